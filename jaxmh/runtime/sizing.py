"""How many runs share a `vmap`, and which loop steps them.

Only sizes decide. A clock, the cache, the number of cores and the hooks do not, because two
programs may round differently, and one call must give one result.
"""

import contextlib
import contextvars
from collections.abc import Iterator
from typing import Any

from jaxmh.core import memory
from jaxmh.runtime.devices import is_one_cpu
from jaxmh.runtime.stepped import StepPrograms
from jaxmh.search.stages import schedule_of
from jaxmh.search.task import Task

_CHUNK_BYTES = 96 * 1024  # of points; with a step's temporaries that fills a core's own cache
_MOST_RUNS_A_CHUNK = 32  # beyond this, calls are already paid for, and other cores can use the rest
_HOST_CHUNK_BYTES = 2**20  # a call from the host costs more than leaving the cache does
_COPIES_OF_STATE = 16  # a generous allowance for a step's temporaries

# Below both limits, stepping from the host costs less than compiling a loop would.
MOST_HOST_COORDINATES, MOST_HOST_BATCHES = 10**7, 4_000
_is_compiled = contextvars.ContextVar("is_compiled", default=False)


@contextlib.contextmanager
def always_compiled() -> Iterator[None]:
    """Short work takes the compiled loop too, so that checks can reach it."""
    token = _is_compiled.set(True)
    try:
        yield
    finally:
        _is_compiled.reset(token)


def chunk_size(
    runs: int, hot_bytes: int, state_bytes: int, on: list[Any], on_host: bool = False
) -> int:
    """Runs under one `vmap`."""
    most = int(min(memory.device_limit(on[0]) / (_COPIES_OF_STATE * state_bytes), runs))
    if on_host:
        most = min(most, _HOST_CHUNK_BYTES // hot_bytes)
    elif on[0].platform == "cpu":
        most = min(most, _CHUNK_BYTES // hot_bytes, _MOST_RUNS_A_CHUNK)
    # The host's loop holds the interpreter's lock, so a second thread would only be in its way.
    threads = 2 if is_one_cpu(on) and not on_host else len(on)
    rounds = -(-runs // (max(most, 1) * threads))
    return -(-runs // (rounds * threads))


def affordable(task: Task, runs: int, most: int, on: list[Any], on_host: bool) -> StepPrograms:
    """The programs for a chunk of at most `most` runs that fits in memory."""

    def programs_for(size: int) -> StepPrograms:
        return StepPrograms(task, size if size > 1 else None, on[0])

    hot_bytes = task.resolved().rows_at_once() * memory.size_of(task.space.lower)
    # Traced at the size that memory will most likely allow, so that the trace is used again.
    likely = min(most, chunk_size(runs, hot_bytes, hot_bytes, on, on_host))
    programs = programs_for(likely)
    states = programs.states
    state_bytes = memory.size_of(states) // likely
    result_bytes = memory.size_of((states.tally, states.monitors)) // likely
    memory.require(3 * runs * result_bytes, f"the results of {runs:,} runs")
    memory.require(4 * state_bytes, "one run", memory.device_limit(on[0]))
    size = min(most, chunk_size(runs, hot_bytes, state_bytes, on, on_host))
    return programs if size == likely else programs_for(size)


def _batches_a_run(programs: StepPrograms) -> float:
    task = programs.task
    rows, phases = task.resolved().population, 1
    if schedule_of(task) is None:  # a schedule's own steps are never traced
        rows, phases = min(programs.batches[0].x.shape[-2], rows), len(programs.batches)
    return phases * int(task.budget) / rows


def sized(task: Task, runs: int, most: int, on: list[Any]) -> tuple[StepPrograms, bool]:
    """For a traced objective, a chunk's programs, and whether the loop is the host's."""
    is_short = runs * int(task.budget) * task.space.dim < MOST_HOST_COORDINATES
    if on[0].platform == "cpu" and is_short and not _is_compiled.get():
        programs = affordable(task, runs, most, on, on_host=True)
        batches = -(-runs // (programs.runs or 1)) * _batches_a_run(programs)
        # Each batch also copies the state, and a megabyte of that costs as much as the calls.
        if batches * (1 + memory.size_of(programs.states.inner) / 1e6) <= MOST_HOST_BATCHES:
            return programs, True
    return affordable(task, runs, most, on, on_host=False), False
