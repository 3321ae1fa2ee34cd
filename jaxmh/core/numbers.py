"""Real numbers in the forms that users hand them over."""

import math
import reprlib
from collections.abc import Callable, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxmh.core.checks import is_traced


def real_array(values: Any) -> np.ndarray:
    """Any real numbers as float64, with NaN for a missing one: masked, None, or pandas' NA."""
    array = np.asarray(_unmasked(values))
    if array.dtype == object:
        return np.array([_real(value) for value in array.flat], float).reshape(array.shape)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{array.dtype} is not a type of real number")
    with np.errstate(over="ignore"):
        return array.astype(float, copy=False)


def real_vector(given: Any, rule: str, read: Callable[[Any], Any] = lambda part: part) -> Any:
    """A number, an array, or a list or dict of them, as one vector: NumPy's, unless it is traced.

    Each number or array passes through `read`. If it is then not real, the error quotes `rule`.
    """
    if isinstance(given, list | tuple | Mapping):
        listed = given.values() if isinstance(given, Mapping) else given
        parts = [real_vector(part, rule, read) for part in listed] or [np.zeros(0)]
        return (jnp if is_traced(parts) else np).concatenate(parts)
    if is_traced(given := read(given)):
        if jnp.iscomplexobj(given):
            raise TypeError(f"{rule}, not complex ones")
        return jnp.ravel(given).astype(float)
    try:
        return real_array(given).ravel()
    except (TypeError, ValueError) as error:
        raise TypeError(f"{rule}, not {reprlib.repr(given)}") from error


def _unmasked(values: Any) -> Any:
    """`np.asarray` would give the number that happens to lie under a mask."""
    if type(values) in (list, tuple):
        return [value if isinstance(value, float | int) else _unmasked(value) for value in values]
    if hasattr(values, "mask") and hasattr(values, "filled"):
        return np.where(values.mask, np.nan, np.asarray(values))
    return values


def _real(value: Any) -> float:
    if value is None or type(value).__name__ == "NAType":
        return math.nan
    if isinstance(value, str | bytes | complex):
        raise TypeError(f"{value!r} is not a real number")
    try:
        return float(_unmasked(value))
    except OverflowError:
        return math.inf if value > 0 else -math.inf
