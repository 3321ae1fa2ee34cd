"""Simulated annealing."""

from typing import Annotated, Literal, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmh.algorithms.moves import directions
from jaxmh.algorithms.stalling import Stalling, Watch
from jaxmh.core.algorithm import Population, Run, Trial
from jaxmh.core.fast.loops import select
from jaxmh.core.random import Random
from jaxmh.core.settings import Count, Probability, Range

_COLDEST = 1e-10  # of the first temperature, at the end of the budget


class Chain(NamedTuple):
    members: Population  # the one current point
    first_temperature: Array
    age: Array  # k, the steps since the last reannealing
    accepted: Array
    watch: Watch | None


class SA(Stalling):
    """Simulated annealing: one point that steps in a random direction, and sometimes uphill.

    At step k the temperature is τ = τ₀·cooling^k. A better point is accepted, and a worse one with
    probability 1/(1 + exp(Δ/τ)). A coordinate that leaves the box is drawn again between its old
    value and the bound.

    Source: Kirkpatrick, Gelatt and Vecchi, "Optimization by simulated annealing" (Science 220,
    1983). The steps follow MATLAB's documentation.

    Standing: the standard form. The Seeker paper's study file uses other settings, which we chose
    to come closest to its results.

    Attributes:
        population: The starting points, of which the best is kept.
        temperature: τ₀. By default, a tenth of the gap from the best starting value to the median.
        cooling: The factor on τ at each step. By default τ falls by 10¹⁰ over the budget.
        step: A step's length is τ itself ("temperature"), or up to √(τ/τ₀) box widths ("box").
        reanneal: If set, k returns to 1 after each this many accepted points.
    """

    population: Count = 10
    temperature: Annotated[float, Range(1e-30)] | None = None
    cooling: Probability | None = None
    step: Literal["box", "temperature"] = "box"
    reanneal: Count | None = None

    def init(self, first: Population, rng: Random, run: Run) -> Chain:
        gap = jnp.sort(first.fun)[self.population // 2] - first.fun.min()
        measured = jnp.where((gap > 0) & (gap < 1e30), gap / 10, 1)
        temperature = measured if self.temperature is None else jnp.asarray(self.temperature)
        point = first.take(jnp.argmin(first.fun)[None])
        return Chain(point, temperature, jnp.int32(1), jnp.int32(0), self._watch(run))

    def propose(self, state: Chain, rng: Random, run: Run) -> Array:
        x, heat = state.members.x, self._heat(state, run)
        if self.step == "box":
            length = jnp.sqrt(heat) * run.width * rng.uniform()
        else:
            length = heat * state.first_temperature
        y = x + length * directions(rng, 1, run.dim)
        return jnp.where(run.outside(y), rng.uniform(x.shape, x, run.clip(y)), y)

    def update(self, state: Chain, trial: Trial, rng: Random, run: Run) -> Chain:
        rise = trial.fun[0] - state.members.fun[0]
        temperature = self._heat(state, run) * state.first_temperature
        accept = (rise < 0) | rng.coin((), jax.nn.sigmoid(-rise / temperature))
        age, accepted = state.age + 1, state.accepted + accept
        if self.reanneal is not None:
            age = jnp.where(accepted >= self.reanneal, 1, age)
            accepted %= self.reanneal
        members = select(accept, trial.points, state.members)
        return Chain(
            members, state.first_temperature, age, accepted, self._watched(state.watch, run)
        )

    def _heat(self, state: Chain, run: Run) -> Array:
        """τ/τ₀."""
        if self.cooling is None:
            return _COLDEST ** (state.age / run.budget)
        return self.cooling**state.age
