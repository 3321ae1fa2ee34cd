"""Success-history adaptation: F and CR drawn around remembered means, which are learned."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.algorithms.moves import ratio
from jaxmh.core.fast import maths
from jaxmh.core.fast.loops import materialize
from jaxmh.core.random import Random


class Memory(NamedTuple):
    """A ring of means."""

    means: Array
    slot: Array  # the next to be written

    @staticmethod
    def of(slots: int, mean: Any) -> "Memory":
        return Memory(jnp.full(slots, mean, float), jnp.int32(0))

    @property
    def oldest(self) -> Array:
        """The mean that is to be replaced next."""
        return self.means[self.slot]

    @property
    def mean(self) -> Array:
        """The mean of all the slots, where a terminal mark counts as 0."""
        return jnp.maximum(self.means, 0).mean()

    def written(self, mean: Array, success: Array, on_failure: Any = None) -> "Memory":
        """After a success, `mean` goes in and the ring turns; otherwise any `on_failure` does."""
        entry = jnp.where(success, mean, self.oldest if on_failure is None else on_failure)
        means = jnp.where(jnp.arange(len(self.means)) == self.slot, entry, self.means)
        return Memory(means, (self.slot + success) % len(means))

    def averaged(self, mean: Array, success: Array, on_failure: Any = None) -> "Memory":
        """As `written`, but the slot moves only halfway to `mean`."""
        return self.written((self.oldest + mean) / 2, success, on_failure)


def positive_cauchy(rng: Random, centre: Array) -> Array:
    """Cauchy(centre, 0.1) given that it is positive, by its inverse distribution."""
    # The cotangent of an angle between 0 and the one at which the draw would be 0.
    centre = materialize(centre)
    turns = (1 - rng.uniform(centre.shape)) * (0.25 + maths.arctan(10 * centre) / (2 * np.pi))
    return materialize(jnp.maximum(centre + 0.1 * maths.cos2pi(turns) / maths.sin2pi(turns), 0))


def draw_scale(rng: Random, mean: Array) -> Array:
    """F."""
    return jnp.minimum(1, positive_cauchy(rng, mean))


def draw_rate(rng: Random, mean: Array, spread: Array | float = 0.1) -> Array:
    """CR. A negative mean is the terminal mark, which gives 0."""
    return materialize(
        jnp.where(mean < 0, 0, jnp.clip(mean + spread * rng.normal(mean.shape), 0, 1))
    )


def gains(before: Array, after: Array) -> Array:
    """Each strict improvement, and 0 for the rest; capped, so that a sum of them is finite."""
    return jnp.where(after < before, jnp.minimum(before - after, 1e30), 0)


def lehmer(values: Array, gain: Array, otherwise: Any = 0.0, least: float = 0.0) -> Array:
    """Σw·v² / Σw·v weighted by shares of the gain, or `otherwise` unless Σw·v exceeds `least`."""
    weighted = ratio(gain, maths.total(gain), 0) * values
    return ratio(maths.total(weighted * values), maths.total(weighted), otherwise, least)
