"""Each of a case's CEC functions in the faster of minionpy and pygmo, less Python's overhead."""

from collections.abc import Callable

import minionpy
import numpy as np
import pygmo
from plan import Case
from timing import Measured, fastest


def _net(work: Callable[[], object], overhead: Callable[[], object]) -> float:
    return fastest(work, 0.1)[0] - fastest(overhead, 0.05)[0]


def measure(case: Case) -> list[Measured]:
    x = np.random.default_rng(0).uniform(-100, 100, (1_000, case.dim))
    rows, box = x.tolist(), [(-100.0, 100.0)] * case.dim

    def one(name: str) -> Measured:
        suite, _, number = name.partition("/F")
        minion = getattr(minionpy, f"{suite.upper()}Functions")(int(number), case.dim)
        # A constructor converts the same lists as a call does, and evaluates nothing.
        seconds = _net(lambda: minion(rows), lambda: minionpy.minionpycpp.LSHADE(print, box, rows))
        if suite == "cec2014":
            real = pygmo.problem(pygmo.cec2014(int(number), case.dim)).fitness
            trivial = pygmo.problem(pygmo.rosenbrock(case.dim)).fitness
            seconds = min(seconds, _net(lambda: list(map(real, x)), lambda: list(map(trivial, x))))
        return Measured(seconds, len(x))

    return list(map(one, case.problems))
