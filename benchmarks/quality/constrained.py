"""The default and its peers on the engineering designs and on CEC 2006, kept in constrained.csv.

A run stops when it succeeds: within 1e-6 of the best known value, relatively, on a design, and
within 1e-4 on CEC 2006. The peers start again whenever they stop.
"""

import contextlib
import itertools
import time
import warnings
from collections.abc import Callable
from typing import Any

import cma
import jax
import numpy as np
import pygmo
from kept import TINY, Row, fill
from scipy import optimize

import jaxmh
from jaxmh.problems import Problem

jax.config.update("jax_enable_x64", True)
DESIGNS = jaxmh.problems.names("engineering")
CEC = [name for name in jaxmh.problems.names("cec2006") if name[-3:] not in ("G20", "G22")]
SHORT = 50_000  # on CEC 2006; the peers would take hours on its whole protocol
Values = Callable[[np.ndarray], np.ndarray]  # f, and then every constraint as one at most 0


def _target(problem: Problem) -> float:
    return problem.minimum + (1e-4 if problem.name in CEC else 1e-6 * abs(problem.minimum))


def _summary(problem: Problem, values: Any, nfev: Any, njev: Any, seconds: float) -> Row:
    """`values` is infinite for a run that found no feasible point."""
    return {
        "runs": len(values),
        "feasible": int(np.isfinite(values).sum()),
        "succeeded": int(np.sum(np.asarray(values) <= _target(problem))),
        "median_nfev": int(np.median(nfev)),
        "median_njev": int(np.median(njev)),
        "microseconds": f"{1e6 * seconds / np.sum(nfev):.3g}",
    }


def _opaque(limits: Any) -> Any:
    """With no derivative nothing is repaired, so the search is that of a black box."""

    def refuse(*_: Any) -> None:
        raise TypeError

    hidden = jax.custom_jvp(lambda x: limits(x))
    hidden.defjvp(refuse)
    return limits and hidden


def values_only(p: Problem) -> Problem:
    hidden = {"constraints": _opaque(p.constraints), "equalities": _opaque(p.equalities)}
    return Problem(**vars(p) | hidden)


def ours(solver: str, problem: str, budget: int) -> Row:
    p = jaxmh.problems.get(problem)
    p = values_only(p) if solver == "jaxmh, values only" else p
    r = jaxmh.minimize(p, budget=budget, runs=25, target=_target(p))
    return _summary(p, np.where(r.feasible, r.fun, np.inf), r.nfev, r.njev, np.nan)


def scipy_de(values: Values, p: Problem, size: int, seed: int) -> None:
    limits = optimize.NonlinearConstraint(lambda x: values(x)[1:], -np.inf, 0)
    optimize.differential_evolution(
        lambda x: values(x)[0],
        optimize.Bounds(np.zeros(p.dim), np.ones(p.dim)),
        constraints=[limits] if size > 1 else (),
        maxiter=10**6,
        tol=1e-9,
        polish=False,
        rng=seed,
    )


def pycma(values: Values, p: Problem, size: int, seed: int) -> None:
    start = np.random.default_rng(seed).uniform(0.1, 0.9, p.dim)
    options = {"bounds": [0, 1], "seed": seed + 1, "verbose": -9, "verb_log": 0}
    limits = lambda x: list(values(x)[1:]) or [-1]  # noqa: E731
    cma.fmin_con2(lambda x: values(x)[0], start, 0.2, limits, options=options)


class _ForPygmo:
    def __init__(self, values: Values, dim: int, size: int) -> None:
        self.fitness, self.get_nic = values, lambda: size - 1
        self.get_bounds = lambda: ([0] * dim, [1] * dim)

    def __deepcopy__(self, _: Any) -> "_ForPygmo":
        return self


def pygmos(values: Values, p: Problem, size: int, seed: int) -> None:
    inner = pygmo.de(gen=1 if size > 1 else 1_000, ftol=0, xtol=0, seed=seed)
    solver = pygmo.cstrs_self_adaptive(2_500, inner, seed) if size > 1 else inner
    pygmo.algorithm(solver).evolve(pygmo.population(_ForPygmo(values, p.dim, size), 30, seed=seed))


PEERS = {"SciPy DE": scipy_de, "pygmo self-adaptive DE": pygmos, "pycma fmin_con2": pycma}


class _Finished(Exception):
    """The budget is spent, or the run has succeeded."""


def _in_unit_cube(p: Problem) -> Any:
    steps = np.zeros(p.dim) if p.steps is None else p.steps
    counts = np.round((p.upper - p.lower) / np.where(steps > 0, steps, 1))

    @jax.jit
    def values(u: jax.Array) -> jax.Array:
        stepped = p.lower + steps * jax.numpy.minimum((u * (counts + 1)) // 1, counts)
        x = jax.numpy.where(steps > 0, stepped, p.lower + u * (p.upper - p.lower))
        parts = [p(x), *([p.constraints(x)] if p.constraints else [])]
        parts += [p.equalities(x) - 1e-4, -p.equalities(x) - 1e-4] if p.equalities else []
        return jax.numpy.nan_to_num(jax.numpy.hstack(parts), nan=1e30, posinf=1e30)

    return values


def _one_run(solver: str, p: Problem, compiled: Any, budget: int, run: int) -> tuple[float, int]:
    best, nfev, recent = np.inf, 0, dict[bytes, np.ndarray]()

    def values(u: np.ndarray) -> np.ndarray:
        """The objective and the constraints at one point are one evaluation."""
        nonlocal best, nfev
        if (key := np.asarray(u).tobytes()) not in recent:
            if len(recent) > 1_000:
                del recent[next(iter(recent))]
            recent[key], nfev = np.asarray(compiled(np.clip(u, 0, 1))), nfev + 1
            best = min(best, recent[key][0]) if (recent[key][1:] <= 0).all() else best
            if nfev == budget or best <= _target(p):
                raise _Finished
        return recent[key].copy()

    with contextlib.suppress(_Finished), warnings.catch_warnings(action="ignore"):
        for start in itertools.count():
            PEERS[solver](values, p, len(compiled(np.full(p.dim, 0.4))), 1_000 * run + start)
    return best, nfev


def peer(solver: str, problem: str, budget: int) -> Row:
    p = jaxmh.problems.get(problem)
    compiled = _in_unit_cube(p)
    compiled(np.zeros(p.dim))
    began = time.process_time()
    count = 1 if PEERS[solver] is pycma else 3  # pycma is the slowest
    runs = [_one_run(solver, p, compiled, budget, run) for run in range(count)]
    return _summary(p, *zip(*runs, strict=True), 0, time.process_time() - began)


def _cases(solvers: Any, budgets: list[int]) -> list[Row]:
    work = [(name, 10_000 * jaxmh.problems.get(name).dim) for name in DESIGNS]
    work = [(DESIGNS[0], 100)] if TINY else work
    work += itertools.product(CEC, budgets)
    return [{"solver": s, "problem": name, "budget": n} for s in solvers for name, n in work]


if __name__ == "__main__":
    fill("constrained", _cases(["jaxmh", "jaxmh, values only"], [500_000, SHORT]), ours)
    fill("constrained", _cases(PEERS, [SHORT]), peer)
