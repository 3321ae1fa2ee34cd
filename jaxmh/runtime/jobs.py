"""What an `AskTell` has handed out and been told. Each step gives a new object, or raises.

A search begins in whole batches. If its algorithm allows, the first request that those cannot serve
makes it again as a queue, which is told everything that is known.
"""

import dataclasses
from typing import Any, NamedTuple, Self

import jax
import numpy as np

from jaxmh.algorithms.auto import Auto
from jaxmh.algorithms.wrapper import unwrapped
from jaxmh.objective.values import Value, first_counts, fitting, shows_constraints
from jaxmh.runtime import pending
from jaxmh.runtime.chunk import Chunk
from jaxmh.runtime.stepped import StepPrograms
from jaxmh.search.extension import extended, reopened
from jaxmh.search.monitoring import checkpoints_of
from jaxmh.search.monitors import MOST_PENDING, Pending
from jaxmh.search.options import CHECKPOINTS
from jaxmh.search.task import Task

MOST_RETOLD = 1_000


class Told(NamedTuple):
    x: np.ndarray
    value: Value


@dataclasses.dataclass(frozen=True)
class Batches:
    """Values are held until their batch is whole.

    Attributes:
        asked: How many of the batch's points have been handed out.
        held: The values so far, by row.
        earlier: The points of earlier batches, for as long as it may become a queue.
    """

    chunk: Chunk
    asked: int = 0
    held: dict[int, Value] = dataclasses.field(default_factory=dict)
    earlier: tuple[Told, ...] | None = ()

    @property
    def is_done(self) -> bool:
        return not len(self.chunk.points)

    def _rows_out(self) -> list[int]:
        return [row for row in range(self.asked) if row not in self.held]

    def out(self) -> np.ndarray:
        return self.chunk.points[self._rows_out()]

    def ask(self, count: int | None) -> tuple["Batches | Queue", np.ndarray]:
        points = self.chunk.points
        if count is None:
            new = dataclasses.replace(self, asked=len(points))
            return new, new.out()
        if (queue := self._as_queue()) is not None:
            return queue.ask(count)
        is_last = int(self.chunk.batch.spent) + len(points) >= self.chunk.programs.task.budget
        if count > (left := len(points) - self.asked) and not is_last:
            raise self._refusal(
                f"This batch has {left} more of its {len(points)} points to give, and the next "
                "comes once all are told"
            )
        new = dataclasses.replace(self, asked=self.asked + min(count, left))
        return new, points[self.asked : new.asked]

    def _refusal(self, reason: str) -> ValueError:
        task = self.chunk.programs.task
        advice = (
            ' The algorithm "surrogate" takes any points in any order, and so does the default, on '
            f"up to 50 variables with no noise. Begin that within the first {MOST_RETOLD:,} "
            "evaluations."
        )
        has_many_answers = task.traits.objectives or "optima" in task.monitors
        return ValueError(
            f"{type(task.algorithm).__name__} needs whole batches here. {reason}."
            + ("" if has_many_answers else advice)
        )

    def tell(self, told: list[Told], places: list[int | None]) -> "Batches | Queue":
        """Each point has its place in `out()`, or None."""
        if None in places:
            if (queue := self._as_queue()) is None:
                raise self._refusal("A point that you told is not one that it is waiting for")
            return queue.tell(told, places)
        chunk, rows = self.chunk, self._rows_out()
        held = self.held | {rows[p]: t.value for p, t in zip(places, told, strict=True)}  # type: ignore[index]
        counts = first_counts([*held.values()]) if chunk.is_first else chunk.programs.task.counts
        held = {row: fitting(value, counts) for row, value in held.items()}
        if len(held) < len(chunk.points):
            return dataclasses.replace(self, held=held)
        values, earlier = [held[row] for row in range(len(held))], self.earlier
        if earlier is not None and len(earlier) + len(values) <= MOST_RETOLD:
            earlier += tuple(map(Told, chunk.points, values))
        else:
            earlier = None
        return Batches(chunk.told_values(values, counts).with_points(), earlier=earlier)

    def so_far(self) -> Chunk | None:
        """A chunk whose result has every value, even those that are held."""
        chunk, values = self.chunk, [*self.held.values()]
        if not values:
            return None if chunk.is_first else chunk
        batch = chunk.whole_batch()
        x = np.resize(chunk.points[[*self.held]], batch.x.shape)
        return chunk.with_batch(batch.replace(x=x)).told_values(values, first_counts(values))

    def _as_queue(self) -> "Queue | None":
        task = self.chunk.programs.task
        held = unwrapped(task.algorithm)
        algorithm = held._in_any_order(task.traits) if isinstance(held, Auto) else task.algorithm
        is_able = algorithm is not None and algorithm.specialize(task.traits).capabilities.any_order
        if not is_able or self.earlier is None or "estimate" in task.monitors:
            return None
        algorithm = jax.tree.map(lambda rate: np.asarray(rate, task.space.dtype), algorithm)
        task = task.replace(algorithm=algorithm, monitors=task.monitors | {"pending": Pending()})
        points, given = self.chunk.points, task.traits.given if self.chunk.is_first else 0
        known = [*self.earlier, *(Told(points[row], value) for row, value in self.held.items())]
        return Queue.of(task, self.chunk.batch.seed, known, self.out(), points[self.asked : given])

    def extended(self, budget: int) -> Self:
        chunk = _extended(self.chunk, budget)
        if self.asked:
            chunk = chunk.with_batch(self.chunk.whole_batch())
        return dataclasses.replace(self, chunk=chunk.with_points())


@dataclasses.dataclass(frozen=True)
class Queue:
    """Each value goes to the algorithm as it comes.

    Attributes:
        starts: The user's starting points that have yet to be handed out.
        earlier: What it was told, for as long as no value has shown which constraints there are.
    """

    chunk: Chunk
    starts: np.ndarray
    earlier: tuple[Told, ...] | None = ()

    @classmethod
    def of(cls, task: Task, seed: Any, known: list[Told], out: np.ndarray, starts: Any) -> "Queue":
        counts = first_counts([value for _, value in known])
        programs = StepPrograms(task.with_counts(counts))
        first = Chunk.first(programs, np.zeros(2, np.uint32), np.int32(0))
        chunk = first.with_batch(first.batch.replace(seed=seed)).told_values([], counts)
        for x, value in known:
            chunk = pending.told(chunk, x, value, None)
        earlier = None if any(shows_constraints(value) for _, value in known) else tuple(known)
        return cls(pending.handed_out(chunk, out), starts, earlier)

    @property
    def is_done(self) -> bool:
        return self.chunk.is_done

    def out(self) -> np.ndarray:
        return pending.pending_of(self.chunk)

    def ask(self, count: int | None) -> tuple["Queue", np.ndarray]:
        chunk, starts, before = self.chunk, self.starts, len(self.out())
        if count is None and before:
            return self, self.out()
        if before + min(count or 1, self._unasked()) > MOST_PENDING:
            raise ValueError(f"at most {MOST_PENDING} points may be out at once; tell some first")
        for _ in range(count or 1):
            if not len(chunk.points):
                break
            chunk = pending.handed_out(chunk, starts[:1] if len(starts) else chunk.points[:1])
            starts = starts[1:]
        return Queue(chunk, starts, self.earlier), pending.pending_of(chunk)[before:]

    def _unasked(self) -> int:
        return int(self.chunk.state.budget - self.chunk.state.tally.nfev) - len(self.out())

    def tell(self, told: list[Told], places: list[int | None]) -> "Queue":
        """Each point has its place in `out()`, or None."""
        chunk, task = self.chunk, self.chunk.programs.task
        if (strangers := places.count(None)) > self._unasked():
            raise ValueError(
                f"{strangers} of these points were not asked for, and the budget has room for "
                f"{self._unasked()}; call extend() first"
            )
        if self.earlier is not None and first_counts([v for _, v in told]) > task.counts:
            out = np.delete(self.out(), [place for place in places if place is not None], 0)
            return Queue.of(task, chunk.state.seed, [*self.earlier, *told], out, self.starts)
        waiting = list(range(len(self.out())))
        for (x, value), place in zip(told, places, strict=True):
            chunk = pending.told(chunk, x, value, None if place is None else waiting.index(place))
            waiting = [other for other in waiting if other != place]
        is_shown = self.earlier is None or any(shows_constraints(value) for _, value in told)
        return Queue(chunk, self.starts, None if is_shown else (*(self.earlier or ()), *told))

    def so_far(self) -> Chunk | None:
        return self.chunk if self.chunk.state.tally.nfev else None

    def extended(self, budget: int) -> Self:
        return dataclasses.replace(self, chunk=_extended(self.chunk, budget))


def _extended(chunk: Chunk, budget: int) -> Chunk:
    old = chunk.programs.task
    # As many again, at most, so that many small extensions do not pile them up.
    task = extended(old, budget, checkpoints_of(min(len(old.checkpoints), CHECKPOINTS), budget))
    programs = StepPrograms(task)
    if chunk.is_first:
        live = np.int32(
            min(len(chunk.batch.x), budget - sum(m.reserve(budget) for m in task.monitors.values()))
        )
        return Chunk(programs, state=None, batch=chunk.batch.replace(live=live), is_done=False)
    return Chunk(programs, chunk.phase, state=reopened(task, chunk.state, programs.states))
