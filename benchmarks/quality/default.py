"""The default beside its peers on BBOB, and beside jSO, scaled to the budget, on the CEC suites.

It was chosen on BBOB's instances 1 to 10 and on CEC 2014. Only `as_the_stage`, which compares
the candidates for its differential evolution, uses any of those.
"""

import functools
import itertools
import math
from typing import Any

import jax
import numpy as np
from kept import Row, fill, size
from quality import bbob
from quality.bbob_peers import BUDGETS, DIMS, INSTANCES
from scipy import stats

import jaxmh

jax.config.update("jax_enable_x64", True)
SUITES, RUNS = [("cec2022", 10), ("cec2017", 10), ("cec2022", 20), ("cec2017", 30)], 10
CANDIDATES = ["jso", "l-srtde", "rdex", "arrde"]


def on_bbob(dim: int, budget: int, outer: bool = False) -> Row:
    cases = itertools.product(range(1, size(25, 2)), INSTANCES)
    errors = [bbob.errors(f, dim, i, size(budget, 2) * dim, 2, outer) for f, i in cases]
    return {"share": f"{bbob.share(errors).mean():.4f}"}


def scaled_jso(dim: int, budget: int) -> Any:
    """jSO, with its population scaled to the budget."""
    usual = jaxmh.algorithms.JSO().sized(dim, budget).population
    return jaxmh.algorithms.JSO(
        population=max(8, round(usual * math.sqrt(min(1, budget / 1e4 / dim))))
    )


@functools.cache
def _whole_suite(suite: str, dim: int) -> tuple[dict[str, Any], Any]:
    """Its problems, and all of them as one objective, which is compiled once."""
    names = [name for name in jaxmh.problems.names(suite) if name != "cec2017/F2"][: size(None, 1)]
    problems = {name: jaxmh.problems.get(name, dim) for name in names}
    return problems, lambda x, index: jax.lax.switch(index, list(problems.values()), x)


def cec_errors(
    problem: str, dim: int, algorithm: Any, runs: int = RUNS, budget: int | None = None
) -> np.ndarray:
    problems, f = _whole_suite(problem.partition("/")[0], dim)
    least, index = problems[problem].minimum, list(problems).index(problem)
    options = {"args": index, "runs": runs, "target": least + 1e-8, "algorithm": algorithm}
    budget = size(budget, 200)
    errors = (
        np.asarray(jaxmh.minimize(f, [(-100, 100)] * dim, budget=budget, **options).fun) - least
    )
    return np.where(errors <= 1e-8, 0, errors.round(8))


def outcome(new: np.ndarray, old: np.ndarray) -> str:
    if len({*new, *old}) == 1 or stats.mannwhitneyu(new, old).pvalue >= 0.05:
        return "tie"
    return "win" if stats.mannwhitneyu(new, old).statistic < len(new) * len(old) / 2 else "loss"


def on_cec(problem: str, dim: int) -> Row:
    new, old = (cec_errors(problem, dim, a) for a in ("auto", scaled_jso(dim, 10_000 * dim)))
    return {"new": f"{new.mean():.4g}", "old": f"{old.mean():.4g}", "outcome": outcome(new, old)}


def as_the_stage(algorithm: str, dim: int, problem: str) -> Row:
    """A candidate alone, with the evaluations that the stage gets of 10,000·D."""
    budget, runs = 7_450 * dim, 5
    if algorithm != "arrde":
        return {"error": f"{np.median(cec_errors(problem, dim, algorithm, runs, budget)):.4g}"}
    import minionpy

    f, box = minionpy.CEC2014Functions(int(problem.partition("/F")[2]), dim), [(-100, 100)] * dim
    options = {"maxevals": budget, "options": {"x_tol": 0.0, "f_tol": 0.0}}
    values = [minionpy.ARRDE(f, box, seed=n + 1, **options).optimize().fun for n in range(runs)]
    error = np.median(values) - jaxmh.problems.get(problem, dim).minimum
    return {"error": f"{0 if error <= 1e-8 else error:.4g}"}


if __name__ == "__main__":
    fill("default-bbob", ({"dim": d, "budget": b} for d in DIMS for b in BUDGETS), on_bbob)
    moved = ({"dim": d, "budget": b, "outer": True} for d in DIMS[:2] for b in BUDGETS[:3])
    fill("default-bbob-outer", moved, on_bbob)
    cases = ({"problem": p, "dim": d} for s, d in SUITES for p in _whole_suite(s, d)[0])
    fill("default-cec", cases, on_cec)
    each = itertools.product((10, 30), CANDIDATES, jaxmh.problems.names("cec2014"))
    cases = ({"algorithm": a, "dim": d, "problem": p} for d, a, p in each)
    fill("default-stage", cases, as_the_stage)
