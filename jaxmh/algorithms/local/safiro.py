"""SAFIRO, the single-agent finite impulse response optimizer."""

from typing import Annotated, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmh.core.algorithm import Algorithm, Population, Proposal, Run, Trial
from jaxmh.core.random import Random
from jaxmh.core.settings import Count, NonNegative, Probability, Range


class Filter(NamedTuple):
    members: Population  # the one estimate last evaluated
    window: tuple[Array, ...]  # the measurements, oldest first


class SAFIRO(Algorithm):
    """SAFIRO: one agent that evaluates a running average of random points near the best.

    Each step makes a measurement Y: the best point, with some coordinates moved at random within
    the radius exp(−β·t/T)·width/2. The measurement is not evaluated. SAFIRO evaluates its filter's
    estimate from the last N measurements, (2·E + Y₃ + … + Y_N)/N, where E is uniform between Y₁ and
    Y₂. The moves are `measure` and `estimate`.

    Source: Ab Rahman, Ibrahim, Ab. Aziz, Zhao and Abdul Aziz, "Single-agent finite impulse response
    optimizer for numerical optimization problems" (IEEE Access, 2018).

    Standing: checked against its authors' numbers.

    Attributes:
        population: The starting points, if more are wanted than the `horizon` that it needs.
        horizon: N.
        decay: β.
        mutation_rate: The chance that a coordinate of a measurement moves.
    """

    population: Count = 1
    horizon: Annotated[int, Range(2, 100)] = 4
    decay: NonNegative = 10.0
    mutation_rate: Probability = 0.5

    def start(self, rng: Random, run: Run) -> Array:
        return run.sample(rng, max(self.population, self.horizon))

    def init(self, first: Population, rng: Random, run: Run) -> Filter:
        return Filter(first.take(jnp.argmin(first.fun)[None]), tuple(first.x[: self.horizon]))

    def propose(self, state: Filter, rng: Random, run: Run) -> Proposal:
        window = (*state.window[1:], run.clip(self.measure(rng, run)))
        return Proposal(self.estimate(window, rng, run)[None], memo=window)

    def measure(self, rng: Random, run: Run) -> Array:
        """The next measurement."""
        steps = jnp.maximum(1, run.budget - max(self.population, self.horizon))
        radius = jnp.exp(-self.decay * run.iteration / steps) * run.width / 2
        move = jnp.where(rng.coin(run.dim, self.mutation_rate), rng.uniform(run.dim, -1, 1), 0)
        return run.best.x + radius * move

    def estimate(self, window: tuple[Array, ...], rng: Random, run: Run) -> Array:
        """The point to evaluate, from the last N measurements, oldest first."""
        first_estimate = rng.uniform(run.dim, window[0], window[1])
        return sum(window[2:], 2 * first_estimate) / self.horizon

    def update(self, state: Filter, trial: Trial, rng: Random, run: Run) -> Filter:
        return Filter(trial.points, trial.memo)
