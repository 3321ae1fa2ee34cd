"""A search whose loop is one program, with the algorithm and the objective inside it."""

import functools
import time
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmh.core.algorithm import Algorithm
from jaxmh.core.checks import is_traced
from jaxmh.core.fast.loops import across_runs, blank
from jaxmh.derivatives import polish
from jaxmh.objective.live_rows import RUNS, LiveRows, is_costly
from jaxmh.objective.traced import TracedObjective
from jaxmh.runtime import xla
from jaxmh.runtime.chunk import Chunk
from jaxmh.runtime.evaluator import Evaluator, any_size
from jaxmh.runtime.group import Group
from jaxmh.runtime.host import HostLoop, Pace
from jaxmh.runtime.program import Programs
from jaxmh.runtime.stepped import StepPrograms, each_run
from jaxmh.search import stages, steps
from jaxmh.search.result import RawResult
from jaxmh.search.steps import State
from jaxmh.search.task import Task

T = TypeVar("T")

STRETCH = 16  # the iterations of one `scan`, between two looks at whether the runs are done
_ALL = np.iinfo(np.int32).max


def _repeat(
    step: Callable[[T], tuple[T, Any]],
    going: Callable[[T], Array],
    start: T,
    most: Any,
    stretch: int = 1,
    keeps: bool = False,
) -> tuple[T, Array, Any]:
    """Whole stretches of steps while any run is `going`, but no more than `most` stretches.

    It also gives whether any run is still going, and if it `keeps`, what the last step evaluated.
    """

    def once(carry: tuple[T, Any], _: None = None) -> tuple[tuple[T, Any], None]:
        state, evaluated = step(carry[0])
        return (state, evaluated if keeps else None), None

    def several(carry: tuple[T, Any]) -> tuple[T, Any]:
        return (lax.scan(once, carry, length=stretch) if stretch > 1 else once(carry))[0]

    _, (state, evaluated) = lax.while_loop(
        lambda carry: (carry[0] < most) & across_runs(going(carry[1][0]).any()),
        lambda carry: (carry[0] + 1, several(carry[1])),
        (jnp.int32(0), (start, blank(step, start)[1] if keeps else None)),
    )
    return state, going(state).any(), evaluated


def _each_active(task: Task) -> Callable[[State], Array]:
    return lambda state: each_run(functools.partial(steps.active, task), state.stopped)(state)


def _iterate(task: Task, objective: Any, state: State, most: Any, **how: Any) -> Any:
    has_runs = bool(state.stopped.ndim)
    if task.wide and is_costly(objective, _most_points(task, state)):
        objective, how = LiveRows(objective, has_runs), how | {"stretch": 1}
    step = functools.partial(steps.step, task, objective)
    each = jax.vmap(step, axis_name=RUNS if task.wide else None) if has_runs else step
    return _repeat(each, _each_active(task), state, most, **how)


def _most_points(task: Task, state: State) -> int:
    """In one batch of all the runs."""

    def points(phase: int) -> int:
        ask = each_run(functools.partial(steps.ask, task.static_part(), phase=phase), state.stopped)
        return jax.eval_shape(ask, state).x.size // task.space.dim

    return max(map(points, range(len(task.resolved().phases()))))


def _polish(task: Task, objective: TracedObjective, carry: Any, most: Any, **how: Any) -> Any:
    step = each_run(functools.partial(polish.step, task, objective), carry.left)
    return _repeat(step, functools.partial(polish.going, task), carry, most, **how)


def _begin_polish(task: Task, state: State) -> Any:
    return each_run(functools.partial(polish.begin, task), state.stopped)(state)


_ITERATE, _POLISH, _BEGIN_POLISH = (
    Programs(f, kept=24) for f in (_iterate, _polish, _begin_polish)
)


class CompiledLoop(HostLoop):
    """The loop of one device. It runs for a moment at a time, so that Ctrl-C answers."""

    def __init__(
        self, programs: StepPrograms, objective: TracedObjective, suite: Any, **how: Any
    ) -> None:
        """`suite`, if given, has the values of `objective`, and serves other searches too."""
        self._suite, self._how = suite, how
        super().__init__(programs, objective, threads=1)
        self._pace = Pace(2**30)

    def _prepare(self) -> None:
        programs, device = self.steps, self.steps.device
        self._inputs = programs.static, self._suite or self.objective
        takes = *self._inputs, programs.states, np.int32(0)
        self._loop = _ITERATE(*takes, device=device, **self._how).prepare()
        like = programs.begin.returns.replace(memo=None)
        self.first = Evaluator(self.objective, any_size(like) if self._suite else like, device)
        self.programs = [self._loop, *self.first.programs]

    def advanced(self, chunk: Chunk, stride: int, seen: list[Any] | None) -> Chunk:
        if chunk.phase:  # a file may have been saved within an iteration
            return super().advanced(chunk, 1, seen)
        state, is_active, evaluated = self._loop(*self._inputs, chunk.state, np.int32(stride))
        if seen is not None:
            seen += evaluated or ()
        return Chunk(self.steps, state=state, is_done=not is_active)


class Polisher:
    """What polishes runs that are done, on one device. It is one program for all algorithms."""

    def __init__(self, programs: StepPrograms, objective: TracedObjective, keeps: bool) -> None:
        task, device = programs.task, programs.device
        task = task.static_part().replace(algorithm=Algorithm(), polish=task.polish)
        self._inputs, self._keeps = (jax.device_put(task, device), objective), keeps
        state = programs.states._replace(inner=None)
        self._begin = _BEGIN_POLISH(self._inputs[0], state, device=device).prepare()
        takes = *self._inputs, self._begin.returns, np.int32(0)
        self._loop = _POLISH(*takes, device=device, keeps=keeps).prepare()
        self.programs = [self._begin, self._loop]

    def __call__(self, group: Group, index: int) -> None:
        chunk, pace, is_active = group.chunks[index], Pace(1 if self._keeps else 2**30), True
        carry = self._begin(self._inputs[0], chunk.state._replace(inner=None))
        while is_active and time.monotonic() <= group.deadline:
            began, stride = time.perf_counter(), pace.stride
            carry, is_active, evaluated = self._loop(*self._inputs, carry, np.int32(stride))
            state = carry.state._replace(inner=chunk.state.inner)
            group.chunks[index] = Chunk(chunk.programs, state=state, is_done=not is_active)
            pace.adjust(group, stride, time.perf_counter() - began)
            if evaluated is not None:
                group.see(index, *evaluated)


@functools.lru_cache(maxsize=24)
def jit_for(function: Callable[..., Any], jaxpr: Any) -> Callable[..., Any]:
    """A `jit` for one objective, so that its programs are freed when it leaves this cache."""
    return jax.jit(functools.partial(function))


def _to_the_end(task: Task, objective: TracedObjective, state: State) -> State:
    def loop(task: Task, state: State) -> State:
        return _iterate(task, objective, state, _ALL, stretch=STRETCH if task.wide else 1)[0]

    if (schedule := stages.schedule_of(task)) is None:
        return loop(task, state)

    def each_algorithm(state: State) -> tuple[State, None]:
        for index, own in enumerate(stages.stage_tasks(task, schedule)):
            state = stages.merged(loop(own, stages.only(state, index)), state, index)
        return state, None

    return _repeat(each_algorithm, _each_active(task), state, _ALL)[0]


def to_result(task: Task, objective: Any, key: Array, runs: Array) -> RawResult:
    """These runs from their start to their result, as one program."""
    state = each_run(lambda run: steps.init(task, objective, steps.run_seed(key, run)), runs)(runs)
    state = _to_the_end(task, objective, state)
    if task.polish is not None:
        state = _polish(task, objective, _begin_polish(task, state), _ALL)[0].state
    return each_run(functools.partial(steps.result, task.static_part()), runs)(state)


def _safely_to_result(*inputs: Any) -> RawResult:
    return xla.without_deadlock(to_result, *inputs)


def whole(task: Task, objective: TracedObjective, key: Array, runs: Any) -> RawResult:
    """A whole search for a traced caller."""
    # Derivatives are attached afterwards; none may enter the loop.
    inputs = jax.tree.map(lambda a: lax.stop_gradient(a) if is_traced(a) else a, (task, objective))
    search = _safely_to_result if xla.may_deadlock(objective.jaxpr, batched=False) else to_result
    return jit_for(search, objective.jaxpr)(*inputs, key, runs)
