"""Truth: a result says what the user's own functions say, and they get only legal values."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmh
from jaxmh import Choice, Integer, Real, Status, blackbox, minimize
from jaxmh.algorithms import DE
from jaxmh.space.bounds import read_box
from tests.laws.cases import draw, rows_of
from tests.laws.checks import assert_all_true, assert_legal, assert_true

SMALL = {"algorithm": DE(population=8), "budget": 400}


def test_every_point_of_a_result_has_its_own_value(seed):
    case, rng = draw(seed)
    way = rng.choice(["host", "compiled", "black box"])
    case = case.but(noisy=case.noisy and way != "black box")
    case = case.but(precision="float64") if way == "black box" else case

    def scribbling(v):
        assert_legal(case, v)
        value = case.function(v)
        v["x"][:] = 99
        return value

    f = scribbling if way == "black box" else None
    r = case.run(way, f, keep_population=True, keep_trajectory=True)
    assert_all_true(case, r)


@pytest.mark.thorough
def test_a_queue_gives_the_best_that_it_was_told(seed, tmp_path):
    case, rng = draw(seed)
    case = case.but(noisy=False, precision="float64", algorithm="auto", stop=None)
    case = case.but(extras=tuple(name for name in case.extras if name != "order"))
    options = case.options() | {"budget": 30, "seed": seed, "maximize": case.sign < 0}
    search, out, told = jaxmh.AskTell(case.variables(), **options), [], []
    while not search.done:
        out += rows_of(search.ask(rng.randint(1, 3)))
        told += [v := out.pop(rng.randrange(len(out)))]
        assert_legal(case, v)
        search.tell([case.outcome(v)], points=[v])
        if len(told) == 10:
            search.save(tmp_path / "search.npz")
            search = jaxmh.AskTell.load(tmp_path / "search.npz")
    r = search.result()
    assert r.nfev == len(told) == 30 and not out
    assert_true(case, r.x, r.fun, r.feasible)
    outcomes = map(case.outcome, told)
    feasible = [case.sign * f for f, g, h in outcomes if max([0, *g, *np.abs(h) - 1e-4]) == 0]
    assert r.feasible == bool(feasible) and all(case.sign * r.fun <= f for f in feasible)


@pytest.mark.parametrize(
    "variable",
    [
        Choice([900_000_000, 2_400_000_000]),
        Choice([1.0, 1e50]),
        Choice([1.0, 1 + 1e-9]),
        Real(1e-50, 1e-30, log=True),
        Real(1e30, 1e40, log=True),
        Integer(2**31 - 5, 2**31),
    ],
    ids=str,
)
def test_values_that_float32_cannot_hold_are_refused(variable):
    with jax.enable_x64(False), pytest.raises(ValueError, match=r"'a'.*float32.*jax_enable_x64"):
        minimize(lambda v: 1.0 * v["a"], {"a": variable}, **SMALL)


@given(st.integers(-(2**49), 2**49), st.integers(0, 2**48))
def test_a_large_integer_keeps_to_its_range(low, size):
    space = read_box(Integer(low, low + size), None, np.dtype(float), python=True)[0]
    assert (space.decode(space.lower), space.decode(space.upper)) == (low, low + size)


def test_an_integer_that_no_float_can_count_is_refused():
    with pytest.raises(ValueError, match="too large"):
        minimize(blackbox(abs), Integer(2**60, 2**60 + 5), **SMALL)


def test_the_result_decodes_as_the_objective_did():
    """NumPy's and XLA's exponentials round apart, which may move a whole number by one."""
    with jax.enable_x64(False):
        r = minimize(
            lambda n: 1.0 * (n % 1000),
            Integer(10**4, 10**6, log=True),
            runs=50,
            keep_population=True,
            **SMALL | {"budget": 8},
        )
    assert np.array_equal(r.population.fun, r.population.x % 1000)


@pytest.mark.parametrize("wrap", [lambda f: f, blackbox], ids=["traced", "blackbox"])
def test_a_choice_has_a_shape(wrap, tmp_path):
    f, sizes = (
        wrap(lambda v: abs(v["a"] - np.array([[2, 5, 11]])).sum()),
        Choice([11, 2, 5], shape=(1, 3)),
    )
    r = minimize(f, {"a": sizes}, x0={"a": [[5, 5, 5]]}, log=tmp_path / "log.csv", **SMALL)
    assert r.x["a"].tolist() == [[2, 5, 11]]
    assert (tmp_path / "log.csv").read_text().splitlines()[1] == "1,1,5,5,5,9.0"


def test_a_choice_of_objects_has_a_shape_and_is_saved(tmp_path):
    search = jaxmh.AskTell(Choice(["oak", "ash", "birch"], shape=2), x0=["ash", "birch"], **SMALL)
    search.save(tmp_path / "search")
    assert jaxmh.AskTell.load(tmp_path / "search").ask()[0].tolist() == ["ash", "birch"]


def test_polish_leaves_the_recommended_point_where_it_was_measured():
    f = jaxmh.noisy(lambda x, key: jnp.sum((x - 1) ** 2))
    r = minimize(f, [(-5, 5)] * 5, polish=True, **SMALL)
    assert r.recommended.fun == pytest.approx(f(r.recommended.x, None)) and r.fun < 1e-12


@pytest.mark.thorough
def test_a_feasible_result_recommends_a_feasible_point_even_if_only_polishing_found_one():
    def f(x, key):
        return jaxmh.Outcome(x.sum() + jax.random.uniform(key) / 100, [((x - 1) ** 2).sum() - 0.25])

    def search(**options):
        return minimize(jaxmh.noisy(f), [(-5, 5)] * 5, algorithm="random-search", **options)

    r = search(budget=400, polish=True)
    assert r.feasible and not search(budget=300).feasible
    x, fun, stderr = r.recommended
    assert ((x - 1) ** 2).sum() <= 0.25 and 0 <= fun - x.sum() <= 0.01 and stderr == np.inf


@pytest.mark.slow
def test_no_rule_and_no_population_trusts_a_tolerance_that_is_still_wide():
    f, h = blackbox(lambda x: (x**2).sum()), lambda x: x.sum(-1) - 3
    options = {"equalities": h, "algorithm": "de", "keep_population": True}
    r = minimize(f, [(-5, 5)] * 3, tol=1e-8, **options)
    assert r.feasible and r.fun == pytest.approx(3, abs=0.01)
    early = minimize(f, [(-5, 5)] * 3, callback=lambda r: r.nfev >= 500, **options).population
    assert np.all(np.isnan(early.fun) | (abs(h(early.x)) <= 1e-4))


def test_bad_bounds_under_vmap_have_their_own_status_and_are_never_best():
    def fit(ends):
        return minimize(lambda x: x[0] ** 2, jaxmh.Box(ends[:1], ends[1:]), **SMALL)

    r = jax.vmap(fit)(jnp.array([[1, 2], [np.nan, 1], [0.5, 0.1], [0, np.inf]]))
    assert r.status.tolist() == [Status.BUDGET] + [Status.INVALID_BOUNDS] * 3
    assert r.best.x == pytest.approx(1, abs=0.01) and np.isnan(r.fun[1:]).all()
