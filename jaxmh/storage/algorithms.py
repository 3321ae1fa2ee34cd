"""An algorithm or an operator as plain values, and back."""

import dataclasses
import itertools
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np

from jaxmh.core.settings import Settings, held_by
from jaxmh.storage import names

_CODE = {"function": "not saved"}


def name_of(kind: type) -> str | None:
    """The stored name of one of this package's classes."""
    kind = vars(kind).get("stored_as", kind)
    return next((name for name, known in names.CLASSES.items() if known is kind), None)


def is_code(setting: Any) -> bool:
    """Whether a setting is or holds more than plain values, as an Optax optimizer does."""
    if isinstance(setting, tuple | list | Mapping):
        return any(map(is_code, setting.values() if isinstance(setting, Mapping) else setting))
    plain = Settings | numbers.Number | str | np.generic | np.ndarray | jax.Array | None
    return not isinstance(setting, plain)


def _renamed(kind: type) -> dict[str, str]:
    return next((own for base, own in names.SETTINGS.items() if issubclass(kind, base)), {})


def stored_settings(
    algorithm: Settings, held: Callable[[Any], Any], usual: Any = None
) -> dict[str, Any]:
    """Its settings by their stored names. `held` describes any algorithm or operator in them.

    A setting that was added to a built-in class after 0.1.0 is left out while it has its default,
    or its value in `usual`, so that adding one changes no key.
    """
    kind = vars(type(algorithm)).get("stored_as", type(algorithm))
    renamed = _renamed(kind)
    ours = next(base for base in kind.__mro__ if name_of(base) or base is Settings)
    first = names.FIRST_SETTINGS.get(name_of(ours) or "", "population").split()

    def plain(value: Any) -> Any:
        if isinstance(value, Settings):
            return held(value)
        if is_code(value):
            return _CODE
        return tuple(map(plain, value)) if isinstance(value, tuple) else np.asarray(value).tolist()

    def is_left_out(field: Any, value: Any) -> bool:
        is_ours = ours._kinds.get(field.name) == kind._kinds[field.name]
        if not is_ours or renamed.get(field.name, field.name) in first:
            return False
        default = getattr(usual, field.name, field.default)
        if isinstance(default, float) and isinstance(value, np.ndarray):
            default = value.dtype.type(default)  # as a task in float32 has it
        return default is not dataclasses.MISSING and plain(default) == plain(value)

    pairs = ((field, getattr(algorithm, field.name)) for field in dataclasses.fields(kind))
    return {renamed.get(f.name, f.name): plain(v) for f, v in pairs if not is_left_out(f, v)}


def read_settings(
    kind: Any, stored: Mapping[str, Any], held: Callable[[Any, Any], Settings], own: Any = None
) -> dict[str, Any]:
    """The reverse of `stored_settings`. `own` is an example, with the code that was not saved."""
    current = {stored_name: name for name, stored_name in _renamed(kind).items()}

    def setting(value: Any, example: Any) -> Any:
        if isinstance(value, dict) and value == _CODE:
            if not is_code(example):
                raise ValueError(
                    f"its {name_of(kind) or kind.__name__} has a function of yours; pass it whole "
                    "as algorithm="
                )
            return example
        if isinstance(value, list | tuple):
            parts = held_by(example)  # a restart holds more copies of its algorithm once sized
            examples = itertools.chain(parts, itertools.repeat(parts[-1] if parts else None))
            return tuple(map(setting, value, examples))
        return held(value, example) if isinstance(value, dict) and "settings" in value else value

    def is_array(name: str) -> bool:
        return name in kind._kinds and kind._kinds[name].type is jax.Array

    given = {current.get(name, name): value for name, value in stored.items()}
    return {
        name: np.asarray(v)
        if is_array(name) and v is not None
        else setting(v, getattr(own, name, None))
        for name, v in given.items()
    }


def described(algorithm: Settings) -> dict[str, Any]:
    """Its name and settings, from which `rebuilt` makes it again."""
    kind = type(algorithm)
    name = name_of(kind) or f"{kind.__module__}:{kind.__qualname__}"
    return {"algorithm": name, "settings": stored_settings(algorithm, described)}


def rebuilt(description: dict[str, Any], own: Any = None) -> Any:
    """The algorithm that was `described`. `own` gives the classes that are the user's."""
    name = description["algorithm"]
    if own is None and name not in names.CLASSES:
        raise ValueError(
            f"it uses your own algorithm or operator {name}; pass an instance of the whole "
            "algorithm as algorithm="
        )
    kind = names.CLASSES.get(name) or (own if isinstance(own, type) else type(own))
    return kind(**read_settings(kind, description["settings"], rebuilt, own))
