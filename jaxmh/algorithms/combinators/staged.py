"""Algorithms that take turns: the base of `sequence`, `restart` and the relaxed equalities.

Each turn is a stage. It begins with a batch of first points and the algorithm's `init`, and the
algorithm then sees a run of its own: its own budget, iterations and best point. Otherwise PSO would
fall back into the last stage's basin, and SHADE would begin with its population shrunk.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.core.algorithm import Algorithm, Population, Proposal, Run, Trial
from jaxmh.core.fast.loops import blank, cond_any, lazy, select
from jaxmh.core.fast.ranking import comparable, order
from jaxmh.core.proposals import first_state, next_state, packed, unpacked
from jaxmh.core.random import Random
from jaxmh.core.traits import Capabilities

STARTING = -1  # the phase of a stage's first points


class StagedState(NamedTuple):
    states: tuple[Any, ...]  # of each algorithm; only the running one's means anything
    stage: Array
    active: Array  # the algorithm that was last started
    phase: Array
    began: Array  # the evaluations that were spent before this stage
    iteration: Array
    best: Population
    is_finished: Array
    extra: Any


def resized(rows: Array, size: int, filler: float = 0) -> Array:
    """The first `size` rows, padded if there are fewer."""
    padding = [(0, max(0, size - len(rows)))] + [(0, 0)] * (rows.ndim - 1)
    return jnp.pad(rows[:size], padding, constant_values=filler)


class Absent(Algorithm):
    """It stands for an algorithm of one phase that runs in another loop. It has no state."""

    capabilities = Capabilities(open_boxes=True, constraints=True)

    population: int = 1


class Staged(Algorithm):
    """Subclasses say which algorithm runs each stage, how it starts, and when it ends."""

    population: int | None = None  # type: ignore[assignment]

    def _algorithms(self) -> tuple[Algorithm, ...]:
        raise NotImplementedError

    def _algorithm_of(self, stage: Array) -> Array:
        """The index of the algorithm that runs a stage."""
        raise NotImplementedError

    def _restarts_the_first(self) -> bool:
        return True

    def _end(self, state: StagedState, run: Run) -> Array:
        """The evaluations by which this stage must be over."""
        return run.budget

    def _first_points(self, state: StagedState, fresh: Array, run: Run) -> Array:
        """A later stage's first points, given those that its algorithm would draw."""
        return fresh

    def _extra(self, first: Population, run: Run) -> Any:
        return None

    def _ranked(self, state: StagedState, fun: Array, run: Run) -> Array:
        """The values that the algorithms see."""
        return fun

    def _judged(self, state: StagedState, own: Run, run: Run) -> tuple[StagedState, Array]:
        """After each batch, the state and the stage that should be running."""
        raise NotImplementedError

    @property
    def capabilities(self) -> Capabilities:  # type: ignore[override]
        return Capabilities(all(a.capabilities.open_boxes for a in self._algorithms()), staged=True)

    def sized(self, dim: int, budget: int) -> Any:
        sized = super().sized(dim, budget)
        return sized.replace(population=max(a.population for a in sized._algorithms()))

    def rows_at_once(self) -> int:
        return max(algorithm.rows_at_once() for algorithm in self._algorithms())

    def steps_an_iteration(self) -> int:
        return max(len(a.phases()) * a.steps_an_iteration() for a in self._algorithms())

    def may_be_repaired(self, state: StagedState) -> Array | bool:
        each = [a.may_be_repaired(s) for a, s in zip(self._algorithms(), state.states, strict=True)]
        if all(flag is False for flag in each):
            return False
        return jnp.stack([jnp.asarray(flag) for flag in each])[state.active] & (state.phase >= 0)

    def is_relaxed(self, state: StagedState) -> Array | bool:
        if all(
            a.is_relaxed(s) is False for a, s in zip(self._algorithms(), state.states, strict=True)
        ):
            return False
        return self._of_active(state, lambda a, s: jnp.asarray(a.is_relaxed(s)))

    def _own_run(self, state: StagedState, run: Run) -> Run:
        """The run as this stage's algorithm sees it."""
        return run._replace(
            budget=jnp.maximum(self._end(state, run) - state.began, 1),
            spent=run.spent - state.began,
            iteration=state.iteration.astype(run.iteration.dtype),
            best=state.best,
        )

    def _moves(self) -> list[tuple[int, int]]:
        """Each algorithm's index, with each phase that it may be in."""
        return [
            (index, phase)
            for index, algorithm in enumerate(self._algorithms())
            for phase in range(STARTING, len(algorithm.phases()))
            if (index, phase) != (0, STARTING) or self._restarts_the_first()
        ]

    def _present(self, rng: Random, backwards: bool = False) -> list[tuple[int, int, Array]]:
        """The moves that run here, each with its seed, which does not depend on what is absent."""
        moves = [(*move, rng.fork(0).seed) for move in self._moves()[:: -1 if backwards else 1]]
        return [move for move in moves if not isinstance(self._algorithms()[move[0]], Absent)]

    def _waits(self, state: StagedState) -> Array | bool:
        absent = [isinstance(algorithm, Absent) for algorithm in self._algorithms()]
        return any(absent) and jnp.array(absent)[self._algorithm_of(state.stage)]

    def _is_at(self, state: StagedState, index: int, phase: int) -> Array:
        return (self._algorithm_of(state.stage) == index) & (state.phase == phase)

    def start(self, rng: Random, run: Run) -> Array:
        return self._algorithms()[0].start(rng, run)

    def init(self, first: Population, rng: Random, run: Run) -> StagedState:
        zero, extra = jnp.int32(0), self._extra(first, run)
        state = StagedState((), zero, zero, zero, zero, zero, run.best, jnp.bool_(False), extra)
        first = Population(first.x, self._ranked(state, first.fun, run))
        state = state._replace(best=_best_of(first))
        own, (leader, *others) = self._own_run(state, run), self._algorithms()

        def idle(algorithm: Algorithm) -> Any:
            x = algorithm.start(Random(rng.seed), own)
            seen = own.with_rows(lambda rows: resized(rows, len(x)))
            return first_state(algorithm.init(Population(x, x[:, 0]), Random(rng.seed), seen))

        states = [first_state(leader.init(first, rng, own))]
        states += [blank(functools.partial(idle, algorithm)) for algorithm in others]
        state = state._replace(states=tuple(states), iteration=jnp.int32(1))
        return self._advanced(state, run)

    def propose(self, state: StagedState, rng: Random, run: Run) -> Proposal:
        own = self._own_run(state, run)

        def offer(index: int, phase: int, seed: Array) -> Proposal:
            algorithm = self._algorithms()[index]
            if phase == STARTING:
                fresh = algorithm.start(Random(seed), own.starting())
                x, live, memo = Proposal(self._first_points(state, fresh, run))
            else:
                proposed = algorithm.phases()[phase][0](state.states[index], Random(seed), own)
                x, live, memo = packed(algorithm, proposed, run.dim)
            count = jnp.asarray(len(x) if live is None else live, np.int32).clip(0, len(x))
            return Proposal(jnp.asarray(x, run.lower.dtype), count, (jnp.zeros((len(x), 0)), memo))

        moves = self._present(rng)
        flags = [self._is_at(state, index, phase) for index, phase, _ in moves]
        pairs = zip(flags, moves, strict=True)
        offers = [lazy(flag, functools.partial(offer, *move)) for flag, move in pairs]
        rows = max(len(offer.x) for offer in offers)
        x, live = resized(offers[0].x, rows), offers[0].live
        for flag, other in zip(flags[1:], offers[1:], strict=True):
            x, live = select(flag, (resized(other.x, rows), other.live), (x, live))
        live = jnp.where(state.is_finished, 0, jnp.minimum(live, own._unasked))
        return Proposal(x, live, tuple(offer.memo for offer in offers))

    def update(self, state: StagedState, trial: Trial, rng: Random, run: Run) -> StagedState:
        fun, is_starting = self._ranked(state, trial.fun, run), state.phase == STARTING
        found = _best_of(Population(trial.x, fun))
        best = select(is_starting | (found.fun < state.best.fun), found, state.best)
        own = self._own_run(state._replace(best=best), run)

        def told(index: int, phase: int, memo: Any, seed: Array, old: Any) -> Any:
            algorithm, rows = self._algorithms()[index], len(memo[0])
            seen = own.with_rows(lambda array: array[:rows])
            mine, seen = unpacked(Trial(trial.x[:rows], fun[:rows], memo[1]), seen)
            if phase == STARTING:
                seen = seen._replace(traits=seen.traits._replace(given=0))
                return next_state(algorithm, old, algorithm.init(mine.points, Random(seed), seen))
            return next_state(
                algorithm, old, algorithm.phases()[phase][1](old, mine, Random(seed), seen)
            )

        states, counts = list(state.states), [len(a.phases()) for a in self._algorithms()]
        # A start comes last, since it overwrites what an update for other runs did to its state.
        moves = self._present(rng, backwards=True)
        for (index, phase, seed), memo in zip(moves, reversed(trial.memo), strict=True):
            change = functools.partial(told, index, phase, memo, seed)
            disposable = phase != STARTING and counts[index] == 1
            states[index] = cond_any(
                self._is_at(state, index, phase), change, states[index], disposable
            )
        active = self._algorithm_of(state.stage)
        is_last = state.phase + 1 == jnp.asarray(counts)[active]
        new = state._replace(
            states=tuple(states),
            active=active,
            phase=jnp.where(is_last, 0, state.phase + 1),
            iteration=state.iteration + (is_last | is_starting),
            best=best,
        )
        new = self._advanced(new, run)
        if (waits := self._waits(state)) is False:
            return new
        return StagedState(new.states, *select(waits, state[1:], new[1:]))

    def _advanced(self, state: StagedState, run: Run) -> StagedState:
        state, stage = self._judged(state, self._own_run(state, run), run)
        changes = stage != state.stage
        return state._replace(
            stage=stage.astype(np.int32),
            phase=jnp.where(changes, STARTING, state.phase),
            began=jnp.where(changes, run.spent, state.began).astype(np.int32),
            iteration=jnp.where(changes, 0, state.iteration),
        )

    def _of_active(self, state: StagedState, read: Callable[[Algorithm, Any], Any]) -> Any:
        chosen, *others = map(read, self._algorithms(), state.states)
        for index, other in enumerate(others, 1):
            chosen = select(state.active == index, other, chosen)
        return chosen

    def _active_has_finished(self, state: StagedState, own: Run) -> Array:
        """Whether the running algorithm's own rule has fired, at the end of an iteration."""
        fired = self._of_active(state, lambda a, s: jnp.asarray(a.finished(s, own)))
        return fired & (state.phase == 0) & (state.iteration > 1)

    def members(self, state: StagedState) -> Population:
        def own(algorithm: Algorithm, inner: Any) -> Population:
            members = algorithm.members(inner)
            return jax.tree.map(lambda a: a[None], state.best) if members is None else members

        rows = max(len(members.fun) for members in map(own, self._algorithms(), state.states))

        def padded(algorithm: Algorithm, inner: Any) -> Population:
            x, fun = own(algorithm, inner)
            return Population(resized(x, rows), resized(fun, rows, np.inf))

        return self._of_active(state, padded)

    def diagnostics(self, state: StagedState) -> dict[str, Any]:
        """The running algorithm's, with NaN for those that only another has."""
        each = [a.diagnostics(s) for a, s in zip(self._algorithms(), state.states, strict=True)]
        return {
            name: jnp.array([own.get(name, np.nan) for own in each], float)[state.active]
            for name in dict.fromkeys(name for own in each for name in own)
        }

    def _taken_over(self, state: StagedState, fresh: Array, best: Array) -> Array:
        """`best`, then the last stage's members from their best down, and then fresh points."""
        members = self.members(state)
        fun = jnp.where((members.x == best).all(axis=1), np.inf, members.fun)
        x, fun = Population(members.x, fun).take(order(fun)[: len(fresh) - 1])
        kept = resized(fun, len(fresh) - 1, np.inf) < np.inf
        return jnp.concatenate([best[None], select(kept, resized(x, len(fresh) - 1), fresh[1:])])

    def finished(self, state: StagedState, run: Run) -> Array:
        return state.is_finished

    def recommend(self, state: StagedState, run: Run) -> Array:
        """The running algorithm's, which by default is the best point of all the stages."""
        return self._of_active(state, lambda a, s: a.recommend(s, run))


def _best_of(points: Population) -> Population:
    """If no row was evaluated, its value is that of NaN, so that it is still finite."""
    x, fun = points.best()
    return Population(x, jnp.minimum(fun, comparable(jnp.full_like(fun, np.nan))))
