"""The coordinates in which the surrogate works: the unit cube, with every value rounded."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.algorithms.moves import inner_box
from jaxmh.core.algorithm import Run
from jaxmh.core.random import Random

_CHOSEN = 0.35  # the coordinate of a choice's option; those of its other options are 0


class Cube:
    """An infinite side has the width of the region in which the search starts.

    Attributes:
        ordered: Which coordinates are reals or steps, and not the options of a choice.
        is_real: Which are reals.
        lower: The lower corner, just inside the box.
    """

    def __init__(self, run: Run) -> None:
        traits, first, self._run = run.traits, run.starting(), run
        self._grid = jnp.zeros_like(run.lower) if run.grid is None else run.grid
        self.is_real, self.ordered = self._grid == 0, np.ones(run.dim, bool)
        self._is_log = np.zeros(run.dim, bool)
        for start, options, entries in traits.choices:
            self.ordered[start : start + options * entries] = False
        for start, size in traits.log_steps:
            self._is_log[start : start + size] = True
        self._origin = jnp.where(self.is_real, first.lower, run.lower)
        width = jnp.where(self.is_real, first.width, run.width)
        self._width = jnp.where(width > 0, width, 1)
        self.lower, self.upper = map(self._inwards, inner_box(run))

    def _inwards(self, x: Array) -> Array:
        return (x - self._origin) / self._width

    def outwards(self, u: Array) -> Array:
        """The points of the box."""
        return jnp.clip(self._origin + u * self._width, *inner_box(self._run))

    def of(self, x: Array) -> Array:
        """The rounded coordinates of points of the box."""
        return self.rounded(self._inwards(x))

    def _counts(self, u: Array) -> Array:
        """The steps from a discrete coordinate's first value."""
        x, lower = self._origin + u * self._width, self._run.lower
        plain = (x - lower) / jnp.where(self.is_real, 1, self._grid)
        return jnp.floor(jnp.where(self._is_log, jnp.exp(x) - jnp.exp(lower), plain))

    def rounded(self, u: Array, moves: Array | int = 0) -> Array:
        """The middle of each value's range, after so many steps; and one option of each choice."""
        last = jnp.round(self._width / jnp.where(self.is_real, 1, self._grid)) - 1
        counts, lower = jnp.clip(self._counts(u) + moves, 0, last) + 0.5, self._run.lower
        x = jnp.where(self._is_log, jnp.log(jnp.exp(lower) + counts), lower + counts * self._grid)
        result = jnp.where(self.is_real, u, self._inwards(x))
        for start, options, entries in self._run.traits.choices:
            place = slice(start, start + options * entries)
            chosen = u[..., place].reshape(*u.shape[:-1], entries, options).argmax(axis=-1)
            flags = (chosen[..., None] == np.arange(options)).reshape(*u.shape[:-1], -1)
            result = result.at[..., place].set(_CHOSEN * flags.astype(u.dtype))
        return result

    def mutated(self, u: Array, rng: Random) -> Array:
        """Three points in ten have a discrete variable moved: by a step, or to any option."""
        traits = self._run.traits
        if not traits.discrete:
            return u
        lots = rng.uniform(u.shape) * (traits.discrete - traits.dim + traits.variables) / 0.3
        for start, options, entries in traits.choices:
            place = slice(start, start + options * entries)
            is_drawn = lots[:, place][:, ::options].repeat(options, axis=1) < 1
            u = u.at[:, place].set(jnp.where(is_drawn, rng.uniform(is_drawn.shape), u[:, place]))
        return self.rounded(u, jnp.where(lots < 0.5, 1, jnp.where(lots < 1, -1, 0)))
