"""The five papers' algorithms, the default and the usual rivals, at equal budgets.

Each has its default settings, and makes 25 runs of 10,000·D evaluations. None gets the constraints'
Jacobians, which would do much of its work for it.
"""

import itertools

import jax
import numpy as np
from kept import Row, fill
from quality.constrained import values_only
from quality.default import cec_errors

import jaxmh

jax.config.update("jax_enable_x64", True)
RUNS = 25
PAPERS = ["spy", "safiro", "wsa", "seeker", "sno"]
OTHERS = ["auto", "de", "pso", "abc", "cuckoo", "woa", "hho", "sca", "tlbo"]


def _summary(errors: np.ndarray) -> Row:
    return {
        "feasible": int(np.isfinite(errors).sum()),
        "solved": int((errors == 0).sum()),
        "median_error": f"{np.median(errors):.5g}",
    }


def on_cec(algorithm: str, problem: str) -> Row:
    return _summary(cec_errors(problem, 10, algorithm, RUNS))


def on_a_design(algorithm: str, problem: str) -> Row:
    """The error is relative: 0 within 1e-6 of the best known design, and infinite if infeasible."""
    design = values_only(jaxmh.problems.get(problem))
    target = design.minimum + 1e-6 * abs(design.minimum)
    r = jaxmh.minimize(design, algorithm=algorithm, runs=RUNS, target=target)
    errors = np.where(r.fun <= target, 0, (r.fun - design.minimum) / abs(design.minimum))
    return _summary(np.where(r.feasible, errors, np.inf))


if __name__ == "__main__":
    for suite, measure in (("cec2022", on_cec), ("engineering", on_a_design)):
        each = itertools.product(PAPERS + OTHERS, jaxmh.problems.names(suite))
        fill("level-ground", ({"algorithm": a, "problem": p} for a, p in each), measure)
