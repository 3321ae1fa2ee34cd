"""The loops that run on the host, so that the algorithm and the objective compile apart."""

import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from jaxmh.objective.host import HostObjective
from jaxmh.objective.traced import TracedObjective
from jaxmh.objective.values import Value
from jaxmh.runtime.chunk import Chunk
from jaxmh.runtime.devices import as_called
from jaxmh.runtime.evaluator import Evaluator
from jaxmh.runtime.group import Group
from jaxmh.runtime.stepped import StepPrograms, cached

_SECONDS_A_CALL = 0.2  # so that Ctrl-C answers
_SLOW_STEP = 4e-3  # seconds; the objective's blocks in a slower step are shared among the cores
Map = Callable[..., Iterable[Any]]


class Pace:
    """How many iterations a call makes. That changes no result, so a clock may decide it."""

    def __init__(self, most: int) -> None:
        self.stride, self.seconds_each, self._most = 1, 0.0, most

    def adjust(self, group: Group, stride: int, seconds: float) -> None:
        wanted = min([_SECONDS_A_CALL, *(hook.seconds for hook in group.hooks)])
        # Under a time limit, an early guess at the rate must not decide a long call.
        faster = min(wanted / max(seconds, 1e-6), 32 if group.deadline == np.inf else 2)
        self.stride = int(np.clip(stride * faster, 1, self._most))
        self.seconds_each = seconds / stride


class HostLoop:
    """For a traced objective on one device. It makes two calls a batch, or three with repairs.

    Attributes:
        programs: Those that it calls. They begin to compile when it is made.
        first: What evaluates the first batch.
    """

    def __init__(self, programs: StepPrograms, objective: TracedObjective, threads: int) -> None:
        self.steps, self.objective = programs, objective
        self._threads, self._pace = threads, Pace(16)
        self._prepare()

    def _prepare(self) -> None:
        self.programs = [*self.steps.advances, *self._evaluator.programs]
        self.first = self._evaluator

    def pace(self, chunk: Chunk) -> Pace:
        return self._pace

    @cached
    def _evaluator(self) -> Evaluator:
        return Evaluator(self.objective, self.steps.request, self.steps.device)

    def advanced(self, chunk: Chunk, stride: int, seen: list[Any] | None) -> Chunk:
        """The chunk after so many iterations. `seen` gets each batch, with its outcome."""
        evaluator, phases = self._evaluator, len(self.steps.advances)
        threads = self._threads if self._pace.seconds_each > _SLOW_STEP * phases else 1
        for _ in range(stride * phases - chunk.phase):
            request = evaluator.repair(chunk.packed[1])
            outcome = evaluator.evaluate(request, threads)
            chunk = chunk.told(outcome, request)
            if seen is not None:
                seen.append((evaluator.bundle.unpacked(request, np)[0], outcome))
        return chunk


def advance_traced(group: Group, loops: dict[Any, Any], each: Map) -> None:
    """Advance every chunk of a group by the same iterations, with the loop of its device."""
    leader = next(chunk for chunk in group.chunks if not chunk.is_done)
    pace, began = loops[leader.programs.device].pace(leader), time.perf_counter()
    stride = 1 if any(hook.needs_every_row for hook in group.hooks) else pace.stride
    seen: list[Any] = [[] if group.wants_rows else None for _ in group.chunks]

    def advanced(chunk: Chunk, own: Any) -> Chunk:
        loop = loops[chunk.programs.device]
        if chunk.is_first:
            outcome = loop.first.evaluate_first(chunk.batch)
            if own is not None:
                own.append((chunk.batch, outcome))
            return chunk.told(outcome)
        if not chunk.is_done:
            chunk = loop.advanced(chunk, stride, own)
            chunk.is_done  # noqa: B018  (it waits for the programs, on this thread)
        return chunk

    group.chunks = list(each(advanced, group.chunks, seen))
    if not (leader.is_first or group.is_done):
        pace.adjust(group, stride, time.perf_counter() - began)
    for index, batches in enumerate(seen):
        for batch, outcome in batches or ():
            group.see(index, batch, outcome)


def advance_blackbox(group: Group, objective: HostObjective) -> None:
    """One batch of each run. The runs take turns, so that a deadline treats them alike."""
    chunks, is_first = group.chunks, not group.has_begun
    going = [n for n, chunk in enumerate(chunks) if not chunk.is_done]
    values: dict[int, list[Value]] = {n: [] for n in going}
    points, owners = chunks[going[0]].points, going * len(chunks[going[0]].points)
    if len(going) > 1:
        pairs = sorted((row, n) for n in going for row in range(len(chunks[n].points)))
        points = np.array([chunks[n].points[row] for row, n in pairs])
        owners = [n for _, n in pairs]
    least = len(going)
    if group.deadline < np.inf and not all(chunks[n].batch.is_search for n in going):
        least = len(points)  # a monitor's few evaluations come after the time is up
    is_watched = group.wants_rows

    def tell() -> None:
        told = {n: chunks[n].told_values(values[n], objective.counts) for n in going}
        group.chunks = [told.get(n, chunk) for n, chunk in enumerate(chunks)]

    try:
        answers = objective.evaluate(points, is_first, group.deadline, least) if owners else ()
        with as_called():
            for value, n in zip(answers, owners, strict=False):
                values[n].append(value)
                if is_watched:
                    chunk, count = chunks[n], len(values[n])
                    group.see_row(n, int(chunk.batch.spent) + count, chunk.points[count - 1], value)
        tell()
    except BaseException:
        if any(values.values()):  # so that the result so far has them
            tell()
        raise
