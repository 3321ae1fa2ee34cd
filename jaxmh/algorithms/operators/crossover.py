"""One child from two parents."""

import jax.numpy as jnp
from jax import Array

from jaxmh.algorithms.moves import binomial_mask, exponential_run, ratio
from jaxmh.core.algorithm import Run
from jaxmh.core.fast import maths
from jaxmh.core.operator import Operator, named
from jaxmh.core.random import Random
from jaxmh.core.settings import NonNegative


class Crossover(Operator):
    """The base of the crossovers."""

    def cross(self, first: Array, second: Array, rate: Array, rng: Random, run: Run) -> Array:
        """A child for each row of the two parents.

        In differential evolution, `first` holds the members, `second` their mutants, and the column
        `rate` their CR. In a genetic algorithm, `rate` is ½.
        """
        raise self._lacks("cross")

    def __call__(
        self, first: Array, second: Array, rate: Array | float, rng: Random, run: Run
    ) -> Array:
        column = jnp.broadcast_to(rate, len(first))[:, None]
        return self._shaped("cross", self.cross(first, second, column, rng, run), first.shape)


@named("binomial")
class Binomial(Crossover):
    """Each coordinate comes from the second parent with the chance CR, and at least one does."""

    def cross(self, first: Array, second: Array, rate: Array, rng: Random, run: Run) -> Array:
        return jnp.where(binomial_mask(rng, len(first), run.dim, rate), second, first)


@named("exponential")
class Exponential(Crossover):
    """A random coordinate comes from the second parent, and each next one with the chance CR.

    The first coordinate follows the last.
    """

    def cross(self, first: Array, second: Array, rate: Array, rng: Random, run: Run) -> Array:
        start, end = (place[:, None] for place in exponential_run(rng, run.dim, rate[:, 0]))
        places = jnp.arange(run.dim, dtype=jnp.int32)
        return jnp.where(places + run.dim * (places < start) <= end, second, first)


@named("sbx")
class SBX(Crossover):
    """Simulated binary crossover, in Deb's form for a box, on each coordinate with the chance CR.

    Attributes:
        eta: The distribution index. The larger it is, the nearer a child is to a parent.
    """

    eta: NonNegative = 15.0

    def cross(self, first: Array, second: Array, rate: Array, rng: Random, run: Run) -> Array:
        second = run.clip(second)
        low, high = jnp.minimum(first, second), jnp.maximum(first, second)
        coin, u, gap = rng.uniform(first.shape), rng.uniform(first.shape), high - low
        upwards = coin < rate / 2
        room = jnp.where(upwards, run.upper - high, low - run.lower)
        mass = u * (2 - maths.power(ratio(gap, gap + 2 * room, 0), self.eta + 1))
        spread = maths.power(jnp.where(mass <= 1, mass, 1 / (2 - mass)), 1 / (self.eta + 1))
        child = low + gap * (1 + jnp.where(upwards, spread, -spread)) / 2
        return jnp.where(coin < rate, child, first)


@named("blend")
class Blend(Crossover):
    """BLX-α: each coordinate is uniform in the parents' interval, widened. It does not use CR.

    Attributes:
        alpha: The share of the interval that is added on each side.
    """

    alpha: NonNegative = 0.5

    def cross(self, first: Array, second: Array, rate: Array, rng: Random, run: Run) -> Array:
        return first + rng.uniform(first.shape, -self.alpha, 1 + self.alpha) * (second - first)


@named("arithmetic")
class Arithmetic(Crossover):
    """A random point on the line between the parents. It does not use CR."""

    def cross(self, first: Array, second: Array, rate: Array, rng: Random, run: Run) -> Array:
        return first + rng.uniform((len(first), 1)) * (second - first)


@named("one-point")
class OnePoint(Crossover):
    """The head of the first parent and the tail of the second. It does not use CR."""

    def cross(self, first: Array, second: Array, rate: Array, rng: Random, run: Run) -> Array:
        cut = rng.integers((len(first), 1), run.dim - 1)
        return jnp.where(jnp.arange(run.dim) <= cut, first, second)
