"""What `waiting.py` runs in a new process."""

import functools
import gc
import json
import os
import sys
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from plan import BOXES, Case
from timing import fastest, timed

import jaxmh
from contenders.formulas import rastrigin

BOX = [BOXES["rastrigin"]] * 10


def searches(centres: list[float]) -> list[float]:
    @functools.cache
    def objective(centre: float) -> Any:
        return lambda x: rastrigin(x - centre, jnp)

    def search(centre: float) -> float:
        return float(jaxmh.minimize(objective(centre), BOX, budget=20_000).fun)

    return [timed(functools.partial(search, centre))[0] for centre in centres]


def budgets(sizes: list[int]) -> float:
    def search(budget: int) -> float:
        return float(jaxmh.minimize(lambda x: rastrigin(x - 0.1, jnp), BOX, budget=budget).fun)

    return timed(lambda: list(map(search, sizes)))[0]


def many_fits(algorithms: list[str]) -> list[float]:
    rng, t = np.random.default_rng(0), np.linspace(0, 3, 14)

    def decays(p: Any) -> Any:
        return p[0] * jnp.exp(-p[1] * t) + p[2] * jnp.exp(-p[3] * t)

    def misfit(p: Any, y: Any) -> Any:
        return jnp.sum((decays(p) - y) ** 2)

    truths = rng.uniform([0.5, 3, 0.5, 0.1], [2, 9, 2, 1], (1_000, 4))
    data = jax.vmap(decays)(truths) + rng.normal(0, 0.02, (1_000, 14))

    def seconds(name: str) -> float:
        box, options = [(0, 3), (2, 12), (0, 3), (0, 1.5)], {"algorithm": name, "budget": 1_000}
        fit = jax.vmap(lambda y: jaxmh.minimize(misfit, box, args=(y,), **options).fun)
        compiled = jax.jit(fit).lower(data).compile()
        return fastest(lambda: compiled(data).block_until_ready(), 3)[0]

    return list(map(seconds, algorithms))


def long_work(algorithms: list[str]) -> list[float]:
    def seconds(name: str) -> float:
        f = jaxmh.problems.get("rastrigin", 30)
        search = functools.partial(jaxmh.minimize, f, algorithm=name, budget=50_000, runs=51)
        search()
        return fastest(search, 3)[0]

    return list(map(seconds, algorithms))


def study(content: dict[str, Any]) -> float:
    from jaxmh.study import runner

    def run() -> None:
        with runner.planned(content) as plan:
            assert runner.execute(plan, Path("results"), lambda line: None, False)[1] == 0

    return timed(run)[0]


def with_scipy(centre: float) -> float:
    from scipy.optimize import differential_evolution

    options = {"maxiter": 132, "tol": 0, "atol": -1, "polish": False}  # 19,950 evaluations
    return timed(
        lambda: differential_evolution(lambda x: rastrigin(x - centre, np), BOX, **options)
    )[0]


def suite(fields: dict[str, Any]) -> float:
    case = Case(**fields)
    algorithm = jaxmh.algorithms.get(case.algorithm, population=case.population, **case.settings)

    def search(name: str) -> Any:
        f, options = jaxmh.problems.get(name, case.dim), {"budget": case.budget, "runs": case.runs}
        box = [BOXES.get(name, (f.lower[0], f.upper[0]))] * case.dim
        return jax.device_get(jaxmh.minimize(f, box, algorithm=algorithm, **options))

    return timed(lambda: list(map(search, case.problems)))[0]


def fresh_objectives(counts: list[int]) -> list[float]:
    megabytes = []
    for n in range(1, counts[-1] + 1):
        jaxmh.minimize(lambda x, n=n: jnp.sum((x - n / 1_000) ** 2), [(-5, 5)] * 3, budget=200)
        if n in counts:
            gc.collect()
            pages = int(Path("/proc/self/statm").read_text().split()[1])
            megabytes.append(pages * os.sysconf("SC_PAGE_SIZE") / 2**20)
    return megabytes


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](json.loads(sys.argv[2]))))
