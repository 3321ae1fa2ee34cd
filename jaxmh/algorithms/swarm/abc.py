"""The artificial bee colony."""

from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.algorithms.moves import other_than
from jaxmh.algorithms.phased import Phased
from jaxmh.core.algorithm import Population, Proposal, Propose, Run, Trial, Update
from jaxmh.core.fast.loops import select
from jaxmh.core.fast.maths import count, running_total
from jaxmh.core.fast.ranking import argmin
from jaxmh.core.random import Random
from jaxmh.core.settings import Count, Range


class Hive(NamedTuple):
    members: Population  # the food sources
    failures: Array


class ABC(Phased):
    """The artificial bee colony: greedy moves in one coordinate, and more of them at good points.

    A move changes one coordinate of x to x + φ·(x − y), for another member y and φ uniform in
    [−1, 1]. Each member makes one. Then N onlookers each make one at a member that is drawn with
    the weight 1/(1 + f), or 1 + |f| if f is negative. Last, the member that has failed most, if
    more than `limit` times in a row, is drawn again in the box. The bees of a phase move at once.

    Source: Karaboga and Basturk, "A powerful and efficient algorithm for numerical function
    optimization: artificial bee colony (ABC) algorithm" (J. Global Optimization 39, 2007).

    Standing: checked against its equations, and compared with mealpy's.

    Attributes:
        population: N, the food sources, which is half of the colony.
        limit: N·D by default.
    """

    population: Annotated[int, Range(2)] = 25
    limit: Count | None = None

    def init(self, first: Population, rng: Random, run: Run) -> Hive:
        return Hive(first, jnp.zeros(len(first.fun), np.int32))

    def _phases(self) -> tuple[tuple[Propose, Update], ...]:
        return (
            (self._employed, self._keep),
            (self._onlookers, self._keep),
            (self._scout, self._settle),
        )

    def _moves(self, x: Array, sources: Array, rng: Random) -> Proposal:
        size, dim = x.shape
        partners, changed = other_than(rng, size, sources), rng.integers((size, 1), dim)
        step = rng.uniform((size, 1), -1, 1) * (x[sources] - x[partners])
        return Proposal(x[sources] + jnp.where(changed == np.arange(dim), step, 0), memo=sources)

    def _employed(self, state: Hive, rng: Random, run: Run) -> Proposal:
        return self._moves(state.members.x, jnp.arange(self.population, dtype=np.int32), rng)

    def _onlookers(self, state: Hive, rng: Random, run: Run) -> Proposal:
        fun = state.members.fun.clip(-1e30, 1e30)
        totals = running_total(jnp.where(fun < 0, 1 - fun, 1 / (1 + jnp.abs(fun))))
        sources = count(rng.uniform((self.population, 1)) * totals[-1] > totals[:-1])
        return self._moves(state.members.x, sources, rng)

    def _keep(self, state: Hive, trial: Trial, rng: Random, run: Run) -> Hive:
        visits = (trial.memo == np.arange(self.population)[:, None]) & trial.live
        values = jnp.where(visits, trial.fun, np.inf)
        best = Population(trial.x[jax.vmap(argmin)(values)], values.min(axis=1))
        failures = jnp.where(best.fun < state.members.fun, 0, state.failures + count(visits))
        return Hive(state.members.improved(best), failures)

    def _scout(self, state: Hive, rng: Random, run: Run) -> Proposal:
        limit = self.limit or self.population * run.dim
        return Proposal(run.sample(rng, 1), live=state.failures.max() > limit)

    def _settle(self, state: Hive, trial: Trial, rng: Random, run: Run) -> Hive:
        leaves = trial.live & (np.arange(self.population) == argmin(-state.failures))
        return Hive(
            select(leaves, trial.points, state.members), jnp.where(leaves, 0, state.failures)
        )
