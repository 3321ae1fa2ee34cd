"""Whole searches on the CEC suites beside C++: one core, float64."""

import contextlib
import os
from collections.abc import Iterator

import minionpy
import numpy as np
from peers import cec_seconds
from timing import fastest, header, row, timed, use_cores

import jaxmh

BUDGET, RUNS, PEER_RUNS = 200_000, 30, 3


def search(name: str, problem: str, dim: int, budget: int, runs: int) -> None:
    result = jaxmh.minimize(
        jaxmh.problems.get(problem, dim), algorithm=name, budget=budget, runs=runs
    )
    assert np.all(result.nfev == budget)


def safiro() -> None:
    [seconds] = fastest(lambda: search("safiro", "cec2014/F9", 50, 50_000, 51))
    ours = seconds / (50_000 * 51)
    theirs = cec_seconds("cec2014", 9, np.random.default_rng(0).uniform(-100, 100, (1_000, 50)))
    header("CEC 2014 F9, D = 50", "ns an evaluation")
    row(["SAFIRO, 51 runs, step included", ours * 1e9])
    row(["the function alone in C++", theirs * 1e9])


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """minionpy prints its progress from C++."""
    saved = os.dup(1)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)


def minion() -> float:
    """Seconds an evaluation in its all-C++ loop, which runs the whole suite and no less.

    It does not report its evaluations, so it is credited with the whole budget.
    """
    options = {"algo": "LSHADE", "popsize": 180, "year": 2022, "dump_results": False}
    with silenced():
        seconds, _ = timed(
            lambda: minionpy.run_benchmark("cec", PEER_RUNS, 10, max_evals=BUDGET, **options)
        )
    return seconds / (12 * PEER_RUNS * BUDGET)


def first_and_second(name: str, problem: str) -> np.ndarray:
    """Nanoseconds an evaluation, with compilation and without."""
    times = [timed(lambda: search(name, problem, 10, BUDGET, RUNS))[0] for _ in range(2)]
    return np.array(times) / (RUNS * BUDGET) * 1e9


def l_shade() -> None:
    header("L-SHADE, D = 10, 30 runs", "ns, with compilation", "ns, compiled")
    ours, theirs = [], []
    for index, problem in enumerate(jaxmh.problems.names("cec2022")):
        ours.append(first_and_second("l-shade", problem))
        row([problem, *ours[-1]])
        if index % 4 == 1:
            theirs.append(minion() * 1e9)
    row(["mean", *np.mean(ours, axis=0)])
    row(["minionpy, mean", "", float(np.mean(theirs))])


def sno() -> None:
    header("SNO, D = 10, 30 runs", "ns, with compilation", "ns, compiled", "times L-SHADE's")
    for problem in ("cec2022/F4", "cec2022/F10"):
        own, base = first_and_second("sno", problem), first_and_second("l-shade", problem)
        row([problem, *own, own[1] / base[1]])


if __name__ == "__main__":
    use_cores(1)
    safiro()
    l_shade()
    sno()
