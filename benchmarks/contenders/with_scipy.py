"""SciPy's `differential_evolution`, as rand/1/bin with no polishing and no early stop."""

import numpy as np
from plan import BOXES, Case
from scipy.optimize import differential_evolution
from timing import Measured, fastest

from contenders.formulas import FORMULAS


def measure(case: Case) -> Measured:
    formula, box = FORMULAS[case.problems[0]], BOXES[case.problems[0]]
    vectorised = case.objective != "blackbox"

    def run(seed: int) -> object:
        rng = np.random.default_rng(seed)
        return differential_evolution(
            formula,
            [box] * case.dim,
            args=(np,),
            strategy="rand1bin",
            mutation=0.5,
            recombination=0.9,
            init=rng.uniform(*box, (case.population, case.dim)),
            maxiter=case.budget // case.population - 1,
            tol=0,
            polish=False,
            updating="deferred",
            vectorized=vectorised,
            rng=rng,
        )

    seconds, results = fastest(lambda: [run(seed) for seed in range(case.runs)])
    # Vectorised, its `nfev` counts calls and not points.
    evaluations = sum(r.nfev for r in results) * (case.population if vectorised else 1)
    return Measured(seconds, evaluations, float(np.median([r.fun for r in results])))
