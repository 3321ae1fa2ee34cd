"""pygmo, with both the algorithm and the function in C++, and its settings matched to ours."""

import numpy as np
import pygmo
from plan import Case
from timing import Measured, fastest


def _algorithm(case: Case, seed: int) -> object:
    generations = case.budget // case.population - 1
    match case.algorithm:
        case "de":
            return pygmo.de(generations, F=0.5, CR=0.9, variant=7, ftol=0, xtol=0, seed=seed)
        case "pso":
            return pygmo.pso(generations, max_vel=0.2, neighb_type=1, seed=seed)
        case "gwo":
            return pygmo.gwo(generations, seed=seed)
    return pygmo.ihs(case.budget - case.population, phmcr=0.98, bw_max=0.05, seed=seed)


def measure(case: Case) -> Measured:
    def run(seed: int) -> pygmo.population:
        problem = getattr(pygmo, case.problems[0])(case.dim)
        first = pygmo.population(problem, case.population, seed=seed)
        return pygmo.algorithm(_algorithm(case, seed)).evolve(first)

    seconds, lasts = fastest(lambda: [run(seed) for seed in range(case.runs)])
    evaluations = sum(last.problem.get_fevals() for last in lasts)
    return Measured(seconds, evaluations, float(np.median([last.champion_f for last in lasts])))
