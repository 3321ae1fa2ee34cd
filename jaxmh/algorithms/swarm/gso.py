"""Golden search optimization."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmh.algorithms.moves import limited
from jaxmh.algorithms.swarm.sweeping import Sweeping
from jaxmh.core.algorithm import Population, Proposal, Run, Trial
from jaxmh.core.fast import maths
from jaxmh.core.fast.ranking import argmin
from jaxmh.core.random import Random
from jaxmh.core.settings import NonNegative


class Searchers(NamedTuple):
    members: Population  # each one's own best
    current: Population
    step: Array


class GSO(Sweeping):
    """Golden search optimization: a swarm whose inertia dies away, moved one member at a time.

    s ← 100·exp(−20t/T)·s + 2r₁·cos(r₂)·(p − x) + 2r₃·sin(r₄)·(best − x), and x ← x + s, where p is
    the member's own best. Before each sweep the worst member takes a random member's position.

    Source: Noroozi et al., "Golden search optimization algorithm" (IEEE Access, 2022).

    Standing: unverified, because we could not check the formulas against that paper.

    Attributes:
        step_limit: The most box widths a step, in each coordinate.
    """

    step_limit: NonNegative = 0.1

    def init(self, first: Population, rng: Random, run: Run) -> Searchers:
        step = rng.uniform(first.x.shape, -1, 1) * self.step_limit * run.width
        return Searchers(first, first, step)

    def propose(self, state: Searchers, rng: Random, run: Run) -> Proposal:
        me, shape, limit = self._movers(run), (1, run.dim), self.step_limit * run.width
        worst = jnp.where(me == 0, argmin(-state.current.fun), self.population)
        current = state.current.put(worst, state.current.take(rng.integers(1, self.population)))
        x = current.x[me]
        (r1, r2), (r3, r4) = rng.pair(shape), rng.pair(shape)
        step = (
            100 * jnp.exp(-20 * self._time(run)) * state.step[me]
            + 2 * r1 * maths.cos(r2) * (state.members.x[me] - x)
            + 2 * r3 * maths.sin(r4) * (run.best.x - x)
        )
        step = limited(step, limit)
        return Proposal(x + step, memo=(current, step))

    def update(self, state: Searchers, trial: Trial, rng: Random, run: Run) -> Searchers:
        me, (current, step) = self._movers(run), trial.memo
        members = state.members.offered(me, trial)
        return Searchers(members, current.put(me, trial.points), state.step.at[me].set(step))

    def _sweep_cost(self) -> int:
        return self.population
