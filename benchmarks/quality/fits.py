"""`least_squares` beside SciPy's, on NIST's regressions and on many small fits.

It was chosen on seeds 0 to 4. Lanczos1 is left out of the first table, as its sum is rounding.
"""

import contextlib
import functools
import itertools
import time
import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from kept import Row, fill, size
from quality import nist
from scipy import optimize

import jaxmh

jax.config.update("jax_enable_x64", True)
SEEDS, BUDGETS = range(5, 10), (30, 100, 1_000)
PROBLEMS = size(nist.DATA, {"Misra1a": nist.DATA["Misra1a"]})


class _Finished(Exception):
    """The budget is spent."""


def by_scipy(f: Any, bounds: np.ndarray, budget: int, seed: int) -> Any:
    """From uniform starts, again and again. Its differences count as evaluations."""
    rng, seen = np.random.default_rng(seed), list[tuple[float, Any]]()

    def counted(b: np.ndarray) -> np.ndarray:
        misses = f(b)
        seen.append((np.nan_to_num(misses @ misses, nan=np.inf), b.copy()))
        if len(seen) == budget:
            raise _Finished
        return misses

    with contextlib.suppress(_Finished), warnings.catch_warnings(action="ignore"):
        while True:
            with contextlib.suppress(ValueError, np.linalg.LinAlgError):
                optimize.least_squares(
                    counted, rng.uniform(*bounds.T), bounds=bounds.T, x_scale="jac"
                )
    return min(seen, key=lambda pair: pair[0])[1]


def by_jaxmh(f: Any, bounds: np.ndarray, budget: int, seed: int) -> Any:
    return jaxmh.least_squares(jaxmh.blackbox(f), bounds, budget=budget, seed=seed).x


def _printed(name: str, b: np.ndarray) -> np.ndarray:
    """As if the model printed seven digits."""
    y = np.log(nist.DATA[name]["y"]) if name == "Nelson" else np.array(nist.DATA[name]["y"])
    return np.array([float(f"{value:.6e}") for value in nist.residuals(name)(b) + y]) - y


def solved(solver: str, values: str, budget: int) -> Row:
    """The share of the runs that come within 1e-4 of the certified sum, relatively."""
    hits = []
    for name, seed in itertools.product(PROBLEMS.keys() - {"Lanczos1"}, SEEDS):
        f, bounds = nist.residuals(name), nist.bounds(name)
        given = f if values == "exact" else functools.partial(_printed, name)
        x = (by_jaxmh if solver == "jaxmh" else by_scipy)(given, bounds, budget * len(bounds), seed)
        hits.append((f(np.asarray(x)) ** 2).sum() <= (1 + 1e-4) * nist.DATA[name]["sum"])
    return {"solved": f"{np.mean(hits):.2f}"}


def errors(objective: str) -> Row:
    """The problems whose standard errors are all within 1% of NIST's, from its second start."""
    right = []
    for name, data in PROBLEMS.items():
        f = (
            jaxmh.blackbox(nist.residuals(name))
            if objective == "black box"
            else nist.residuals(name, jnp)
        )
        with jax.enable_x64(objective != "JAX, float32"):
            r = jaxmh.least_squares(f, nist.bounds(name), x0=data["starts"][1])
        # A fit may exchange two terms of its model.
        found, wanted = np.sort(r.standard_error), np.sort(data["errors"])
        right += [name] * np.allclose(found, wanted, rtol=0.01, atol=0)
    missed = ", ".join(sorted(PROBLEMS.keys() - set(right)))
    return {"within 1%": f"{len(right)} of {len(PROBLEMS)}", "missed": missed}


def many(budget: int, count: int = 10_000) -> Row:
    """Two exponentials through 50 points, on one core. SciPy starts once, at the box's centre."""
    t, rng = np.linspace(0, 3, 50), np.random.default_rng(1)
    bounds = np.array([(0, 3), (2, 12), (0, 3), (0, 1.5)])

    def misses(p: Any, y: Any, xp: Any = jnp) -> Any:
        return p[0] * xp.exp(-p[1] * t) + p[2] * xp.exp(-p[3] * t) - y

    truth = rng.uniform([0.5, 3, 0.5, 0.1], [2, 9, 2, 1], (count, 4))
    data = np.array([misses(p, 0, np) for p in truth]) + 0.02 * rng.normal(size=(count, len(t)))
    fit = jax.vmap(lambda y: jaxmh.least_squares(misses, bounds, args=(y,), budget=budget).fun)
    compiled, began = jax.jit(fit).lower(data).compile(), time.perf_counter()
    ours, between = np.asarray(compiled(data)), time.perf_counter()
    start, options = bounds.mean(axis=1), {"bounds": bounds.T}
    theirs = [2 * optimize.least_squares(misses, start, args=(y, np), **options).cost for y in data]
    seconds = between - began, time.perf_counter() - between
    return {
        "jaxmh, seconds": f"{seconds[0]:.2f}",
        "SciPy, seconds": f"{seconds[1]:.1f}",
        "times as fast": f"{seconds[1] / seconds[0]:.1f}",
        "as good, within 1e-6": f"{np.mean(ours <= (1 + 1e-6) * np.array(theirs)):.2%}",
    }


if __name__ == "__main__":
    work = [*(("exact", budget) for budget in BUDGETS), ("7 digits", 300)]
    each = itertools.product(("SciPy", "jaxmh"), work)
    fill("nist-solved", ({"solver": s, "values": v, "budget": b} for s, (v, b) in each), solved)
    kinds = "JAX, float64", "JAX, float32", "black box"
    fill("nist-errors", ({"objective": kind} for kind in kinds), errors)
    fill("many-fits", ({"budget": budget} for budget in (60, 100, 400)), many)
