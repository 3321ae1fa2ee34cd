"""Whole runs, against closed forms, peers and the papers' tables."""

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import jaxmh
from jaxmh import algorithms, minimize, problems
from jaxmh.algorithms import Random, other_than


def test_random_search_follows_the_law_of_a_least_uniform():
    r = minimize(lambda x: x[0], [(0, 1)], algorithm="random-search", budget=75, runs=2_000)
    assert stats.kstest(np.asarray(r.fun), stats.beta(1, 75).cdf).pvalue > 0.001


def test_de_does_as_pygmos_does():
    pygmo = pytest.importorskip("pygmo")
    peer = [
        pygmo.algorithm(pygmo.de(59, F=0.5, CR=0.9, variant=7, ftol=0, xtol=0, seed=s))
        .evolve(pygmo.population(pygmo.rastrigin(5), 50, seed=s))
        .champion_f[0]
        for s in range(60)
    ]
    ours = minimize(problems.get("rastrigin", 5), algorithm="de", budget=3_000, runs=60).fun
    assert stats.mannwhitneyu(peer, ours).pvalue > 0.001


def test_spy_reaches_the_published_mean_on_salomon():
    r = minimize(problems.get("spy/f5"), algorithm="spy", budget=60_040, runs=10)
    assert (
        stats.ttest_ind_from_stats(0.426, 0.056, 100, r.fun.mean(), r.fun.std(ddof=1), 10).pvalue
        > 0.001
    )


def test_seeker_always_reaches_its_target():
    problem = problems.get("seeker/f1")
    r = minimize(problem, algorithm="seeker", budget=200_000, runs=20, target=3 + 1e-5)
    assert np.all(r.status == jaxmh.Status.TARGET)


def test_iterations_end_a_run_at_the_papers_count():
    r = minimize(
        jaxmh.blackbox(np.sum), [(0, 1)] * 2, algorithm=algorithms.WSA(iterations=10), budget=5_000
    )
    assert (r.nfev, r.status) == (605, jaxmh.Status.STOPPED)


def test_a_stall_rule_fires_after_its_window():
    pso = algorithms.PSO(population=10, stall_iterations=20)
    r = minimize(jaxmh.blackbox(lambda x: 1.0), [(0, 1)] * 2, algorithm=pso, budget=5_000)
    assert (r.nfev, r.status) == (10 + 20 * 10, jaxmh.Status.STOPPED)


@given(st.integers(4, 9), st.lists(st.integers(0, 10), min_size=1, max_size=3))
def test_other_than_is_uniform_on_what_is_left(count, taken):
    drawn = other_than(
        Random(jnp.uint64(1)), count, *(jnp.full(3_000, t, jnp.int32) for t in taken)
    )
    left, counts = np.unique(drawn, return_counts=True)
    assert set(left) == set(range(count)) - set(taken)
    assert len(left) == 1 or stats.chisquare(counts).pvalue > 1e-4


def test_look_up_ignores_case_and_separators():
    assert algorithms.get("Random_Search", population=7) == algorithms.RandomSearch(population=7)


@pytest.mark.parametrize(
    ("name", "settings", "error", "message"),
    [
        ("spi", {}, ValueError, "Did you mean 'spy'"),
        ("spy", {"populaton": 4}, TypeError, "Did you mean 'population'"),
        ("de", {"population": 3}, ValueError, "population must be at least 4"),
        ("de", {"population": 10.5}, ValueError, "whole number"),
        (
            "de",
            {"crossover_rate": 1.5},
            ValueError,
            "crossover_rate must be finite and between 0 and 1",
        ),
        ("de", {"scale": float("nan")}, ValueError, "scale must be finite"),
        ("de", {"scale": "big"}, TypeError, "scale must be one number"),
        ("de", {"strategy": "best/2"}, ValueError, "Did you mean 'best/1'"),
        ("pso", {"adaptive": 1}, TypeError, "true or false"),
        ("ga", {"elites": 50}, ValueError, "fewer than its population"),
    ],
)
def test_wrong_settings_are_named(name, settings, error, message):
    with pytest.raises(error, match=message):
        algorithms.get(name, **settings)
