"""The attack-leave optimizer."""

from typing import NamedTuple

from jax import Array

from jaxmh.algorithms.phased import Phased
from jaxmh.algorithms.swarm.sweeping import Sweeping
from jaxmh.core.algorithm import Population, Proposal, Propose, Run, Trial, Update
from jaxmh.core.fast.loops import select
from jaxmh.core.random import Random
from jaxmh.core.settings import Probability


class Attackers(NamedTuple):
    members: Population
    target: Population
    before: Array  # the mover's value when its turn began


class AttackLeave(Sweeping, Phased):
    """The attack-leave optimizer: two greedy attacks, and a random point if both fail.

    With b the best member, the first attack tries x + r·(b − 2x) or b + r·(b − 2x). The second
    evaluates a midpoint m, and tries m + r·(m − 2x) if m is better than x, and otherwise
    x + r·(x − 2m). m never becomes a member, but like any evaluated point it can be the result.

    Source: Kusuma and Hasibuan, "Attack-leave optimizer" (2023), as the walk-spread paper
    summarises it.

    Standing: reconstructed from the walk-spread paper's summary, because we did not find the
    original paper or its code.

    Bias: the factors of 2 move each attack toward the origin, whatever the objective.

    Attributes:
        own_start_rate: The chance that the first attack starts from x, and not from b.
        best_target_rate: The chance that m lies between b and a random member, and not between
            two random members.
    """

    own_start_rate: Probability = 0.5
    best_target_rate: Probability = 0.5

    def init(self, first: Population, rng: Random, run: Run) -> Attackers:
        return Attackers(first, first.take(slice(1)), first.fun[:1])

    def _phases(self) -> tuple[tuple[Propose, Update], ...]:
        return (
            (self._attack_best, self._begin),
            (self._choose_target, self._aim),
            (self._attack_target, self._keep),
            (self._leave, self._keep),
        )

    def _attack_best(self, state: Attackers, rng: Random, run: Run) -> Array:
        x, best = state.members.x[self._movers(run)], state.members.best().x[None]
        start = select(rng.coin((), self.own_start_rate), x, best)
        return start + rng.uniform(x.shape) * (best - 2 * x)

    def _begin(self, state: Attackers, trial: Trial, rng: Random, run: Run) -> Attackers:
        before = state.members.fun[self._movers(run)]
        return self._keep(state._replace(before=before), trial, rng, run)

    def _choose_target(self, state: Attackers, rng: Random, run: Run) -> Array:
        one, other = self._anyone(state.members, 2, rng)
        one = select(rng.coin((), self.best_target_rate), state.members.best().x, one)
        return (one + other)[None] / 2

    def _aim(self, state: Attackers, trial: Trial, rng: Random, run: Run) -> Attackers:
        return state._replace(target=trial.points)

    def _attack_target(self, state: Attackers, rng: Random, run: Run) -> Array:
        (x, fun), m = state.members.take(self._movers(run)), state.target.x
        r = rng.uniform(x.shape)
        return select(state.target.fun < fun, m + r * (m - 2 * x), x + r * (x - 2 * m))

    def _leave(self, state: Attackers, rng: Random, run: Run) -> Proposal:
        stuck = state.members.fun[self._movers(run)] >= state.before
        return Proposal(run.sample(rng, 1), live=stuck[0])

    def _keep(self, state: Attackers, trial: Trial, rng: Random, run: Run) -> Attackers:
        return state._replace(members=state.members.offered(self._movers(run), trial))
