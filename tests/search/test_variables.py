import collections
import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

import jaxmh
from jaxmh import AskTell, Choice, Integer, Permutation, Real, blackbox, minimize
from jaxmh.space.bounds import read_box

SPACE = {
    "length": (10, 200),
    "rate": Real(1e-5, 10, log=True),
    "plate": Real(0.1, 0.9, step=0.1),
    "teeth": Integer(12, 60),
    "gauge": Choice([2.5, 0.8, 1.2]),
    "route": Permutation(4),
    "weights": Real(-1, 1, shape=(1, 2)),
}
BEST = {
    "length": 70.0,
    "rate": 1e-3,
    "plate": 0.3,
    "teeth": 60,
    "gauge": 1.2,
    "route": np.array([2, 0, 3, 1]),
    "weights": np.array([[0.5, -0.25]]),
}


def cost(v):
    misses = [(v[k] - BEST[k]) / size for k, size in (("length", 50), ("teeth", 9), ("plate", 0.3))]
    misses += [v[k] - np.array(BEST[k]) for k in ("gauge", "route", "weights")]
    return sum(jnp.sum(miss**2) for miss in [*misses, jnp.log10(v["rate"]) + 3])


def test_a_traced_objective_gets_every_kind_and_the_result_is_decoded(precision):
    r = minimize(cost, SPACE, algorithm="de", budget=15_000, runs=2, keep_population=True)
    for name, value in BEST.items():
        np.testing.assert_allclose(r.best.x[name], value, rtol=2e-2)
        assert r.population.x[name].shape == (2, 50, *np.shape(value))
    assert r.x["teeth"].dtype.kind == r.x["route"].dtype.kind == "i"
    assert r.best.fun == pytest.approx(float(cost(r.best.x)), abs=1e-9)
    assert "teeth = 60" in repr(r)


@pytest.mark.slow
def test_the_default_solves_it_under_jit_and_starts_from_x0():
    r = jax.jit(lambda: minimize(cost, SPACE, budget=6_000))()
    assert r.fun < 1e-9
    assert minimize(cost, SPACE, algorithm="de", budget=1, x0=BEST).fun < 1e-20


def test_a_black_box_gets_python_values_and_any_objects():
    options, seen = ["relu", ("a", 2), None, np.tanh], []
    space = {
        "n": Integer(1, 3),
        "act": Choice(options),
        "step": Real(0.1, 0.5, step=0.1),
        "r": (0, 1),
    }

    def f(v):
        seen.append(v)
        return len(range(v["n"])) + (v["act"] != ("a", 2)) + abs(v["step"] - 0.3) + v["r"]

    r = minimize(blackbox(f), space, algorithm="de", budget=600, runs=2)
    assert {type(v["n"]) for v in seen} == {int}
    assert {v["act"] for v in seen} == set(options)
    assert {v["step"] for v in seen} == {0.1, 0.2, 0.3, 0.4, 0.5}
    assert (r.best.x["act"], r.best.x["n"], r.best.x["step"]) == (("a", 2), 1, 0.3)


@pytest.mark.parametrize(
    ("variable", "shares"),
    [
        (Integer(-1, 2), [1 / 4] * 4),
        (Real(0, 0.7, step=0.25), [1 / 3] * 3),
        (Choice(["a", "b", "c"]), [1 / 3] * 3),
        (Integer(1, 3, log=True), np.diff(np.log([1, 3, 5, 7])) / np.log(7)),
    ],
)
def test_the_end_values_get_a_fair_share(variable, shares):
    space = read_box(variable, None, np.dtype(float), python=True)[0]
    points = np.random.default_rng(0).uniform(space.lower, space.upper, (40_000, space.dim))
    counts = collections.Counter(space.decode(points).tolist())
    np.testing.assert_allclose([counts[v] / 40_000 for v in sorted(counts)], shares, atol=0.01)


@pytest.mark.filterwarnings("ignore:.*coarse")
@given(st.integers(1, 10**4), st.integers(0, 10**4), st.floats(0, 1), st.booleans())
@pytest.mark.thorough
def test_every_point_decodes_to_a_legal_value_that_encodes_back(low, span, place, log):
    high = low + span + 1
    kinds = [
        Integer(low, high, log=log),
        Real(low / 8, high / 8, step=0.125),
        Real(low, high, log=True),
    ]
    space = read_box(kinds, None, np.dtype(np.float32))[0]
    values = space.decode((space.lower + place * (space.upper - space.lower)).astype(np.float32))
    whole, eighths, real = values[0], 8 * values[1], float(values[2])
    assert low <= min(whole, eighths, real) <= max(whole, eighths, real) <= high
    assert eighths % 1 == 0
    again = space.decode(space.layout.flatten("x0", values))
    np.testing.assert_allclose(again, values, rtol=1e-6)


def test_integrality_gives_one_float_array_and_holds_through_a_polish():
    def f(x):
        return (x[0] - x[1] / 2) ** 2 + (x[1] - 4.4) ** 2

    options = {"integrality": [False, True], "algorithm": "de", "budget": 400, "polish": True}
    r = minimize(f, [(0, 5), (0.5, 9.2)], **options)
    np.testing.assert_allclose(r.x, [2, 4], atol=1e-9)


def test_cma_es_does_not_freeze_on_an_integer():
    """The last integers matter only once σ is far below one step."""

    def f(v):
        return jnp.sum(v["x"] ** 2) + jnp.sum(np.logspace(0, -4, 5) * (v["n"] - 17) ** 2)

    space = {"x": Real(-5, 5, shape=5), "n": Integer(0, 20, shape=5)}
    r = minimize(f, space, algorithm=jaxmh.algorithms.CMAES(doublings=0), budget=3_000, runs=16)
    assert np.all(r.x["n"] == 17, axis=1).sum() >= 12  # with no floor on its deviations, 1


@pytest.mark.parametrize("noisy", [False, True])
def test_a_discrete_black_box_is_spared_repeats_unless_it_is_noisy(noisy):
    calls = []

    def f(v):
        calls.append((v[0], *v[1]))
        return v[0] + v[1][0]

    r = minimize(
        blackbox(f, noisy=noisy), [Integer(0, 3), Permutation(3)], algorithm="de", budget=300
    )
    assert r.nfev == 300
    assert len(calls) == (300 if noisy else len(set(calls)))


def test_the_default_finds_the_shortest_tour_of_a_circle():
    angles = np.random.default_rng(0).permutation(20) * np.pi / 10
    gaps = abs(np.exp(1j * angles)[:, None] - np.exp(1j * angles))
    r = minimize(
        lambda p: jnp.asarray(gaps)[p, jnp.roll(p, 1)].sum(), Permutation(20), budget=5_000
    )
    assert r.fun == pytest.approx(40 * np.sin(np.pi / 20))


def test_the_default_finds_the_cheapest_assignment():
    cost = np.random.default_rng(0).random((10, 10))
    r = minimize(
        lambda p: jnp.asarray(cost)[np.arange(10), p].sum(), Permutation(10), budget=10_000, runs=9
    )
    assert np.median(r.fun) == pytest.approx(cost[linear_sum_assignment(cost)].sum())


def test_ask_tell_shows_and_saves_variables_by_name(tmp_path):
    own = object()
    for options in (["a", "b", None], ["a", "b", own]):
        space = {
            "n": Integer(0, 9),
            "c": Choice(options),
            "p": [Permutation(2), Real(1, 9, log=True)],
        }
        search = AskTell(space, algorithm="de", budget=200)
        search.tell(search.ask()["n"])
        search.save(tmp_path / "s.npz")
        if own in options:
            with pytest.raises(ValueError, match="like="):
                AskTell.load(tmp_path / "s.npz")
        again = AskTell.load(tmp_path / "s.npz", like=space if own in options else None)
        for a, b in zip(*(jax.tree.leaves(s.ask()) for s in (search, again)), strict=True):
            assert np.array_equal(a, b)
        assert again.result().x["c"] in options


@pytest.mark.parametrize(
    ("variable", "x0", "message"),
    [
        (Integer(5, 2), None, "range is empty"),
        ((3, 1), None, "reversed"),
        (Integer(0.2, 0.8), None, "no whole number"),
        (Real(0, 1, log=True), None, "log scale cannot reach zero"),
        (Real(0, 1, step=-1), None, "step must be a positive"),
        (Choice([]), None, "no options"),
        (Choice("abc"), None, "must be a list"),
        (Choice(["a", "b"]), None, "blackbox"),
        (Permutation(0), None, "at least 1"),
        (7, None, "give a .low, high. pair"),
        (Integer(1, 5), 2.5, "not among the values"),
        (Integer(1, 5), 6, "not among the values"),
        (Choice([1, 2]), 3, "not one of"),
        (Permutation(3), [0, 1, 1], "each of 0 to 2 once"),
        ((0, 1), 2, "outside the box"),
    ],
)
def test_bad_input_names_the_variable_and_the_cure(variable, x0, message):
    with pytest.raises((TypeError, ValueError), match=f"(?=.*'depth').*{message}"):
        minimize(jnp.sum, {"a": (0, 1), "depth": variable}, x0=x0 and {"a": 0, "depth": x0})


def test_float32_refuses_more_integers_than_it_can_count():
    with jax.enable_x64(False), pytest.raises(ValueError, match=r"'n'.*float32"):
        minimize(jnp.sum, {"n": Integer(0, 10**8)})


def test_every_permutation_can_be_encoded():
    space = read_box(Permutation(4), None, np.dtype(float))[0]
    for order in itertools.permutations(range(4)):
        assert tuple(space.decode(space.layout.flatten("x0", order))) == order
