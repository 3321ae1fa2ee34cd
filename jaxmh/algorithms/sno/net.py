"""The elastic net: a fixed number of points that are drawn toward the good points evaluated."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxmh.algorithms.moves import rounded
from jaxmh.algorithms.operators.memory import gains
from jaxmh.core.algorithm import Population
from jaxmh.core.fast.form import is_wide
from jaxmh.core.fast.loops import materialize, over_rows, repeated
from jaxmh.core.fast.maths import count, dot, total
from jaxmh.core.fast.ranking import halved, leading_order, order
from jaxmh.core.random import Random

_FARTHEST = 2**31 - 1


class Net(NamedTuple):
    points: Population
    gains: Array  # g, a moving average of each point's improvement

    def top_points(self, rows: int, share: Array, rng: Random) -> Array:
        """Random points among the best `share` of the net."""
        best = jnp.maximum(1, rounded(share * len(self.gains)))
        return self.points.x[materialize(order(self.points.fun)[rng.integers(rows, best)])]

    def attractors(
        self, arrivals: Population, length: Array, longest: int, centre: Array
    ) -> tuple[Population, Population]:
        """For each elastic point, the best arrival whose chain begins with it, and the best whose
        chain has it later; a value of infinity where there is none.

        An arrival's chain is its `length` nearest elastic points, up to the first that beats it.
        Distances are found from products, which are accurate near `centre`.
        """
        x, fun = self.points
        ranking = leading_order(arrivals.fun, count(arrivals.fun < jnp.inf))
        # An arrival that every elastic point beats has no chain.
        live, nobody = count((arrivals.fun <= fun.max()) & (arrivals.fun < jnp.inf)), len(ranking)

        def claim(ranks: Array, claims: Array) -> Array:
            new = materialize(arrivals.take(ranking[ranks]))
            keys = _distance_keys(x - centre, new.x - centre)

            def link(chain: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
                k, going, last_key, claims = chain
                key = materialize(_least(jnp.where(keys > last_key, keys, _FARTHEST)))
                nearest = key & _index_mask(len(fun))
                going &= fun[nearest] >= new.fun
                claims = claims.at[jnp.minimum(k, 1), nearest].min(jnp.where(going, ranks, nobody))
                return k + 1, going & (k + 1 < length), key, claims

            start = jnp.int32(0), ranks < live, jnp.full_like(ranks, -1), claims
            return repeated(link, lambda chain: chain[1].any(), longest, start)[3]

        def claimant(claims: Array) -> Population:
            x, fun = arrivals.take(ranking[claims])
            return Population(x, jnp.where(claims < nobody, fun, jnp.inf))

        first, later = over_rows(claim, live, nobody, jnp.full((2, len(fun)), nobody, jnp.int32))
        return claimant(first), claimant(later)

    def offered(self, candidates: Population) -> "Net":
        """Each point takes its candidate if that is better."""
        gained = self.gains + 0.3 * gains(self.points.fun, candidates.fun)
        return Net(self.points.improved(candidates), gained)


def _index_mask(count: int) -> int:
    return 2 ** (count - 1).bit_length() - 1


def _distance_keys(points: Array, arrivals: Array) -> Array:
    """Integers, a row for each point and a column for each arrival, that order as distances do.

    An `argmin` does not vectorise, but a minimum does; so each key is the squared distance, to
    about five digits, with the point's index in its last bits.
    """
    squared = total(points**2)[:, None] + total(arrivals**2) - 2 * dot(points, arrivals.T)
    bits = lax.bitcast_convert_type(jnp.abs(squared).astype(jnp.float32), jnp.int32)
    return materialize(
        bits & ~_index_mask(len(points)) | jnp.arange(len(points), dtype=jnp.int32)[:, None]
    )


def _least(keys: Array) -> Array:
    """The minimum of each column."""
    return keys.min(axis=0) if is_wide() else halved(keys, 1)[0]
