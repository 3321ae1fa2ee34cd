"""The cost of a CEC function in the C++ of minionpy and pygmo, less their Python overhead."""

import minionpy
import numpy as np
import pygmo
from timing import fastest


def cec_seconds(suite: str, number: int, x: np.ndarray) -> float:
    """The faster peer's time for one of the points x."""
    dim, rows = x.shape[1], x.tolist()
    minion = getattr(minionpy, f"{suite.upper()}Functions")(number, dim)
    box = [(-100.0, 100.0)] * dim
    # A constructor converts the same lists as a call does, and evaluates nothing.
    calls = [lambda: minion(rows), lambda: minionpy.minionpycpp.LSHADE(print, box, rows)]
    if suite == "cec2014":
        real = pygmo.problem(pygmo.cec2014(number, dim))
        trivial = pygmo.problem(pygmo.rosenbrock(dim))
        calls += [lambda: [real.fitness(p) for p in x], lambda: [trivial.fitness(p) for p in x]]
    times = fastest(*calls, repeats=5)
    return min(np.subtract(times[::2], times[1::2])) / len(x)
