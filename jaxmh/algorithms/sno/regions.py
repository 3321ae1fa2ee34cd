"""The regions of the net: how promising each is, and the F and CR that have worked in it."""

import functools
import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.algorithms.moves import ratio, rounded
from jaxmh.algorithms.operators.memory import draw_rate, draw_scale
from jaxmh.core.fast.loops import materialize, over_rows
from jaxmh.core.fast.maths import dot, running_total, total
from jaxmh.core.fast.ranking import ranks
from jaxmh.core.random import Random


@functools.cache
def corners(points: int) -> np.ndarray:
    """The four elastic points of each region: the cells of a square grid of indices."""
    side = math.isqrt(points)
    top_left = np.arange(points, dtype=np.int32).reshape(side, side)[:-1, :-1].reshape(-1, 1)
    return top_left + np.array([0, 1, side, side + 1], np.int32)


class Controls(NamedTuple):
    """The region of each trial, and the crossover rate (a) and scale (b) drawn from it."""

    region: Array
    rate: Array
    scale: Array


class Regions(NamedTuple):
    visits: Array  # I_a
    absence: Array  # I_b
    rates: Array  # α
    scales: Array  # β

    @staticmethod
    def of(count: int, rate: float, scale: float) -> "Regions":
        return Regions(
            jnp.ones(count), jnp.ones(count), jnp.full(count, rate), jnp.full(count, scale)
        )

    def draw(self, region: Array, rng: Random) -> Controls:
        """Controls from these regions."""
        rate = draw_rate(rng, self.rates[region])
        return Controls(region, rate, draw_scale(rng, self.scales[region]))

    def draw_any(self, rows: int, rng: Random) -> Controls:
        """Controls from random regions."""
        return self.draw(rng.integers(rows, len(self.rates)), rng)

    def expected_values(self, values: Array, gains: Array, progress: Array) -> Array:
        """Higher for a region that is neglected, improving, or holds a good point."""
        cells = corners(len(values))
        best = values[cells].min(axis=1) / 4  # so that the range of any values is finite
        quality = jnp.where(jnp.ptp(best) > 0, 1 - _rescaled(best), 0)
        return (
            _rescaled(self.absence / self.visits)
            + _rescaled(total(gains[cells]))
            + (2 - progress) * quality
        )

    def learned(self, used: Controls, gain: Array, live: Array) -> "Regions":
        """After a region search whose first `live` trials had these gains."""

        def add(rows: Array, sums: Array) -> Array:
            w, a, b = gain[rows], used.rate[rows], used.scale[rows]
            mine = (used.region[rows] == jnp.arange(len(sums))[:, None]) & (rows < live)
            return sums + dot(
                mine * 1.0, jnp.stack([jnp.ones_like(w), w, w * a, w * a**2, w * b, w * b**2], 1)
            )

        visits, gained, a, a_squared, b, b_squared = over_rows(
            add, live, len(gain), jnp.zeros((len(self.rates), 6))
        ).T
        return Regions(
            jnp.where(visits > 0, self.visits + visits, 1),
            jnp.where(visits > 0, 1, self.absence + 1),
            jnp.where(gained > 0, ratio(a_squared, a, 0), self.rates),
            ratio(b_squared, b, self.scales),
        )


def _rescaled(quantity: Array) -> Array:
    return ratio(quantity - quantity.min(), jnp.ptp(quantity), 0)


def of_the_best(expected: Array, progress: Array) -> Array:
    """The expected values of the best regions, and 0 for the rest."""
    kept = ranks(materialize(-expected)) < jnp.maximum(
        1, rounded((1 - 0.9 * progress) * len(expected))
    )
    return jnp.where(kept, jnp.where(expected.max() > 0, expected, 1), 0)


def roulette(weights: Array) -> Array:
    """The cumulative chances of the regions."""
    cumulative = running_total(weights)
    return materialize(cumulative / cumulative[-1])
