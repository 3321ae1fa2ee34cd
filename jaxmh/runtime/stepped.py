"""An algorithm's steps as programs that the host calls, with the objective left out.

One call tells a batch its values and asks for the next. Its arrays come and go packed, so that the
host can hand them from one program to the next and touch none.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmh.algorithms.catalogue import is_built_in
from jaxmh.core.algorithm import Algorithm
from jaxmh.core.fast.loops import materialize
from jaxmh.core.outcome import Counts, Outcome, assembled, sizes_of
from jaxmh.core.proposals import Batch
from jaxmh.runtime.bundle import Bundle
from jaxmh.runtime.devices import devices, on_host, require_precision
from jaxmh.runtime.program import Program, Programs
from jaxmh.search import steps
from jaxmh.search.result import RawResult
from jaxmh.search.steps import State
from jaxmh.search.task import Task

T = TypeVar("T")


class cached(functools.cached_property[T]):
    """Python 3.11's holds one lock for all instances, which would make the threads take turns."""

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        return vars(instance).setdefault(self.attrname, self.func(instance))


def each_run(function: Callable[..., T], counts: Any) -> Callable[..., T]:
    """The function for each run, if this array of one number a run has an axis of runs."""
    return jax.vmap(function) if counts.ndim else function


def with_rows(x: Any, rows: int, xp: Any) -> Any:
    """Points of shape (..., rows, dim), cut or padded."""
    padding = [(0, 0)] * (x.ndim - 2) + [(0, max(0, rows - x.shape[-2])), (0, 0)]
    return xp.pad(x[..., :rows, :], padding) if rows != x.shape[-2] else x


def _begin(task: Task, x0: Array | None, key: Array, runs: Array) -> Batch:
    return each_run(lambda run: steps.ask_first(task, steps.run_seed(key, run), x0), runs)(runs)


def _init(task: Task, batch: Batch, outcome: Outcome) -> State:
    return each_run(functools.partial(steps.tell_first, task), batch.live)(batch, outcome)


def _ask(task: Task, state: State, *, phase: int) -> Batch:
    return each_run(functools.partial(steps.ask, task, phase=phase), state.stopped)(state)


def _result(task: Task, state: State) -> tuple[RawResult, Array]:
    def one(state: State) -> tuple[RawResult, Array]:
        return steps.result(task, state), steps.active(task, state)

    return each_run(one, state.stopped)(state)


class Packing(NamedTuple):
    """How one phase's arrays travel. Every phase has the same `request`, and so one objective."""

    task: Bundle
    request: Bundle  # a batch with no memo, and whether any run is active
    held: Bundle  # the state, and the batch's memo
    rows: int
    ragged: bool


def _advance(
    packed_task: Any,
    held: Any,
    request: Any,
    outcome: Outcome,
    tells: Array,
    *,
    phase: int,
    packings: tuple[Packing, ...],
) -> tuple[Any, Any]:
    """If it `tells`, the batch of `phase` gets its outcome. Then the next phase is asked."""
    now, following = packings[phase], (phase + 1) % len(packings)
    task, (state, memo) = now.task.unpacked(packed_task, jnp), now.held.unpacked(held, jnp)
    padded, was_active = now.request.unpacked(request, jnp)
    tells &= was_active  # the state of runs that are done stays as it is, for a larger budget
    batch = padded.replace(x=with_rows(padded.x, now.rows, jnp), memo=memo, ragged=now.ragged)
    outcome = jax.tree.map(
        lambda a: lax.slice_in_dim(a, 0, now.rows, axis=batch.live.ndim), outcome
    )
    tell = each_run(functools.partial(steps.tell, task, phase=phase), batch.live)
    state = materialize(lax.cond(tells, tell, lambda state, *_: state, state, batch, outcome))
    batch = _ask(task, state, phase=following)
    x = with_rows(batch.x, padded.x.shape[-2], jnp)
    is_active = each_run(functools.partial(steps.active, task), batch.live)(state).any()
    wanted = materialize((batch.replace(x=x, memo=None, ragged=padded.ragged), is_active))
    held = packings[following].held.packed((state, materialize(batch.memo)), jnp)
    return held, now.request.packed(wanted, jnp)


_BEGIN, _INIT, _ASK, _ADVANCE, _RESULT = (
    Programs(function, kept=32) for function in (_begin, _init, _ask, _advance, _result)
)


class StepPrograms:
    """An algorithm's programs for `runs` runs at once, or for one run with no axis of runs.

    They are traced or looked up when first named, and compiled when first prepared or called.
    """

    def __init__(
        self,
        task: Task,
        runs: int | None = None,
        device: Any = None,
        begin: Any = None,
        states: Any = None,
    ) -> None:
        """A stage is given the `begin` of the whole search, and the shapes of its own `states`."""
        self.task, self.device, self.runs = task, device or devices()[0], runs
        require_precision(self.device, task.space.dtype)
        self._is_ours = is_built_in(task.algorithm)
        with self.precision():
            self.static = jax.device_put(task.static_part(), self.device)
        numbers, key = np.zeros(runs or (), np.int32), np.zeros(2, np.uint32)
        self.begin = begin or self._program(_BEGIN, self.static, task.x0, key, numbers)
        self.states = states or self.init.returns

    @cached
    def init(self) -> Program:
        first = self.begin.returns
        return self._program(_INIT, self.static, first, self.outcome_of(first))

    @cached
    def result(self) -> Program:
        return self._program(_RESULT, *self.reported(self.states))

    def reported(self, state: State) -> tuple[Task, State]:
        """What a result depends on. Without the algorithm, one program serves them all."""
        if any(monitor.reads_algorithm for monitor in self.task.monitors.values()):
            return self.static, state
        return self.static.replace(algorithm=_NONE), state._replace(inner=None)

    def _program(self, programs: Programs, *takes: Any, **static: Any) -> Program:
        with self.precision():
            return programs(*takes, device=self.device, built_in=self._is_ours, **static)

    def precision(self) -> Any:
        """The task's precision, which need not be the caller's."""
        return jax.enable_x64(bool(self.task.space.dtype == np.float64))

    def outcome_of(self, batch: Batch) -> Any:
        """The shapes of its outcome."""
        rows = batch.x.shape[:-1]
        shapes = [rows, *((*rows, size) for size in sizes_of(self.task.counts))]
        return assembled(*(jax.ShapeDtypeStruct(shape, batch.x.dtype) for shape in shapes))

    def with_counts(self, counts: Counts) -> "StepPrograms":
        """The programs for the constraints that a first batch has shown."""
        if counts == self.task.counts:
            return self
        return StepPrograms(self.task.with_counts(counts), self.runs, self.device)

    @cached
    def batches(self) -> list[Batch]:
        """The shapes of each phase's batch."""
        phases, takes = range(len(self.task.resolved().phases())), (self.static, self.states)
        return [self._program(_ASK, *takes, phase=phase).shapes_only() for phase in phases]

    @cached
    def request(self) -> Batch:
        """The shapes of the batch that the objective gets, in every phase."""
        widest = max(self.batches, key=lambda batch: batch.x.shape[-2])
        ragged = any(batch.ragged or batch.x.shape != widest.x.shape for batch in self.batches)
        return widest.replace(memo=None, ragged=ragged)

    @cached
    def outcome(self) -> Outcome:
        return self.outcome_of(self.request)

    @cached
    def packings(self) -> tuple[Packing, ...]:
        shared = Bundle.of(self.static), Bundle.of((self.request, np.bool_(True)))
        return tuple(
            Packing(*shared, Bundle.of((self.states, b.memo)), b.x.shape[-2], b.ragged)
            for b in self.batches
        )

    @cached
    def packed_task(self) -> Any:
        with self.precision():
            return jax.device_put(self.packings[0].task.packed(self.static, np), self.device)

    @cached
    def advances(self) -> list[Program]:
        def advance(phase: int, packing: Packing) -> Program:
            shapes = (bundle.shapes_packed() for bundle in (packing.held, packing.request))
            takes = self.packed_task, *shapes, self.outcome, TELLS
            return self._program(_ADVANCE, *takes, phase=phase, packings=self.packings).prepare()

        return [advance(*each) for each in enumerate(self.packings)]

    def __reduce__(self) -> tuple[Any, ...]:
        return _programs_on_host, (jax.device_get(self.task), self.runs)


@on_host()
def _programs_on_host(task: Task, runs: int | None) -> StepPrograms:
    return StepPrograms(task, runs)


_NONE = Algorithm()
TELLS, ONLY_ASKS = np.array(True), np.array(False)
