"""The default's stages as successive loops, each with the programs of its own algorithm."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxmh.algorithms.combinators.schedule import Schedule
from jaxmh.runtime.chunk import Chunk
from jaxmh.runtime.host import HostLoop, Pace
from jaxmh.runtime.stepped import StepPrograms, cached
from jaxmh.search import stages


class _InStage(Chunk):
    """Its `part` is in the loop of algorithm `index`, which it entered with the state `whole`."""

    part: Chunk
    whole: Any
    index: int

    @cached
    def state(self) -> Any:
        return stages.merged(self.part.state, self.whole, self.index)


class StagedLoop:
    """`make` gives the loop of some programs. One that may not be needed is made when it is."""

    def __init__(
        self, programs: StepPrograms, schedule: Schedule, make: Callable[[StepPrograms], HostLoop]
    ) -> None:
        self._steps, self._schedule, self._make = programs, schedule, make
        self._tasks = stages.stage_tasks(programs.task, schedule)
        self._loops, self._making = dict[int, HostLoop](), threading.Lock()
        loops = map(self._loop, sorted(stages.surely_used(programs.task, schedule)))
        self.programs = [program for loop in loops for program in loop.programs]
        self.first = self._loops[0].first

    def _loop(self, index: int) -> HostLoop:
        with self._making:
            if index not in self._loops:
                whole, task = self._steps, self._tasks[index]
                states = stages.only(whole.states, index)
                programs = StepPrograms(task, whole.runs, whole.device, whole.begin, states)
                self._loops[index] = self._make(programs)
        return self._loops[index]

    def _index(self, chunk: Chunk) -> int | None:
        """The algorithm of the earliest stage that a run is in; None once all are done."""
        if isinstance(chunk, _InStage) and not chunk.part.is_done:
            return chunk.index
        going = np.asarray(chunk.state.inner.stage)[np.asarray(chunk.active())]
        return self._schedule.stages[going.min()].algorithm if going.size else None

    def pace(self, chunk: Chunk) -> Pace:
        return self._loop(getattr(chunk, "index", 0)).pace(chunk)

    def advanced(self, chunk: Chunk, stride: int, seen: list[Any] | None) -> Chunk:
        if (index := self._index(chunk)) is None:
            return Chunk(self._steps, state=chunk.state, is_done=True)
        loop = self._loop(index)
        if isinstance(chunk, _InStage) and not chunk.part.is_done:
            part, whole = chunk.part, chunk.whole
        else:
            whole, stride = chunk.state, min(stride, loop.pace(chunk).stride)
            part = Chunk(loop.steps, state=stages.only(whole, index), is_done=False)
        part = loop.advanced(part, stride, seen)
        made = _InStage(self._steps, part=part, whole=whole, index=index)
        made.is_done = part.is_done and self._index(made) is None
        return made
