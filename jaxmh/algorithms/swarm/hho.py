"""Harris hawks optimization."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmh.algorithms.phased import Phased
from jaxmh.core.algorithm import Population, Proposal, Propose, Run, Trial, Update
from jaxmh.core.fast.loops import select
from jaxmh.core.random import Random
from jaxmh.core.settings import Count


class Hawks(NamedTuple):
    members: Population
    dives: Array  # each hawk's last Y
    missed: Array


class HHO(Phased):
    """Harris hawks optimization: six moves, among which the prey's falling energy chooses.

    The energy is E = 2·E₀·(1 − t/T), with E₀ uniform in [−1, 1]; J = 2r; b is the best point, and
    m the hawks' mean. If |E| ≥ 1, a hawk moves to y − r·|y − 2r·x| for a random hawk y, or to
    b − m − r·(a random point of the box's diagonal). Otherwise it besieges or dives, with equal
    chances. It besieges to b − x − E·|J·b − x| if |E| ≥ ½, and else to b − E·|b − x|. It dives to
    Y = b − E·|J·b − x|, with m for x if |E| < ½, and if that is no better, to Y plus a Lévy step.
    Only dives are greedy. Each is an evaluation, although the paper counts only iterations.

    Source: Heidari, Mirjalili, Faris, Aljarah, Mafarja and Chen, "Harris hawks optimization:
    algorithm and applications" (Future Generation Computer Systems 97, 2019).

    Standing: checked against its equations, and compared with mealpy's.

    Bias: several of its moves land near the origin, whatever the objective.

    Attributes:
        population: The hawks.
    """

    population: Count = 30

    def init(self, first: Population, rng: Random, run: Run) -> Hawks:
        return Hawks(first, first.x, jnp.zeros(len(first.fun), bool))

    def _phases(self) -> tuple[tuple[Propose, Update], ...]:
        return (self._hunt, self._land), (self._dive_again, self._keep)

    def _hunt(self, state: Hawks, rng: Random, run: Run) -> Proposal:
        x, best, mean = state.members.x, run.best.x, state.members.x.mean(axis=0)
        start, coin, r1, r2 = rng.uniform((4, self.population, 1))
        energy, other = 2 * (2 * start - 1) * (1 - run.progress), x[rng.integers(len(x), len(x))]
        explores, is_soft, heads = jnp.abs(energy) >= 1, jnp.abs(energy) >= 0.5, coin >= 0.5
        perch = jnp.where(
            heads,
            other - r1 * jnp.abs(other - 2 * r2 * x),
            best - mean - r1 * (run.lower + r2 * run.width),
        )
        dive = best - energy * jnp.abs(2 * r1 * best - jnp.where(is_soft, x, mean))
        siege = jnp.where(is_soft, dive - x, best - energy * jnp.abs(best - x))
        points = jnp.where(explores, perch, jnp.where(heads, siege, dive))
        return Proposal(points, memo=(~explores & ~heads)[:, 0])

    def _land(self, state: Hawks, trial: Trial, rng: Random, run: Run) -> Hawks:
        missed = trial.memo & (trial.fun >= state.members.fun)
        return Hawks(select(trial.live & ~missed, trial.points, state.members), trial.x, missed)

    def _dive_again(self, state: Hawks, rng: Random, run: Run) -> Proposal:
        shape = state.dives.shape
        return Proposal(
            state.dives + 0.01 * rng.uniform(shape) * rng.levy(shape), live=state.missed
        )

    def _keep(self, state: Hawks, trial: Trial, rng: Random, run: Run) -> Hawks:
        return state._replace(members=state.members.improved(trial))
