"""What several laws check of a result."""

import chex
import jax
import numpy as np

from jaxmh import Status

LEGAL = {
    "log": lambda v: 1e-3 <= v <= 10,
    "step": lambda v: abs(10 * v - round(10 * v)) < 1e-6 and 0.09 < v < 0.91,
    "whole": lambda v: v in range(-3, 7),
    "choice": lambda v: v in (1, 4, 16),
    "order": lambda v: sorted(v) == [0, 1, 2],
    "angle": lambda v: -1 <= v <= 2,
}


def assert_legal(case, v):
    assert np.all(v["x"] >= -2) and (case.is_open or np.all(v["x"] <= 3))
    assert all(LEGAL[name](v[name]) for name in case.extras), v


def assert_true(case, v, fun, feasible=True):
    rounding = 1e-5 if case.precision == "float32" else 1e-12
    assert_legal(case, v)
    noise = fun - case.value(v)
    assert -rounding * abs(fun) <= noise <= rounding * abs(fun) + 0.01 * case.noisy
    broken = max(case.g(v) * case.inequality, abs(case.h(v)) * case.equality - 1e-4)
    assert broken <= rounding if feasible else broken > -1e-4


def assert_all_true(case, r):
    for run in range(len(r.fun)):

        def at(tree, *index, run=run):
            return jax.tree.map(lambda a: a[run, *index], tree)

        assert_true(case, at(r.x), r.fun[run], r.feasible[run])
        assert (r.status[run] == Status.INFEASIBLE) == (not r.feasible[run])
        assert_true(case, at(r.recommended.x), r.recommended.fun[run], r.feasible[run])
        for kept in (r.population, r.trajectory):
            for index in np.argwhere(np.isfinite(kept.fun[run]))[::7]:
                assert_true(case, at(kept.x, *index), kept.fun[run, *index])


def answer(r):
    return r.x, r.fun, r.nfev, r.status, r.reached_at, r.njev, r.violation, r.recommended


def assert_same(a, b):
    chex.assert_trees_all_close(answer(a), answer(b), rtol=0, atol=0)
