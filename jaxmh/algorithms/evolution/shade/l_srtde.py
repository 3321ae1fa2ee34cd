"""L-SRTDE."""

from typing import Annotated, Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmh.algorithms import operators
from jaxmh.algorithms.evolution.shade.family import Shrinking, TruncatedSize
from jaxmh.algorithms.moves import (
    binomial_mask,
    by_rank,
    other_than,
    ratio,
    share_of,
    survivors,
)
from jaxmh.algorithms.operators.memory import Memory, draw_rate, gains
from jaxmh.core.algorithm import Population, Proposal, Run, Trial
from jaxmh.core.fast.loops import cond_any, materialize
from jaxmh.core.fast.maths import total
from jaxmh.core.fast.ranking import inverse, leading_order, true_rows
from jaxmh.core.operator import chosen
from jaxmh.core.random import Random
from jaxmh.core.settings import Count, Range


class Tallies(NamedTuple):
    """The generation so far."""

    trials: Array
    successes: Array
    moments: Array  # ΣΔ, ΣΔ·CR and ΣΔ·CR²


class LSRTDEState(NamedTuple):
    members: Population  # the front: the points most recently accepted
    ranking: Array  # its slots, best first, as the generation began
    ranks: Array
    elite: Population  # `size` points, best first, and then this generation's successes
    size: Array
    pointer: Array
    success_rate: Array
    rates: Memory
    tallies: Tallies


def _no_tallies() -> Tallies:
    return Tallies(jnp.int32(0), jnp.int32(0), jnp.zeros(3))


class LSRTDE(Shrinking):
    """L-SRTDE: differential evolution whose F and greed follow the recent success rate.

    It keeps a front of the newest accepted points and an elite of the best, both shrinking from
    20·D. The mutant is y + F·(pbest − y) + F·(a − b), with y and a from the front and the others
    from the elite. Each trial is judged, and may enter the front, before the next is built.

    Source: Stanovov and Semenkin, "Success rate-based adaptive differential evolution L-SRTDE for
    CEC 2024 competition" (CEC 2024), following their code.

    Standing: checked against runs of its authors' code.

    Attributes:
        population: N₀.
        memory: H, the slots of M_CR.
        pressure: The donor a is drawn with weight exp(−pressure·rank/N).
    """

    memory: Count = 5
    pressure: Annotated[float, Range(1e-3)] = 3.0

    def _usual_population(self, dim: int) -> int:
        return 20 * dim

    def _own_size(self) -> operators.Size:
        return TruncatedSize()

    def diagnostics(self, state: LSRTDEState) -> dict[str, Any]:
        return {"size": state.size, "success rate": state.success_rate, "CR": state.rates.mean}

    def init(self, first: Population, rng: Random, run: Run) -> LSRTDEState:
        size, slots = jnp.int32(len(first.fun)), jnp.arange(len(first.fun), dtype=jnp.int32)
        front = first.take(leading_order(first.fun, size))
        elite, rates = survivors(front, jnp.tile(slots, 2), size), Memory.of(self.memory, 1)
        return LSRTDEState(
            front, slots, slots, elite, size, jnp.int32(0), jnp.asarray(0.5), rates, _no_tallies()
        )

    def propose(self, state: LSRTDEState, rng: Random, run: Run) -> Proposal:
        front, elite, size = state.members.x, state.elite.x, state.size
        me = rng.integers(1, size)
        best = other_than(
            rng, jnp.maximum(2, share_of(0.7 * jnp.exp(-7 * state.success_rate), size)), me
        )
        one = state.ranking[by_rank(rng, size, self.pressure, state.ranks[best])]
        other = other_than(rng, size, best, one)
        # The authors draw again outside [0, 1], which is 17 deviations away.
        scale = 0.4 + 0.25 * jnp.tanh(5 * state.success_rate) + 0.02 * rng.normal()
        rate = draw_rate(rng, state.rates.means[rng.integers(1, self.memory)], spread=0.05)
        scale, rate, me, one = materialize((scale, rate, me, one))

        mutant = front[me] + scale * (elite[best] - front[me] + front[one] - elite[other])
        mask = binomial_mask(rng, 1, run.dim, rate)
        repair = chosen(self.repair, operators.Redraw())
        trial = repair(jnp.where(mask, mutant, front[me]), front[me], rng, run)
        return Proposal(
            trial, memo=materialize((me[0], state.members.fun[me[0]], total(mask[0] / run.dim)))
        )

    def update(self, state: LSRTDEState, trial: Trial, rng: Random, run: Run) -> LSRTDEState:
        (me, before, rate), old, nowhere = trial.memo, state.tallies, len(state.elite.fun)
        success = trial.fun[0] <= before
        gain = jnp.where(state.pointer == me, 0, gains(before, trial.fun[0]))
        moments = old.moments + gain * jnp.stack([1, rate, rate**2])
        state = state._replace(
            members=state.members.put(
                jnp.where(success, state.pointer, nowhere)[None], trial.points
            ),
            elite=state.elite.put(
                jnp.where(success, state.size + old.successes, nowhere)[None], trial.points
            ),
            pointer=(state.pointer + success) % state.size,
            tallies=Tallies(old.trials + trial.live[0], old.successes + success, moments),
        )
        return cond_any(
            state.tallies.trials >= state.size, lambda s: self._next_generation(s, run), state
        )

    def _next_generation(self, state: LSRTDEState, run: Run) -> LSRTDEState:
        first, (_, successes, moments) = len(state.ranks), state.tallies
        size = self._next_size(first, state.size, run)
        old_ranks = inverse(leading_order(state.members.fun, state.size))
        kept, _ = true_rows(old_ranks < size)  # the front drops its worst, and keeps its order
        ranks = old_ranks[kept]
        elite = survivors(state.elite, leading_order(state.elite.fun, state.size + successes), size)
        rate = jnp.where(moments[1] > 1e-8 * moments[0], ratio(moments[2], moments[1], 1), 1)
        return LSRTDEState(
            survivors(state.members, kept, size),
            inverse(ranks),
            ranks,
            elite,
            size,
            state.pointer % size,
            successes.astype(float) / state.size,
            state.rates.averaged(rate, successes > 0),
            _no_tallies(),
        )
