"""The optima that a search has found so far."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.algorithms.niching.places import APART, Places
from jaxmh.core.algorithm import Population, Run
from jaxmh.core.fast.loops import select
from jaxmh.core.fast.ranking import order


class Nearest(NamedTuple):
    """The known optimum that is nearest to a point."""

    row: Array
    gaps: Array
    distance: Array


class Known(NamedTuple):
    """A free row has an infinite value."""

    x: Array
    coordinates: Array
    fun: Array
    hits: Array
    has_overflowed: Array

    def nearest(self, x: Array, run: Run) -> Nearest:
        places = Places(run)
        own = places.of(x[None])[0]
        distances = jnp.where(self.fun < np.inf, places.distances(own, self.coordinates), APART)
        row = distances.argmin().astype(np.int32)
        return Nearest(row, places.gaps(own, self.coordinates[row]), distances[row])

    def with_point(self, row: Array, point: Population, enters: Array, run: Run) -> "Known":
        at = jnp.where(enters, row, len(self.fun))
        return self._replace(
            x=self.x.at[at].set(point.x, mode="drop"),
            coordinates=self.coordinates.at[at].set(Places(run).of(point.x[None])[0], mode="drop"),
            fun=self.fun.at[at].set(point.fun, mode="drop"),
        )

    def only_within(self, within: Array) -> "Known":
        is_kept = self.fun <= self.fun.min() + within
        return self._replace(
            fun=jnp.where(is_kept, self.fun, np.inf),
            has_overflowed=self.has_overflowed & is_kept.all(),
        )

    def answers(self, within: Array, best: Population, value: Array) -> dict[str, Any]:
        """The optima, best first. If `best`, of this value, is far better, it stands alone."""
        is_alone = (best.fun < self.fun.min() - within) & jnp.isfinite(value)
        rows = order(self.fun)
        is_held = jnp.where(is_alone, np.arange(len(rows)) == 0, self.fun[rows] < np.inf)
        own = self.x[rows], self.fun[rows], self.hits[rows]
        x, fun, hits = select(~is_alone, own, (best.x, value, 0))
        return {
            "points": select(is_held, x, np.nan),
            "values": jnp.where(is_held, fun, np.nan),
            "size": is_held.sum(dtype=np.int32),
            "hits": hits * is_held,
            "within": within,
            "is_full": self.has_overflowed & ~is_alone,
        }
