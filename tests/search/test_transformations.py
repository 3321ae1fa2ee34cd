import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose

import jaxmh
from jaxmh import Box, Search, minimize
from jaxmh.algorithms import DE

A = np.array([[3.0, 1.0, 0.5], [1.0, 2.0, 0.3], [0.5, 0.3, 1.0]])
THETA, BOX = np.array([1.0, -2.0, 0.5]), np.array([(-5.0, 5.0)] * 3)
OPTIONS = {"algorithm": DE(population=12), "budget": 800, "polish": True}


def quadratic(x, theta):
    return x @ A @ x / 2 - theta @ x


def solve(theta, bounds=BOX, **options):
    return minimize(quadratic, bounds, args=(theta,), **OPTIONS | options)


def answer(*args, **options):
    r = solve(*args, **options)
    return r.fun, r.x


def test_polish_converges_inside_the_budget():
    rough, fine = solve(THETA, polish=False, budget=200), solve(THETA, budget=200)
    best = np.linalg.solve(A, THETA)
    assert rough.nfev == fine.nfev == 200
    assert fine.history[-1] == fine.fun
    assert np.abs(fine.x - best).max() < 1e-6 < np.abs(rough.x - best).max()


@pytest.mark.parametrize("jacobian", [jax.jacfwd, jax.jacrev])
def test_gradients_match_the_closed_form(jacobian):
    of_fun, of_x = jacobian(answer)(THETA)
    assert_allclose(of_fun, -np.linalg.solve(A, THETA), atol=1e-5)
    assert_allclose(of_x, np.linalg.inv(A), atol=1e-5)


def test_a_coordinate_on_a_bound_follows_it():
    bounds = np.array([(-5, 0.2), (-5, 5), (-5, 5)])
    inverse = np.linalg.inv(A[1:, 1:])
    x = np.array([0.2, *inverse @ (THETA[1:] - 0.2 * A[1:, 0])])
    (fun_theta, fun_bounds), (x_theta, x_bounds) = jax.jit(jax.jacrev(answer, (0, 1)))(
        THETA, bounds
    )
    assert_allclose(fun_theta, -x, atol=1e-5)
    assert_allclose(fun_bounds, [[0, (A @ x - THETA)[0]], [0, 0], [0, 0]], atol=1e-5)
    assert_allclose(x_theta, np.pad(inverse, (1, 0)), atol=1e-5)
    assert_allclose(x_bounds[:, 0, 1], [1, *-inverse @ A[1:, 0]], atol=1e-5)
    assert np.count_nonzero(x_bounds) == 3


def test_jit_of_vmap_of_grad_with_runs_and_a_closure():
    def loss(theta):
        r = jaxmh.maximize(lambda x: -quadratic(x, theta), BOX, runs=3, **OPTIONS)
        return r.fun.mean() + r.best.x.sum()

    thetas = np.array([THETA, -THETA / 2])
    expected = np.linalg.solve(A, thetas.T).T + np.linalg.inv(A).sum(axis=0)
    assert_allclose(jax.jit(jax.vmap(jax.grad(loss)))(thetas), expected, atol=1e-5)
    assert_allclose(jax.grad(jax.jit(loss))(THETA), expected[0], atol=1e-5)


def test_second_derivatives_see_the_point_move():
    assert_allclose(
        jax.jit(jax.hessian(lambda t: solve(t).fun))(THETA), -np.linalg.inv(A), atol=1e-5
    )


def test_gradients_match_central_differences_among_many_minima():
    def bumpy(x, t):
        return jnp.sum((x - t) ** 2 - 3 * jnp.cos(2 * np.pi * x)) + 0.3 * x[0] * x[1]

    @jax.jit
    def found(t):
        r = minimize(bumpy, [(-4, 4)] * 2, args=(t,), algorithm="de", budget=5_000, polish=True)
        return jnp.append(r.x, r.fun)

    central = (found(1.21) - found(1.19)) / 0.02
    assert_allclose(jax.jacrev(found)(1.2), central, atol=1e-5)


def test_a_singular_hessian_gives_the_least_movement():
    def point(t):
        return minimize(lambda x: (x[0] + x[1] - t) ** 2, BOX, x0=[0.5, 0.5, 0], **OPTIONS).x

    assert_allclose(jax.jit(jax.jacrev(point))(1.0), [0.5, 0.5, 0], atol=1e-9)


@pytest.mark.thorough
def test_the_gradient_of_fun_takes_no_second_derivative():
    @jax.custom_jvp
    def slope(x):
        return 2 * x

    @slope.defjvp
    def _(primals, tangents):
        raise NotImplementedError("a second derivative was taken")

    @jax.custom_jvp
    def square(x):
        return x**2

    square.defjvps(lambda tangent, _, x: slope(x) * tangent)

    def search(t):
        return minimize(lambda x: square(x[0] - t) + t * t, [(-5, 5)], runs=2, **OPTIONS).best

    assert jax.jvp(lambda t: search(t).fun, (1.5,), (1.0,))[1] == pytest.approx(3, abs=1e-5)
    assert jax.grad(lambda t: search(t).fun)(1.5) == pytest.approx(3, abs=1e-5)
    with pytest.raises(NotImplementedError):
        jax.grad(lambda t: search(t).x[0])(1.5)


@pytest.mark.parametrize("runs", [None, 3])
@pytest.mark.thorough
def test_a_gradient_before_convergence_warns(runs):
    def gradient(**options):
        return jax.grad(lambda t: solve(t, runs=runs, **options).fun.sum())(THETA)

    with pytest.warns(UserWarning, match="has not converged.*polish=True"):
        gradient(polish=False, budget=100)
    with warnings.catch_warnings(action="error"):
        gradient()
        gradient(bounds=np.array([(-5, 0.2), (-5, 5), (-5, 5)]))


def test_the_gradient_of_fun_needs_no_derivative_in_x():
    def f(x, t):
        return jax.pure_callback(np.abs, x[0], x[0], vmap_method="expand_dims") + t**2

    search = lambda t: minimize(f, [(-1, 1)], args=(t,), algorithm="de", budget=60).fun  # noqa: E731
    assert jax.grad(search)(1.5) == 3


def test_the_projected_gradient_tells_how_far_a_search_has_converged():
    rough = solve(THETA, polish=False, budget=100, runs=3)
    slopes = np.abs(rough.x @ A - THETA).max(axis=1)
    assert_allclose(rough.projected_gradient, slopes)
    assert_allclose(rough.best.projected_gradient, slopes[rough.fun.argmin()])
    on_a_bound = jax.jit(
        lambda t: solve(t, np.array([(-5, 0.2), (-5, 5), (-5, 5)])).projected_gradient
    )
    assert on_a_bound(THETA) < 1e-6
    assert (
        minimize(jaxmh.blackbox(np.sum), BOX, algorithm="de", budget=9).projected_gradient is None
    )


def test_gradients_need_no_memory_for_the_budget():
    def bytes_for(budget):
        gradient = jax.jit(jax.grad(lambda t: solve(t, budget=budget, polish=False).x.sum()))
        return gradient.lower(THETA).compile().memory_analysis().temp_size_in_bytes

    assert bytes_for(10**9) <= 1.1 * bytes_for(10**3)


def test_one_vmap_solves_a_thousand_problems_with_everything_traced():
    def one(seed, centre, rate):
        box = Box(centre - 2, centre + jnp.ones(2))
        de = DE(population=10, crossover_rate=rate)
        f = lambda x, c: jnp.sum((x - c) ** 2)  # noqa: E731
        return minimize(
            f,
            box,
            args=(centre,),
            seed=seed,
            x0=jnp.full(2, centre + 1),
            algorithm=de,
            budget=600,
            target=1e-6 * rate,
        )

    centres = jnp.linspace(-9, 9, 1_000)
    r = jax.jit(jax.vmap(one))(jnp.arange(1_000), centres, jnp.linspace(0.2, 0.9, 1_000))
    assert np.median(np.abs(r.x - centres[:, None])) < 1e-3
    assert len(np.unique(r.nfev)) > 5


def test_under_scan_and_with_constants_only():
    _, scanned = lax.scan(
        lambda _, seed: (None, solve(THETA, seed=seed, polish=False).fun), None, jnp.arange(2)
    )
    eager = [solve(THETA, seed=seed, polish=False).fun for seed in range(2)]
    assert_allclose(scanned, eager, rtol=1e-12)
    assert_allclose(jax.jit(lambda: solve(THETA, polish=False).fun)(), eager[0], rtol=1e-12)


def test_a_search_is_saved_restored_and_continued_to_the_same_bits(tmp_path):
    search = Search(quadratic, BOX, args=(THETA,), algorithm=DE(population=12), budget=800)

    @jax.jit
    def advance(search, state):
        return lax.scan(lambda s, _: (search.step(s), None), state, length=40)[0]

    half = advance(search, search.init(jax.random.key(0)))
    leaves, structure = jax.tree.flatten(half)
    np.savez(tmp_path / "state.npz", *leaves)
    restored = jax.tree.unflatten(structure, list(np.load(tmp_path / "state.npz").values()))
    end, resumed = advance(search, half), advance(search, restored)
    assert (search.done(half), search.done(end)) == (False, True)
    assert search.result(half).status == jaxmh.Status.RUNNING
    assert jax.tree.all(jax.tree.map(np.array_equal, search.result(end), search.result(resumed)))
    assert_allclose(search.result(end).history, solve(THETA, polish=False).history, rtol=1e-12)
