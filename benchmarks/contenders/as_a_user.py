"""What `waiting.py` runs in a new process. It uses public names only, so any release can run it."""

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
from timing import timed

import jaxmh
from contenders.formulas import FORMULAS, rastrigin

BOX = [BOXES["rastrigin"]] * 10


def searches(centres: list[float]) -> list[float]:
    @functools.cache
    def objective(centre: float) -> Any:
        return lambda x: rastrigin(x - centre, jnp)

    def search(centre: float) -> float:
        return float(jaxmh.minimize(objective(centre), BOX, budget=20_000).fun)

    return [timed(functools.partial(search, centre))[0] for centre in centres]


def with_scipy(centre: float) -> float:
    from scipy.optimize import differential_evolution

    options = {"maxiter": 132, "tol": 0, "atol": -1, "polish": False}  # 19,950 evaluations
    return timed(
        lambda: differential_evolution(lambda x: rastrigin(x - centre, np), BOX, **options)
    )[0]


def _search(case: Case, name: str) -> Any:
    problem = jaxmh.problems.get(name, case.dim)
    box = [BOXES.get(name, (problem.lower[0], problem.upper[0]))] * case.dim
    settings = case.settings | {"population": case.population}
    algorithm = jaxmh.algorithms.get(settings.pop("name"), **settings)
    f: Any = problem
    if case.objective == "blackbox":
        f = jaxmh.blackbox(functools.partial(FORMULAS[name], xp=np))
    elif case.objective == "jax.numpy":
        f = functools.partial(FORMULAS[name], xp=jnp)
    options = {"algorithm": algorithm, "budget": case.budget, "runs": case.runs}
    return lambda: jax.device_get(jaxmh.minimize(f, box, **options))


def suite(fields: dict[str, Any]) -> float:
    return timed(lambda: [_search(Case(**fields), name)() for name in fields["problems"]])[0]


def on_request(fields: dict[str, Any]) -> None:
    """Compile; then time the case on one core for each line that comes in."""
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    each = [_search(Case(**fields), name) for name in fields["problems"]]
    while True:
        print(sum(timed(search)[0] for search in each), flush=True)
        if not sys.stdin.readline():
            sys.exit()


def fresh_objectives(counts: list[int]) -> list[float]:
    megabytes, mappings = [], []
    for n in range(1, counts[-1] + 1):
        jaxmh.minimize(lambda x, n=n: jnp.sum((x - n / 1_000) ** 2), [(-5, 5)] * 3, budget=200)
        if n in counts:
            gc.collect()
            pages = int(Path("/proc/self/statm").read_text().split()[1])
            megabytes.append(pages * os.sysconf("SC_PAGE_SIZE") / 2**20)
            mappings.append(Path("/proc/self/maps").read_text().count("\n"))
    return [*megabytes, *mappings]


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](json.loads(sys.argv[2]))))
