"""The default on objectives that are imprecise, undefined on a bound, or discrete."""

import itertools
import math
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxmh import Choice, Integer, Outcome, Permutation, blackbox, minimize
from jaxmh.algorithms import Auto

BOX, CENTRE = [(0, 1)] * 3, np.array([0.3, 0.8, 0.55])
AXES = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0] * [1, 2, 5]


def bowl(x):
    return 1 + (((x - CENTRE) @ AXES) ** 2).sum()


def printed(f, digits):
    return blackbox(lambda x: float(f"{f(x):.{digits - 1}e}"))


@pytest.mark.parametrize("algorithm", ["auto", "bfgs"])
@pytest.mark.mostly_thorough("bfgs")
def test_an_answer_is_nearly_as_precise_as_the_printed_values(algorithm):
    for digits, seed in itertools.product((4, 6, 8, 10), range(3)):
        r = minimize(printed(bowl, digits), BOX, algorithm=algorithm, budget=200, seed=seed)
        assert bowl(np.asarray(r.x)) - 1 < 10.0 ** (2 - digits), (digits, seed)


@pytest.mark.slow
def test_only_a_costly_and_imprecise_objective_is_modelled():
    def is_modelled(f, algorithm="auto"):
        r = minimize(f, BOX, algorithm=algorithm, budget=200, keep_diagnostics=True)
        return not np.isnan(r.diagnostics.get("radius", np.nan)).all()

    def single(x):
        return float(np.float32(bowl(x)))

    assert is_modelled(printed(bowl, 8)) and is_modelled(blackbox(single))
    assert not is_modelled(blackbox(bowl)) and not is_modelled(printed(bowl, 8), Auto(costly=False))


@pytest.mark.parametrize("budget", [40, 2_000])
@pytest.mark.thorough
def test_a_function_that_is_undefined_on_its_bounds(budget):
    def entropy(x):
        return sum(p * math.log(p) + 0 * math.log(1 - p) for p in x)

    for seed in range(3):
        r = minimize(blackbox(entropy), BOX, budget=budget, seed=seed)
        assert r.fun == pytest.approx(-3 / math.e, abs=1e-2 if budget < 100 else 1e-12)


def test_a_bound_is_reached_once_it_proves_better_and_an_error_there_says_so():
    r = minimize(
        blackbox(lambda x: x[0] - x[1] + (x[2] - 0.5) ** 2), BOX, algorithm="bfgs", budget=200
    )
    assert r.x[:2].tolist() == [0, 1]
    with pytest.raises(ValueError, match="on a bound"):
        minimize(blackbox(lambda x: math.log(x[0])), BOX, algorithm="bfgs", budget=200)


@pytest.mark.thorough
def test_runs_find_each_of_two_equal_minima():
    """The outer basin is a third of the box."""

    def wells(x):
        return jnp.minimum((x[0] - 0.5) ** 2, (x[0] - 0.85) ** 2) + (x[1] - 0.5) ** 2

    r = minimize(wells, BOX[:2], budget=100, runs=200)
    assert 0.15 < (r.x[:, 0] > 0.675).mean() < 0.5


@pytest.mark.slow
def test_the_surrogate_with_kinds_a_constraint_failures_and_batches():
    """A bar in SI units. Of aluminium, 3 strands of 1/3 cm² hold the load with the least mass."""
    density, strength = (
        {"steel": 7850, "aluminium": 2700, "brass": 8500},
        {"steel": 5e8, "aluminium": 3e8, "brass": 3e8},
    )

    def mass(v):
        if v["area"] > 8e-5:
            return np.nan
        area = v["strands"] * v["area"]
        stress = 3e4 / area - strength[v["metal"]]
        return Outcome(density[v["metal"]] * area + 0.01 * (v["strands"] - 3) ** 2, [stress])

    space = {"area": (1e-6, 1e-4), "strands": Integer(1, 9), "metal": Choice([*density])}
    r = minimize(blackbox(mass), space, algorithm=Auto(batch=4), budget=160)
    assert (r.x["metal"], r.x["strands"]) == ("aluminium", 3) and r.fun == pytest.approx(0.27, 1e-3)


@pytest.mark.thorough
def test_annealing_finds_the_tour_of_a_circle_and_the_cut_of_a_ring():
    towns = np.exp(2j * np.pi * np.random.default_rng(0).permutation(30) / 30)
    legs = jnp.abs(towns[:, None] - towns)
    r = minimize(
        lambda order: legs[order, jnp.roll(order, 1)].sum(), Permutation(30), budget=20_000, runs=4
    )
    np.testing.assert_allclose(r.fun, 60 * np.sin(np.pi / 30))
    r = minimize(
        lambda side: (side == jnp.roll(side, 1)).sum(),
        Integer(0, 1, shape=30),
        budget=20_000,
        runs=4,
    )
    assert r.fun.tolist() == [0] * 4


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["surrogate", "hill-valley"])
def test_both_precisions_may_be_traced_in_one_process(name):
    def search():
        return minimize(jnp.sum, [(0, 1)] * 2, budget=50, algorithm=name).fun

    kept = []  # JAX remembers a constant's first precision while its trace lives
    for bits in (64, 32):
        with jax.enable_x64(bits == 64), warnings.catch_warnings(action="error"):
            kept.append(jax.make_jaxpr(search)())
    assert [trace.out_avals[0].dtype for trace in kept] == [np.float64, np.float32]
