"""`optima` on the CEC 2013 niching suite beside Spy, and at small budgets beside SciPy's `shgo`.

Its settings for small budgets were chosen on the first four functions of `SMOOTH`, with seed 100.
"""

import itertools
from typing import Any

import jax
import numpy as np
from kept import Row, fill, size
from scipy import optimize

import jaxmh
from jaxmh.analysis import peak_ratio
from jaxmh.analysis.indicators import distinct_optima
from jaxmh.problems.protocols import PROTOCOLS, protocol_of

jax.config.update("jax_enable_x64", True)
RUNS = 10
SMOOTH = ["niching/F4", "niching/F6", "niching/F7", "niching/F10"]
SMOOTH += ["branin", "six-hump-camel", "cross-in-tray", "holder-table"]


def _counts(problem: Any, x: Any, fun: Any) -> np.ndarray:
    """For each run and accuracy."""
    each = zip(np.asarray(x), np.asarray(fun) - problem.minimum, strict=True)
    counts = [distinct_optima(*run, problem.radius or 0.01) for run in each]
    return np.minimum(counts, len(problem.minimizers))


def on_the_suite(solver: str, problem: str, seed: int = 0, runs: int = RUNS) -> Row:
    own = jaxmh.problems.get(problem)
    budget = (protocol_of(problem) or PROTOCOLS["niching"]).budget(own.dim)
    options = {"budget": budget, "runs": runs, "seed": seed}
    if solver == "optima":
        found = jaxmh.optima(own, within=1e-5, **options)
    else:
        found = jaxmh.minimize(own, algorithm=solver, keep_population=True, **options).population
    counts = _counts(own, found.x, found.fun).mean(axis=1)
    return {
        "peak ratio": f"{counts.mean() / len(own.minimizers):.3f}",
        "real and distinct": f"{(counts / np.isfinite(found.fun).sum(axis=1)).mean():.3f}",
        "Spy's measure": f"{peak_ratio(found.x, own.minimizers).mean():.3f}",
    }


def beside_shgo(problem: str, seed: int = 0) -> Row:
    """The optima within 1e-3, in the evaluations that `shgo` takes with 1,024 Sobol points."""
    own, calls = jaxmh.problems.get(problem), itertools.count()

    def counted(x: np.ndarray) -> float:
        next(calls)
        return float(own(x))

    theirs = optimize.shgo(
        counted, np.c_[own.lower, own.upper], n=size(1_024, 64), sampling_method="sobol"
    )
    found = jaxmh.optima(own, budget=(budget := next(calls)), runs=2 * RUNS, seed=seed)
    return {
        "optima in all": len(own.minimizers),
        "evaluations": budget,
        "shgo": _counts(own, [theirs.xl], [theirs.funl])[0, 2],
        "optima": f"{_counts(own, found.x, found.fun)[:, 2].mean():.1f}",
    }


if __name__ == "__main__":
    fill("niching-small", ({"problem": name} for name in SMOOTH), beside_shgo)
    each = itertools.product(("optima", "spy"), jaxmh.problems.names("niching"))
    fill("niching", ({"solver": s, "problem": p} for s, p in each), on_the_suite)
