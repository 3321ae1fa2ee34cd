"""A pool of processes for a costly black box."""

import contextlib
import itertools
import math
import os
import queue
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from typing import Any

import jax

from jaxmh.core.checks import warn
from jaxmh.core.memory import cores

_ATTEMPTS = 2  # a point that ends so many workers is taken to be the cause
_FIRST_WAIT = 10.0  # seconds that a point may take past the deadline, until any point has ended
_THREADS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR", "NUMBA")
_SKIPPED = object()


def _in_a_worker(parent: int, number: int | None) -> tuple[Callable[..., Any], ...]:
    """What starts a worker, and what evaluates. As closures they import nothing of ours."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    def start() -> None:
        if os.name == "posix":  # so that it ends if the search is killed
            threading.Thread(target=watch, daemon=True).start()

    def reseed() -> None:
        """Every worker has a copy of the same generators, which would repeat each other's noise."""
        import gc
        import random

        import numpy as np

        for thing in gc.get_objects():
            if issubclass(type(thing), np.random.BitGenerator):
                thing.state = type(thing)([int(thing.random_raw()), number]).state
            elif type(thing) is random.Random:
                thing.seed(f"{thing.random()} {number}")

    def evaluate(pickled: bytes | None, point: Any) -> Any:
        """The function is kept between points, with any state that it has."""
        import pickle

        process = vars(threading.main_thread())
        if pickled is not None:
            process["objective"] = pickle.loads(pickled)
            if number is not None:
                reseed()
        f, args = process["objective"]
        return f(point, *args)

    return start, evaluate


class _Worker:
    """One process, with a pool to itself, so that its death costs no other point."""

    def __init__(self, environment: dict[str, str], number: int | None) -> None:
        import loky  # here, to keep `import jaxmh` light

        self.pool = loky.ProcessPoolExecutor(1, env=environment)
        start, self._evaluate = _in_a_worker(os.getpid(), number)
        self._pickled: bytes | None = None
        self.pool.submit(start)  # it starts now, while the search compiles

    def submit(self, pickled: bytes, point: Any) -> Any:
        is_new, self._pickled = pickled != self._pickled, pickled
        return self.pool.submit(self._evaluate, pickled if is_new else None, point)


class Workers:
    """`count` processes. For a `noisy` objective, each has random numbers of its own."""

    def __init__(self, count: int, noisy: bool) -> None:
        threads = {f"{name}_NUM_THREADS": str(max(1, cores() // count)) for name in _THREADS}
        self._environment = {name: os.environ.get(name, n) for name, n in threads.items()}
        self._environment["JAX_ENABLE_X64"] = str(int(jax.enable_x64.value))
        self._all: list[_Worker] = []
        self._numbers = itertools.count() if noisy else itertools.repeat(None)
        self._idle, self._longest = queue.SimpleQueue[_Worker](), 0.0
        self._threads, self._is_open = ThreadPoolExecutor(count), True
        for _ in range(count):
            self._idle.put(self._started())

    def _started(self) -> _Worker:
        self._all.append(worker := _Worker(self._environment, next(self._numbers)))
        return worker

    def _waited(self, future: Any, deadline: float) -> bool:
        """Whether it ended. Past the deadline, it may take twice as long as any other has."""
        began = time.monotonic()
        while time.monotonic() <= max(deadline, began + (2 * self._longest or _FIRST_WAIT)):
            with contextlib.suppress(TimeoutError):
                future.exception(None if deadline == math.inf else 0.05)
                self._longest = max(self._longest, time.monotonic() - began)
                return True
        return False

    def _call(self, pickled: bytes, point: Any, deadline: float, is_needed: bool) -> Any:
        from loky.process_executor import TerminatedWorkerError

        if time.monotonic() > deadline and not is_needed:
            return _SKIPPED
        worker = self._idle.get()
        try:
            for _ in range(_ATTEMPTS):
                try:
                    if self._waited(future := worker.submit(pickled, point), deadline):
                        return future.result()
                    worker.pool.shutdown(kill_workers=True)
                    worker = self._started()
                    warn("a point was still being evaluated after max_time, so it is taken as NaN")
                    return math.nan
                except BrokenExecutor as error:
                    if not (isinstance(error, TerminatedWorkerError) and self._is_open):
                        raise
                    worker = self._started()
            warn("a worker process died twice on one point, so its value is taken as NaN")
            return math.nan
        finally:
            self._idle.put(worker)

    def map(
        self, f: Any, args: tuple[Any, ...], points: list[Any], deadline: float, least: int
    ) -> Iterator[Any]:
        """`f(point, *args)` in order, for the first `least` and those begun by the deadline."""
        import cloudpickle

        pickled = cloudpickle.dumps((f, args))
        values = self._threads.map(
            lambda n: self._call(pickled, points[n], deadline, n < least), range(len(points))
        )
        return itertools.takewhile(lambda value: value is not _SKIPPED, values)

    def submit(self, f: Any, args: tuple[Any, ...], point: Any, deadline: float) -> Future[Any]:
        """`f(point, *args)`, as soon as a process is free."""
        import cloudpickle

        return self._threads.submit(self._call, cloudpickle.dumps((f, args)), point, deadline, True)

    def close(self) -> None:
        """End the processes, even those that are at work."""
        self._is_open = False
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in self._all:
            worker.pool.shutdown(kill_workers=True)
