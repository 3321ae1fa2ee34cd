"""What all operators share: a name, and a check of what their method returns."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

import jax.numpy as jnp
from jax import Array

from jaxmh.core.checks import is_traced
from jaxmh.core.settings import Settings

T = TypeVar("T", bound="Operator")


class Operator(Settings):
    """One replaceable part of an algorithm. Calling it runs its method, and checks the result."""

    _by_name: ClassVar[dict[str, Any]] = {}

    @classmethod
    def _built_in(cls) -> dict[str, Any]:
        """Those of this kind, by name."""
        return {name: own for name, own in cls._by_name.items() if issubclass(own, cls)}

    def _lacks(self, method: str) -> NotImplementedError:
        return NotImplementedError(f"{type(self).__name__} must define {method}()")

    def _shaped(self, method: str, result: Any, *shapes: tuple[int, ...]) -> Array:
        """The result, if it has one of these shapes."""
        is_array = hasattr(result, "shape") or isinstance(result, int | float)
        if not is_array or jnp.shape(result) not in shapes:
            raise ValueError(
                f"{type(self).__name__}.{method} must give an array of shape "
                f"{' or '.join(map(str, shapes))}, not "
                f"{jnp.shape(result) if is_array else type(result).__name__}"
            )
        return jnp.asarray(result)


def named(name: str) -> Callable[[type[T]], type[T]]:
    """Give a built-in operator the name that settings and files use. It never changes."""
    return lambda kind: Operator._by_name.setdefault(name, kind)


def chosen(given: Any, own: T) -> T:
    """The operator that was given, or else the algorithm's own."""
    return given if isinstance(given, Operator) else own  # type: ignore[return-value]


def refuse_unused(algorithm: Settings, **replaced: tuple[str, ...]) -> None:
    """Each keyword is an operator, with the settings that have no effect once it is given."""
    defaults = {field.name: field.default for field in dataclasses.fields(algorithm)}  # type: ignore[arg-type]

    def is_changed(name: str) -> bool:
        value, default = getattr(algorithm, name), defaults[name]
        if isinstance(value, float) and isinstance(default, float):
            return not math.isclose(value, default, rel_tol=1e-6)  # float32 rounds it
        return not is_traced(value) and value != default

    for part, names in replaced.items():
        if isinstance(given := getattr(algorithm, part), Operator):
            for name in filter(is_changed, defaults.keys() & names):
                raise ValueError(
                    f"{type(algorithm).__name__}'s {name} belongs to its own {part}, which "
                    f"{type(given).__name__} replaces. Leave {name} out, or set it in the operator."
                )
