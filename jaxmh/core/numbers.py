"""Real numbers in the forms that users hand them over."""

import math
from typing import Any

import numpy as np


def real_array(values: Any) -> np.ndarray:
    """Any real numbers as float64, with NaN for a missing one: masked, None, or pandas' NA."""
    array = np.asarray(_unmasked(values))
    if array.dtype == object:
        return np.array([_real(value) for value in array.flat], float).reshape(array.shape)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{array.dtype} is not a type of real number")
    with np.errstate(over="ignore"):
        return array.astype(float, copy=False)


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
