"""The base of the strategies that cost little for each coordinate, and need no bounds."""

import math
from typing import Annotated, Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.algorithms.moves import central_sample, normal_rows
from jaxmh.algorithms.strategies.boundary import folded_into_box, least_deviation
from jaxmh.algorithms.strategies.cma_es import standard_population
from jaxmh.core.algorithm import Algorithm, Population, Proposal, Run, Trial
from jaxmh.core.fast.loops import select
from jaxmh.core.fast.ranking import ranks
from jaxmh.core.random import Random
from jaxmh.core.settings import Range
from jaxmh.core.traits import Capabilities

# `sized` fills it in before any step, so the steps may take it for a number.
Sized: Any = Annotated[int, Range(2)] | None


class Normal(NamedTuple):
    """A normal distribution, in the user's own coordinates."""

    mean: Array
    sigma: Array  # for each coordinate
    extra: Any
    members: Population | None  # the last samples, if they are to be kept


class Diagonal(Algorithm):
    """Its first point is its mean: `x0`, or else a point in the middle third of the box.

    Attributes:
        population: λ, the samples of a generation.
        step: The first σ, in box widths. `spread` takes its place where that is given.
    """

    capabilities = Capabilities(open_boxes=True, recommends=True)

    population: Sized = None
    step: Annotated[float, Range(1e-12, 1)] = 0.2

    def _usual_population(self, dim: int, budget: int) -> int:
        return standard_population(dim)

    def sized(self, dim: int, budget: int) -> Self:
        return self.replace(population=self.population or self._usual_population(dim, budget))

    def _first_sigma(self, run: Run) -> Array:
        region = run.region
        if region is None:
            return self.step * run.width
        # A spread that nobody gave is the whole width.
        width = jnp.where(run.width < np.inf, run.width, 0)
        return jnp.where(region.spread < run.width, region.spread, self.step * width)

    def start(self, rng: Random, run: Run) -> Array:
        return central_sample(rng, run, 1)

    def init(self, first: Population, rng: Random, run: Run) -> Normal:
        members = None
        if run.traits.keeps_members:
            empty = Population(
                jnp.zeros((self.population, run.dim)), jnp.full(self.population, np.inf)
            )
            members = empty.put(slice(1), first)
        return Normal(first.x[0], self._first_sigma(run), self._extra(first, run), members)

    def _extra(self, first: Population, run: Run) -> Any:
        return None

    def propose(self, state: Normal, rng: Random, run: Run) -> Proposal:
        z = normal_rows(rng, self.population, run.dim)
        return Proposal(self._placed(state.mean + state.sigma * z, run), memo=z)

    def _placed(self, x: Array, run: Run) -> Array:
        return folded_into_box(x, run)

    def _learned(self, state: Normal, trial: Trial, run: Run) -> Normal:
        raise NotImplementedError

    def update(self, state: Normal, trial: Trial, rng: Random, run: Run) -> Normal:
        new = self._learned(state, trial, run)
        # Any wider, and samples would come from the box's mirror images.
        sigma = jnp.minimum(new.sigma, jnp.minimum(run.width, 1e30))
        if (least := least_deviation(run, self.population / 4)) is not None:
            sigma = jnp.maximum(sigma, least)
        new = new._replace(sigma=sigma, members=state.members and trial.points)
        return select(trial.live[0], new, state)

    def diagnostics(self, state: Normal) -> dict[str, Any]:
        return {"size": self.population, "sigma": state.sigma.mean()}

    def recommend(self, state: Normal, run: Run) -> Array:
        return self._placed(state.mean, run)


def recombination(size: int) -> tuple[np.ndarray, float]:
    """The weight of each rank, which is 0 for the worse half; and μ_eff."""
    weights = np.maximum(0, math.log(size // 2 + 0.5) - np.log(np.arange(1, size + 1)))
    weights /= weights.sum()
    return weights, float(1 / (weights**2).sum())


def by_rank(weights: np.ndarray, trial: Trial) -> Array:
    """Each row's weight. A generation that the budget cut short has none."""
    return jnp.asarray(weights, trial.fun.dtype)[ranks(trial.fun)] * trial.live[-1]
