"""The zebra optimization algorithm."""

from typing import Literal

from jax import Array

from jaxmh.algorithms.phased import Phased
from jaxmh.algorithms.swarm.sweeping import Sweeping
from jaxmh.core.algorithm import Population, Propose, Run, Trial, Update
from jaxmh.core.fast.loops import select
from jaxmh.core.random import Random
from jaxmh.core.settings import Count, NonNegative


class ZOA(Sweeping, Phased):
    """The zebra optimization algorithm: two greedy moves, foraging and defence.

    Foraging tries x + r·(best − I·x), with I either 1 or 2. Defence tries, with equal chances,
    x + R·(1 − t/T)·(2r − 1)·x, or x + r·(z − I·x) for a random member z.

    Source: Trojovská, Dehghani and Trojovský, "Zebra optimization algorithm: a new bio-inspired
    optimization algorithm for solving optimization problems" (IEEE Access, 2022).

    Standing: written from its authors' code. The walk-spread paper's study file uses other
    settings, which we chose to come closest to its results.

    Bias: with I = 2 a member moves toward the origin, whatever the objective.

    Attributes:
        escape: R.
        factor: Whether I is drawn for each member, or for each coordinate.
        in_turn: Each member makes both moves, with its own z and coin, before the next starts.
            Otherwise, as in the authors' code, all forage and then all defend.
    """

    population: Count = 30
    escape: NonNegative = 0.1
    factor: Literal["member", "coordinate"] = "member"
    in_turn: bool = False

    def _phases(self) -> tuple[tuple[Propose, Update], ...]:
        return (self._forage, self.update), (self._defend, self.update)

    def _forage(self, herd: Population, rng: Random, run: Run) -> Array:
        return self._approach(herd.x[self._movers(run)], run.best.x, rng)

    def _defend(self, herd: Population, rng: Random, run: Run) -> Array:
        x = herd.x[self._movers(run)]
        escape = x + self.escape * (1 - self._time(run)) * rng.uniform(x.shape, -1, 1) * x
        return select(rng.coin(), escape, self._approach(x, self._anyone(herd, 1, rng), rng))

    def _approach(self, x: Array, target: Array, rng: Random) -> Array:
        factor = 1 + rng.coin(x.shape if self.factor == "coordinate" else (len(x), 1))
        return x + rng.uniform(x.shape) * (target - factor * x)

    def update(self, state: Population, trial: Trial, rng: Random, run: Run) -> Population:
        if self.in_turn:
            return state.offered(self._movers(run), trial, ties=True)
        return state.improved(trial, ties=True)

    def _turns(self) -> int:
        return self.population if self.in_turn else 1

    def _sweep_cost(self) -> int:
        return 2 * self.population
