"""The Spy algorithm."""

from typing import Annotated

import jax.numpy as jnp
from jax import Array

from jaxmh.algorithms.moves import share_of
from jaxmh.core.algorithm import Algorithm, Population, Run, Trial
from jaxmh.core.fast.loops import select
from jaxmh.core.fast.ranking import inverse, ranks
from jaxmh.core.random import Random
from jaxmh.core.settings import NonNegative, Probability, Range


class Spy(Algorithm):
    """The Spy algorithm: three ranks of agents that refine, follow and explore.

    In iteration t, with r uniform in [−1, 1] for each coordinate, the top class tries x + r·SF/t,
    the middle class tries x + r·(x′ − x) for a better member x′, and the rest try a random point.
    A trial that is no worse replaces its parent. The defaults are the paper's Spy1; Spy2 has
    `top_share=0.1`. The moves are `swing_move`, `move_toward` and `move_anywhere`.

    Source: Pambudi and Kawamura, "Novel metaheuristic: Spy algorithm" (IEICE Transactions on
    Information and Systems E105-D(2), 2022).

    Standing: checked against its authors' numbers.

    Attributes:
        population: NSol.
        top_share: The share of the members in the top class, which has at least one (HMI).
        middle_end: The share of the members in the top and middle classes together (MMI).
        swing: SF, the top class's first radius. It is absolute, and not scaled by the box.
    """

    population: Annotated[int, Range(2)] = 40
    top_share: Probability = 0.0
    middle_end: Probability = 0.9
    swing: NonNegative = 1.0

    def propose(self, state: Population, rng: Random, run: Run) -> Array:
        x, rank = state.x, ranks(state.fun)
        top = rank < jnp.maximum(1, share_of(self.top_share, self.population))
        middle = rank < share_of(self.middle_end, self.population)
        better = inverse(rank)[rng.integers(self.population, rank)]
        r = rng.uniform(x.shape, -1, 1)
        others = select(
            middle, self.move_toward(x, x[better], r, run), self.move_anywhere(x, r, run)
        )
        return select(top, self.swing_move(x, r, run), others)

    def swing_move(self, x: Array, r: Array, run: Run) -> Array:
        """The top class's move. Each move gets every member's point x, and its draws r."""
        return x + r * (self.swing / run.iteration)

    def move_toward(self, x: Array, better: Array, r: Array, run: Run) -> Array:
        """The middle class's move."""
        return x + r * (better - x)

    def move_anywhere(self, x: Array, r: Array, run: Run) -> Array:
        """The bottom class's move."""
        return run.lower + (r + 1) / 2 * run.width

    def update(self, state: Population, trial: Trial, rng: Random, run: Run) -> Population:
        return state.improved(trial, ties=True)
