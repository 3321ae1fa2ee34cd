"""jSO."""

import math
from typing import Annotated, Any

import jax.numpy as jnp
from jax import Array

from jaxmh.algorithms import operators
from jaxmh.algorithms.evolution.shade.family import Choices, Generation, Shade
from jaxmh.algorithms.moves import other_than, rounded
from jaxmh.algorithms.operators.control import Memories
from jaxmh.algorithms.operators.memory import draw_rate, draw_scale, lehmer
from jaxmh.core.algorithm import Population, Run, Trial
from jaxmh.core.random import Random
from jaxmh.core.settings import Count, Probability, Range


class _Mutation(operators.CurrentToPBest):
    elites: Array

    def _pbest(self, parents: operators.Parents, rng: Random, run: Run) -> Array:
        taken = jnp.where(run.progress < 0.5, parents.index, self.elites)
        return parents.at_rank(other_than(rng, self.elites, taken))

    def _pull(self, run: Run) -> Array:
        return jnp.where(run.progress < 0.2, 0.7, jnp.where(run.progress < 0.4, 0.8, 1.2))


class _Control(operators.SuccessHistory):
    def draw(self, memory: Memories, index: Array, rng: Random, run: Run) -> tuple[Array, Array]:
        slot, t = rng.integers(len(index), self.memory), run.progress
        fixed = slot == self.memory - 1
        scale = draw_scale(rng, jnp.where(fixed, 0.9, memory.scales.means[slot]))
        rate = draw_rate(rng, jnp.where(fixed, 0.9, memory.rates.means[slot]))
        least_rate = jnp.where(t < 0.25, 0.7, jnp.where(t < 0.5, 0.6, 0))
        return jnp.minimum(scale, jnp.where(t < 0.6, 0.7, 1)), jnp.maximum(rate, least_rate)

    def learn(self, memory: Memories, scale: Array, rate: Array, gain: Array, run: Run) -> Memories:
        success = (gain > 0).any()
        return Memories(
            memory.scales.averaged(lehmer(scale, gain), success),
            memory.rates.averaged(lehmer(rate, gain, otherwise=-1), success),
        )

    def diagnostics(self, memory: Memories) -> dict[str, Any]:
        as_drawn = (m._replace(means=m.means.at[-1].set(0.9)) for m in memory)
        return super().diagnostics(Memories(*as_drawn))


class JSO(Shade):
    """jSO: L-SHADE with limits on F and CR early on, and a pull toward pbest that grows.

    The mutant is x + k·F·(pbest − x) + F·(a − b), where k is 0.7 for a fifth of the budget, 0.8 for
    the next fifth, and then 1.2. F is at most 0.7 for three fifths of the budget. CR is at least
    0.7 for a quarter, and at least 0.6 for the next quarter. The population starts at 25·√D·ln D.
    One slot of each memory is fixed at 0.9, and the others move halfway to each new mean.

    Source: Brest, Sepesy Maučec and Bošković, "Single objective real-parameter optimization:
    algorithm jSO" (CEC 2017), following their code where it differs from the paper.

    Standing: checked against its authors' runs.

    Attributes:
        elite_share: The first p, which falls to half of this.
    """

    memory: Count = 5
    first_scale: Probability = 0.3
    first_rate: Probability = 0.8
    archive_rate: Annotated[float, Range(0, 3)] = 1.0
    elite_share: Probability = 0.25

    def _usual_population(self, dim: int) -> int:
        return round(25 * math.sqrt(dim) * math.log(dim))

    def init(self, first: Population, rng: Random, run: Run) -> Generation:
        state = super().init(first, rng, run)
        return state._replace(extra=self._elites(state.size, 0.0))

    def _elites(self, size: Array, progress: Array | float) -> Array:
        return jnp.maximum(2, rounded(self.elite_share * (1 - progress / 2) * size))

    def _own_mutation(self, state: Generation, choices: Choices) -> operators.Mutation:
        return _Mutation(elites=state.extra)

    def _own_control(self) -> operators.Control:
        return _Control(**super()._own_control().settings())

    def update(self, state: Generation, trial: Trial, rng: Random, run: Run) -> Generation:
        new = super().update(state, trial, rng, run)
        elites = jnp.where(new.size < state.size, self._elites(new.size, run.progress), state.extra)
        return new._replace(extra=elites)
