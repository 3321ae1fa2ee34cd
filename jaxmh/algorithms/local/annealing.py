"""Annealing for permutations and bits. It is a stage of the default."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.algorithms.local.neighbours import Neighbours, spread_out
from jaxmh.core.algorithm import Population, Proposal, Run, Trial
from jaxmh.core.fast.loops import select
from jaxmh.core.outcome import is_ordinary
from jaxmh.core.random import Random
from jaxmh.core.traits import Capabilities

_MEASURED = 64  # moves, whose mean change sets the first temperature


class AnnealingState(NamedTuple):
    members: Population  # the one current point
    temperature: Array
    measured: Array
    tried: Array  # fading counts for each kind of move
    improved: Array


class Annealing(Neighbours):
    """Simulated annealing on the moves of `Neighbours`, with no temperature to choose.

    Each neighbour passes or fails Metropolis's test, and it moves to the lowest that passes. The
    temperature is steered so that a set share of the uphill neighbours pass. That share is larger
    if the budget is large beside the number of neighbours, and falls to 3% of itself. The kinds of
    move that improve most often are drawn most often.
    """

    capabilities = Capabilities(any_order=True)

    def init(self, first: Population, rng: Random, run: Run) -> AnnealingState:  # type: ignore[override]
        here, zero = spread_out(first.take(first.fun.argmin()[None]), self.orders), jnp.zeros(())
        return AnnealingState(here, zero, zero, jnp.ones(3), jnp.ones(3))

    def propose(self, state: AnnealingState, rng: Random, run: Run) -> Proposal:  # type: ignore[override]
        rows, rates = self.population if run.pending is None else 1, state.improved / state.tried
        chances = 0.05 + 0.85 * (rates + 1e-20) / (rates + 1e-20).sum()
        kinds = (rng.uniform((rows, 1)) > chances.cumsum()[:2]).sum(axis=1, keepdims=True)
        x, places = state.members.x, rng.integers((2, rows, 1), run.dim)
        changed = (
            run.lower + run.upper - x if run.traits.binary else self.changed(x, rows, rng, run)
        )
        points = self.moved(x, changed, places, kinds == 1, kinds == 2, rng, run)
        return Proposal(
            select(state.members.fun[0] < np.inf, points, run.starting().sample(rng, rows)),
            memo=kinds,
        )

    def update(self, state: AnnealingState, trial: Trial, rng: Random, run: Run) -> AnnealingState:  # type: ignore[override]
        here, live = state.members.fun[0], trial.live & _differs(trial.x, state.members.x, run)
        is_known = live & is_ordinary(trial.fun) & is_ordinary(here)
        rises = jnp.where(is_known, trial.fun - here, 0)
        is_uphill, is_warm = rises > 0, state.measured >= _MEASURED
        allowed = -state.temperature * jnp.log1p(-rng.uniform(len(rises)))
        climbs = is_warm & is_uphill & (rises <= allowed)
        passed = jnp.where(
            climbs | (trial.live & (live | (trial.fun < here)) & (trial.fun <= here)),
            trial.fun,
            np.inf,
        )
        moved = spread_out(trial.points.take(passed.argmin()[None]), self.orders)

        wanted, measured = self._wanted_share(run), state.measured + is_known.sum()
        pace = 3 * jnp.minimum(0.01, 50 / (run.budget * wanted))
        steered = state.temperature * jnp.exp(pace * (wanted * is_uphill.sum() - climbs.sum()))
        mean = (state.temperature * state.measured + 0.2 * jnp.abs(rises).sum()) / jnp.maximum(
            measured, 1
        )
        drawn = (trial.memo == np.arange(3)) & trial.live[:, None]
        fading = jnp.maximum(1 - 10 * trial.live.sum() / run.budget, 0.9)
        return AnnealingState(
            select(passed.min() < np.inf, moved, state.members),
            jnp.where(is_warm, steered, mean),
            jnp.where(mean > 0, measured, 0),  # on a plateau, it has yet to see a change
            jnp.maximum(fading * state.tried + drawn.sum(axis=0), 1),
            fading * state.improved + (drawn & (trial.fun < here)[:, None]).sum(axis=0),
        )

    def _wanted_share(self, run: Run) -> Array:
        """Of the uphill neighbours, those that should pass."""
        neighbours = run.dim + sum(size * (size - 3) / 2 for _, size in self.orders if size > 3)
        return jnp.minimum(0.3, 0.0005 * run.budget / neighbours) * 0.03**run.progress

    def diagnostics(self, state: AnnealingState) -> dict[str, Array]:
        return {"temperature": state.temperature}


def _differs(points: Array, here: Array, run: Run) -> Array:
    """A swap of two equal bits changes nothing, and must not keep it from going uphill."""
    if not run.traits.binary:
        return jnp.ones(len(points), bool)
    middle = run.lower + run.width / 2
    return ((points >= middle) != (here >= middle)).any(axis=1)
