"""DE beside pygmo's and SciPy's, two cores beside one, and peak memory. All in float64."""

import resource
import subprocess
import sys

import numpy as np
import pygmo
from scipy.optimize import differential_evolution
from timing import fastest, header, row, timed, use_cores

import jaxmh
from jaxmh.algorithms import DE

DIM, POPULATION, BUDGET, RUNS = 30, 100, 50_000, 51


def ours(budget: int = BUDGET, runs: int = RUNS) -> np.ndarray:
    problem, de = jaxmh.problems.get("rastrigin", DIM), DE(population=POPULATION)
    return np.asarray(jaxmh.minimize(problem, algorithm=de, budget=budget, runs=runs).fun)


def pygmos() -> np.ndarray:
    generations, values = BUDGET // POPULATION - 1, []
    for seed in range(RUNS):
        de = pygmo.algorithm(
            pygmo.de(generations, F=0.5, CR=0.9, variant=7, ftol=0, xtol=0, seed=seed)
        )
        last = de.evolve(pygmo.population(pygmo.rastrigin(DIM), POPULATION, seed=seed))
        assert last.problem.get_fevals() == BUDGET
        values.append(last.champion_f[0])
    return np.array(values)


def beside_pygmo() -> None:
    (first, mine), theirs = timed(ours), pygmos()
    times = np.array(fastest(ours, pygmos))
    header("DE, Rastrigin, one core", "ns an evaluation", "first call, s", "median value")
    row(["jaxmh", times[0] / (BUDGET * RUNS) * 1e9, first, float(np.median(mine))])
    row(["pygmo", times[1] / (BUDGET * RUNS) * 1e9, times[1], float(np.median(theirs))])
    row(["ratio", times[1] / times[0], "", ""])


def beside_scipy() -> None:
    def cheap(x: np.ndarray) -> float:
        return x @ x

    box, start = [(-5, 5)] * DIM, np.random.default_rng(0).uniform(-5, 5, (POPULATION, DIM))
    options = {
        "strategy": "rand1bin",
        "mutation": 0.5,
        "recombination": 0.9,
        "tol": 0,
        "polish": False,
    }
    options |= {"init": start, "maxiter": BUDGET // POPULATION - 1, "updating": "deferred"}
    assert differential_evolution(cheap, box, **options).nfev == BUDGET
    times = fastest(
        lambda: jaxmh.minimize(
            jaxmh.blackbox(cheap), box, algorithm=DE(population=POPULATION), budget=BUDGET
        ),
        lambda: differential_evolution(cheap, box, **options),
    )
    header("DE on a NumPy objective, one core", "ns an evaluation")
    row(["jaxmh.blackbox", times[0] / BUDGET * 1e9])
    row(["SciPy", times[1] / BUDGET * 1e9])


def measure(cores: int, budget: int, runs: int, repeats: int) -> None:
    """In a process of its own: print the best seconds, and the peak megabytes."""
    use_cores(cores)
    [seconds] = fastest(lambda: ours(budget, runs), repeats=repeats)
    print(seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def scaling() -> None:
    header("cores", "budget", "runs", "seconds", "peak MB")
    for case in [
        *[(1, BUDGET, RUNS, 9), (2, BUDGET, RUNS, 9)] * 3,
        (2, 10 * BUDGET, RUNS, 2),
        (2, BUDGET // 10, 10_000, 1),
    ]:
        output = subprocess.check_output([sys.executable, __file__, *map(str, case)])
        row([*case[:3], *map(float, output.split())])


if __name__ == "__main__":
    if sys.argv[1:] == ["peers"]:
        use_cores(1)
        beside_pygmo()
        beside_scipy()
    elif sys.argv[1:]:
        measure(*map(int, sys.argv[1:]))
    else:
        subprocess.check_call([sys.executable, __file__, "peers"])
        scaling()
