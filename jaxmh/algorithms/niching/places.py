"""Distances between points, in widths of the box, and the shorter way round an angle."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.algorithms.surrogate.cube import Cube
from jaxmh.core.algorithm import Run
from jaxmh.core.fast import maths
from jaxmh.core.fast.ranking import ranks
from jaxmh.core.traits import OVERLAP

APART = 1e3  # the distance between points whose discrete variables differ


class Places:
    """An infinite side has the width of the region in which the search starts.

    Attributes:
        unit: The length that counts as 1 in each coordinate.
        lower: The lower corner of the box in which each point lies once.
    """

    def __init__(self, run: Run) -> None:
        self._run, self._is_periodic, first = run, np.zeros(run.dim, bool), run.starting()
        for start, size in run.traits.periodic:
            self._is_periodic[start : start + size] = True
        self.is_real = run.width >= 0 if run.grid is None else run.grid == 0
        self.unit = jnp.where(self._is_periodic, run.width / (1 + 2 * OVERLAP), first.width)
        self.lower = jnp.where(self._is_periodic, run.lower + OVERLAP * self.unit, first.lower)

    def wrapped(self, x: Array) -> Array:
        if not self._is_periodic.any():
            return x
        return jnp.where(self._is_periodic, self.lower + (x - self.lower) % self.unit, x)

    def is_at_an_end(self, x: Array) -> Array:
        """Whether an angle is at an end of its coordinate, which is no bound of the user's."""
        room = jnp.minimum(x - self._run.lower, self._run.upper - x)
        return ((room < 0.01 * self.unit) & self._is_periodic).any()

    def of(self, x: Array) -> Array:
        """The coordinates of rows of points, with the discrete ones rounded."""
        u = (x - self.lower) / jnp.where(self.unit > 0, self.unit, 1)
        if self._run.traits.discrete:
            u = jnp.where(self.is_real, u, Cube(self._run).of(x))
        for start, size in self._run.traits.orders:
            place = slice(start, start + size)
            u = u.at[:, place].set(jax.vmap(ranks)(x[:, place]).astype(u.dtype))
        return u

    def gaps(self, one: Array, other: Array) -> Array:
        """From one point's coordinates to another's."""
        gaps = other - one
        return gaps - jnp.round(gaps) * self._is_periodic if self._is_periodic.any() else gaps

    def distances(self, one: Array, other: Array) -> Array:
        gaps = self.gaps(one, other)
        lengths = jnp.sqrt(maths.total(gaps**2))
        if not self._run.traits.discrete:
            return lengths
        return jnp.where(((jnp.abs(gaps) > 1e-7) & ~self.is_real).any(axis=-1), APART, lengths)

    def between(self, x: Array, gaps: Array, shares: Array) -> Array:
        """The points at these shares of the way from x across the gaps."""
        return self.wrapped(x + shares[:, None] * jnp.where(self.is_real, gaps * self.unit, 0))
