"""`least_squares`, against NIST's certified values, closed forms and SciPy."""

import itertools
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import jaxmh
from benchmarks.quality import nist
from jaxmh import Choice, Integer, Real, blackbox, least_squares, study

T = np.linspace(0, 3, 14)
NOISE = np.random.default_rng(0).normal(size=14)
Y = 2 * np.exp(-1.3 * T) + 0.02 * NOISE
BOX = [(0, 10), (0, 5)]
WRAPS = pytest.mark.parametrize("wrap", [lambda f: f, blackbox], ids=["traced", "blackbox"])


def decay(p, y=Y):
    return p[0] * np.e ** (-p[1] * T) - y


def line(p, y=Y):
    return p[0] + p[1] * T - y


def linear_fit(columns, y=Y):
    """The closed form: the answer and its covariance."""
    design = np.stack(columns, axis=1)
    answer, (squares,), *_ = np.linalg.lstsq(design, y)
    return answer, np.linalg.inv(design.T @ design) * squares / (len(y) - len(columns))


@WRAPS
@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n != "MGH09")) for n in nist.DATA]
)
@pytest.mark.thorough
def test_nists_certified_errors(name, wrap):
    data, f = nist.DATA[name], nist.residuals(name, np if wrap is blackbox else jnp)
    r = least_squares(wrap(f), nist.bounds(name), x0=data["starts"][1])
    # A fit may exchange two terms of its model.
    np.testing.assert_allclose(np.sort(r.standard_error), np.sort(data["errors"]), 0.01)
    assert r.fun == pytest.approx(data["sum"], rel=1e-4, abs=1e-26)


@WRAPS
@pytest.mark.mostly_thorough("blackbox")
def test_a_fit_agrees_with_curve_fit_and_tells_the_truth(wrap):
    wanted = optimize.curve_fit(lambda _, *p: decay(p, 0), T, Y, [1, 1])
    r = pickle.loads(pickle.dumps(least_squares(wrap(decay), BOX, budget=200)))
    np.testing.assert_allclose(r.x, wanted[0], 1e-6)
    np.testing.assert_allclose(r.covariance, wanted[1], 1e-4)
    np.testing.assert_allclose(r.residuals, decay(np.asarray(r.x)), atol=1e-14)
    assert r.fun == pytest.approx(r.residuals @ r.residuals) and "standard_error" in repr(r)
    known = least_squares(wrap(decay), BOX, budget=200, absolute_sigma=True)
    np.testing.assert_allclose(known.covariance * r.fun / 12, wanted[1], 1e-4)


@pytest.mark.parametrize("precision", ["float32", "float64"], indirect=True)
@pytest.mark.mostly_thorough("float32")
@pytest.mark.thorough
def test_errors_follow_the_units(precision):
    def scaled(units, size):
        box = jaxmh.Box(0 * units, np.array([10, 5]) * units)
        return least_squares(lambda p: size * decay(p / units), box, budget=200)

    p, covariance = optimize.curve_fit(lambda _, *p: decay(p, 0), T, Y, [1, 1])
    for *units, size in [(1e-9, 1e9, 1e-9), (1e9, 1e-9, 1e9), (1e-20, 1, 1)]:
        r = scaled(jnp.array(units), jnp.array(size))
        np.testing.assert_allclose(r.x, p * units, 1e-4)
        np.testing.assert_allclose(r.standard_error, np.sqrt(np.diag(covariance)) * units, 1e-3)


@pytest.mark.slow
@WRAPS
def test_errors_of_named_logarithmic_open_discrete_and_fixed_variables(wrap):
    def misses(v):
        return {"curve": v["gain"] * T ** v["power"] * v["sign"] + v["shift"] + v["zero"] - y}

    y = 1 + 3e-3 * T**2 + 1e-4 * NOISE
    space = {
        "shift": (-np.inf, np.inf),
        "gain": Real(1e-6, 1, log=True),
        "power": Integer(1, 3),
        "sign": Choice([1, -1]),
        "zero": (0, 0),
    }
    x0 = {"shift": 0, "gain": 0.1, "power": 1, "sign": 1, "zero": 0}
    r, (p, covariance) = least_squares(wrap(misses), space, x0=x0), linear_fit([T**2, T**0], y)
    errors = np.sqrt(np.diag(covariance))
    assert r.x == pytest.approx({"gain": p[0], "shift": p[1], "power": 2, "sign": 1, "zero": 0})
    wanted = dict.fromkeys(space, 0) | {"gain": errors[0], "shift": errors[1]}
    assert r.standard_error == pytest.approx(wanted, rel=1e-4)
    np.testing.assert_allclose(np.asarray(r.covariance)[np.ix_([0, 2], [0, 2])], covariance, 1e-4)


@WRAPS
@pytest.mark.thorough
def test_what_the_data_cannot_determine_is_infinite_and_a_bound_is_flagged(wrap):
    r = least_squares(wrap(lambda p: line([p[0] + p[2], p[1]])), [(-5, 5)] * 3, budget=200)
    slope = np.sqrt(linear_fit([T**0, T])[1][1, 1])
    np.testing.assert_allclose(r.standard_error, [np.inf, slope, np.inf], 1e-5)
    r = least_squares(
        wrap(lambda p: line([p[0] + p[2], p[1]])), [(-5, 5), (0, 5), (0, 0)], budget=200
    )
    assert r.on_bound.tolist() == [False, True, False] and r.x[0] == pytest.approx(Y.mean())
    with pytest.warns(UserWarning, match="on a bound"):
        assert r.standard_error[2] == 0


@pytest.mark.slow
@WRAPS
def test_an_equality_narrows_the_errors(wrap):
    r = least_squares(wrap(line), [(-5, 5)] * 2, equalities=lambda p: p[0] + 2 * p[1])
    slope, covariance = linear_fit([T - 2])
    np.testing.assert_allclose(r.x, [-2, 1] * slope, 1e-3)
    np.testing.assert_allclose(r.covariance, covariance * np.array([[4, -2], [-2, 1]]), 1e-3)


@pytest.mark.thorough
def test_many_fits_with_their_own_data_and_bounds_and_their_derivatives():
    def fit(y, top):
        r = least_squares(line, jaxmh.Box(-top, top), args=(y,), budget=60)
        return r.x, r.standard_error

    data, tops = np.stack([Y, 30 * Y, NOISE]), np.array([[5.0, 5], [99, 99], [2, 3]])
    for y, *found in zip(data, *jax.jit(jax.vmap(fit))(data, tops), strict=True):
        p, covariance = linear_fit([T**0, T], y)
        np.testing.assert_allclose(found, [p, np.sqrt(np.diag(covariance))], 1e-6)
    of_x, of_errors = jax.jit(jax.jacrev(fit))(Y, tops[0])
    p, covariance = linear_fit([T**0, T])
    np.testing.assert_allclose(of_x, np.linalg.pinv(np.stack([T**0, T], 1)), atol=1e-9)
    wanted = -np.outer(np.sqrt(np.diag(covariance)), line(p)) / (line(p) ** 2).sum()
    np.testing.assert_allclose(of_errors, wanted, atol=1e-7)


@pytest.mark.thorough
def test_a_simulator_that_prints_and_fails_is_logged_and_resumed(tmp_path):
    calls = []

    def simulated(p):
        calls.append(p)
        if np.sin(1e4 * p.sum()) > 0.98:
            return np.nan
        return np.array([float(f"{value:.4e}") for value in decay(p, 0)]) - Y

    files = {"resume": tmp_path / "fit", "log": tmp_path / "log.csv", "runs": 2}
    assert least_squares(blackbox(simulated), BOX, budget=40, **files).nfev.sum() == len(calls)
    r = least_squares(blackbox(simulated), BOX, budget=200, **files).best
    p, covariance = optimize.curve_fit(lambda _, *p: decay(p, 0), T, Y, [1, 1])
    np.testing.assert_allclose(r.standard_error, np.sqrt(np.diag(covariance)), 0.01)
    assert np.all(abs(r.x - p) < r.standard_error / 10)
    assert pd.read_csv(files["log"])["fun"].min() == pytest.approx(r.fun)
    with pytest.raises(ValueError, match="different search"):
        jaxmh.minimize(blackbox(lambda p: (simulated(p) ** 2).sum()), BOX, budget=200, **files)


@pytest.mark.thorough
def test_other_forms_of_residuals_and_other_algorithms():
    def hidden(p):
        return jax.pure_callback(lambda p: decay(np.asarray(p)), Y, p, vmap_method="sequential")

    wanted = least_squares(decay, BOX, budget=200).standard_error
    for f, options in [
        (blackbox(lambda rows: decay(rows.T[..., None]), vectorized=True), {}),
        (blackbox(lambda p: decay(p)[:7] + 1j * decay(p)[7:]), {}),
        (hidden, {}),
        (decay, {"algorithm": "de", "polish": True}),
    ]:
        np.testing.assert_allclose(
            least_squares(f, BOX, budget=200, **options).standard_error, wanted, 1e-4
        )


@pytest.mark.thorough
def test_a_fit_in_a_study(tmp_path):
    problem = {"name": f"{__name__}:decay", "bounds": BOX, "residuals": True}
    results = study.run(
        {"algorithms": ["auto"], "problems": [problem], "runs": 2, "budget": 200}, tmp_path
    )
    least = 2 * optimize.least_squares(decay, [1, 1]).cost
    np.testing.assert_allclose(results.runs["value"], least, 1e-6)


@pytest.mark.parametrize(
    ("f", "options", "words"),
    [
        (jaxmh.noisy(decay), {}, "marked as noisy"),
        (lambda p: [], {}, "no residuals"),
        (lambda p: "far", {}, "must be numbers"),
        (decay, {"maximize": True}, "maximize"),
        (decay, {"budgit": 3}, "budget"),
        (
            blackbox(lambda p: decay(p)[: 5 + int(p[0])]),
            {"budget": 200},
            "number of residuals changed",
        ),
    ],
)
def test_mistakes_are_named(f, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        least_squares(f, BOX, **options)


@pytest.mark.parametrize("failures", [1, 20])
@pytest.mark.thorough
def test_a_black_box_may_fail_before_it_shows_how_many_residuals_it_has(failures, tmp_path):
    calls = itertools.count()

    def line(p):
        return np.nan if next(calls) < failures else p[0] + p[1] * np.arange(3) - [1, 3, 5]

    options = {"budget": 100, "runs": 2, "log": tmp_path / "log.csv", "resume": tmp_path / "fit"}
    r = least_squares(blackbox(line), [(-5, 5)] * 2, absolute_sigma=True, **options)
    np.testing.assert_allclose(r.x, [[1, 2]] * 2, atol=1e-6)
    np.testing.assert_allclose(r.standard_error, np.sqrt([[5 / 6, 1 / 2]] * 2), rtol=1e-6)
    assert r.nonfinite.sum() == failures
