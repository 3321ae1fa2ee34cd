import dataclasses

import jax
import jax.flatten_util
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from jax import lax

import jaxmh
from jaxmh import AskTell, Search, blackbox, minimize, noisy
from jaxmh.algorithms import OpenES, catalogue


@jax.tree_util.register_dataclass
@dataclasses.dataclass
class Model:
    weights: object
    width: object
    activation: object


@pytest.mark.parametrize("algorithm", ["de", "cma-es", "sep-cma-es", "bfgs"])
@pytest.mark.mostly_thorough("sep-cma-es")
@pytest.mark.mostly_slow("de", "sep-cma-es")
def test_with_no_bounds_it_goes_far_from_x0(algorithm):
    def f(model):
        assert model.width == 2 and model.activation is jnp.square
        return model.activation(model.weights - jnp.array([300, -0.5])).sum()

    r = minimize(
        f, x0=Model(np.ones(2), 2, jnp.square), spread=0.1, algorithm=algorithm, budget=8_000
    )
    np.testing.assert_allclose(r.x.weights, [300, -0.5], atol=1e-3)


@pytest.mark.parametrize("wrap", [lambda f: f, blackbox], ids=["traced", "blackbox"])
def test_a_models_keys_and_counters_are_not_searched(wrap):
    key, order = jax.random.key(3), np.array([1, 0])

    def f(model):
        return ((model.weights[model.width] - jax.random.uniform(model.activation, 2)) ** 2).sum()

    r = minimize(wrap(f), x0=Model(np.ones(2), order, key), algorithm="bfgs", budget=100)
    np.testing.assert_allclose(r.x.weights[::-1], jax.random.uniform(key, 2), atol=1e-6)
    assert r.x.activation == key and r.x.width.tolist() == [1, 0]
    with pytest.raises(TypeError, match="only the model's weights"):
        jax.jit(lambda key: minimize(f, x0=Model(np.ones(2), order, key)).fun)(key)


@pytest.mark.parametrize("algorithm", ["de", "snes"])
def test_one_infinite_side_and_the_first_points_have_the_spread(algorithm, tmp_path):
    chosen = jaxmh.algorithms.get(algorithm, population=200)
    search = AskTell(
        [(0, None), (-9, 9)], x0=[5, 1], spread=[0.1, 0.2], algorithm=chosen, budget=30_000
    )
    batches = []
    while not search.done:
        batches.append(search.ask())
        search.tell(((batches[-1] + 1) ** 2).sum(axis=1))
    first = np.vstack(batches)[:200]
    assert first[0].tolist() == [5, 1] and np.vstack(batches)[:, 0].min() >= 0
    np.testing.assert_allclose(first.std(axis=0), [0.1, 0.2], rtol=0.6)
    search.save(tmp_path / "s.npz")
    np.testing.assert_allclose(AskTell.load(tmp_path / "s.npz").result().x, [0, -1], atol=1e-3)


def jittery(x, key):
    return jnp.sum((x - 1) ** 2) + jax.random.normal(key)


@pytest.mark.parametrize(("algorithm", "common"), [(None, False), (None, True), ("de", False)])
@pytest.mark.thorough
def test_the_recommended_value_is_unbiased_and_paid_for(algorithm, common):
    r = minimize(
        noisy(jittery, common=common), [(-5, 5)] * 2, algorithm=algorithm, budget=1_000, runs=32
    )
    x, fun, stderr = r.recommended
    truth = ((x - 1) ** 2).sum(axis=1)
    z = (fun - truth) / stderr
    assert abs(z.mean()) < 3 / np.sqrt(32) and 0.6 < z.std() < 1.5
    np.testing.assert_allclose(stderr.mean(), 1 / np.sqrt(50), rtol=0.1)
    assert np.all(r.nfev == 1_000) and np.all(r.fun < truth)
    assert repr(r.best).splitlines()[1].startswith("recommended.fun")


@pytest.mark.parametrize("jit", [lambda f: f, jax.jit], ids=["host", "whole"])
def test_a_batch_shares_its_noise(jit):
    f = noisy(lambda x, key: jax.random.normal(key), common=True)
    options = {
        "algorithm": OpenES(population=4),
        "budget": 60,
        "keep_trajectory": True,
        "checkpoints": [5, 9],
    }
    first, second = jit(lambda: minimize(f, [(0, 1)], **options).trajectory.fun)()
    assert np.ptp(first) == np.ptp(second) == 0 and first[0] != second[0]


def test_a_noisy_black_box_is_estimated_at_one_point():
    rng, seen = np.random.default_rng(0), []
    f = blackbox(lambda x: seen.append((x[0], x[0] ** 2 + rng.normal())) or seen[-1][1], noisy=True)
    x, fun, stderr = jaxmh.maximize(f, [(0, 3)], budget=400).recommended
    points, values = np.array(seen[-20:]).T
    assert len(seen) == 400 and np.all(points == x)
    assert (fun, stderr) == pytest.approx((values.mean(), values.std(ddof=1) / np.sqrt(20)))


def test_an_optax_optimizer_takes_the_steps_and_must_be_named_to_load(tmp_path):
    algorithm = OpenES(population=2, optimizer=optax.sgd(0.3), final_step=1)
    search = AskTell(x0=[0.0], spread=0.5, algorithm=algorithm, budget=99)
    search.tell(search.ask()[:, 0])
    search.tell(pair := search.ask()[:, 0])
    search.save(tmp_path / "s.npz")
    with pytest.raises(ValueError, match="algorithm="):
        AskTell.load(tmp_path / "s.npz")
    # The gradient is (r⁺ − r⁻)·z/(λ·σ), where the ranks are ±½ and z = x/σ.
    mean = AskTell.load(tmp_path / "s.npz", algorithm=algorithm).ask().mean()
    assert mean == pytest.approx(-0.3 * abs(pair[0]) / 0.5 / (2 * 0.5))


def test_a_solve_inside_a_scan_is_traced_once_and_warm_started():
    traces = []

    def cost(plan, position):
        traces.append(1)
        return jnp.sum((position + plan.cumsum()) ** 2)

    def act(carry, key):
        position, plan = carry
        box = jaxmh.Box(-1.0, 1.0)
        best = minimize(cost, box, x0=plan, args=position, algorithm="icem", budget=128, seed=key).x
        return (position + best[0, 0], jnp.concatenate([best[1:], best[-1:]])), None

    keys = jax.random.split(jax.random.key(0), 12)
    (end, _), _ = lax.scan(act, (jnp.asarray(5.0), jnp.zeros((5, 1))), keys)
    assert abs(end) < 0.3 and len(traces) == 1


def unrolled(algorithm, theta, x0):
    def f(x, theta):
        return jnp.sum((x - theta) ** 2)

    search = Search(f, [(-4, 4)] * 2, algorithm=algorithm, args=theta, x0=x0, budget=500)
    r = search.result(lax.scan(lambda s, _: (search.step(s), None), search.init(3), length=4)[0])
    return r.fun + jnp.sin(r.recommended.x).sum()


@pytest.mark.parametrize(
    "name",
    [
        name
        if name in ("mppi", "cem", "open-es", "pso")
        else pytest.param(name, marks=pytest.mark.slow)
        for name in catalogue.DIFFERENTIABLE
    ],
)
@pytest.mark.mostly_thorough("mppi")
def test_gradients_through_the_steps_match_finite_differences(name):
    algorithm = jaxmh.algorithms.get(name, population=20)
    # Each setting is moved off any limit of its range.
    inputs = jax.tree.map(
        lambda a: jnp.asarray(a * 0.93 + 0.01),
        (algorithm, np.array([1, -2.0]), np.array([0.5, -1.5])),
    )
    flat, rebuild = jax.flatten_util.ravel_pytree(inputs)
    both = jax.jit(jax.value_and_grad(lambda flat: unrolled(*rebuild(flat))))
    steps = 1e-6 * np.diag(flat)
    differences = [(both(flat + h)[0] - both(flat - h)[0]) / (2 * h.sum()) for h in steps]
    gradient = both(flat)[1]
    np.testing.assert_allclose(gradient, differences, rtol=1e-4, atol=1e-6)
    assert np.all(gradient[-4:-2] != 0)


def test_an_algorithm_without_such_a_gradient_says_so_only_if_it_is_needed():
    algorithm, theta = jaxmh.algorithms.RandomSearch(), jnp.ones(2)
    with pytest.raises(TypeError, match="cannot pass through the steps of random-search"):
        jax.grad(lambda t: unrolled(algorithm, t, None))(theta)
    assert jax.grad(lambda t: t[0] * lax.stop_gradient(unrolled(algorithm, t, None)))(theta)[0] != 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "bounds are required"),
        ({"bounds": [(0, np.inf)]}, "x0 and spread"),
        ({"bounds": [(0, 1)], "spread": 1}, "needs x0"),
        ({"x0": [1.0], "spread": -1}, "positive"),
        ({"x0": [np.nan]}, "outside the box"),
    ],
)
def test_a_bad_start_is_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        minimize(jnp.sum, **options)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "optimizer",
    [
        optax.lbfgs(),
        optax.polyak_sgd(),
        optax.chain(optax.adam(0.1), optax.contrib.reduce_on_plateau()),
    ],
    ids=["line search", "value", "plateau"],
)
def test_optimizers_that_need_a_value_descend(optimizer):
    algorithm = OpenES(population=16, optimizer=optimizer)
    r = minimize(lambda x: (x**2).sum(), x0=[2.0, -1.0], algorithm=algorithm, budget=2_000)
    assert r.recommended.fun < 0.5  # from 5; these take steps that do not shrink
