"""Mutations: those of differential evolution, and those that perturb one point."""

import dataclasses
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxmh.algorithms.moves import other_than, ratio, rounded
from jaxmh.core.algorithm import Population, Run
from jaxmh.core.fast import maths
from jaxmh.core.fast.ranking import order
from jaxmh.core.operator import Operator, named
from jaxmh.core.random import Random
from jaxmh.core.settings import NonNegative, Probability


@dataclasses.dataclass(frozen=True)
class Parents:
    """Points to mutate, and their population. They may be only a few of its members.

    Attributes:
        x: The points, one a row. In a genetic algorithm they are the crossed children.
        index: The member from which each comes.
        scale: The F of each, as a column. In a genetic algorithm it is ½.
        members: The whole population. Only its first `size` rows are members.
        size: How many members there are now.
        archived: How many former members an archive holds.
    """

    x: Array
    index: Array
    scale: Array
    members: Population
    size: Any
    archived: Any = 0

    @property
    def fun(self) -> Array:
        """The value of the member from which each point comes."""
        return self.members.fun[self.index]

    @property
    def best(self) -> Array:
        """The best member's point."""
        return self.members.best().x

    @property
    def mean(self) -> Array:
        """The mean of all the members' points."""
        living = (jnp.arange(len(self.members.fun)) < self.size).astype(self.x.dtype)
        return maths.dot(living, self.members.x) / self.size

    def at(self, index: Array, archive: bool = False) -> Array:
        """The points of these members. With `archive`, its entries follow the last member."""
        return self.members.x[index]

    def at_rank(self, ranks: Array) -> Array:
        """The points of the members with these ranks, where 0 is the best."""
        return self.at(order(self.members.fun)[ranks])

    def among_best(self, rng: Random, share: Array | float) -> Array:
        """For each point, a random one of the best `share` of the members, or of the best two."""
        return self.at_rank(rng.integers(len(self.x), jnp.maximum(2, rounded(share * self.size))))

    def others(self, rng: Random, count: int, archive: bool = False) -> list[Array]:
        """For each point, `count` different members other than its own.

        With `archive`, the last may be an archived one. They repeat only once the population has
        shrunk to `count` members or fewer.
        """
        if count >= len(self.members.fun):
            raise ValueError(f"{count} other members need a population of at least {count + 1}")
        taken, points = [self.index], []
        for number in range(1, count + 1):
            archives = archive and number == count
            choices = self.size + self.archived if archives else self.size
            index = other_than(rng, choices, *taken)
            taken.append(index % choices if number > 3 else index)  # there are always four
            points.append(self.at(taken[-1], archives))
        return points


class Mutation(Operator):
    """The base of the mutations."""

    def mutate(self, parents: Parents, rng: Random, run: Run) -> Array:
        """A mutant for each row of `parents.x`."""
        raise self._lacks("mutate")

    def __call__(self, parents: Parents, rng: Random, run: Run) -> Array:
        return self._shaped("mutate", self.mutate(parents, rng, run), parents.x.shape)


@named("rand/1")
class Rand(Mutation):
    """c + F·(a − b), for three other members."""

    def mutate(self, parents: Parents, rng: Random, run: Run) -> Array:
        a, b, c = parents.others(rng, 3)
        return c + parents.scale * (a - b)


@named("best/1")
class Best(Mutation):
    """best + F·(a − b)."""

    def mutate(self, parents: Parents, rng: Random, run: Run) -> Array:
        a, b = parents.others(rng, 2)
        return parents.best + parents.scale * (a - b)


@named("current-to-best/1")
class CurrentToBest(Mutation):
    """x + F·(best − x) + F·(a − b)."""

    def mutate(self, parents: Parents, rng: Random, run: Run) -> Array:
        a, b = parents.others(rng, 2)
        return parents.x + parents.scale * (parents.best - parents.x) + parents.scale * (a - b)


@named("current-to-pbest/1")
class CurrentToPBest(Mutation):
    """x + F·(pbest − x) + F·(a − b), where b may come from the archive if there is one.

    Attributes:
        share: p, the share of the members from which pbest is drawn.
        random_share: Each trial draws its own p, between 2/N and `share`, as in SHADE.
    """

    share: Probability = 0.11
    random_share: bool = False

    def mutate(self, parents: Parents, rng: Random, run: Run) -> Array:
        x, scale, pbest = parents.x, parents.scale, self._pbest(parents, rng, run)
        a, b = parents.others(rng, 2, archive=True)
        return x + self._pull(run) * scale * (pbest - x) + scale * (a - b)

    def _pbest(self, parents: Parents, rng: Random, run: Run) -> Array:
        if not self.random_share:
            return parents.among_best(rng, self.share)
        least = 2 / jnp.asarray(parents.size, float)
        return parents.among_best(rng, rng.uniform(len(parents.x), least, self.share))

    def _pull(self, run: Run) -> Any:
        """The weight of the step toward pbest, beside F."""
        return 1


class _ByCoordinate(Mutation):
    """It moves some coordinates of a point, and does not use F.

    Attributes:
        rate: The chance for each coordinate; 1/D by default.
    """

    rate: Probability | None = None

    def mutate(self, parents: Parents, rng: Random, run: Run) -> Array:
        x = parents.x
        hit = rng.coin(x.shape, 1 / run.dim if self.rate is None else self.rate)
        return jnp.where(hit, self._moved(x, rng, run), x)

    def _moved(self, x: Array, rng: Random, run: Run) -> Array:
        raise NotImplementedError


@named("polynomial")
class Polynomial(_ByCoordinate):
    """Polynomial mutation, in Deb's form for a box.

    Attributes:
        rate: The chance for each coordinate; 1/D by default.
        eta: The distribution index. The larger it is, the shorter the steps.
    """

    eta: NonNegative = 20.0

    def _moved(self, x: Array, rng: Random, run: Run) -> Array:
        x, u = run.clip(x), 2 * rng.uniform(x.shape) - 1
        behind = ratio(jnp.where(u < 0, run.upper - x, x - run.lower), run.width, 0)
        mass = 1 - jnp.abs(u) * (1 - maths.power(behind, self.eta + 1))
        return x + jnp.sign(u) * (1 - maths.power(mass, 1 / (self.eta + 1))) * run.width


@named("gaussian")
class Gaussian(_ByCoordinate):
    """A normal step.

    Attributes:
        rate: The chance for each coordinate; 1/D by default.
        step: Its standard deviation, in box widths.
        shrinks: The step is multiplied by the square of the share of the budget that is left.
    """

    step: NonNegative = 0.1
    shrinks: bool = True

    def _moved(self, x: Array, rng: Random, run: Run) -> Array:
        left = (1 - run.progress) ** 2 if self.shrinks else 1
        return x + self.step * (rng.normal(x.shape) * run.width * left)


@named("uniform")
class Uniform(_ByCoordinate):
    """A uniform step.

    Attributes:
        rate: The chance for each coordinate; 1/D by default.
        step: The longest step. It is absolute, and not scaled by the box.
    """

    step: NonNegative = 0.1

    def _moved(self, x: Array, rng: Random, run: Run) -> Array:
        return x + self.step * rng.uniform(x.shape, -1, 1)
