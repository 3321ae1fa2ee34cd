"""`pareto` beside pymoo, kept in fronts.csv; and its speed beside pygmo's and pymoo's NSGA-II.

The default was chosen on the first four problems, and its population on WFG4, WFG6 and WFG8 too.
`python -m quality.fronts --best-known`, in `benchmarks`, rewrites the designs' best known fronts.
"""

import functools
import itertools
import sys
import time
from pathlib import Path
from typing import Any

import jax
import moocore
import numpy as np
from kept import Row, fill, size
from pymoo import optimize
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.core.problem import Problem
from pymoo.problems import get_problem
from pymoo.util.ref_dirs import get_reference_directions

import jaxmh
from jaxmh.analysis.indicators import of_front
from jaxmh.api.thinning import best_rows

jax.config.update("jax_enable_x64", True)
RUNS = size(5, 1)
SEEN = ["zdt1", "zdt4", "dtlz2", "tradeoffs/welded-beam"]
UNSEEN = [f"wfg{n}" for n in range(1, 10)]
UNSEEN += [f"tradeoffs/{name}" for name in ("two-bar-truss", "four-bar-truss", "crash")]
WORK = [*itertools.product(SEEN + UNSEEN, (2_000, 20_000))]
PEERS = {
    "pymoo NSGA-II": lambda m: NSGA2(),
    "pymoo NSGA-III": lambda m: NSGA3(
        get_reference_directions("das-dennis", m, n_partitions=99 if m == 2 else 12)
    ),
    "pymoo SMS-EMOA": lambda m: SMSEMOA(),
}


class _ForPymoo(Problem):
    def __init__(self, own: Any) -> None:
        self.own, limits = own, own.constraints(own.upper).size if own.constraints else 0
        super().__init__(own.dim, own.objectives, limits, xl=own.lower, xu=own.upper)

    def _evaluate(self, x: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
        padded = np.resize(x, (100, x.shape[1]))  # so that one program serves
        out["F"] = np.array(self.own(padded))[: len(x)]
        if self.own.constraints:
            out["G"] = np.array(self.own.constraints(padded))[: len(x)]


@functools.cache
def _forms(name: str) -> tuple[Any, Any, Any, Any]:
    """For jaxmh, its bounds, for pymoo, and the ends of its front. Every other WFG has three."""
    if name.startswith("wfg"):
        count = 3 - int(name[3]) % 2
        theirs = get_problem(name, n_var=24, n_obj=count)
        f, ends = jaxmh.blackbox(theirs.evaluate, vectorized=True), 2 * np.arange(1, count + 1)
        return f, jaxmh.Box(theirs.xl, theirs.xu), theirs, (0 * ends, ends)
    own = jaxmh.problems.get(name)
    return own, None, _ForPymoo(own), (own.front.min(axis=0), own.front.max(axis=0))


def hypervolume(solver: str, problem: str, budget: int) -> Row:
    """The median over the runs: of 100 designs, and of the last population."""
    f, bounds, theirs, ends = _forms(problem)
    if solver in PEERS:
        search = functools.partial(optimize.minimize, theirs, termination=("n_eval", budget))
        best = last = [search(PEERS[solver](theirs.n_obj), seed=n).F for n in range(RUNS)]
    else:
        options = {"algorithm": solver, "budget": budget, "runs": RUNS, "keep_population": True}
        front = jaxmh.pareto(f, bounds, **options)
        best = [front.of_run(n).thinned(100).fun for n in range(RUNS)]
        last = [values[~np.isnan(values[:, 0])] for values in front.population.fun]
    volumes = (np.median([of_front(values, *ends)[0] for values in own]) for own in (best, last))
    return dict(zip(("hypervolume", "population"), map("{:.4f}".format, volumes), strict=True))


def speed(solver: str, problem: str, budget: int = 25_000, runs: int = 25) -> Row:
    """Microseconds an evaluation, on one core. Each has the problem in its own code."""
    own = jaxmh.problems.get(problem)
    if solver == "pygmo NSGA-II":
        import pygmo

        theirs = pygmo.zdt(1, own.dim) if problem == "zdt1" else pygmo.dtlz(2, own.dim, 3)

        def search() -> None:
            method = pygmo.nsga2(budget // 100 - 1, cr=0.9, eta_c=15, m=1 / own.dim, eta_m=20)
            for seed in range(runs):
                pygmo.algorithm(method).evolve(pygmo.population(theirs, 100, seed=seed))

    elif solver in PEERS:
        runs, theirs = 1, get_problem(problem, n_var=own.dim)
        search = functools.partial(optimize.minimize, theirs, NSGA2(), ("n_eval", budget))
    else:
        search = functools.partial(jaxmh.pareto, own, algorithm=solver, budget=budget, runs=runs)
    seconds = []
    for _ in range(4):
        began = time.perf_counter()
        search()
        seconds.append(time.perf_counter() - began)
    return {"µs": f"{1e6 * min(seconds[1:]) / runs / budget:.2f}"}


def known(name: str) -> np.ndarray:
    front = jaxmh.pareto(jaxmh.problems.get(name), budget=200_000, runs=4, seed=1)
    values = moocore.filter_dominated(np.vstack([front.of_run(n).fun for n in range(4)]))
    values = values[values[:, 0].argsort()]
    return values[best_rows(values, 500)].astype(np.float32)


if __name__ == "__main__":
    if "--best-known" in sys.argv:
        fronts = {n.partition("/")[2]: known(n) for n in jaxmh.problems.names("tradeoffs")}
        np.savez(Path(jaxmh.problems.__file__).with_name("fronts") / "fronts.npz", **fronts)
    cases = [
        {"solver": solver, "problem": problem, "budget": budget}
        for solver in ("maximin", "nsga2", "nsga3", *PEERS)
        for problem, budget in WORK
        if not solver.startswith("nsga") or (problem in SEEN and budget > 2_000)
    ]
    fill("fronts", cases, hypervolume)
    solvers = "pygmo NSGA-II", "pymoo NSGA-II", "nsga2", "maximin"
    each = itertools.product(("zdt1", "dtlz2"), solvers)
    fill("fronts-speed", ({"solver": s, "problem": p} for p, s in each), speed)
