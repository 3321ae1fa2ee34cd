"""Runs that advance together, and the hooks that the host calls between two calls of a program."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmh.core.outcome import Outcome
from jaxmh.core.proposals import Batch
from jaxmh.objective.values import Value, value_at
from jaxmh.runtime.chunk import Chunk
from jaxmh.search.result import RawResult
from jaxmh.search.status import Status
from jaxmh.search.steps import State


class Row(NamedTuple):
    """One evaluation."""

    run: int  # from 0
    number: int  # within the run, from 1
    x: np.ndarray
    value: Value
    key_index: int


class Hook:
    """Plain Python that follows a search. It changes neither its chunks nor its kind of loop.

    Attributes:
        is_joint: It needs all the runs in one group. Otherwise each chunk is a group, and several
            threads may call it at once.
        seconds: The longest that a loop may run before `after`; 0 for after each iteration.
        wants_rows: `see` is given every evaluation that passes through the host.
        needs_every_row: The compiled loop must hand its evaluations to the host too.
    """

    is_joint = wants_rows = needs_every_row = False
    seconds = math.inf

    def begin(self, group: "Group") -> None:
        """Before a group's first batch, when its programs are compiled."""

    def see(self, rows: Iterator[Row]) -> None:
        """Evaluations, as they are made."""

    def after(self, group: "Group") -> None:
        """After a batch, or some iterations."""

    def end(self, group: "Group", is_whole: bool) -> None:
        """After a group's last evaluation, even if an exception has cut it short."""

    def close(self, is_whole: bool) -> None:
        """After the last group, on the caller's thread."""


class Group:
    """The chunks of some runs. A last chunk is filled up with copies of the last run.

    Attributes:
        size: The runs of a chunk; None for one run with no axis of runs.
        deadline: The moment after which a black box begins no new point.
        stopped: Set by a hook, to end the runs that are still going with this status.
    """

    def __init__(self, runs: range, chunks: list[Chunk], hooks: Sequence[Hook]) -> None:
        self.runs, self.chunks, self.hooks = runs, chunks, hooks
        self.deadline, self.stopped = math.inf, Status.RUNNING
        self.task, self.size = chunks[0].programs.task, chunks[0].programs.runs

    @property
    def is_done(self) -> bool:
        return all(chunk.is_done for chunk in self.chunks)

    @property
    def has_begun(self) -> bool:
        return not any(chunk.is_first for chunk in self.chunks)

    @property
    def phase(self) -> int:
        return next((chunk.phase for chunk in self.chunks if not chunk.is_done), 0)

    def joined(self, part: Callable[[Chunk], Any]) -> Any:
        """A part of each chunk, in NumPy, with a leading axis of runs."""
        join = np.stack if self.size is None else np.concatenate
        return jax.tree.map(lambda *a: join(a)[: len(self.runs)], *map(part, self.chunks))

    def restore(self, state: State, phase: int, counts: Any) -> None:
        """Go on from this state, which has a leading axis of runs."""

        def restored(index: int, chunk: Chunk) -> Chunk:
            size = self.size
            rows = index if size is None else np.arange(index * size, (index + 1) * size)
            own = jax.tree.map(lambda a: np.asarray(a.take(rows, 0, mode="clip")), state)
            return Chunk(chunk.programs.with_counts(counts), phase, state=own, is_done=False)

        self.chunks = [restored(*each) for each in enumerate(self.chunks)]

    def move_to(self, chunks: list[Chunk]) -> None:
        """Go on in these first chunks of the same runs, which have another size."""
        state = self.joined(lambda chunk: chunk.state) if self.has_begun else None
        phase, self.chunks, self.size = self.phase, chunks, chunks[0].programs.runs
        if state is not None:
            self.restore(state, phase, self.task.counts)

    def result(self) -> RawResult:
        raw = self.joined(Chunk.result)
        status = np.where(raw.status == Status.RUNNING, np.int32(self.stopped), raw.status)
        return raw._replace(status=status)

    @property
    def wants_rows(self) -> bool:
        return any(hook.wants_rows for hook in self.hooks)

    def see(self, index: int, batch: Batch, outcome: Outcome) -> None:
        """Show the hooks an evaluated batch of one chunk."""

        def rows() -> Iterator[Row]:
            size, both = self.size or 1, jax.device_get((batch.replace(memo=None), outcome))
            for n, run in enumerate(self.runs[index * size : (index + 1) * size]):
                own, values = jax.tree.map(lambda a, n=n: a[n], both) if self.size else both
                for row in range(own.live):
                    value = value_at(values, row, self.task.sign)
                    yield Row(run, own.spent + row + 1, own.x[row], value, own.key_index(row))

        for hook in self.hooks:
            if hook.wants_rows:
                hook.see(rows())

    def see_row(self, index: int, number: int, x: np.ndarray, value: Value) -> None:
        """Show the hooks one evaluation of a black box, whose chunks have one run each."""
        for hook in self.hooks:
            if hook.wants_rows:
                hook.see(iter([Row(self.runs[index], number, x, value, 0)]))
