"""CEM, iCEM and MPPI, which improve a plan of actions in a few generations."""

from typing import Annotated, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.algorithms.moves import normal_rows, share_of
from jaxmh.algorithms.strategies.diagonal import Diagonal, Normal
from jaxmh.algorithms.strategies.mirrored import Share
from jaxmh.core.algorithm import Population, Proposal, Run, Trial
from jaxmh.core.fast.maths import count, dot, root, total
from jaxmh.core.fast.ranking import order, ranks
from jaxmh.core.random import Random
from jaxmh.core.settings import Count, NonNegative, Probability, Range
from jaxmh.core.traits import Capabilities, Traits

_LONGEST_MATRIX = 128  # steps, up to which a product is faster than a Fourier transform


class Planner(Diagonal):
    """Its samples are clipped to the box, and it learns from them as they were evaluated."""

    step: Annotated[float, Range(1e-12, 1)] = 0.25

    def _usual_population(self, dim: int, budget: int) -> int:
        return min(max(budget // 4, 8), 100)

    def _placed(self, x: Array, run: Run) -> Array:
        return x

    def propose(self, state: Normal, rng: Random, run: Run) -> Proposal:
        return Proposal(state.mean + state.sigma * normal_rows(rng, self.population, run.dim))


class CEM(Planner):
    """The cross-entropy method: a normal distribution that is fitted to its own best samples.

    m ← α·m + (1 − α)·(the elites' mean), and σ ← α·σ + (1 − α)·(their standard deviation). By
    itself σ would collapse early, so it has a floor, which falls over the budget.

    Source: Rubinstein, "The cross-entropy method for combinatorial and continuous optimization"
    (Methodology and Computing in Applied Probability, 1999).

    Standing: checked against its equations.

    Attributes:
        elite_share: The share of the population that are elites; at least two are.
        momentum: α.
        final_floor: The floor of σ at the end, as a share of the first σ.
    """

    elite_share: Probability = 0.1
    momentum: Probability = 0.1
    final_floor: Share = 1e-8

    def _fitted(self, state: Normal, points: Population, run: Run) -> Normal:
        elites = jnp.maximum(2, share_of(self.elite_share, self.population))
        chosen = (ranks(points.fun) < elites) & (points.fun < np.inf)
        weights = chosen / jnp.maximum(count(chosen), 1).astype(float)
        mean = dot(weights, points.x)
        sigma = root(dot(weights, (points.x - mean) ** 2))
        floor = self._first_sigma(run) * self.final_floor**run.progress
        # Too few rows are left at the end of the budget to choose among.
        kept = jnp.where(count(points.fun < np.inf) > elites, self.momentum, 1)
        return state._replace(
            mean=kept * state.mean + (1 - kept) * mean,
            sigma=jnp.maximum(kept * state.sigma + (1 - kept) * sigma, floor),
        )

    def _learned(self, state: Normal, trial: Trial, run: Run) -> Normal:
        return self._fitted(state, trial.points, run)


class ICEM(CEM):
    """iCEM: the cross-entropy method with smooth noise and a memory, for plans of actions.

    Its noise is correlated along the first axis of the variables, with a power that falls as
    frequency^(−β). The best elites compete again in the next generation, and the population
    shrinks to twice the elites. Its last generation includes the mean, and it recommends its best
    plan. For the next step of a controller, pass that plan, shifted, as `x0`.

    Source: Pinneri, Sawant, Blaes, Achterhold, Stueckler, Rolinek and Martius, "Sample-efficient
    cross-entropy method for real-time planning" (CoRL 2020).

    Standing: checked against its equations, and its noise against the spectrum that it should have.

    Attributes:
        colour: β; 0 is white noise.
        shrinking: The population is divided by this after each generation.
        kept_share: The share of the elites that compete again.
        actions: The coordinates of one time step. By default, those of one row of the variables.
    """

    capabilities = Capabilities(open_boxes=True)

    colour: NonNegative = 2.0
    shrinking: Annotated[float, Range(1)] = 1.25
    kept_share: Probability = 0.3
    actions: Count | None = None

    def _usual_population(self, dim: int, budget: int) -> int:
        return min(max(int(budget / 2.44) + 1, 8), 128)  # the paper's three generations

    def specialize(self, traits: Traits) -> Self:
        if traits.dim % (actions := self.actions or traits.actions):
            raise ValueError(f"ICEM's actions, {actions}, must divide the dimension, {traits.dim}")
        return self.replace(actions=actions)

    def _extra(self, first: Population, run: Run) -> Population:
        rows = max(1, self.population // 8)
        return Population(jnp.zeros((rows, run.dim)), jnp.full(rows, np.inf)).put(slice(1), first)

    def propose(self, state: Normal, rng: Random, run: Run) -> Proposal:
        size, actions = self.population, self.actions or 1
        white = normal_rows(rng, size * actions, run.dim // actions)
        z = coloured(white, self.colour).reshape(size, actions, -1).mT.reshape(size, run.dim)
        shrunk = share_of(self.shrinking ** (1.0 - run.iteration), size)
        live = jnp.clip(shrunk, jnp.maximum(4, 2 * share_of(self.elite_share, size)), size)
        is_mean = (run.spent + live >= run.budget) & (np.arange(size)[:, None] == 0)
        return Proposal(state.mean + jnp.where(is_mean, 0, state.sigma * z), live)

    def _learned(self, state: Normal, trial: Trial, run: Run) -> Normal:
        points = Population(*map(jnp.concatenate, zip(trial.points, state.extra, strict=True)))
        x, fun = points.take(order(points.fun)[: len(state.extra.fun)])
        kept = share_of(self.kept_share * self.elite_share, self.population)
        again = Population(x, jnp.where(np.arange(len(fun)) < kept, fun, np.inf))
        return self._fitted(state, points, run)._replace(extra=again)

    def recommend(self, state: Normal, run: Run) -> Array:
        return run.best.x


def coloured(white: Array, exponent: Array | float) -> Array:
    """Each row of white noise, filtered to a power of frequency^(−exponent), as iCEM scales it."""
    steps = white.shape[-1]
    if steps == 1:
        return white
    sizes = np.maximum(np.arange(steps // 2 + 1.0), 1) ** (-exponent / 2)
    halved = np.append(np.ones(len(sizes) - 2), 1 if steps % 2 else 0.5)
    gains = sizes * jnp.sqrt(steps / 2 / total((sizes[1:] * halved) ** 2))
    if steps > _LONGEST_MATRIX:
        return jnp.fft.irfft(jnp.fft.rfft(white) * gains, steps)
    # The filter is circular, so its matrix holds one response at every lag.
    response = dot(gains, np.fft.irfft(np.eye(len(sizes)), steps))
    return dot(white, response[np.arange(steps) - np.arange(steps)[:, None]])


class MPPI(Planner):
    """MPPI: the mean moves to an average of its samples, weighted by exp(−f/θ).

    It uses values and not ranks, so θ is in the units of f, and its result is a smooth function of
    the objective's parameters. That makes it the one to differentiate through. The original's cost
    on effort is left out; put any in the objective.

    Source: Williams, Wagener, Goldfain, Drews, Rehg, Boots and Theodorou, "Information theoretic
    MPC for model-based reinforcement learning" (ICRA 2017).

    Standing: checked against its equations.

    Attributes:
        temperature: θ.
        final_step: The share of σ that is left at the end of the budget; 1 keeps it constant.
    """

    temperature: Annotated[float, Range(1e-30)] = 1.0
    final_step: Share = 1.0

    def _learned(self, state: Normal, trial: Trial, run: Run) -> Normal:
        usable = trial.fun < jnp.finfo(trial.fun.dtype).max / 2
        fun = jnp.where(usable, trial.fun, jnp.where(usable.any(), trial.fun.min(), 0))
        rise = jnp.minimum(fun - fun.min(), 100 * self.temperature)
        weights = jnp.where(usable, jnp.exp(-rise / self.temperature), 0)
        shift = dot(weights / jnp.maximum(total(weights), 0.5), trial.x - state.mean)
        sigma = self._first_sigma(run) * self.final_step**run.progress
        return state._replace(mean=state.mean + shift, sigma=sigma)
