"""Units: the answer and its derivatives follow a change of units, or a warning names the cure."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmh
from jaxmh import Choice, Integer, blackbox, minimize
from jaxmh.algorithms import DE
from tests.laws.cases import EXTRAS, draw

# Their papers define absolute steps, a pull to the origin, or an absolute tolerance.
EXCUSED = {"gwo", "woa", "hho", "sca", "poa", "zoa", "wsa", "gso", "mlbo", "attack-leave", "seeker"}


def test_the_answer_follows_the_units(seed):
    """Rounding may part two searches, so the medians of several runs are compared."""
    case, rng = draw(seed)
    name = case.algorithm if isinstance(case.algorithm, str) else "auto"
    case = case.but(algorithm="de" if name in EXCUSED else name, runs=9, stop=None)
    way = rng.choice(["host", "host", "black box"])
    case = case.but(noisy=case.noisy and way == "host")
    part = rng.choice(["unit", "offset", "value_unit", *["constraint_unit"] * 2 * case.constrained])
    size = 10.0 ** (rng.randint(1, 9) * (1 if part == "offset" else rng.choice([1, -1])))

    def errors(case):
        r = case.run(way, budget=1_500)
        found = [jax.tree.map(lambda a, run=run: a[run], r.x) for run in range(9)]
        plain = [case.but(value_unit=1, sign=1).value(v) for v in found]
        broken = [case.but(constraint_unit=1).outcome(v) for v in found]
        broken = [max([0, *g, *map(abs, h)]) for _, g, h in broken]
        return np.array(plain) + 10 * np.array(broken)

    with warnings.catch_warnings(record=True, action="always") as said:
        try:
            scaled = errors(case.but(**{part: size}))
        except ValueError as refusal:
            said.append(refusal)
    if said:
        assert any(cure in str(said[0]).lower() + str(vars(said[0])) for cure in ("rescale", "x64"))
    else:
        usual = errors(case)
        assert np.median(scaled) <= usual.max() + 0.01, (part, size)


@pytest.mark.thorough
def test_a_linear_fit_has_its_closed_form_in_any_units(seed):
    case, rng = draw(seed)
    units = {part: 10.0 ** rng.randint(-9, 9) for part in ("unit", "value_unit")}
    case = case.but(**units, algorithm="auto", stop=None, inequality=False, in_outcome=False)
    design = np.random.default_rng(seed).normal(size=(12, 2))
    data = design @ [0.7, -0.2] + np.random.default_rng(seed + 1).normal(0, 0.1, 12)
    wrap = rng.choice([blackbox, lambda f: f])

    def residuals(v):
        others = [case.value_unit * (EXTRAS[name][1](v[name]) - 0.6) for name in case.extras]
        return [case.value_unit * (design @ case.plain(v) - data), *others]

    options = case.options() | case.limits() | {"budget": 3_000, "runs": case.runs, "seed": seed}
    with jax.enable_x64(case.precision == "float64"):
        r = jaxmh.least_squares(wrap(residuals), case.variables(), absolute_sigma=True, **options)
        r = jax.tree.map(np.asarray, r.best)
    normal = design.T @ design
    if case.equality:
        normal = np.block([[normal, np.array([[1], [2]])], [np.array([[1, 2, 0]])]])
    inverse = np.linalg.inv(normal)
    wanted = inverse[:2] @ np.append(design.T @ data, [0.3] * case.equality)
    np.testing.assert_allclose(case.plain(r.x), wanted, atol=2e-3)
    errors = case.unit / case.value_unit * np.sqrt(np.diag(inverse)[:2])
    np.testing.assert_allclose(r.standard_error["x"], errors, rtol=1e-3)


def derivatives(p, units, constrained):
    """Those of min (x₀ − p)² + (x₁ − 2p)² + (x₂ + p)² + x₀x₁, perhaps with x₀ + x₁ ≤ 1."""
    unit, size, weight = units[:3], units[3], units[4]

    def f(x):
        z = x / unit
        return size * (jnp.sum((z - p * jnp.array([1, 2, -1])) ** 2) + z[0] * z[1])

    g = (lambda x: weight * (x[0] / unit[0] + x[1] / unit[1] - 1)) if constrained else None
    box = jaxmh.Box(-4 * unit, 5 * unit)
    r = minimize(f, box, constraints=g, algorithm=DE(population=8), budget=800, polish=True)
    return jnp.append(r.x / unit, r.fun / size)


_DERIVATIVES = jax.jit(jax.jacfwd(derivatives), static_argnums=2)


@pytest.mark.parametrize("constrained", [False, pytest.param(True, marks=pytest.mark.thorough)])
@pytest.mark.parametrize("bits", [32, pytest.param(64, marks=pytest.mark.thorough)])
@given(st.lists(st.integers(-9, 9), min_size=5, max_size=5))
def test_derivatives_follow_the_units(bits, constrained, powers):
    """The answers are x = (0, 2p, −p), f = p²; and x = (½ − p, ½ + p, −p), f = 4p² − 3p + ¾."""
    with jax.enable_x64(bits == 64):
        found = _DERIVATIVES(1.0, jnp.asarray(10.0 ** np.array(powers)), constrained)
    np.testing.assert_allclose(found, [-1, 1, -1, 5] if constrained else [0, 2, -1, 2], atol=0.01)


@pytest.mark.thorough
def test_a_minimum_close_to_a_bound_still_moves():
    def x(t):
        return minimize(lambda x: (x[0] - t) ** 2, [(0, 1e4)], algorithm="bfgs", budget=100).x[0]

    with jax.enable_x64(False):
        assert np.allclose(jax.vmap(jax.grad(x))(jnp.linspace(0.5, 2, 8)), 1)


@pytest.mark.parametrize("noisy", [False, pytest.param(True, marks=pytest.mark.thorough)])
def test_the_recommended_point_and_value_have_derivatives(noisy):
    def advice(t):
        def f(x, *key):
            return jnp.sum((x - t) ** 2) + t * (1 + sum(jax.random.normal(k) / 100 for k in key))

        r = minimize(jaxmh.noisy(f) if noisy else f, [(-5, 5)] * 2, algorithm="snes", budget=4_000)
        return jnp.append(r.recommended.x, r.recommended.fun)

    np.testing.assert_allclose(jax.jit(jax.jacfwd(advice))(1.0), 1, atol=0.1 if noisy else 1e-4)


@pytest.mark.slow
def test_an_inactive_constraint_has_its_derivative():
    def slack(t):
        g, options = lambda x: x[0] ** 2 - 9, {"algorithm": "bfgs", "budget": 50}
        return minimize(lambda x: (x[0] - t) ** 2, [(-5, 5)], constraints=g, **options).constraints

    assert jax.jacfwd(slack)(1.5) == pytest.approx(3)


def can(widest, **options):
    """SciPy's SLSQP finds the cost 9.96."""
    f = blackbox(lambda x: 125 * np.pi * x[0] ** 2 + 430 * np.pi * x[0] * x[1])
    h = lambda x: np.pi / 4 * x[0] ** 2 * x[1] - 355e-6  # noqa: E731
    return minimize(f, [(0.02, widest)] * 2, equalities=h, algorithm="bfgs", budget=600, **options)


@pytest.mark.thorough
def test_a_far_point_of_an_open_box_does_not_loosen_an_equality():
    h = lambda x: 1e-9 * (x[0] + 2 * x[1] - 3)  # noqa: E731
    options = {"x0": [1.0, -1.0], "spread": 1.0, "algorithm": "ihs", "budget": 1_500}
    r = minimize(lambda x: (x**2).sum(), [(-2, np.inf)] * 2, equalities=h, **options)
    assert r.feasible and r.fun == pytest.approx(9 / 5, rel=0.01)


@pytest.mark.thorough
def test_the_tolerance_of_an_equality_follows_its_size_unless_it_is_given():
    with warnings.catch_warnings(action="error"):
        assert can(0.2).fun == pytest.approx(9.96, rel=2e-3)
        assert can(0.2, equality_tolerance=1e-4).fun == pytest.approx(7.99, rel=2e-3)
    with pytest.warns(UserWarning, match="met only roughly.*equality_tolerance"):
        can(2)


BEAM = {"b": Integer(100, 600), "h": Integer(100, 900)}


@pytest.mark.parametrize(
    ("f", "space", "args"),
    [
        (lambda v: v["b"] * v["h"] ** 3 / 12, BEAM, ()),
        (lambda v: jnp.ones(700)[v["b"]] * (v["b"] * v["h"] ** 3), BEAM, ()),
        (lambda n: (n - 60_000) ** 2, Choice([1_000, 60_000, 120_000]), ()),
        (lambda k: 2**-k, Integer(1, 6), ()),
        (lambda x, n: x[0] * n**3, [(1, 2)], (70_000,)),
    ],
)
def test_whole_numbers_that_overflow_get_a_warning(f, space, args):
    with jax.enable_x64(False), pytest.warns(UserWarning, match=r"int32.*overflows.*1\.0 \*"):
        jaxmh.Search(f, space, args=args)


def test_whole_numbers_that_fit_get_none():
    with jax.enable_x64(False), warnings.catch_warnings(action="error"):
        jaxmh.Search(lambda v: jnp.arange(9.0)[v["b"] // 100] * (v["b"] * v["h"]), BEAM)
        jax.jit(lambda t: jaxmh.Search(lambda v: t * (v["b"] * v["h"]), BEAM))(2.0)
