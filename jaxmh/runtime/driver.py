"""Many runs on all cores or devices, driven from the host.

XLA barely uses a second core on programs this small, but it releases the interpreter's lock. So
each core or device has a thread, which calls the same programs on chunks of its own.
"""

import contextlib
import functools
import itertools
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from typing import Any, TypeVar

import numpy as np

from jaxmh.core import memory
from jaxmh.objective.host import HostObjective
from jaxmh.objective.traced import TracedObjective
from jaxmh.runtime import sizing, xla
from jaxmh.runtime.chunk import Chunk
from jaxmh.runtime.devices import devices, with_callers_device
from jaxmh.runtime.group import Group, Hook
from jaxmh.runtime.host import Map, advance_blackbox, advance_traced
from jaxmh.runtime.pending import Pipeline, takes_any_order
from jaxmh.runtime.plan import Job, Plan, plan
from jaxmh.runtime.progress import compiling
from jaxmh.runtime.stepped import StepPrograms
from jaxmh.search.task import Task

T = TypeVar("T")


def _first_chunks(key: Any, runs: range, steps: Sequence[StepPrograms]) -> list[Chunk]:
    """The runs, dealt out to these programs. The last chunk is filled up with the last run."""
    size, last = steps[0].runs or 1, runs[-1]
    numbers = (np.arange(n, n + size).clip(max=last).astype(np.int32) for n in runs[::size])
    pairs = zip(itertools.cycle(steps), numbers)
    return [Chunk.first(programs, key, own if size > 1 else own[0]) for programs, own in pairs]


class _Blackbox:
    """One run to a chunk, whatever the workers, so that they change no bit."""

    def __init__(self, task: Task, objective: HostObjective, key: Any, runs: int) -> None:
        self.steps = own = sizing.affordable(task, runs, 1, devices(), on_host=True)
        self.slots, self._objective, self._key = [own.device], objective, key
        self._pipeline = Pipeline(objective)
        for program in (own.begin.prepare(), own.init.prepare(), *own.advances, own.result):
            program.ready()  # so that the hooks' clocks leave compiling out

    def begun(self, runs: range, slots: list[Any]) -> list[Chunk]:
        return _first_chunks(self._key, runs, [self.steps])

    def advance(self, group: Group, each: Map) -> None:
        going = [n for n, chunk in enumerate(group.chunks) if not chunk.is_done]
        if queued := [n for n in going if takes_any_order(group.chunks[n])]:
            return self._pipeline.advance(group, queued)
        advance_blackbox(group, self._objective)

    def finish(self, group: Group) -> None:
        pass


class _Traced:
    """If the device refuses a call for lack of memory, the runs go on under a smaller plan."""

    def __init__(self, job: Job, key: Any) -> None:
        self._plan, self._key, self._planning = plan(job), key, threading.Lock()
        self.slots, self.steps = self._plan.slots, self._plan.steps[job.devices[0]]

    def _with_room(self, work: Callable[[Plan], T]) -> T:
        while True:
            tried = self._plan
            try:
                with xla.refusals_as_memory_errors():
                    return work(tried)
            except MemoryError as error:
                reason = str(error)
            with self._planning:
                self._plan = tried.smaller(2, reason) if self._plan is tried else self._plan

    def begun(self, runs: range, slots: list[Any]) -> list[Chunk]:
        return self._with_room(
            lambda plan: _first_chunks(self._key, runs, [plan.steps[device] for device in slots])
        )

    def _adopted(self, group: Group, plan: Plan) -> Group:
        if (group.size or 1) != plan.size:
            steps = [plan.steps[chunk.programs.device] for chunk in group.chunks]
            group.move_to(_first_chunks(self._key, group.runs, steps))
        return group

    def advance(self, group: Group, each: Map) -> None:
        self._with_room(lambda plan: advance_traced(self._adopted(group, plan), plan.loops, each))

    def finish(self, group: Group) -> None:
        plan = self._plan
        for index, chunk in enumerate(self._adopted(group, plan).chunks if plan.polishers else ()):
            plan.polishers[chunk.programs.device](group, index)


def _carry_out(group: Group, way: _Blackbox | _Traced, each: Map, stop: threading.Event) -> None:
    is_whole = False
    try:
        for hook in group.hooks:
            hook.begin(group)
        while not (group.is_done or group.stopped):
            way.advance(group, each)
            for hook in group.hooks:
                hook.after(group)
            if stop.is_set():
                raise CancelledError
        if not group.stopped:
            way.finish(group)
        is_whole = True
    finally:
        is_whole |= group.has_begun and group.is_done and group.task.polish is None
        with contextlib.ExitStack() as ending:  # so that each hook ends, whatever another raises
            for hook in reversed(group.hooks):
                ending.callback(hook.end, group, is_whole)


def run(
    task: Task,
    objective: TracedObjective | HostObjective,
    key: Any,
    runs: range,
    hooks: Sequence[Hook],
    threads: int,
    suite: Callable[[], Any] = lambda: None,
) -> None:
    """Carry out these runs, which are the last of `runs.stop`.

    `suite` may give an objective with the same values, whose compiled loop other searches share.
    """
    way: _Blackbox | _Traced
    is_joint, stop = any(hook.is_joint for hook in hooks), threading.Event()
    with compiling():
        if isinstance(objective, HostObjective):
            way = _Blackbox(task, objective, key, runs.stop)
            is_joint |= objective.workers > 1
        else:
            job = Job(task, objective, functools.cache(suite), runs, hooks, devices(), threads)
            way = _Traced(job, key)
    slots, size = way.slots, way.steps.runs or 1

    @with_callers_device
    def work(slot: Any, first: int | None) -> None:
        while first is not None and not stop.is_set():
            own = range(first, min(first + size, runs.stop))
            _carry_out(Group(own, way.begun(own, [slot]), hooks), way, map, stop)
            first = next(unclaimed, None)

    with ThreadPoolExecutor(len(slots)) as pool:
        if is_joint:
            held = 4 * len(runs) * memory.size_of(way.steps.states) // size
            memory.require(held, f"{len(runs):,} runs side by side", memory.largest_limit())
            each = pool.map if len(slots) > 1 else map
            return _carry_out(Group(runs, way.begun(runs, slots), hooks), way, each, stop)
        unclaimed = iter(runs[::size])
        _on_threads([functools.partial(work, slot, next(unclaimed)) for slot in slots], pool, stop)


def _on_threads(jobs: Sequence[Callable[[], None]], pool: Any, stop: threading.Event) -> None:
    if len(jobs) == 1:
        return jobs[0]()
    try:
        pending = set(map(pool.submit, jobs))
        while pending:
            done, pending = wait(pending, timeout=0.1)  # Windows cannot interrupt a bare wait
            for future in done:
                future.result()
    finally:
        stop.set()
