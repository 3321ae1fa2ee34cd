"""`jaxmh bench`: the speed of this machine's device, with its results checked against the CPU's."""

import dataclasses
import platform
import time
from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np

from jaxmh import problems
from jaxmh.api.minimize import solve
from jaxmh.core.fast.form import wants_wide
from jaxmh.core.version import VERSION
from jaxmh.runtime.devices import cores, devices
from jaxmh.runtime.lanes import MOST_STEPPED_COORDINATES
from jaxmh.search.task import Task, make_task

ALGORITHMS = ("de", "pso", "spy", "jso", "cma-es")
RUNS = (51, 1_024)
_DIM, _CHECKED_RUNS, _CHECKED_BUDGET = 30, 8, 1_500
_PROBLEM = problems.get("rastrigin", _DIM, shift=True)


class Row(NamedTuple):
    algorithm: str
    speeds: list[float]  # evaluations a second, for each number of runs
    difference: float  # from the CPU's results, relatively

    @property
    def agrees(self) -> bool:
        return self.difference < 1e-6


def heading() -> str:
    """What was measured, and where."""
    on = devices()
    where = (
        f"{cores()} CPU cores" if on[0].platform == "cpu" else f"{len(on)} × {on[0].device_kind}"
    )
    other = "wide" if on[0].platform == "cpu" and not wants_wide() else "blocked"
    return (
        f"jaxmh {VERSION}, JAX {jax.__version__}, {where}, {platform.system()} "
        f"{platform.machine()}. Shifted Rastrigin at D = {_DIM} in float64, compiling left out. "
        f"Results are checked against the CPU's in the {other} form."
    )


def _task(algorithm: str, budget: int) -> Task:
    return make_task(None, _PROBLEM, algorithm=algorithm, budget=budget)


def _difference(algorithm: str) -> float:
    """A short search here, beside the same on the CPU; if this is the CPU, in the other form."""
    task = _task(algorithm, _CHECKED_BUDGET)
    ours = np.asarray(solve(task, _PROBLEM, runs=_CHECKED_RUNS).history)
    reference = dataclasses.replace(task, wide=devices()[0].platform == "cpu" and not task.wide)
    with jax.default_device(jax.devices("cpu")[0]):
        theirs = np.asarray(solve(reference, _PROBLEM, runs=_CHECKED_RUNS).history)
    return float(np.max(np.abs(ours / theirs - 1)))


def _speed(algorithm: str, runs: int, seconds: float) -> float:
    """Of whole searches, whose budget grows until one takes about this long."""

    def timed(budget: int) -> float:
        began = time.perf_counter()
        solve(_task(algorithm, budget), _PROBLEM, runs=runs)
        return time.perf_counter() - began

    budget = MOST_STEPPED_COORDINATES // (runs * _DIM) + 1_000  # so that it is long work
    timed(budget)
    while (took := timed(budget)) < seconds / 2 and budget < 10**7:
        budget = int(budget * min(seconds / took, 30))
    return runs * budget / took


def measure(algorithms: list[str], seconds: float) -> Iterator[Row]:
    """A row for each algorithm, whose every speed is timed for about `seconds`."""
    for name in algorithms:
        yield Row(name, [_speed(name, runs, seconds) for runs in RUNS], _difference(name))
