"""jaxmh, through `minimize` with no setting for speed."""

import functools
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from plan import BOXES, Case
from timing import Measured, fastest, peak_megabytes, timed

import jaxmh
from contenders.formulas import FORMULAS


def turns(case: Case) -> Iterator[Measured]:
    jax.devices()
    for each in zip(*(_on_one(case, name) for name in case.problems), strict=True):
        yield Measured(
            sum(m.seconds for m in each),
            sum(m.evaluations for m in each),
            float(np.median([m.error for m in each])),
            sum(m.compiling for m in each),
            peak_megabytes(),
        )


def _on_one(case: Case, name: str) -> Iterator[Measured]:
    problem = jaxmh.problems.get(name, case.dim)
    box = [BOXES.get(name, (problem.lower[0], problem.upper[0]))] * case.dim
    sizes = {"population": case.population} if case.population else {}
    algorithm = jaxmh.algorithms.get(case.algorithm, **sizes, **case.settings)
    if case.mutation:
        from contenders.own_parts import MUTATIONS  # here, since an earlier commit has no operators

        algorithm = algorithm.replace(mutation=MUTATIONS[case.mutation])
    f: Any = problem
    if case.objective != "built-in":
        f = functools.partial(FORMULAS[name], xp=np if case.objective == "blackbox" else jnp)
    objective = jaxmh.blackbox(f) if case.objective == "blackbox" else f

    def search() -> Any:
        options = {"algorithm": algorithm, "budget": case.budget, "runs": case.runs}
        return jax.device_get(jaxmh.minimize(objective, box, **options))

    first_call, result = timed(search)
    evaluations = int(result.nfev.sum(dtype=np.int64))
    error = float(np.median(result.fun)) - problem.minimum
    while True:
        seconds, _ = fastest(search)
        yield Measured(seconds, evaluations, error, first_call - seconds)
