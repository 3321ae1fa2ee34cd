"""The surrogate's model against plain NumPy, with inverses, SciPy's matrix functions and loops."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, linalg, stats

from jaxmh.algorithms import Population, Random, Surrogate, Trial
from jaxmh.algorithms.surrogate import model as gp
from tests.algorithms import stepping

RNG = np.random.default_rng(0)
COUNT, IDLE, NUGGET = 14, 3, 1e-4
X = np.vstack([np.zeros(3), RNG.uniform(-0.4, 0.4, (COUNT - 1, 3))])
METRIC = np.eye(3) + 0.3 * RNG.normal(size=(3, 3))
VALUES = np.stack([np.exp(20 * (X**2).sum(axis=1)), X[:, 0] - X[:, 1] ** 2 - 0.1], axis=1)
NEW = RNG.uniform(-0.2, 0.2, (5, 3))


def kernel(a, b, metric=METRIC):
    r = np.sqrt(5) * np.array([[np.linalg.norm(metric @ (p - q)) for q in b] for p in a])
    return (1 + r + r**2 / 3) * np.exp(-r)


def fit(y, metric=METRIC, nugget=NUGGET):
    """The mean, the weights, the variance, and the log-likelihood."""
    inverse = np.linalg.inv(kernel(X, X, metric) + nugget * np.eye(COUNT))
    mean = (inverse @ y).sum() / inverse.sum()
    variance = (y - mean) @ inverse @ (y - mean) / COUNT
    likelihood = np.linalg.slogdet(inverse)[1] / 2 - COUNT / 2 * np.log(variance)
    return mean, inverse @ (y - mean), variance, likelihood


def likeliest(y):
    y = y / np.median(abs(y))
    forms = [(y, 0)]
    forms += [
        (np.sign(y) * np.log1p(abs(y) / s), -np.log(abs(y) / s + 1).sum() - COUNT * np.log(s))
        for s in (1, 0.03)
    ]
    return max(forms, key=lambda form: fit(form[0])[3] + form[1])[0]


COLUMNS = [likeliest(VALUES[:, 0] - VALUES[:, 0].min()), likeliest(VALUES[:, 1])]


@pytest.fixture(scope="module")
def fitted():
    live, own = np.arange(COUNT + IDLE) < COUNT, gp.Kernel(jnp.array(METRIC), jnp.array(NUGGET))
    offsets, values = (jnp.pad(a, [(0, IDLE), (0, 0)]) for a in (X, VALUES))
    return own, jax.jit(lambda: gp.fitted(own, offsets, live, *gp.warped(values, live)))()


def prediction(y, pending=NEW[:0]):
    (mean, weights, variance, _), known = fit(y), np.vstack([X, pending])
    k = kernel(NEW, known)
    left = 1 - np.diag(k @ np.linalg.inv(kernel(known, known) + NUGGET * np.eye(len(known))) @ k.T)
    return mean + kernel(NEW, X) @ weights, np.sqrt(variance * left)


def test_the_promise_is_the_expected_gain_times_the_chance_of_feasibility(fitted):
    assert not np.allclose(
        COLUMNS[0] / COLUMNS[0].max(), (VALUES[:, 0] - 1) / (VALUES[:, 0] - 1).max()
    )
    (means, deviations), limits = prediction(COLUMNS[0]), prediction(COLUMNS[1])
    gains = [
        integrate.quad(lambda y, m=m, d=d: -y * stats.norm.pdf(y, m, d), m - 12 * d, 0, epsabs=0)[0]
        for m, d in zip(means, deviations, strict=True)
    ]
    wanted, is_exact = np.log(gains) + stats.norm.logcdf(0, *limits), means < 5 * deviations
    assert is_exact.sum() >= 3
    np.testing.assert_allclose(jax.jit(gp.promise)(*fitted, NEW)[is_exact], wanted[is_exact], 1e-6)


def test_pending_points_lower_the_deviation_and_leave_the_mean(fitted):
    own, model = fitted
    pending = NEW[:2] + 0.02
    for row, point in enumerate(pending, COUNT):
        model = jax.jit(gp.with_pending)(own, model, row, point)
    mean, left, _ = jax.jit(gp.predicted)(own, model, NEW)
    for n, y in enumerate(COLUMNS):
        found = mean[:, n], model.deviation[n] * np.sqrt(left)
        np.testing.assert_allclose(found, prediction(y, pending), 1e-6)


@pytest.mark.parametrize("free", [np.eye(3), np.ones((3, 3))], ids=["diagonal", "full"])
def test_learning_follows_the_likelihoods_gradient(fitted, free):
    def slope(change, log_nugget=0):
        sides = [
            (linalg.expm(h * change) @ METRIC, NUGGET * np.exp(h * log_nugget))
            for h in (1e-5, -1e-5)
        ]
        return np.mean([(fit(y, *sides[0])[3] - fit(y, *sides[1])[3]) / 2e-5 for y in COLUMNS])

    gradient = np.array([[slope(np.outer(a, b)) for b in np.eye(3)] for a in np.eye(3)])
    stretch = linalg.logm(METRIC @ METRIC.T)
    stretch -= np.trace(stretch) / 3 * np.eye(3)
    new = jax.jit(gp.learned)(*fitted, free)
    step = free * (0.05 * 3 / COUNT * gradient - 0.00025 * stretch)
    assert abs(np.linalg.eigvalsh(step)).max() < 0.3  # so that nothing is clipped
    np.testing.assert_allclose(new.metric, linalg.expm(step) @ METRIC, 1e-5)
    assert new.nugget == pytest.approx(NUGGET * np.exp(slope(np.zeros((3, 3)), 1)), rel=1e-5)


@pytest.mark.thorough
def test_its_points_keep_to_the_region_whose_radius_follows_their_success():
    surrogate, first = Surrogate(population=12, batch=2), stepping.population(12)
    run = stepping.run_at(first)
    state = surrogate.init(first, Random(np.uint64(0)), run)
    proposal = jax.jit(lambda: surrogate.propose(state, Random(jnp.uint64(1)), run))()
    metric, radius = np.asarray(proposal.memo[0].metric), 0.25 * np.sqrt(3)
    steps = (np.asarray(proposal.x) - first.best().x) / stepping.WIDTH
    lengths = np.linalg.norm(steps @ metric.T, axis=1) / np.linalg.det(metric) ** (1 / 3)
    assert np.all((lengths > 0) & (lengths <= radius * (1 + 1e-9))) and np.any(steps[0] != steps[1])

    def after(values):
        trial = Trial(*Population(proposal.x, jnp.array(values)), proposal.memo)
        return surrogate.update(state, trial, Random(np.uint64(2)), run).radius

    assert after([1e3, 1e3]) == pytest.approx(radius * 0.5 ** (0.6 * 2 / 5))
    assert after([1e3, -1.0]) == pytest.approx(np.clip(2 * lengths[1], radius, 2 * radius))
