"""mealpy with its logging off, in its default mode: its parallel ones need more than one core."""

import mealpy
import numpy as np
from plan import BOXES, Case
from timing import Measured, timed

from contenders.formulas import FORMULAS

# Each with its evaluations a member in an epoch.
_ALGORITHMS = {
    "de": (mealpy.DE.OriginalDE, 1, {"wf": 0.5, "cr": 0.9, "strategy": 0}),
    "pso": (mealpy.PSO.OriginalPSO, 1, {"w": 0.7298, "c1": 1.49618, "c2": 1.49618}),
    "gwo": (mealpy.GWO.OriginalGWO, 1, {}),
    "poa": (mealpy.POA.OriginalPOA, 2, {}),
    "zoa": (mealpy.ZOA.OriginalZOA, 2, {}),
}


def measure(case: Case) -> Measured:
    kind, cost, settings = _ALGORITHMS[case.algorithm]
    formula, (low, high) = FORMULAS[case.problems[0]], BOXES[case.problems[0]]
    evaluations = 0

    def counted(x: np.ndarray) -> float:
        nonlocal evaluations
        evaluations += 1
        return formula(x, np)

    def run(seed: int) -> float:
        bounds = mealpy.FloatVar(lb=[low] * case.dim, ub=[high] * case.dim)
        model = kind((case.budget // case.population - 1) // cost, case.population, **settings)
        problem = {"obj_func": counted, "bounds": bounds, "minmax": "min", "log_to": None}
        return model.solve(problem, seed=seed).target.fitness

    seconds, values = timed(lambda: [run(seed) for seed in range(case.runs)])
    return Measured(seconds, evaluations, float(np.median(values)))
