"""The hooks of `minimize`: the time limit, the callback, the log, and the checks of precision."""

import inspect
import itertools
import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from jaxmh.core.checks import positive_number
from jaxmh.core.outcome import counts_of
from jaxmh.objective.objectives import Reader
from jaxmh.objective.values import shows_constraints
from jaxmh.runtime.chunk import Chunk
from jaxmh.runtime.devices import as_called
from jaxmh.runtime.group import Group, Hook, Row
from jaxmh.search import precision
from jaxmh.search.result import RawResult, Result
from jaxmh.search.status import Status
from jaxmh.search.task import Task
from jaxmh.storage.log import LogFile


class Collector(Hook):
    """What each group found, finished or not."""

    def __init__(self) -> None:
        self._found: dict[int, RawResult] = {}

    def end(self, group: Group, is_whole: bool) -> None:
        if group.has_begun:
            self._found[group.runs.start] = group.result()

    def result(self) -> RawResult | None:
        ordered = [raw for _, raw in sorted(self._found.items())]
        return jax.tree.map(lambda *a: np.concatenate(a), *ordered) if ordered else None


class TimeLimit(Hook):
    """The budget, which every schedule follows, becomes what there is time for."""

    is_joint = True

    def __init__(self, max_time: Any, began: float) -> None:
        self._limit, self._began = positive_number("max_time", max_time), began
        self._since, self.seconds = began, self._limit / 200

    def begin(self, group: Group) -> None:
        # However long compiling took, the search gets half of its time.
        self._since = time.monotonic()
        group.deadline = max(self._began + self._limit, self._since + self._limit / 2)

    def go_on_after(self, group: Group, seconds: float) -> None:
        self._since, group.deadline = self._since - seconds, group.deadline - seconds

    def elapsed(self) -> float:
        return time.monotonic() - self._since

    def after(self, group: Group) -> None:
        task, left = group.task, max(group.deadline - time.monotonic(), 0)
        growth = 1 + left / max(self.elapsed(), 1e-9)

        def limited(chunk: Chunk) -> Chunk:
            possible = np.ceil(np.asarray(chunk.state.tally.nfev) * growth)
            possible -= np.minimum(possible // 4, 0 if task.polish is None else task.polish)
            state = chunk.state._replace(budget=np.minimum(possible, task.budget).astype(np.int32))
            return Chunk(chunk.programs, chunk.phase, state=state, is_done=False)

        group.chunks = [chunk if chunk.is_done else limited(chunk) for chunk in group.chunks]


class Callback(Hook):
    """The user's function of the result so far. As in SciPy, it may raise `StopIteration`."""

    is_joint, seconds = True, 0

    def __init__(self, function: Any, decode: Callable[[RawResult], Result]) -> None:
        if not callable(function):
            raise TypeError(f"callback must be a function of the result, not {function!r}")
        self._function, self._decode = function, decode
        if _takes_two(function):  # SciPy's older form, whose measure of convergence has no equal
            self._function = lambda result: function(result.best.x, math.nan)

    def after(self, group: Group) -> None:
        result = self._decode(group.result())
        try:
            with as_called():
                stops = np.all(self._function(result))
        except StopIteration:
            stops = np.True_
        if stops and not group.is_done:
            group.stopped = Status.CALLBACK


def _takes_two(function: Any) -> bool:
    try:
        parameters = inspect.signature(function).parameters
    except ValueError:  # some built-in functions have none
        return False
    names, required = list(parameters), [p for p in parameters.values() if p.default is p.empty]
    positional = [p for p in required if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return len(positional) == 2 or names[1:] == ["convergence"]


class Log(Hook):
    """Each evaluation is written as it is made."""

    is_joint = wants_rows = needs_every_row = True

    def __init__(self, path: Any, task: Task, reader: Reader | None) -> None:
        self.file, self._reader = LogFile(path, task.space, reader), reader
        self._counts = task.counts[:2] if task.traits.constrained else None
        self._waiting: list[Any] = []  # failures, until a point shows which constraints there are

    def see(self, rows: Iterator[Row]) -> None:
        for row in rows:
            self._waiting.append((row.run + 1, row.number, row.x, row.value))
            if self._counts is None and shows_constraints(row.value):
                self._counts = counts_of(row.value)[:2]
        self._flush()

    def _flush(self) -> None:
        has_names = self._reader is None or self._reader.goals is not None
        if self._counts is not None and self._waiting and has_names:
            rows, self._waiting = self._waiting, []
            self.file.add(rows, self._counts)

    def after(self, group: Group) -> None:
        self._counts = self._counts or group.chunks[0].programs.task.counts[:2]
        self._flush()

    def end(self, group: Group, is_whole: bool) -> None:
        self.after(group)

    def close(self, is_whole: bool) -> None:
        self.file.close()


class Float32Check(Hook):
    """It warns if float32 cannot tell the objective's values apart."""

    wants_rows = True

    def __init__(self) -> None:
        self._first: list[Any] = []
        self._best: list[float] = []
        self._has_front = False

    def see(self, rows: Iterator[Row]) -> None:
        self._first += (row.value for row in itertools.islice(rows, 200))
        self.wants_rows = len(self._first) < 200

    def end(self, group: Group, is_whole: bool) -> None:
        self._has_front = group.task.traits.objectives > 0
        self._best += list(group.task.sign * group.result().fun) if is_whole else []

    def close(self, is_whole: bool) -> None:
        if is_whole and self._has_front:
            for column in np.transpose([value.vector for value in self._first]):
                precision.check_values(column, [])
        elif is_whole:
            precision.check_values(
                [getattr(value, "fun", value) for value in self._first], self._best
            )


class EqualityCheck(Hook):
    """It warns if the default tolerance does not suit an equality."""

    def __init__(self) -> None:
        self._tallies: list[Any] = []

    def end(self, group: Group, is_whole: bool) -> None:
        if is_whole and group.chunks[0].programs.task.traits.equalities and not group.stopped:
            self._tallies.append(group.joined(lambda chunk: chunk.state.tally.constrained))

    def close(self, is_whole: bool) -> None:
        if is_whole and self._tallies:
            precision.check_equalities(jax.tree.map(lambda *a: np.concatenate(a), *self._tallies))
