"""RDEx."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.algorithms import operators
from jaxmh.algorithms.evolution.shade.family import Shrinking, TruncatedSize
from jaxmh.algorithms.moves import (
    binomial_mask,
    by_rank,
    for_live_rows,
    other_than,
    ratio,
    share_of,
    survivors,
)
from jaxmh.algorithms.operators.memory import (
    Memory,
    draw_rate,
    draw_scale,
    gains,
    lehmer,
)
from jaxmh.core.algorithm import Population, Proposal, Run, Trial
from jaxmh.core.fast import maths
from jaxmh.core.fast.loops import repeated, select
from jaxmh.core.fast.ranking import inverse, leading_order, true_rows
from jaxmh.core.operator import chosen
from jaxmh.core.random import Random
from jaxmh.core.settings import Count, NonNegative, Probability

_MOST_PASSES = 6  # of `_accepted`; a longer chain of trials that displace each other is very rare


class RDExState(NamedTuple):
    members: Population  # the front: the points most recently accepted
    ranks: Array  # of its slots
    elite: Population  # the best points, in order
    size: Array
    pointer: Array  # the slot that the next success takes
    success_rate: Array
    ordered_rate: Array
    scales: Memory
    rates: Memory


class Made(NamedTuple):
    """What each trial was made with."""

    target: Array
    scale: Array
    rate: Array
    is_ordered: Array


class RDEx(Shrinking):
    """RDEx: L-SRTDE a whole generation at a time, with a greedier mutation late in the run.

    The mutant is y + F·(pbest − y) + F·(a − b), with y and a from a front of the newest accepted
    points, and the others from an elite of the best. F and the greed follow the success rate. From
    70% of the budget, a trial may instead put its three donors in order of value. Some trials also
    get a small Cauchy step in the coordinates that they keep.

    Source: Tao, Yang, Zhao, Wang, Liu and Gao, "RDEx-SOP: exploitation-biased reconstructed
    differential evolution for fixed-budget bound-constrained single-objective optimization" (arXiv
    2603.27089), the winner of CEC 2025, following minionpy's code.

    Standing: checked against minionpy's runs.

    Attributes:
        population: N₀; 18·D by default.
        memory: H, the slots of each memory.
        perturbed_share: The share of trials that get the Cauchy step.
        perturbation: Its scale, in box widths. The authors' 0.1 is for a box of width 200.
    """

    memory: Count = 5
    perturbed_share: Probability = 0.4
    perturbation: NonNegative = 0.1 / 200

    def _usual_population(self, dim: int) -> int:
        return 18 * dim

    def _own_size(self) -> operators.Size:
        return TruncatedSize()

    def diagnostics(self, state: RDExState) -> dict[str, Any]:
        return {"size": state.size, "success rate": state.success_rate, "CR": state.rates.mean}

    def init(self, first: Population, rng: Random, run: Run) -> RDExState:
        size, slots = jnp.int32(len(first.fun)), jnp.arange(len(first.fun), dtype=np.int32)
        front, memory = first.take(leading_order(first.fun, size)), Memory.of(self.memory, 1)
        rates = jnp.asarray(0.5), jnp.asarray(0.7)
        return RDExState(front, slots, front, size, jnp.int32(0), *rates, memory, memory)

    def propose(self, state: RDExState, rng: Random, run: Run) -> Proposal:
        ranking = inverse(state.ranks)
        x, made = for_live_rows(
            lambda rows, rng: self._trials(state, ranking, len(rows), rng, run),
            rng,
            state.size,
            len(ranking),
        )
        return Proposal(x, state.size, made)

    def _trials(
        self, state: RDExState, ranking: Array, rows: int, rng: Random, run: Run
    ) -> tuple[Array, Made]:
        front, elite, size, t = state.members, state.elite, state.size, run.progress
        me = rng.integers(rows, size)
        is_ordered = (t >= 0.7) & (rng.uniform(rows) * (1 - t) < state.ordered_rate)

        def linearly(count: Array) -> Array:
            """One of the first `count` ranks, where rank k has the weight size − k."""
            top, mass = size + 0.5, rng.uniform(rows) * count * (2.0 * size + 1 - count)
            return jnp.minimum((top - jnp.sqrt(top**2 - mass)).astype(np.int32), count - 1)

        greed = jnp.maximum(2, share_of(0.7 * jnp.exp(-7 * state.success_rate), size))
        few = jnp.maximum(2, share_of(0.17 * (1 - t / 2), size))
        best = jnp.where(is_ordered, linearly(few), other_than(rng, greed, me))
        one = ranking[
            jnp.where(is_ordered, linearly(size), by_rank(rng, size, 3.0, state.ranks[best]))
        ]
        other = jnp.where(is_ordered, linearly(size), other_than(rng, size, best, one))
        other = jnp.where(other == best, (other + 1) % size, other)

        slot = rng.integers(rows, self.memory + is_ordered)
        mean_scale, mean_rate = (
            jnp.where(slot == self.memory, 0.9, memory.means[slot]) for memory in state[-2:]
        )
        usual_scale = 0.4 + 0.25 * jnp.tanh(5 * state.success_rate) + 0.02 * rng.normal(rows)
        scale = jnp.where(is_ordered, draw_scale(rng, mean_scale), usual_scale)
        rate = draw_rate(rng, mean_rate, jnp.where(is_ordered, 0.1, 0.05))

        # The mutant adds two donors and subtracts the third, so only the worst has to be found.
        donors = elite.take(best), front.take(one), elite.take(other)
        worst = _worse(_worse(donors[0], donors[1]), donors[2])
        subtracted = select(is_ordered, worst.x, donors[2].x)
        added = select(
            is_ordered, donors[0].x + donors[1].x + donors[2].x - worst.x, donors[0].x + donors[1].x
        )
        parent = front.x[me]
        mutant = parent + scale[:, None] * (added - subtracted - parent)
        mutant = chosen(self.repair, operators.Redraw())(mutant, parent, rng, run)
        turns = 0.499 * (rng.uniform(parent.shape) - 0.5)
        step = self.perturbation * run.width * maths.sin2pi(turns) / maths.cos2pi(turns)
        kept = select(rng.coin(rows, self.perturbed_share), parent + step, parent)
        mask = binomial_mask(rng, rows, run.dim, rate)
        return jnp.where(mask, mutant, kept), Made(
            me, scale, maths.total(mask / run.dim), is_ordered
        )

    def update(self, state: RDExState, trial: Trial, rng: Random, run: Run) -> RDExState:
        made, first, old = trial.memo, len(trial.fun), state.members
        success, rival, taken_by = _accepted(state, trial)
        front = select(taken_by >= 0, trial.points.take(taken_by), old)
        successes = maths.count(success)
        size = self._next_size(first, state.size, run)
        ranks = inverse(leading_order(front.fun, state.size))
        kept, _ = true_rows(ranks < size)  # the front drops its worst, and keeps its order

        newcomers, _ = true_rows(success)
        place = jnp.arange(2 * first, dtype=np.int32)
        rows = jnp.where(place < state.size, place, first + newcomers[place - state.size])
        pool = Population(*map(jnp.concatenate, zip(state.elite, trial.points, strict=True)))
        elite = rows[leading_order(pool.fun[rows], state.size + successes)[:first]]

        gain, fall = (
            jnp.where(success, gains(rival, trial.fun), 0),
            gains(old.fun[made.target], trial.fun),
        )
        ordered, usual = (
            maths.total(jnp.where(made.is_ordered == k, fall, 0)) for k in (True, False)
        )
        return RDExState(
            survivors(front, kept, size),
            ranks[kept],
            survivors(pool, elite, size),
            size,
            (state.pointer + successes) % state.size % size,
            successes.astype(float) / state.size,
            jnp.where((ordered > 0) & (usual > 0), ratio(ordered, ordered + usual, 0), 0.7),
            state.scales.written(lehmer(made.scale, gain, 1, 1e-8), successes > 0),
            state.rates.averaged(lehmer(made.rate, gain, 1, 1e-8), successes > 0),
        )


def _worse(a: Population, b: Population) -> Population:
    return select(a.fun > b.fun, a, b)


def _accepted(state: RDExState, trial: Trial) -> tuple[Array, Array, Array]:
    """Which trials succeed, the values that they beat, and the trial that takes each slot, or −1.

    The authors judge the trials in turn, and each success takes the next slot of the front. So a
    trial may meet an earlier one in its target's place. Judging them all again, until nothing
    changes, gives the same.
    """
    rows, target = jnp.arange(len(trial.fun), dtype=np.int32), trial.memo.target

    def judge(so_far: tuple[Any, ...]) -> tuple[Any, ...]:
        winners, successes = true_rows(so_far[0])
        turn = (rows - state.pointer) % state.size
        taken_by = jnp.where((turn < successes) & (rows < state.size), winners[turn], -1)
        earlier = taken_by[target]
        is_displaced = (earlier >= 0) & (earlier < rows)
        rival = jnp.where(is_displaced, trial.fun[earlier], state.members.fun[target])
        success = trial.live & (trial.fun <= rival)
        return success, rival, taken_by, (success != so_far[0]).any(), so_far[4] + 1

    rival = state.members.fun[target]
    start = trial.live & (trial.fun <= rival), rival, rows, jnp.bool_(True), jnp.int32(0)
    return repeated(judge, lambda at: at[3] & (at[4] < _MOST_PASSES), _MOST_PASSES, start)[:3]
