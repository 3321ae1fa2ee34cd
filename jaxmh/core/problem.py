"""A test function with its box and its known answer."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A test function, as `jaxmh.problems.get` returns it. Call it on points of shape (..., dim).

    Attributes:
        name: Its name in the catalogue.
        lower: The lower corner of its box, of shape (dim,).
        upper: The upper corner.
        minimum: Its least value in the box; NaN if a box of your own leaves that unknown.
        minimizers: Points that take the minimum, of shape (count, dim).
        noisy: Whether `problem(x, key)` adds noise. Without a key it gives the noise-free value.
        needs_float64: Whether float32 is too coarse for it, so that such a search gets a warning.
        constraints: If it has any, the function of a point whose entries must be at most 0. The
            minimum is then the best feasible value known.
        equalities: Likewise, the function whose entries must be 0.
        steps: If it has discrete coordinates, the step of each from its lower bound; 0 for a real.
        objectives: How many it has. With several, it gives a vector, and its minimum is NaN.
        radius: In the niching suite, the distance within which two points are one optimum.
    """

    name: str
    function: Callable[..., Array]
    lower: np.ndarray
    upper: np.ndarray
    minimum: float
    minimizers: np.ndarray
    noisy: bool = False
    needs_float64: bool = False
    constraints: Callable[..., Array] | None = None
    equalities: Callable[..., Array] | None = None
    steps: np.ndarray | None = None
    objectives: int = 1
    radius: float | None = None
    _front: Callable[[], np.ndarray] | None = None

    @property
    def front(self) -> np.ndarray | None:
        """With several objectives, points of the true or the best known front, one a row."""
        return None if self._front is None else self._front().copy()

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return len(self.lower)

    def __call__(self, x: ArrayLike, key: Any = None) -> Array:
        points = jnp.asarray(x, float)
        if points.shape[-1:] != (self.dim,):
            raise ValueError(
                f"{self.name} takes points of shape (..., {self.dim}), not {points.shape}"
            )
        return self.function(points, key) if self.noisy else self.function(points)

    def __repr__(self) -> str:
        if self.objectives > 1:
            return f"Problem({self.name!r}, dim={self.dim}, objectives={self.objectives})"
        return f"Problem({self.name!r}, dim={self.dim}, minimum={self.minimum:.10g})"
