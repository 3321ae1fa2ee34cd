"""Runs that wait for the values of a batch, between two calls of their programs."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.core.outcome import Counts
from jaxmh.core.proposals import Batch
from jaxmh.objective.values import Value, stacked
from jaxmh.runtime.devices import on_host
from jaxmh.runtime.stepped import ONLY_ASKS, TELLS, StepPrograms, cached, with_rows
from jaxmh.search.result import RawResult


def _zeros(shapes: Any) -> Any:
    def zeros(shape: Any) -> Any:
        return (np if isinstance(shape.dtype, np.dtype) else jnp).zeros(shape.shape, shape.dtype)

    return jax.tree.map(zeros, shapes)


def _repeated(array: np.ndarray, like: Any) -> np.ndarray:
    gaps = [(0, new - old) for old, new in zip(array.shape, like.shape, strict=True)]
    return array if array.shape == like.shape else np.pad(array, gaps, mode="edge")


class Chunk:
    """Runs under one `vmap` that wait for the values of a batch. A step makes a new chunk.

    It is given its `state`, which is None before the first batch, and perhaps its `batch`; or else
    both as they were `packed`. It works out the rest when that is read.
    """

    def __init__(self, programs: StepPrograms, phase: int = 0, **known: Any) -> None:
        self.programs, self.phase = programs, phase
        self.is_first = "state" in known and known["state"] is None
        vars(self).update(known)

    @classmethod
    def first(cls, programs: StepPrograms, key: Any, runs: Any) -> "Chunk":
        """The runs with these numbers, waiting for their first population."""
        batch = programs.begin(programs.static, programs.task.x0, np.asarray(key), runs)
        return cls(programs, state=None, batch=batch, is_done=False)

    @cached
    def packed(self) -> tuple[Any, Any]:
        programs, before = self.programs, self.programs.packings[self.phase - 1]
        held = before.held.packed((self.state, _zeros(programs.batches[self.phase - 1].memo)), np)
        blanks = _zeros((before.request.shapes_packed(), programs.outcome))
        return programs.advances[self.phase - 1](programs.packed_task, held, *blanks, ONLY_ASKS)

    @cached
    def state(self) -> Any:
        return self.programs.packings[self.phase].held.unpacked(self.packed[0], np)[0]

    @cached
    def _request(self) -> tuple[Batch, Any]:
        return self.programs.packings[self.phase].request.unpacked(self.packed[1], np)

    @cached
    def batch(self) -> Batch:
        """It has no memo, unless it is the first."""
        return self._request[0]

    @cached
    def is_done(self) -> bool:
        """Whether no run may evaluate more."""
        return not np.asarray(self._request[1])

    def told(self, outcome: Any, request: Any = None) -> "Chunk":
        """The chunk after this outcome. `request` is the packed batch, if that was changed."""
        programs = self.programs
        if self.is_first:
            state = programs.init(programs.static, self.batch, outcome)
            return Chunk(programs, state=state, is_done=False)
        held, request = self.packed[0], request or self.packed[1]
        packed = programs.advances[self.phase](programs.packed_task, held, request, outcome, TELLS)
        return Chunk(programs, (self.phase + 1) % len(programs.advances), packed=packed)

    def whole_batch(self) -> Batch:
        """The batch as the algorithm made it, with its memo."""
        if self.is_first:
            return self.batch
        packing = self.programs.packings[self.phase]
        memo = packing.held.unpacked(self.packed[0], np)[1]
        return self.batch.replace(
            x=with_rows(np.asarray(self.batch.x), packing.rows, np), memo=memo
        )

    def with_batch(self, batch: Batch, state: Any = None) -> "Chunk":
        """The same runs, waiting for the values of this whole batch, perhaps in a changed state."""
        if self.is_first:
            return Chunk(self.programs, state=None, batch=batch, is_done=False)
        packing = self.programs.packings[self.phase]
        x = with_rows(batch.x, self.batch.x.shape[-2], np)
        request = packing.request.packed((batch.replace(x=x, memo=None), self._request[1]), np)
        held = packing.held.packed((state or self.state, batch.memo), np)
        return Chunk(self.programs, self.phase, packed=(held, request))

    def result(self) -> RawResult:
        """What the runs have found so far."""
        return self._reported[0]

    def active(self) -> Array:
        """Which runs may evaluate more."""
        return self._reported[1]

    @cached
    def _reported(self) -> tuple[RawResult, Array]:
        return self.programs.result(*self.programs.reported(self.state))

    # The rest is for one run whose values the host has.

    @cached
    def points(self) -> np.ndarray:
        """The points to evaluate, as flat rows that cannot be written to."""
        return np.asarray(self.batch.x)[: np.asarray(self.batch.live)]

    def told_values(self, values: Sequence[Value], counts: Counts) -> "Chunk":
        """The chunk after the user's values. Fewer than its points cut the batch short."""
        chunk, programs = self, self.programs
        if self.is_first:
            programs = programs.with_counts(counts)
            chunk = Chunk(programs, state=None, batch=self.batch)
        elif counts[2:] > programs.task.counts[2:]:
            # Every earlier point failed, so the state's vectors of length 1 hold nothing yet.
            programs = programs.with_counts(counts)
            state = jax.tree.map(_repeated, self.state, programs.states)
            chunk = Chunk(programs, self.phase, state=state).with_batch(self.whole_batch())
        if len(values) < len(self.points):
            chunk = chunk.with_batch(chunk.whole_batch().replace(live=np.int32(len(values))))
        like = programs.outcome_of(self.batch) if self.is_first else programs.outcome
        return chunk.told(stacked(values, like, programs.task.sign))

    def with_points(self) -> "Chunk":
        """This chunk or the next that wants any values. It has no points once the run is done."""
        chunk = self
        while not len(chunk.points) and chunk._request[1]:
            chunk = chunk.told_values([], chunk.programs.task.counts)
        return chunk

    def __reduce__(self) -> tuple[Any, ...]:
        state, batch = jax.device_get((self.state, self.whole_batch()))
        return _restored, (self.programs, self.phase, state, batch)


@on_host()
def _restored(programs: StepPrograms, phase: int, state: Any, batch: Batch) -> Chunk:
    return Chunk(programs, phase, state=state).with_batch(batch)
