"""A new algorithm in a few lines, checked and then compared with differential evolution."""

from typing import Annotated

import jax.numpy as jnp
from jax import Array

import jaxmh
from jaxmh.algorithms import Algorithm, Population, Random, Range, Run, order, other_than


class Shadow(Algorithm):
    """Each member tries a point near one of the best, as far from it as another member is."""

    population: Annotated[int, Range(2)] = 40
    elite_share: Annotated[float, Range(0, 1)] = (
        0.25  # floats are traced: a new one compiles nothing
    )

    def propose(self, state: Population, rng: Random, run: Run) -> Array:
        elites = jnp.ceil(self.elite_share * self.population)
        leader = order(state.fun)[rng.integers(self.population, elites)]
        other = other_than(rng, self.population, leader)
        return state.x[leader] + rng.normal(state.x.shape) * (state.x[other] - state.x[leader])

    # By default a better trial replaces its parent. Override `update` to do otherwise.


if __name__ == "__main__":
    jaxmh.testing.check_algorithm(Shadow)
    problem = jaxmh.problems.get("rastrigin", dim=10, shift=True)
    for algorithm in (Shadow(), jaxmh.algorithms.DE()):
        result = jaxmh.minimize(problem, algorithm=algorithm, budget=10_000, runs=51)
        print(f"{type(algorithm).__name__}: median error {jnp.median(result.fun):.3g}")
