"""The laws, for `pareto` and `optima`."""

import dataclasses

import chex
import jax
import moocore
import numpy as np
import pandas as pd
import pytest

import jaxmh
from jaxmh import Outcome, Status, algorithms
from tests.laws.cases import Case, draw, rows_of
from tests.laws.checks import assert_legal, assert_true


class OfFront(Case):
    """Its first objective may be maximised."""

    def second(self, v):
        x = self.plain(v)
        return (x[0] + 0.5) ** 2 + (x[1] - 0.5) ** 2

    def outcome(self, v):
        fun, *limits = super().outcome(v)
        return Outcome({"value": fun, "second": self.second(v)}, *limits)

    def function(self, v):
        outcome = self.outcome(v)
        return outcome if self.in_outcome and self.constrained else outcome.fun

    def options(self):
        return super().options() | {"maximize": ["value"] * (self.sign < 0), "tol": None}

    def solve(self, f, bounds, **options):
        return jaxmh.pareto(f, bounds, **options)

    def ask_tell(self, bounds, **options):
        return jaxmh.AskTell(bounds, objectives=["value", "second"], **options)


class OfOptima(Case):
    def options(self):
        options = super().options() | {"maximize": self.sign < 0, "tol": None}
        return {name: value for name, value in options.items() if name != "checkpoints"}

    def solve(self, f, bounds, **options):
        return jaxmh.optima(f, bounds, **options)

    def ask_tell(self, bounds, **options):
        return jaxmh.AskTell(bounds, optima=True, **options)


@pytest.fixture(params=[OfFront, pytest.param(OfOptima, marks=pytest.mark.thorough)])
def drawn(request, seed):
    case, rng = draw(seed)
    name = rng.choice(["maximin", "nsga2", "nsga3"]) if request.param is OfFront else "auto"
    algorithm = name if name == "auto" else algorithms.get(name, population=20)
    stop = None if case.stop == "target" else case.stop
    case = case.but(algorithm=algorithm, noisy=False, polish=False, stop=stop)
    fields = {field.name: getattr(case, field.name) for field in dataclasses.fields(case)}
    return request.param(**fields), rng


def test_every_answer_is_true_and_hooks_change_no_bit(drawn, tmp_path):
    case, rng = drawn
    way = rng.choice(["host", "compiled", "black box"])
    case = case.but(precision="float64") if way == "black box" else case
    alone, files = case.run(way), {"log": tmp_path / "log.csv", "resume": tmp_path / "search.npz"}
    for run in map(alone.of_run, range(len(alone.size))):
        assert (run.status == Status.INFEASIBLE) == (not run.feasible) and run.size > 0
        values = run.fun if isinstance(case, OfFront) else {"value": run.fun}
        for v, own in zip(rows_of(run.x), rows_of(values), strict=True):
            assert_true(case, v, own["value"], run.feasible)
            assert "second" not in own or own["second"] == pytest.approx(case.second(v), 1e-4, 1e-6)
        if isinstance(case, OfFront):
            both = np.c_[case.sign * values["value"], values["second"]]
            assert moocore.is_nondominated(both).all()
    case.run(way, callback=lambda r: r.nfev.max() > 150, progress=True, **files)
    chex.assert_trees_all_equal(*(np.nan_to_num(r.x["x"]) for r in (case.run(way, **files), alone)))
    log = pd.read_csv(files["log"])
    assert not log.duplicated(["run", "evaluation"]).any()
    assert "second" in log if isinstance(case, OfFront) else "fun" in log


def first_answers(case, way, **more):
    """After so few evaluations that rounding has not grown."""
    run = case.run(way, budget=80, **more).of_run(0)
    for v in rows_of(run.x):
        assert_legal(case.but(is_open=True), v | {"x": case.plain(v)})
    return case.plain(run.x)


@pytest.mark.thorough
def test_the_ways_agree(drawn):
    case, rng = drawn
    other = rng.choice(["compiled", "jit", "gpu form", "AskTell", "workers"])
    first = "black box" if other in ("AskTell", "workers") else "host"
    case = case.but(precision="float64")
    other = "AskTell" if other == "workers" and case.algorithm == "auto" else other
    np.testing.assert_allclose(first_answers(case, other), first_answers(case, first), atol=1e-5)


@pytest.mark.thorough
def test_the_answers_follow_the_units(drawn):
    case, rng = drawn
    case, part = case.but(precision="float64", equality=False), rng.choice(["unit", "value_unit"])
    scaled = case.but(**{part: 2.0 ** rng.randint(-30, 30)})
    np.testing.assert_allclose(*(first_answers(c, "host") for c in (scaled, case)), atol=1e-5)


@pytest.mark.slow
def test_a_wrapper_changes_no_front():
    def search(algorithm):
        f = jaxmh.problems.get("zdt1", 3)
        return jax.device_get(jaxmh.pareto(f, algorithm=algorithm, budget=200).x)

    own = algorithms.get("maximin")
    assert np.array_equal(search(algorithms.Wrapper(algorithm=own)), search(own))
