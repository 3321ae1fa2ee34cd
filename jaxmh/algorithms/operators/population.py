"""Which members breed, which survive, and how many there are."""

from typing import Annotated, Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.algorithms.moves import rounded
from jaxmh.core.algorithm import Population, Run
from jaxmh.core.fast.loops import select
from jaxmh.core.fast.ranking import order
from jaxmh.core.operator import Operator, named
from jaxmh.core.random import Random
from jaxmh.core.settings import Count, Range

SMALLEST = 4


class Selection(Operator):
    """The base of the selections of parents."""

    def select(self, members: Population, count: int, rng: Random, run: Run) -> Array:
        """The rows of `count` parents. The members are in order, with the best first."""
        raise self._lacks("select")

    def __call__(self, members: Population, count: int, rng: Random, run: Run) -> Array:
        return self._shaped("select", self.select(members, count, rng, run), (count,))


@named("tournament")
class Tournament(Selection):
    """The best of a few members, which are drawn with replacement.

    Attributes:
        size: The members in a tournament.
    """

    size: Count = 3

    def select(self, members: Population, count: int, rng: Random, run: Run) -> Array:
        return rng.integers((self.size, count), len(members.fun)).min(axis=0)


@named("rank")
class ByRank(Selection):
    """Stochastic universal sampling, with the weight 1/√rank."""

    def select(self, members: Population, count: int, rng: Random, run: Run) -> Array:
        line = np.cumsum(1 / np.sqrt(np.arange(1, len(members.fun) + 1)))
        pointers = (jnp.arange(count) + rng.uniform()) / count
        return jnp.searchsorted(line[:-1] / line[-1], pointers)[order(rng.uniform(count))]


class Survival(Operator):
    """The base of the rules for survival."""

    def survive(self, members: Population, trials: Population, rng: Random, run: Run) -> Population:
        """The next members, in as many rows. A row with no member or no trial has the value inf."""
        raise self._lacks("survive")

    def __call__(
        self, members: Population, trials: Population, rng: Random, run: Run
    ) -> Population:
        kept = self.survive(members, trials, rng, run)
        if not isinstance(kept, Population):
            name = type(self).__name__
            raise ValueError(f"{name}.survive must give a Population, not {type(kept).__name__}")
        pairs = zip(kept, members, strict=True)
        return Population(*(self._shaped("survive", new, old.shape) for new, old in pairs))


@named("greedy")
class Greedy(Survival):
    """A trial replaces the member in its row if it is better.

    Attributes:
        ties: An equal trial does so too.
    """

    ties: bool = True

    def survive(self, members: Population, trials: Population, rng: Random, run: Run) -> Population:
        return members.improved(trials, self.ties)


@named("generational")
class Generational(Survival):
    """A trial replaces the member in its row, whatever its value."""

    def survive(self, members: Population, trials: Population, rng: Random, run: Run) -> Population:
        return select(trials.fun < jnp.inf, trials, members)


@named("truncation")
class Truncation(Survival):
    """The best of the members and the trials together: (μ + λ) selection."""

    def survive(self, members: Population, trials: Population, rng: Random, run: Run) -> Population:
        pool = Population(*map(jnp.concatenate, zip(trials, members, strict=True)))
        return pool.take(order(pool.fun)[: len(members.fun)])


class Size(Operator):
    """The base of the rules for the population's size."""

    def size(self, first: int, run: Run) -> Any:
        """The size now, given the first. It is rounded, never grows, and is at least 4."""
        raise self._lacks("size")

    def __call__(self, first: int, run: Run) -> Array:
        return rounded(self._shaped("size", self.size(first, run), ()))


@named("constant")
class ConstantSize(Size):
    """The first size."""

    def size(self, first: int, run: Run) -> int:
        return first


@named("linear")
class LinearSize(Size):
    """It falls in a straight line over the budget, as in L-SHADE.

    Attributes:
        final: The last size.
    """

    final: Annotated[int, Range(SMALLEST)] = SMALLEST

    def size(self, first: int, run: Run) -> Array:
        return first + (self.final - first) * run.progress


@named("nonlinear")
class NonlinearSize(Size):
    """At the share t of the budget it has fallen t^(1 − t) of the way, as in NL-SHADE.

    Attributes:
        final: The last size.
    """

    final: Annotated[int, Range(SMALLEST)] = SMALLEST

    def size(self, first: int, run: Run) -> Array:
        return first + (self.final - first) * run.progress ** (1 - run.progress)
