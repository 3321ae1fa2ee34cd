"""minionpy's all-C++ loop, which runs a whole suite and no less.

It does not report its evaluations, so it is credited with the whole budget, which is the most
that it can have made.
"""

import minionpy
import numpy as np
from plan import Case
from timing import Measured, timed

import jaxmh

_NAMES = {"l-shade": "LSHADE", "jso": "jSO", "nl-shade-rsp": "NLSHADE_RSP"}


def measure(case: Case) -> Measured:
    options = {"algo": _NAMES[case.algorithm], "popsize": case.population, "max_evals": case.budget}
    seconds, found = timed(
        lambda: minionpy.run_benchmark(
            "cec", case.runs, case.dim, year=2022, dump_results=False, **options
        )
    )
    minima = [jaxmh.problems.get(name, case.dim).minimum for name in case.problems]
    errors = np.median(found.results, axis=0) - minima
    return Measured(seconds, np.size(found.results) * case.budget, float(np.median(errors)))
