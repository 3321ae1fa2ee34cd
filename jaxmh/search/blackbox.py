"""Objectives that JAX cannot trace, which are called on NumPy arrays."""

import builtins
import dataclasses
import functools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from jaxmh.core.numbers import real_array
from jaxmh.core.space import Space

_ADVICE = "For a failure, give NaN."
_MOST_NONES = 100  # before any number; more are taken for a forgotten `return`


@dataclasses.dataclass(frozen=True)
class Blackbox:
    """An objective that runs on the host. See `blackbox`."""

    function: Callable[..., Any]
    vectorized: bool
    map: Callable[..., Iterable[Any]]

    def __call__(self, x: Any, *args: Any) -> Any:
        return self.function(x, *args)


def blackbox(
    f: Callable[..., Any], *, vectorized: bool = False, map: Callable[..., Iterable[Any]] = map
) -> Blackbox:
    """Mark `f(x, *args)` as plain Python, to be called on NumPy arrays exactly `nfev` times.

    Its points and values are float64, whatever JAX's setting. A missing value (NaN, None, or a
    masked one) ranks last.

    If it raises, or on Ctrl-C, the exception reaches you with the result so far as its attribute
    `partial_result` (None if nothing had been evaluated).

    Args:
        f: The objective.
        vectorized: Whether `f` takes a batch of shape (rows, dim) and returns a value for each row.
        map: What applies `f` to the points of a batch, in order: a process pool's `map`, say.
    """
    if not callable(f) or not callable(map):
        raise TypeError("blackbox takes a function, and as map a function like the built-in map")
    if vectorized and map is not builtins.map:
        raise ValueError("a vectorized blackbox gets the whole batch at once, so it takes no map")
    return Blackbox(f, bool(vectorized), map)


def as_values(values: Any, count: int, source: str) -> np.ndarray:
    """`count` real numbers, or an error that names their `source`."""
    wanted = "one number" if count == 1 else f"{count} numbers, one for each point"
    try:
        array = real_array(values)
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{source} must give {wanted}, not {values!r}. {_ADVICE}") from error
    if array.size != count or max(array.shape, default=1) != count:
        raise ValueError(f"{source} must give {wanted}, not a vector of shape {array.shape}")
    return array.ravel()


def _call(function: Callable[..., Any], args: tuple[Any, ...], x: Any) -> Any:
    return function(x, *args)


class Calls:
    """The calls of one search to a black box."""

    def __init__(self, box: Blackbox, space: Space, args: tuple[Any, ...], budget: int) -> None:
        self._box, self._space, self._args = box, space, args
        self._nones_left: float = min(budget, _MOST_NONES)

    def values(self, points: np.ndarray) -> Iterator[float]:
        """The value of each point, as it comes, so that an exception loses none."""
        box, space = self._box, self._space
        if box.vectorized:
            batch = box.function(space.decode(points), *self._args)
            yield from as_values(batch, len(points), "the vectorized objective")
            return
        plain = space.layout.array_shape() == points.shape[1:]
        rows, count = list(points) if plain else list(map(space.decode, points)), 0
        for value in box.map(functools.partial(_call, box.function, self._args), rows):
            count += 1
            self._nones_left = self._nones_left - 1 if value is None else math.inf
            if self._nones_left == 0:
                raise TypeError(f"the objective gives only None; does it lack a return? {_ADVICE}")
            yield value if isinstance(value, float) else as_values(value, 1, "the objective")[0]
        if count != len(rows):
            raise ValueError(f"map must give {len(rows)} numbers, one for each point, not {count}")
