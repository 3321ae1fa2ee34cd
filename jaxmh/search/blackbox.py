"""Objectives that JAX cannot trace, which are called on NumPy arrays."""

import builtins
import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from jaxmh.core.space import Space


@dataclasses.dataclass(frozen=True)
class Blackbox:
    """An objective that runs on the host. See `blackbox`."""

    function: Callable[..., Any]
    vectorized: bool
    map: Callable[..., Iterable[Any]]

    def __call__(self, x: Any, *args: Any) -> Any:
        return self.function(x, *args)

    def values(self, space: Space, args: tuple[Any, ...], points: np.ndarray) -> Iterator[float]:
        """The value of each point, as it comes, so that an exception loses none."""
        if self.vectorized:
            batch = self.function(space.decode(points), *args)
            yield from as_values(batch, len(points), "the vectorized objective")
            return
        plain = space.layout.array_shape() == points.shape[1:]
        rows, count = list(points) if plain else list(map(space.decode, points)), 0
        for value in self.map(functools.partial(_call, self.function, args), rows):
            count += 1
            yield value if isinstance(value, float) else as_values(value, 1, "the objective")[0]
        if count != len(rows):
            raise ValueError(f"map must give {len(rows)} numbers, one for each point, not {count}")


def blackbox(
    f: Callable[..., Any], *, vectorized: bool = False, map: Callable[..., Iterable[Any]] = map
) -> Blackbox:
    """Mark `f(x, *args)` as plain Python, to be called on NumPy arrays exactly `nfev` times.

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
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{source} must give {wanted}, not {values!r}") from error
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{source} must give {wanted}, not {values!r}. For a failure, give NaN.")
    if array.size != count or max(array.shape, default=1) != count:
        raise ValueError(f"{source} must give {wanted}, not a vector of shape {array.shape}")
    return array.ravel()


def _call(function: Callable[..., Any], args: tuple[Any, ...], x: Any) -> Any:
    return function(x, *args)
