"""Teaching-learning-based optimization."""

from typing import Annotated

import jax.numpy as jnp
from jax import Array

from jaxmh.algorithms.moves import other_than
from jaxmh.algorithms.phased import Phased
from jaxmh.core.algorithm import Population, Propose, Run, Update
from jaxmh.core.random import Random
from jaxmh.core.settings import Range


class TLBO(Phased):
    """Teaching-learning-based optimization: two greedy moves, after the best and after a classmate.

    A learner tries x + r·(best − T·mean), where T is 1 or 2 and r is uniform for each coordinate.
    It then tries x + r·(y − x) if another learner y is better, and x + r·(x − y) if not. An
    iteration costs 2N evaluations. The authors' removal of duplicates is left out.

    Source: Rao, Savsani and Vakharia, "Teaching-learning-based optimization: a novel method for
    constrained mechanical design optimization problems" (Computer-Aided Design 43, 2011).

    Standing: checked against its equations, and compared with mealpy's.

    Bias: with T = 2 a learner moves toward the origin, whatever the objective.

    Attributes:
        population: N, the learners.
    """

    population: Annotated[int, Range(2)] = 50

    def _phases(self) -> tuple[tuple[Propose, Update], ...]:
        return (self._teach, self.update), (self._learn, self.update)

    def _teach(self, state: Population, rng: Random, run: Run) -> Array:
        factor = 1 + rng.coin((self.population, 1))
        return state.x + rng.uniform(state.x.shape) * (run.best.x - factor * state.x.mean(axis=0))

    def _learn(self, state: Population, rng: Random, run: Run) -> Array:
        other = state.take(other_than(rng, self.population, jnp.arange(self.population)))
        sign = jnp.where(other.fun < state.fun, 1, -1)[:, None]
        return state.x + rng.uniform(state.x.shape) * sign * (other.x - state.x)
