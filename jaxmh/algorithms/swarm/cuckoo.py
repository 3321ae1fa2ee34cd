"""Cuckoo search."""

from typing import Annotated

from jax import Array

from jaxmh.algorithms.phased import Phased
from jaxmh.core.algorithm import Population, Propose, Run, Update
from jaxmh.core.fast.ranking import order
from jaxmh.core.random import Random
from jaxmh.core.settings import NonNegative, Probability, Range


class Cuckoo(Phased):
    """Cuckoo search: two greedy moves, a Lévy flight and then a step like differential evolution's.

    The flight is x + α·L·z·(x − best), with a Lévy step L and a normal z for each coordinate. Then
    each coordinate, except with probability p_a, gains r·(a − b), where a and b follow two random
    orders of the nests and r is one uniform number.

    Source: Yang and Deb, "Engineering optimisation by cuckoo search" (Int. J. Mathematical
    Modelling and Numerical Optimisation 1, 2010), in the form of their published code.

    Standing: checked against its equations, and compared with mealpy's.

    Attributes:
        population: The nests.
        step: α.
        levy_index: β.
        discovery_rate: p_a.
    """

    population: Annotated[int, Range(2)] = 25
    step: NonNegative = 0.01
    levy_index: Annotated[float, Range(0.3, 2)] = 1.5
    discovery_rate: Probability = 0.25

    def _phases(self) -> tuple[tuple[Propose, Update], ...]:
        return (self._fly, self.update), (self._rebuild, self.update)

    def _fly(self, state: Population, rng: Random, run: Run) -> Array:
        lengths = rng.levy(state.x.shape, self.levy_index) * rng.normal(state.x.shape)
        return state.x + self.step * lengths * (state.x - run.best.x)

    def _rebuild(self, state: Population, rng: Random, run: Run) -> Array:
        a, b = (state.x[order(draws)] for draws in rng.pair(self.population))
        moves = ~rng.coin(state.x.shape, self.discovery_rate)
        return state.x + moves * rng.uniform() * (a - b)
