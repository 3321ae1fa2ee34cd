import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import jaxmh
from jaxmh import AskTell, Integer, Outcome, Status, blackbox, minimize
from jaxmh.algorithms.local.quadratic import nearest
from jaxmh.core.outcome import sort_keys

BOX = [(-2, 2)] * 2
DE = {"algorithm": "de", "budget": 4_000}


def plane(x, *_):
    return x[0] + x[1]


def disc(x, radius=1.0):
    return x[0] ** 2 + x[1] ** 2 - radius**2


@given(
    st.lists(
        st.tuples(*[st.floats(-1e6, 1e6, width=32, allow_subnormal=False)] * 2),
        min_size=2,
        max_size=2,
    )
)
def test_keys_follow_debs_rules(pair):
    (f, g), none = np.array(pair, np.float32).T, np.zeros((2, 0), np.float32)
    a, b = jax.jit(sort_keys)(Outcome(f, g[:, None], none), 0.0)
    v = np.maximum(g, 0)
    if not v.any():
        assert (a, b) == tuple(f)
    elif abs(v[0] - v[1]) > 1e-5 * v.max():
        assert (a < b) == (v[0] < v[1])


@given(st.integers(0, 10**6))
def test_the_projection_meets_the_kkt_conditions(seed):
    rng = np.random.default_rng(seed)
    point, normals = (
        3 * rng.normal(size=4),
        rng.normal(size=(9, 4)) * np.logspace(-3, 3, 9)[:, None],
    )
    normals[8] = normals[0] * 2  # one depends on another
    slacks = normals @ rng.normal(size=4) + abs(normals[:, 0]) * rng.uniform(size=9)
    y, multipliers = jax.jit(nearest)(point, normals, slacks)
    assert multipliers.min() >= 0
    assert (normals @ y - slacks).max() < 1e-9
    np.testing.assert_allclose(multipliers * (normals @ y - slacks), 0, atol=1e-8)
    np.testing.assert_allclose(y + multipliers @ normals, point, atol=1e-9)


def test_a_constrained_optimum_is_found_and_repairs_are_counted(precision):
    r = minimize(plane, BOX, constraints=disc, runs=2, **DE)
    assert r.feasible.all() and not r.violation.any()
    np.testing.assert_allclose(r.fun, -np.sqrt(2), atol=1e-5)
    np.testing.assert_allclose(r.constraints[:, 0], disc(r.x.T), atol=1e-6)
    assert np.all(r.nfev == 4_000) and np.all(r.njev > 100)
    assert np.all(np.diff(r.history) <= 0)
    assert "feasible: 2 of 2" in repr(r)


def test_nfev_is_the_number_of_points_that_anything_saw():
    seen = set()

    def g(x):
        jax.debug.callback(lambda x: seen.add(tuple(np.asarray(x).tolist())), x)
        return disc(x)

    algorithm = jaxmh.algorithms.RandomSearch(population=1)
    r = minimize(plane, BOX, constraints=g, algorithm=algorithm, budget=200)
    assert len(seen) == r.nfev == 200 and r.njev > 50
    assert np.abs(list(seen)).max() <= 2


@pytest.mark.parametrize("algorithm", ["de", "cma-es", "bfgs"])
@pytest.mark.mostly_thorough("de")
@pytest.mark.mostly_slow("de", "bfgs")
def test_a_black_box_meets_an_equality(algorithm):
    def f(x):
        return Outcome(x[0] ** 2 + (x[1] - 1) ** 2, [-x[0]], x[1] - x[0] ** 2)

    r = minimize(blackbox(f), BOX, algorithm=algorithm, budget=10_000, target=0.75)
    assert r.status == Status.TARGET and r.njev == 0
    assert r.fun >= 0.7499 - 1e-9 and abs(r.equalities[0]) <= 1e-4


def test_the_best_point_follows_the_rules_and_nan_is_infeasible():
    rows = []

    def f(x):
        rows.append((np.nan if x[0] < 0 else 3 - np.floor(x[1]), x[0]))
        return Outcome(x[0], [rows[-1][0], rows[-1][0] / 2])

    r = minimize(blackbox(f), BOX, target=100, **DE | {"budget": 200})
    violation, value = min(row for row in rows if row[0] == row[0])
    assert (r.violation, r.fun, r.nfev) == (violation, value, 200)
    assert r.status == Status.INFEASIBLE and not r.feasible and np.isnan(r.history).all()


def test_the_best_run_is_a_feasible_one():
    r = minimize(blackbox(plane), BOX, constraints=lambda x: -x[0], runs=6, **DE | {"budget": 1})
    assert r.fun[~r.feasible].min() < r.best.fun == r.fun[r.feasible].min()


SCIPY = [
    optimize.NonlinearConstraint(lambda x: x[0] ** 2 + x[1] ** 2, 0.25, 1),
    optimize.LinearConstraint([[1, -2]], 0, 0),
    {"type": "ineq", "fun": lambda x, least: x[1] - least, "args": (-0.4,)},
]


@pytest.mark.parametrize("wrap", [lambda f: f, blackbox], ids=["traced", "blackbox"])
@pytest.mark.thorough
def test_scipys_constraints_keep_their_meaning(wrap):
    r = minimize(
        wrap(plane), BOX, constraints=SCIPY, equality_tolerance=1e-7, algorithm="bfgs", budget=300
    )
    np.testing.assert_allclose(r.x, [-0.8, -0.4], atol=1e-6)


def test_a_vectorized_black_box_and_ask_tell_are_one_search(tmp_path):
    options = {"algorithm": "de", "budget": 600}
    f = blackbox(lambda x: x.sum(axis=1), vectorized=True)
    expected = minimize(f, BOX, constraints=lambda x: disc(x.T), equalities=np.diff, **options)
    search = AskTell(BOX, **options)
    while not search.done:
        x = search.ask()
        if not search._jobs.chunk.is_first:
            with pytest.raises(ValueError, match="changed their shape"):
                search.tell(x.sum(axis=1), constraints=x)
        search.tell(x.sum(axis=1), constraints=disc(x.T), equalities=np.diff(x))
        search.save(tmp_path / "s.npz")
        search = AskTell.load(tmp_path / "s.npz")
    assert np.array_equal(search.result().x, expected.x)


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        (lambda x: x[: 1 + (x[0] > 0)], "changed their shape"),
        (lambda x: x[0] < 1, "true or false"),
        (lambda x: None, "lack a return"),
        ("x < 1", "must be a function"),
        ({"type": "less", "fun": disc}, '"eq" or "ineq"'),
    ],
)
def test_a_bad_constraint_is_named(constraints, message):
    with pytest.raises((TypeError, ValueError), match=message):
        minimize(blackbox(plane), BOX, constraints=constraints, **DE)


@pytest.mark.parametrize("wrap", [lambda f: f, blackbox], ids=["traced", "blackbox"])
def test_a_complex_constraint_is_refused_and_not_cut_to_its_real_part(wrap):
    with pytest.raises(TypeError, match="a constraint must give real numbers"):
        minimize(wrap(plane), BOX, constraints=lambda x: x[0] + 1j * x[1], **DE)


def test_a_constraint_with_only_a_reverse_derivative_is_repaired():
    g = jax.custom_vjp(lambda x: disc(x))
    g.defvjp(lambda x: (disc(x), x), lambda x, cotangent: (2 * x * cotangent,))
    assert minimize(plane, BOX, constraints=g, **DE).njev > 100


@pytest.mark.thorough
def test_gradients_follow_an_active_constraint_and_ignore_the_others():
    """The least of w·x on a disc is −r·|w|, at −r·w/|w|."""

    def solved(p):
        limits = [lambda x, p: disc(x, p[2]), lambda x, p: x[0] - 5 * p[2]]
        r = minimize(
            lambda x, p: p[:2] @ x,
            BOX,
            args=p,
            constraints=limits,
            polish=True,
            **DE | {"budget": 500},
        )
        return jnp.append(r.x, r.fun), r.projected_gradient

    def exact(p):
        return -p[2] * jnp.append(p[:2], p[:2] @ p[:2]) / jnp.linalg.norm(p[:2])

    p = jnp.array([[1.0, 2.0, 1.5], [-3.0, 0.5, 0.4]])
    slopes, residual = jax.jit(jax.vmap(jax.jacrev(solved, has_aux=True)))(p)
    np.testing.assert_allclose(slopes, jax.vmap(jax.jacrev(exact))(p), atol=1e-5)
    assert residual.max() < 1e-5


@pytest.mark.thorough
def test_gradients_with_an_equality_a_bound_and_an_integer_match_finite_differences():
    def f(v, t):
        return jnp.sum((v["x"] - jnp.array([t, 2 * t, -9])) ** 2) + (v["n"] - t) ** 2

    def solved(t):
        space = {"x": jaxmh.Real(-t, 5, shape=3), "n": Integer(0, 4)}
        options = {"equality_tolerance": 1e-9, "algorithm": "bfgs", "budget": 2_000, "args": t}
        r = minimize(
            f,
            space,
            equalities=lambda v, t: v["x"][0] * v["x"][1] + v["x"][2] - t * v["n"],
            **options,
        )
        return jnp.append(r.x["x"], r.fun)

    both = jax.jit(lambda t: jax.jvp(solved, (t,), (1.0,)))
    difference = (both(1.21)[0] - both(1.19)[0]) / 0.02
    np.testing.assert_allclose(both(1.2)[1], difference, atol=1e-3)


def test_a_test_problem_keeps_its_constraints_and_steps_as_a_black_box():
    r = minimize(blackbox(jaxmh.problems.get("engineering/clutch-brake")), **DE | {"budget": 50})
    assert r.constraints.shape == (8,) and r.x[3] % 10 == 0


@pytest.mark.slow
def test_the_default_solves_a_mixed_design():
    problem = jaxmh.problems.get("engineering/pressure-vessel-discrete")
    r = minimize(problem)
    assert r.feasible and r.fun == pytest.approx(problem.minimum, rel=1e-9)
    assert r.x[:2].tolist() == [0.8125, 0.4375]
