"""The mixed leader based optimizer."""

import jax.numpy as jnp
from jax import Array

from jaxmh.algorithms.phased import Phased
from jaxmh.algorithms.swarm.sweeping import Guided, Sweeping
from jaxmh.core.algorithm import Population, Propose, Run, Trial, Update
from jaxmh.core.fast.loops import select
from jaxmh.core.random import Random


class MLBO(Sweeping, Phased):
    """The mixed leader based optimizer: each member moves toward or away from a leader of its own.

    Each coordinate of the leader L is the best member's with probability t/T, and otherwise
    uniform. L is evaluated, and the member tries x + r·(L − x) if L is better, and otherwise x +
    r·(x − L). L never becomes a member, but like any evaluated point it can be the result.

    Source: Zeidabadi et al., "MLBO: mixed leader based optimizer for solving optimization problems"
    (2021), as the walk-spread paper summarises it.

    Standing: reconstructed from the walk-spread paper's summary, because we did not find the
    original paper or its code.
    """

    def init(self, first: Population, rng: Random, run: Run) -> Guided:
        return Guided.of(first)

    def _phases(self) -> tuple[tuple[Propose, Update], ...]:
        return (self._mix_leader, Guided.led_by), (self._move, self._keep)

    def _mix_leader(self, state: Guided, rng: Random, run: Run) -> Array:
        from_best = rng.coin((1, run.dim), self._time(run))
        return jnp.where(from_best, state.members.best().x, run.sample(rng, 1))

    def _move(self, state: Guided, rng: Random, run: Run) -> Array:
        (x, fun), leader = state.members.take(self._movers(run)), state.guide
        return x + rng.uniform(x.shape) * select(leader.fun < fun, leader.x - x, x - leader.x)

    def _keep(self, state: Guided, trial: Trial, rng: Random, run: Run) -> Guided:
        return state._replace(members=state.members.offered(self._movers(run), trial))

    def _sweep_cost(self) -> int:
        return 2 * self.population
