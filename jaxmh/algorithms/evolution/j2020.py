"""j2020."""

from typing import Annotated, Any, NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxmh.algorithms.moves import binomial_mask, other_than
from jaxmh.core.algorithm import Algorithm, Population, Proposal, Run, Trial
from jaxmh.core.fast.loops import cond_any, materialize, select
from jaxmh.core.fast.maths import total
from jaxmh.core.fast.ranking import argmin
from jaxmh.core.random import Random
from jaxmh.core.settings import NonNegative, Probability, Range

_FIRST_CONTROLS = (0.5, 0.9)  # F and CR
_SMALL_SWEEPS = 7


class Pair(NamedTuple):
    members: Population  # the big population, then the small
    controls: Array  # each member's own F and CR
    best: Array
    age: Array
    position: Array  # in the cycle: one big pass, then the small passes


class J2020(Algorithm):
    """j2020: self-adaptive differential evolution with a big population, a small one, and restarts.

    The mutant is c + F·(a − b), and each member carries its own F and CR. A trial of the big
    population competes with the big member nearest to it. The small population refines the best
    point. Either one restarts when it has collapsed. Each trial is evaluated before the next is
    built.

    Source: Brest, Sepesy Maučec and Bošković, "Differential evolution algorithm for single
    objective bound-constrained optimization: algorithm j2020" (CEC 2020), following their code
    where it differs from the paper.

    Standing: checked against runs of its authors' code.

    Attributes:
        population: Both together; an eighth, and at least 4, are the small one. By default 8·D.
        renewal_rate: τ, the chance that a trial draws a new F, and likewise a new CR.
        tolerance: Values this near the best count as collapsed.
    """

    population: Annotated[int, Range(8)] | None = None  # type: ignore[assignment]
    renewal_rate: Probability = 0.1
    tolerance: NonNegative = 1e-12

    def rows_at_once(self) -> int:
        return 1

    def sized(self, dim: int, budget: int) -> Self:
        return self.replace(population=self.population or 7 * dim + max(dim, 4))

    def init(self, first: Population, rng: Random, run: Run) -> Pair:
        controls = jnp.tile(jnp.array(_FIRST_CONTROLS), (len(first.fun), 1))
        return Pair(first, controls, first.fun.argmin(), jnp.int32(0), jnp.int32(len(first.fun)))

    def propose(self, state: Pair, rng: Random, run: Run) -> Proposal:
        (big, small), x = _sizes(state), state.members.x
        is_big = state.position < big
        first = jnp.where(is_big, 0, big)  # donors are counted from here
        me = jnp.where(is_big, state.position, (state.position - big) % small)[None]
        pool = jnp.where(
            is_big, big + 1 + jnp.minimum(2, 3 * run.progress).astype(jnp.int32), small
        )
        may_be_me = is_big & (me != state.best)
        base = other_than(rng, jnp.where(is_big, big + 1, small), jnp.where(may_be_me, pool, me))
        one = other_than(rng, pool, me, base)
        other = other_than(rng, pool, me, base, one)

        low = jnp.where(is_big, jnp.array([0.01, 0.0]), jnp.array([0.17, 0.1]))
        width = jnp.where(is_big, jnp.array([1.1, 1.0]), jnp.array([1.1, 0.7]))
        renewed = low + width * rng.uniform(2)
        controls = materialize(
            jnp.where(rng.coin(2, self.renewal_rate), renewed, state.controls[first + me[0]])
        )
        mutant = x[first + base] + controls[0] * (x[first + one] - x[first + other])
        u = jnp.where(binomial_mask(rng, 1, run.dim, controls[1]), mutant, x[first + me])
        laps = jnp.floor((u - run.lower) / jnp.where(run.width > 0, run.width, 1))
        return Proposal(
            jnp.where(run.outside(u), u - laps * run.width, u), memo=(first + me[0], controls)
        )

    def update(self, state: Pair, trial: Trial, rng: Random, run: Run) -> Pair:
        (big, small), (me, controls), members = _sizes(state), trial.memo, state.members
        rival = cond_any(
            me < big,
            lambda _: argmin(total((members.x[:big] - trial.x) ** 2)).astype(me.dtype),
            me,
        )
        record = trial.fun[0] < members.fun[state.best]
        row = jnp.where(trial.live[0] & (trial.fun[0] <= members.fun[rival]), rival, big + small)
        row, record = materialize((row, record))
        state = Pair(
            members.put(row[None], trial.points),
            state.controls.at[row].set(controls, mode="drop"),
            jnp.where(record, rival, state.best),
            jnp.where(record, 0, state.age + (me < big)),
            (state.position + 1) % (big + _SMALL_SWEEPS * small),
        )
        turning = (state.position == 0) | (state.position == big)
        return cond_any(turning, lambda s: self._between_passes(s, rng, run), state)

    def diagnostics(self, state: Pair) -> dict[str, Any]:
        scale, rate = state.controls.mean(axis=0)
        return super().diagnostics(state) | {"F": scale, "CR": rate}

    def _between_passes(self, state: Pair, rng: Random, run: Run) -> Pair:
        (big, small), (x, fun) = _sizes(state), state.members
        rows, before_big = jnp.arange(len(fun)), state.position == 0
        coming = (rows < big) == before_big
        crowd = jnp.sum(coming & (jnp.abs(fun - fun[state.best]) < self.tolerance))
        restart_big = before_big & ((crowd > max(2, big / 4)) | (state.age > run.budget / 10))
        restart_small = ~before_big & (state.best >= big) & (crowd > max(2, small / 4))
        redrawn = coming & (restart_big | (restart_small & (rows != state.best)))

        unevaluated = Population(run.sample(rng, len(fun)), jnp.full_like(fun, jnp.inf))
        members = select(redrawn, unevaluated, state.members)
        handing_over = ~before_big & (state.best < big)
        members = select(
            handing_over & (rows == big),
            Population(x[state.best][None], fun[state.best][None]),
            members,
        )
        best = jnp.where(handing_over, big, jnp.where(restart_big, argmin(members.fun), state.best))
        controls = select(redrawn, jnp.array([_FIRST_CONTROLS]), state.controls)
        return Pair(members, controls, best, jnp.where(restart_big, 0, state.age), state.position)


def _sizes(state: Pair) -> tuple[int, int]:
    small = max(4, len(state.controls) // 8)
    return len(state.controls) - small, small
