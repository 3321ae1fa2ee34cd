"""A stage or a suite shares programs, and the search stays what it would be without that."""

import contextlib
import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmh
from jaxmh import problems, study
from jaxmh.algorithms import DE, PSO
from jaxmh.algorithms.auto import Entry, Schedule
from jaxmh.algorithms.constant import Constant
from jaxmh.runtime import sizing, xla


@pytest.fixture
def compiled(monkeypatch):
    """The size of each program that is compiled from now on."""
    sizes, compile_ = [], xla.compiled
    monkeypatch.setenv("JAXMH_CACHE", "off")
    monkeypatch.setattr(
        xla, "compiled", lambda *given: sizes.append(len(given[0].as_text())) or compile_(*given)
    )
    return sizes


def rippled(x):
    return jnp.sum((x - 1) ** 2 - jnp.cos(5 * x))


def test_the_default_compiles_nothing_for_a_budget_with_the_same_stages(compiled):
    jaxmh.minimize(rippled, [(-5, 5)] * 2, budget=2_600)
    compiled.clear()
    assert jaxmh.minimize(rippled, [(-5, 5)] * 2, budget=7_000).nfev == 7_000
    assert not compiled


class Quitting(DE):
    def finished(self, state, run):
        return run.best.fun < -0.5


@pytest.mark.mostly_thorough("host")
@pytest.mark.parametrize("way", ["host", "compiled", "jit"])
def test_runs_that_change_stage_at_different_times_are_those_of_one_loop(way):
    first = Quitting(population=8)
    entries = Entry(first, 0.5), Entry(PSO(population=11), 0.8), Entry(first, 1, handover="best")
    schedule = Schedule.of(*entries).sized(2, 300)

    def search(algorithm):
        options = {"budget": 300, "runs": 5, "keep_population": True}
        return jaxmh.minimize(rippled, [(-5, 5)] * 2, algorithm=algorithm, **options)

    expected, by_stage = search(schedule), functools.partial(search, Constant.of(schedule))
    assert len(set((expected.history < -0.5).argmax(axis=1).tolist())) > 2
    with sizing.always_compiled() if way == "compiled" else contextlib.nullcontext():
        result = jax.jit(by_stage)() if way == "jit" else by_stage()
    assert result.nfev.tolist() == expected.nfev.tolist()
    np.testing.assert_allclose(result.history, expected.history, rtol=1e-9)
    np.testing.assert_allclose(result.population.x, expected.population.x, rtol=1e-9)


@pytest.mark.thorough
def test_a_suite_has_one_loop_and_each_cell_has_its_own_function(tmp_path, compiled, monkeypatch):
    monkeypatch.setattr(sizing, "MOST_HOST_COORDINATES", 0)
    names = ["sphere", "rastrigin", "ackley", "rosenbrock"]
    plan = {"algorithms": ["de"], "problems": names, "dim": 3, "runs": 4, "budget": 300}
    runs = study.run(plan, tmp_path).runs
    assert sum(size > max(compiled) * 0.6 for size in compiled) == 1
    for name in names:
        alone = jaxmh.minimize(problems.get(name, 3), algorithm="de", runs=4, budget=300)
        np.testing.assert_allclose(runs[runs["problem"] == name]["value"], alone.fun, rtol=1e-9)
