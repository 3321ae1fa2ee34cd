"""Many runs on all cores or devices, in chunks, driven from the host.

XLA barely uses a second core on programs this small, but it releases the interpreter's lock, so
each core or device gets a thread that calls the same program on its own chunks. Each call is kept
short, which is what lets a progress bar move and Ctrl-C answer.
"""

import contextlib
import os
import queue
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import jax
import numpy as np

from jaxmh.search import memory, programs
from jaxmh.search.progress import Report
from jaxmh.search.result import Result, joined

_SECONDS_A_CALL = 0.2
_CHUNK_BYTES = 96 * 1024  # of points; with a step's temporaries that fills a core's own cache
_MOST_RUNS_A_CHUNK = 32  # beyond this, calls are already paid for, and other cores can use the rest
_COPIES_OF_STATE = 16  # a generous allowance for a step's temporaries


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def devices() -> list[Any]:
    """All local devices, unless the caller has chosen one with `jax.default_device`."""
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    if chosen is None or isinstance(chosen, str):
        return jax.local_devices(backend=chosen)
    return [chosen]


def is_one_cpu(on: list[Any]) -> bool:
    """Whether work is to be shared among cores, and not among devices."""
    return len(on) == 1 and on[0].platform == "cpu"


def chunk_size(runs: int, hot_bytes: int, state_bytes: int, on: list[Any]) -> int:
    """Runs under one `vmap`. On a CPU the number of cores plays no part, so neither in the bits."""
    most = int(min(memory.device_limit(on[0]) / (_COPIES_OF_STATE * state_bytes), runs))
    if on[0].platform == "cpu":
        most = min(most, _CHUNK_BYTES // hot_bytes, _MOST_RUNS_A_CHUNK)
    lanes = 2 if is_one_cpu(on) else len(on)
    rounds = -(-runs // (max(most, 1) * lanes))
    return -(-runs // (rounds * lanes))


def _inherited() -> Callable[[], Any]:
    """The caller's thread-local JAX settings, as a context for other threads to enter."""
    config: Any = jax.config
    settings: list[tuple[Any, Any]] = [
        (jax.enable_x64, config.jax_enable_x64),
        (jax.default_matmul_precision, config.jax_default_matmul_precision),
        (jax.numpy_rank_promotion, config.jax_numpy_rank_promotion),
        (jax.numpy_dtype_promotion, config.jax_numpy_dtype_promotion),
        (jax.disable_jit, config.jax_disable_jit),
    ]

    @contextlib.contextmanager
    def enter() -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            for context, value in settings:
                stack.enter_context(context(value))
            yield

    return enter


class _Lane:
    """One core or device, and the pace at which it gets through iterations."""

    def __init__(self, job: programs.Job, device: Any, stop: threading.Event) -> None:
        self.job, self.stop, self.stride = jax.device_put(job, device), stop, 1
        self.compiled = False

    def run(self, numbers: np.ndarray, report: Report, weight: float) -> Any:
        states, to_do = programs.start(self.job, numbers), 1.0
        budget = int(self.job.task.budget)
        while to_do > 0:
            if self.stop.is_set():
                return None
            began = time.perf_counter()
            states, left = programs.advance(self.job, states, np.int32(self.stride))
            share = float(np.asarray(left).mean()) / budget
            seconds = max(time.perf_counter() - began, 1e-6)
            if share > 0:
                self.stride = int(
                    np.clip(self.stride * min(_SECONDS_A_CALL / seconds, 32), 1, 2**30)
                )
            report(weight * (to_do - share), seconds if self.compiled else 0.0)
            to_do, self.compiled = share, True
        return programs.finish(self.job, states)


def _affordable_chunk(job: programs.Job, runs: int, on: list[Any]) -> int:
    hot_bytes = job.task.algorithm._rows_at_once() * memory.size_of(job.task.lower)
    # Traced at the size that memory will most likely allow, so that the trace is used again.
    likely = chunk_size(runs, hot_bytes, hot_bytes, on)
    states = programs.start.jitted.eval_shape(jax.device_put(job, on[0]), np.zeros(likely, "int32"))
    state_bytes = memory.size_of(states) // likely
    result_bytes = memory.size_of((states.tally, states.records)) // likely
    memory.require(3 * runs * result_bytes, f"the results of {runs:,} runs")
    memory.require(4 * state_bytes, "one run", memory.device_limit(on[0]))
    return chunk_size(runs, hot_bytes, state_bytes, on)


def run_all(job: programs.Job, runs: int, report: Report, threads: int | None) -> Result:
    """The results of runs 0 … runs − 1."""
    on = devices()
    size = _affordable_chunk(job, runs, on)
    # The last chunk repeats the last run, so that every chunk has the shape that was compiled.
    numbers = np.minimum(np.arange(-(-runs // size) * size), runs - 1).astype(np.int32)
    chunks = numbers.reshape(-1, size)
    lanes = (on * (threads or cores()) if is_one_cpu(on) else on)[: len(chunks)]
    waiting: queue.SimpleQueue[int] = queue.SimpleQueue()
    for index in range(len(chunks)):
        waiting.put(index)
    results: list[Any] = [None] * len(chunks)
    stop, callers_settings = threading.Event(), _inherited()

    def work(device: Any, index: int) -> None:
        with callers_settings(), contextlib.suppress(queue.Empty):
            lane, last = _Lane(job, device, stop), None
            while not stop.is_set():
                results[index] = lane.run(chunks[index], report, 1 / len(chunks))
                # Copied to the host a chunk late, so that the device is never waited for.
                if last is not None:
                    results[last] = jax.tree.map(np.array, results[last])
                last, index = index, waiting.get_nowait()

    firsts = [waiting.get() for _ in lanes]
    if len(lanes) == 1:
        work(lanes[0], 0)
        return joined(results, runs)
    with ThreadPoolExecutor(len(lanes)) as pool:
        try:
            pending = {pool.submit(work, *lane) for lane in zip(lanes, firsts, strict=True)}
            while pending:
                done, pending = wait(pending, timeout=0.1)  # Windows cannot interrupt a bare wait
                for future in done:
                    future.result()
        finally:
            stop.set()
    return joined(results, runs)
