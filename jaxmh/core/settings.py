"""Frozen, checked settings that are also a pytree: rates are traced, all else is static.

A setting may hold other settings, or a tuple of them, whose own rates are then traced too.
"""

import dataclasses
import functools
import inspect
import math
import numbers
import types
import typing
from typing import Any, ClassVar, Literal, NamedTuple, Self, dataclass_transform

import jax
import numpy as np

from jaxmh.core.checks import is_traced, look_up, unknown, whole_number
from jaxmh.core.misspelling import warn_of_misspellings


class Range(NamedTuple):
    """The allowed values of a setting, as in `rate: Annotated[float, Range(0, 1)]`."""

    low: float = -math.inf
    high: float = math.inf


Probability = typing.Annotated[float, Range(0, 1)]
NonNegative = typing.Annotated[float, Range(0)]
Count = typing.Annotated[int, Range(1)]


class _Kind(NamedTuple):
    type: Any
    allowed: Range
    optional: bool
    literals: tuple[str, ...] = ()  # the strings that may stand in place of an operator


def _kind(hint: Any, optional: bool = False) -> _Kind:
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType) and parts[1:] == (type(None),):
        return _kind(parts[0], optional=True)
    if origin is typing.Union and len(parts) == 2 and typing.get_origin(parts[0]) is Literal:
        return _kind(parts[1])._replace(literals=typing.get_args(parts[0]))
    if origin is typing.Annotated:
        allowed = next((part for part in parts if isinstance(part, Range)), Range())
        return _kind(parts[0], optional)._replace(allowed=allowed)
    return _Kind(hint, Range(), optional)


def _read_kinds(cls: Any) -> dict[str, _Kind]:
    hints = typing.get_type_hints(cls, include_extras=True)
    return {field.name: _kind(hints[field.name]) for field in dataclasses.fields(cls)}


def _annotate_overrides(cls: Any) -> None:
    """A dataclass would ignore a new default that has no annotation, in the class or in a mixin."""
    own, hints = inspect.get_annotations(cls), None
    for name in [name for name in cls._kinds if name not in own]:
        owner = next((base for base in cls.__mro__ if name in vars(base)), None)
        if owner is cls or not (owner is None or _is_settings(owner)):
            hints = hints or typing.get_type_hints(cls, include_extras=True)
            # A subclass may have a method or a constant of its own with an operator's name.
            is_part = isinstance(getattr(cls, name), Settings | str | type | None)
            hint = hints[name] if is_part or not _names_of(cls._kinds[name].type) else ClassVar
            cls.__annotations__ = own = own | {name: hint}


def _is_settings(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, Settings)


def _names_of(kind: Any) -> dict[str, Any]:
    """The built-in operators of this kind."""
    return getattr(kind, "_built_in", dict)()


def held_by(value: Any) -> tuple[Any, ...]:
    """The `Settings` that the value of one setting holds."""
    parts = value if type(value) is tuple else (value,)
    return parts if all(isinstance(part, Settings) for part in parts) else ()


def _checked(name: str, value: Any, kind: _Kind) -> Any:
    low, high = kind.allowed
    if value is None and kind.optional:
        return None
    if kind.type is int:
        return whole_number(name, value, int(max(low, -(2**31))), int(min(high, 2**31 - 1)))
    if kind.type is bool and not isinstance(value, bool):
        raise TypeError(f"{name} must be true or false, not {value!r}")
    if typing.get_origin(kind.type) is Literal:
        return look_up(name, value, typing.get_args(kind.type))
    if (names := _names_of(kind.type)) and isinstance(value, str):
        spelt = look_up(name, value, [*kind.literals, *names])
        return spelt if spelt in kind.literals else names[spelt]()
    if names and _is_settings(value):
        value = value()
    if _is_settings(kind.type) and not isinstance(value, kind.type):
        raise TypeError(f"{name} must be an instance of {kind.type.__name__}, not {value!r}")
    if kind.type is not float or is_traced(value):
        return value
    if isinstance(value, np.ndarray | jax.Array) and value.shape == ():
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be one number, not {value!r}")
    if not (math.isfinite(value) and low <= float(value) <= high):
        raise ValueError(f"{name} must be finite and between {low:g} and {high:g}, not {value}")
    return float(value)


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Settings:
    """Subclasses become frozen dataclasses whose fields are checked against their annotations."""

    _kinds: ClassVar[dict[str, _Kind]] = {}

    def __init_subclass__(cls) -> None:
        if not cls.__module__.startswith("jaxmh."):
            warn_of_misspellings(cls)
        _annotate_overrides(cls)
        dataclasses.dataclass(frozen=True, kw_only=True)(cls)
        cls._kinds = _read_kinds(cls)
        jax.tree_util.register_pytree_with_keys(
            cls, cls._flatten, cls._unflatten, lambda s: s._parts
        )

    def __new__(cls, *args: Any, **settings: Any) -> Self:
        if strangers := settings.keys() - cls._kinds:
            raise TypeError(unknown(f"{cls.__name__} setting", min(strangers), cls._kinds))
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for name, kind in self._kinds.items():
            value = _checked(f"{type(self).__name__}'s {name}", getattr(self, name), kind)
            object.__setattr__(self, name, value)

    def settings(self) -> dict[str, Any]:
        """Every setting, by name."""
        return {name: getattr(self, name) for name in self._kinds}

    def replace(self, **settings: Any) -> Self:
        """A copy with some settings changed."""
        return type(self)(**self.settings() | settings)

    @functools.cached_property
    def _parts(self) -> tuple[list[Any], tuple[Any, ...]]:
        """The traced values, and their names with the static settings. Each step asks for them."""
        settings = self.settings()
        traced = tuple(
            name
            for name, kind in self._kinds.items()
            if kind.type in (float, jax.Array) or held_by(settings[name])
        )
        return [settings.pop(name) for name in traced], (traced, tuple(settings.items()))

    def _flatten(self) -> tuple[list[Any], tuple[Any, ...]]:
        values, static = self._parts
        return list(zip(map(jax.tree_util.GetAttrKey, static[0]), values, strict=True)), static

    @classmethod
    def _unflatten(cls, static: tuple[Any, ...], leaves: Any) -> Self:
        # JAX rebuilds pytrees around placeholders, which would not pass the checks.
        self = object.__new__(cls)
        vars(self).update(zip(static[0], leaves, strict=True), **dict(static[1]))
        return self
