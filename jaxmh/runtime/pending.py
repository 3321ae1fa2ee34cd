"""Points that are handed out one at a time, and whose values come back in any order."""

import statistics
import time
from collections import deque
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

import numpy as np

from jaxmh.objective.host import HostObjective
from jaxmh.objective.values import Value, stacked
from jaxmh.runtime.chunk import Chunk
from jaxmh.runtime.group import Group
from jaxmh.search.monitors import MOST_PENDING

_GRACE = 0.1  # seconds, so that a busy machine does not make a cheap point look slow


def pending_of(chunk: Chunk) -> np.ndarray:
    """The points that are out, from the earliest."""
    rows = np.asarray(chunk.state.monitors["pending"])
    return rows[~np.isnan(rows[:, 0])][::-1]


def _with_pending(chunk: Chunk, points: np.ndarray) -> Any:
    rows = np.full_like(chunk.state.monitors["pending"], np.nan)
    rows[: len(points)] = points[::-1]
    return chunk.state._replace(monitors=chunk.state.monitors | {"pending": rows})


def handed_out(chunk: Chunk, points: np.ndarray) -> Chunk:
    """The chunk with these points pending too, and a new proposal that allows for them."""
    return Chunk(chunk.programs, state=_with_pending(chunk, np.vstack([pending_of(chunk), points])))


def told(chunk: Chunk, x: np.ndarray, value: Value, place: int | None) -> Chunk:
    """The chunk after the value at x, which was pending at this place, or not at all."""
    batch, programs = chunk.whole_batch(), chunk.programs
    batch = batch.replace(x=np.broadcast_to(x, batch.x.shape), live=np.int32(1))
    state = _with_pending(chunk, np.delete(pending_of(chunk), [] if place is None else place, 0))
    return chunk.with_batch(batch, state).told(
        stacked([value], programs.outcome, programs.task.sign)
    )


def takes_any_order(chunk: Chunk) -> bool:
    """Only the first of the default's stages does."""
    is_able = "pending" in chunk.programs.task.monitors and not chunk.is_first
    return is_able and getattr(chunk.state.inner, "stage", 0) == 0


class Pipeline:
    """It keeps a point of each run out for each worker.

    Values are told in the order in which their points were asked for, so that timing changes
    nothing. Only a point that takes over twice the usual time is passed over until it is done.
    """

    def __init__(self, objective: HostObjective) -> None:
        self._objective, self._seconds = objective, deque[float](maxlen=100)
        self._out: dict[int, list[tuple[Future[Any], float]]] = {}

    def _begun(self, x: np.ndarray, deadline: float) -> tuple[Future[Any], float]:
        future, began = self._objective.begun(x, deadline), time.monotonic()
        if not future.done():
            future.add_done_callback(lambda _: self._seconds.append(time.monotonic() - began))
        return future, began

    def _next(self, out: list[tuple[Future[Any], float]]) -> int:
        """The place of the point to tell next, once it is done."""
        while True:
            usual = statistics.median(list(self._seconds) or [np.inf])
            for place, (future, began) in enumerate(out):
                if future.done():
                    return place
                if time.monotonic() < began + 2 * usual + _GRACE:
                    break
            going = [future for future, _ in out if not future.done()]
            wait(going, _GRACE / 5, FIRST_COMPLETED)

    def advance(self, group: Group, numbers: list[int]) -> None:
        """Hand out points of these runs, and tell each of them one value."""
        most = min(self._objective.workers, MOST_PENDING)
        for n in numbers:
            chunk, out = group.chunks[n], self._out.setdefault(group.runs[n], [])
            out += [self._begun(x, group.deadline) for x in pending_of(chunk)[len(out) :]]
            while len(out) < most and time.monotonic() < group.deadline and len(chunk.points):
                out.append(self._begun(chunk.points[0], group.deadline))
                group.chunks[n] = chunk = handed_out(chunk, chunk.points[:1])
        for n in numbers:
            if out := self._out[group.runs[n]]:
                chunk, place = group.chunks[n], self._next(out)
                x, number = pending_of(chunk)[place], int(chunk.state.tally.nfev) + 1
                value = self._objective.finished(x, out.pop(place)[0])
                group.chunks[n] = told(chunk, x, value, place)
                group.see_row(n, number, x, value)
