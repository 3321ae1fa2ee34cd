"""`optima`, and periodic variables."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.spatial.distance import cdist

import jaxmh
from jaxmh import Integer, Real, Status, blackbox, optima

SQUARE = [(-6, 6)] * 2
HIMMELBLAU = [(3, 2), (-2.805118, 3.131312), (-3.779310, -3.283186), (3.584428, -1.848126)]
ANGLE = Real(-np.pi, np.pi, periodic=True)


def himmelblau(x):
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


def assert_each_once(x, wanted, within):
    distances = cdist(np.reshape(x, (len(x), -1)), np.reshape(wanted, (len(wanted), -1)))
    assert len(x) == len(wanted) and distances.min(axis=0).max() < within


def search(f, **options):
    """One program serves all that call this."""
    return optima(blackbox(f), SQUARE, **{"budget": 1_500} | options)


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
@pytest.mark.mostly_thorough("1e-09")
def test_each_optimum_comes_once_and_polished(unit):
    found = search(lambda x: unit * himmelblau(x))
    assert_each_once(found.x, HIMMELBLAU, 1e-4)
    assert found.is_complete and found.nfev == 1_500 and np.all(np.diff(found.fun) >= 0)
    assert [*found.to_frame()] == ["fun", "hits", "x[0]", "x[1]"]


def test_it_says_when_more_are_probably_missing():
    found = search(lambda x: np.sin(3 * x[0]) + np.sin(3 * x[1]), budget=400)
    assert 0 < len(found) < 36 and not found.is_complete and "probably missing" in repr(found)


def test_a_point_that_fails_is_a_hill_and_patience_ends_the_search():
    found = search(lambda x: himmelblau(x) if x[0] > 0 else np.nan, patience=500, budget=9_000)
    assert_each_once(found.x, HIMMELBLAU[::3], 1e-4)
    assert found.status == Status.STALLED and len(search(lambda x: np.nan)) == 0


def test_six_printed_digits_make_no_false_optima():
    assert_each_once(search(lambda x: float(f"{himmelblau(x) + 1:.6g}")).x, HIMMELBLAU, 1e-2)


@pytest.mark.slow
def test_within_admits_local_maxima():
    camel = jaxmh.problems.get("six-hump-camel")
    found = optima(lambda x: -camel(x), [(-2, 2), (-1, 1)], maximize=True, within=1, budget=3_000)
    assert found.fun == pytest.approx([1.031628] * 2 + [0.215464] * 2, abs=1e-5)


@pytest.mark.thorough
def test_a_local_minimum_that_is_higher_than_most_of_the_box_is_found():
    found = optima(blackbox(lambda x: x + np.cos(2 * x)), Real(0, 12), within=np.inf, budget=2_000)
    assert_each_once(found.x, [0, *(5 * np.pi / 12 + np.pi * np.arange(4))], 1e-3)


@pytest.mark.thorough
def test_a_curve_of_optima_fills_the_room_and_says_so():
    with pytest.warns(UserWarning, match="more than 5 optima.*distance"):
        found = search(lambda x: (x @ x - 9) ** 2, most=5)
    assert len(found) == 5 and found.is_full and np.all(found.fun < 1e-6)


@pytest.mark.slow
def test_both_poses_of_an_arm_in_float32_under_vmap():
    def poses(reach):
        def miss(q):
            return jnp.abs(0.3 * jnp.exp(1j * q.cumsum()).sum() + reach) ** 2

        return optima(miss, Real(-np.pi, np.pi, shape=2, periodic=True), budget=1_500)

    with jax.enable_x64(False):
        found = jax.vmap(poses)(reaches := jnp.array([0.2, 0.5]))
    for run, half in enumerate(np.arccos(reaches / 0.6)):
        wanted = [(np.pi - half, 2 * half), (half - np.pi, -2 * half)]
        assert_each_once(found.of_run(run).x, wanted, 2e-3)


@pytest.mark.slow
def test_optima_on_a_constraint_and_with_a_whole_number():
    def f(v):
        return -(v["x"][0] ** 2) + (v["n"] ** 2 - 4) ** 2

    space = {"x": Real(-2, 2, shape=2), "n": Integer(-5, 5)}
    found = optima(f, space, constraints=lambda v: jnp.sum(v["x"] ** 2) - 1, budget=20_000)
    wanted = [(a, 0, n) for a in (-1, 1) for n in (-2, 2)]
    assert_each_once(np.c_[found.x["x"], found.x["n"]], wanted, 1e-2)


@pytest.mark.thorough
def test_an_optimum_where_the_ends_meet_comes_once(tmp_path):
    search = jaxmh.AskTell(ANGLE, optima=True, budget=300)
    while not search.done:
        search.tell(-np.cos(2 * search.ask()))
        search.save(tmp_path / "search.npz")
    found = jaxmh.AskTell.load(tmp_path / "search.npz").result()
    assert sorted(abs(found.x)) == pytest.approx([0, np.pi], abs=1e-3)


@pytest.mark.thorough
def test_a_descent_and_a_fit_pass_the_ends_of_an_angle():
    options = {"x0": 3.0, "algorithm": "bfgs", "budget": 30}
    r = jaxmh.minimize(blackbox(lambda a: -np.cos(a + 3)), ANGLE, **options)
    assert r.x == pytest.approx(-3, abs=1e-4)
    times = np.arange(8) * np.pi / 4
    fit = jaxmh.least_squares(
        lambda a: jnp.sin(times + a) + np.sin(times), ANGLE, absolute_sigma=True, budget=200
    )
    assert abs(fit.x) == pytest.approx(np.pi) and fit.standard_error == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": "de"}, "hill-valley"),
        ({"target": 0}, "target has no meaning"),
        ({"within": -1}, "within"),
        ({"wihtin": 1}, "wihtin"),
    ],
)
def test_a_mistake_is_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        search(himmelblau, **options)


def test_a_periodic_variable_takes_no_step():
    with pytest.raises(ValueError, match=r"'a'.*periodic"):
        jaxmh.AskTell({"a": Real(0, 1, step=0.1, periodic=True)})
