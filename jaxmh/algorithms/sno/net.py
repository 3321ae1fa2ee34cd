"""The elastic net: a fixed number of points that are drawn toward the good points evaluated."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxmh.algorithms.shade.family import rounded
from jaxmh.algorithms.shade.memory import gains
from jaxmh.core.algorithm import Population
from jaxmh.core.loops import across_runs, over_blocks, stored
from jaxmh.core.maths import total
from jaxmh.core.random import Random
from jaxmh.core.ranking import leading_order, order


class Net(NamedTuple):
    points: Population
    gains: Array  # g, a moving average of each point's improvement

    def top_points(self, rows: int, share: Array, rng: Random) -> Array:
        """Random points among the best `share` of the net."""
        count = jnp.maximum(1, rounded(share * len(self.gains)))
        return self.points.x[stored(order(self.points.fun)[rng.integers(rows, count)])]

    def attractors(self, arrivals: Population, length: Array) -> tuple[Population, Population]:
        """For each elastic point, the best arrival whose chain begins with it, and the best whose
        chain has it later; a value of infinity where there is none.

        An arrival's chain is its `length` nearest elastic points, up to the first that beats it.
        """
        x, fun = self.points
        live = jnp.sum(arrivals.fun < jnp.inf, dtype=jnp.int32)
        ranking, nobody = leading_order(arrivals.fun, live), len(arrivals.fun)

        def claim(ranks: Array, claims: Array) -> Array:
            new = arrivals.take(ranking[ranks])
            distances = total((new.x[:, None] - x) ** 2)

            def link(chain: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
                k, going, distances, claims = chain
                nearest = lax.argmin(distances, 1, jnp.int32)
                going &= fun[nearest] >= new.fun
                claims = claims.at[jnp.minimum(k, 1), nearest].min(jnp.where(going, ranks, nobody))
                distances = jnp.where(jnp.arange(len(fun)) == nearest[:, None], jnp.inf, distances)
                return k + 1, going & (k + 1 < length), distances, claims

            start = jnp.int32(0), ranks < live, distances, claims
            return lax.while_loop(lambda chain: across_runs(chain[1].any()), link, start)[3]

        def claimant(claims: Array) -> Population:
            x, fun = arrivals.take(ranking[claims])
            return Population(x, jnp.where(claims < nobody, fun, jnp.inf))

        first, later = over_blocks(claim, live, jnp.full((2, len(fun)), nobody, jnp.int32))
        return claimant(first), claimant(later)

    def offered(self, candidates: Population) -> "Net":
        """Each point takes its candidate if that is better."""
        gained = self.gains + 0.3 * gains(self.points.fun, candidates.fun)
        return Net(self.points.improved(candidates), gained)
