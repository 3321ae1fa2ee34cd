"""Run the peers on `ioh`'s BBOB functions, and keep their errors in bbob-peers.csv.

Each peer starts again whenever it stops, and none of them plans by its budget. So one run gives
the error at every budget. An instance takes about half an hour.
"""

import contextlib
import itertools
import warnings
from collections.abc import Callable

import cma
import ioh
import numpy as np
from kept import Row, fill
from quality.bbob import outwards
from scipy import optimize

DIMS, BUDGETS, INSTANCES = (5, 10, 20), (30, 100, 1_000, 10_000), (11, 12)
Function = Callable[[np.ndarray], float]
_QUIET = {"verbose": -9, "bounds": [-5, 5]}


def slsqp(f: Function, dim: int, rng: np.random.Generator, first: bool) -> None:
    start = np.zeros(dim) if first else rng.uniform(-5, 5, dim)
    options = {"ftol": 1e-11, "maxiter": 300}
    optimize.minimize(f, start, method="SLSQP", bounds=[(-5, 5)] * dim, options=options)


def dual_annealing(f: Function, dim: int, rng: np.random.Generator, first: bool) -> None:
    optimize.dual_annealing(f, [(-5, 5)] * dim, maxiter=10**6, rng=rng)


def scipy_de(f: Function, dim: int, rng: np.random.Generator, first: bool) -> None:
    optimize.differential_evolution(f, [(-5, 5)] * dim, rng=rng)


def bipop(f: Function, dim: int, rng: np.random.Generator, first: bool) -> None:
    options = _QUIET | {"seed": int(rng.integers(1, 2**31))}
    cma.fmin2(f, lambda: rng.uniform(-4, 4, dim), 2, options, restarts=9, bipop=True)


def lq_cma_es(f: Function, dim: int, rng: np.random.Generator, first: bool) -> None:
    options = {"verbose": -9, "seed": int(rng.integers(1, 2**31))}
    cma.fmin_lq_surr2(f, np.zeros(dim), 2, options, restarts=9)


PEERS = {
    "SLSQP": slsqp,
    "pycma BIPOP": bipop,
    "dual annealing": dual_annealing,
    "SciPy DE": scipy_de,
    "lq-CMA-ES": lq_cma_es,
}
BEST_PEERS = "SLSQP", "pycma BIPOP", "dual annealing"  # of those that keep to the box


class _Finished(Exception):
    """The budget is spent, or the last target is met."""


def errors(instance: int, peer: str, dim: int, function: int, outer: bool = False) -> Row:
    problem, values = ioh.get_problem(function, instance, dim), []
    most = dim * (100 if peer == "lq-CMA-ES" else 1_000 if outer else BUDGETS[-1])
    least, offset = problem.optimum.y, outer * outwards(function, dim, instance)

    def f(x: np.ndarray) -> float:
        values.append(problem(x + offset))
        if len(values) == most or values[-1] - least < 1e-8:
            raise _Finished
        return values[-1]

    rng = np.random.default_rng([instance, dim, function])
    with contextlib.suppress(_Finished), warnings.catch_warnings(action="ignore"):
        for start in itertools.count():
            PEERS[peer](f, dim, rng, start == 0)
    return {
        str(budget): f"{min(values[: budget * dim]) - least:.4g}" if budget * dim <= most else ""
        for budget in BUDGETS
    }


if __name__ == "__main__":
    names = "instance", "peer", "dim", "function", "outer"
    cases = itertools.product(INSTANCES, PEERS, DIMS, range(1, 25))
    fill("bbob-peers", (dict(zip(names, case, strict=False)) for case in cases), errors)
    moved = itertools.product(INSTANCES, BEST_PEERS, DIMS[:2], range(1, 25), [True])
    fill("bbob-outer-peers", (dict(zip(names, case, strict=True)) for case in moved), errors)
