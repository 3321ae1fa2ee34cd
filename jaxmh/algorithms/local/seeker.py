"""The Seeker algorithm."""

from typing import Annotated, Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmh.algorithms.phased import WithMoves
from jaxmh.core.algorithm import Population, Proposal, Propose, Run, Trial, Update
from jaxmh.core.random import Random
from jaxmh.core.settings import Count, Probability, Range


class Walker(NamedTuple):
    members: Population  # the one point
    scale: Array  # α as a share of α₀
    step: Array
    failed: Array


class Seeker(WithMoves):
    """The Seeker algorithm: one point that tries a Lévy step, and the opposite step if that fails.

    It tries x + α·L, with a Lévy step L for each coordinate, and then x − α·L if that was no
    better. The scale α starts at α₀ = max|lower| + max|upper|, shrinks in each iteration, and now
    and then returns to α₀. An iteration costs one evaluation or two. The moves are `forward` and
    `backward`.

    Source: Puica, "Seeker Algorithm" (2020).

    Standing: checked against its author's values and success rates; its evaluation counts differ.

    Attributes:
        population: The starting points, of which the best is kept.
        levy_index: β.
        decay: The factor on α in each iteration.
        restore_rate: The chance, in each iteration, that α returns to α₀.
    """

    _OPTIONAL = ("backward",)

    population: Count = 1
    levy_index: Annotated[float, Range(0.3, 2)] = 1.4
    decay: Probability = 0.9
    restore_rate: Probability = 0.01

    def init(self, first: Population, rng: Random, run: Run) -> Walker:
        point = first.take(jnp.argmin(first.fun)[None])
        return Walker(point, jnp.ones(()), jnp.zeros_like(point.x), jnp.bool_(False))

    def _phases(self) -> tuple[tuple[Propose, Update], ...]:
        if "backward" in self.without:
            return ((self.forward, self._rescale),)
        return (self.forward, self._note), (self.backward, self._rescale)

    def diagnostics(self, state: Walker) -> dict[str, Any]:
        return {"scale": state.scale}

    def forward(self, state: Walker, rng: Random, run: Run) -> Proposal:
        """The Lévy step. `backward` reverses its memo, or with none, the step that was taken."""
        alpha = state.scale * (jnp.abs(run.lower).max() + jnp.abs(run.upper).max())
        step = alpha * rng.levy((1, run.dim), self.levy_index)
        return Proposal(state.members.x + step, memo=jnp.clip(step, -run.width, run.width))

    def _note(self, state: Walker, trial: Trial, rng: Random, run: Run) -> Walker:
        failed = trial.fun[0] >= state.members.fun[0]
        step = trial.x - state.members.x if trial.memo is None else trial.memo
        return Walker(state.members.improved(trial), state.scale, step, failed)

    def backward(self, state: Walker, rng: Random, run: Run) -> Proposal:
        """The opposite step, if the first failed."""
        return Proposal(state.members.x - state.step, live=state.failed)

    def _rescale(self, state: Walker, trial: Trial, rng: Random, run: Run) -> Walker:
        scale = jnp.where(rng.coin((), self.restore_rate), 1, state.scale * self.decay)
        return state._replace(members=state.members.improved(trial), scale=scale)
