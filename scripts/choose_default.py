"""The study behind the default algorithm, and the table in docs/choosing.md.

    python scripts/choose_default.py FOLDER

It runs CEC 2017 and 2022 at D = 10, with 100, 1,000 and 10,000 evaluations a dimension. Everyone
gets the same objective, minionpy's C++, which SciPy can call cheaply and which spares us compiling
for each function. FOLDER takes a table for each contestant and budget, and resumes.
"""

import contextlib
import functools
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import minionpy
import numpy as np
import pandas as pd
from scipy import optimize

import jaxmh
from jaxmh import analysis
from jaxmh.algorithms.catalogue import scaled_to_budget
from jaxmh.analysis.markup import markdown
from jaxmh.analysis.page import Table
from jaxmh.analysis.results import by_case

DIM, FLOOR = 10, 1e-8
BOX = [(-100.0, 100.0)] * DIM
RUNS = {100: 9, 1_000: 5, 10_000: 3}  # for each budget a dimension: SciPy is what limits them
NAMES = [n for s in ("cec2017", "cec2022") for n in jaxmh.problems.names(s) if n != "cec2017/F2"]
MINIMA = [jaxmh.problems.get(name, DIM).minimum for name in NAMES]


@functools.lru_cache(maxsize=1)  # its functions share their data, so only the newest may be used
def cpp(index: int) -> Callable[[list[list[float]]], list[float]]:
    return getattr(minionpy, f"{NAMES[index][:7].upper()}Functions")(int(NAMES[index][9:]), DIM)


def on_host(x: np.ndarray, index: np.ndarray) -> np.ndarray:
    points, which = np.asarray(x), np.asarray(index).item()
    values = cpp(which)(points.reshape(-1, DIM).tolist())
    return np.reshape(values, points.shape[:-1]) - MINIMA[which]


def error(x: jax.Array, index: jax.Array) -> jax.Array:
    return jax.pure_callback(on_host, x[0], x, index, vmap_method="expand_dims")


def ours(algorithm: Callable[[int], Any], index: int, budget: int, runs: int) -> Any:
    # Under `jit` all runs share one thread, as the C++ code needs.
    return _compiled(algorithm(budget), budget, runs)(index)


@functools.cache
def _compiled(algorithm: Any, budget: int, runs: int) -> Any:
    options = {"algorithm": algorithm, "budget": budget, "runs": runs, "target": FLOOR, "seed": 1}
    return jax.jit(lambda index: jaxmh.minimize(error, BOX, args=(index,), **options).fun)


class Finished(Exception):
    """The budget is spent, or the target met."""


def scipys(method: Callable[..., Any], index: int, budget: int, runs: int) -> list[float]:
    """At its default settings, and started again whenever it stops with budget left."""
    function, minimum = cpp(index), MINIMA[index]

    def one(run: int) -> float:
        seen, rng = [], np.random.default_rng(run)

        def counted(x: np.ndarray) -> float:
            seen.append(function([x.tolist()])[0] - minimum)
            if len(seen) == budget or seen[-1] <= FLOOR:
                raise Finished
            return seen[-1]

        with contextlib.suppress(Finished):
            while True:
                method(counted, BOX, rng=rng)
        return min(seen)

    return list(map(one, range(runs)))


def scaled(name: str) -> Callable[[int], Any]:
    return lambda budget: scaled_to_budget(jaxmh.algorithms.get(name), DIM, budget)


CONTESTANTS = {
    "cma-es": functools.partial(ours, lambda budget: "cma-es"),
    "jso, scaled": functools.partial(ours, scaled("jso")),
    "l-shade, scaled": functools.partial(ours, scaled("l-shade")),
    "de": functools.partial(ours, lambda budget: "de"),
    "SciPy differential_evolution": functools.partial(scipys, optimize.differential_evolution),
    "SciPy dual_annealing": functools.partial(scipys, optimize.dual_annealing),
}


def results(name: str, per_dim: int, folder: Path) -> pd.DataFrame:
    path = folder / f"{name} at {per_dim}.csv"
    if not path.exists():
        rows = [
            (name, problem, DIM, float(f"{value:.6g}") if value > FLOOR else 0)
            for index, problem in enumerate(NAMES)
            for value in CONTESTANTS[name](index, per_dim * DIM, RUNS[per_dim])
        ]
        pd.DataFrame(rows, columns=["algorithm", "problem", "dim", "error"]).to_csv(
            path, index=False
        )
    return analysis.read_table(path)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for per_dim in RUNS:
        runs = pd.concat([results(name, per_dim, folder) for name in CONTESTANTS])
        ranks, means = analysis.friedman(runs).ranks.sort_values(), by_case(runs)
        rivals = list(CONTESTANTS)[-2:]
        rows = [
            [
                name,
                round(rank, 2),
                *(
                    f"{sum(means[name] < means[r])}–{sum(means[name] > means[r])}" * (name != r)
                    for r in rivals
                ),
            ]
            for name, rank in ranks.items()
        ]
        header = [f"{per_dim:,}·D evaluations", "mean rank", *(f"against {r[6:]}" for r in rivals)]
        print(markdown(Table("", header, rows)), flush=True)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    jax.config.update("jax_enable_x64", True)
    main(Path(sys.argv[1]))
