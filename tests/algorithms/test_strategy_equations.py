"""Each strategy beside its equations in NumPy, on the points that it asks for."""

import jax.numpy as jnp
import numpy as np
import pytest

from jaxmh import AskTell, algorithms, minimize
from jaxmh.algorithms.strategies.planning import coloured

D, SIZE, SPREAD = 30, 12, 0.5
WEIGHTS = np.log(6.5) - np.log(np.arange(1, 7))
WEIGHTS /= WEIGHTS.sum()
MASS = 1 / (WEIGHTS**2).sum()


def f(x):
    return (np.arange(1, D + 1) * x**2).sum(axis=-1)


def generations(name, count=20, **settings):
    """Each generation's points, best first; with the state after it, and the z of each point."""
    algorithm = algorithms.get(name, population=SIZE, **settings)
    search = AskTell(x0=np.ones(D), spread=SPREAD, algorithm=algorithm, budget=1_001)
    search.tell(f(search.ask()))
    for t in range(count):
        x, memo = search.ask(), search._jobs.chunk.whole_batch().memo
        search.tell(f(x))
        yield t, x, f(x).argsort(), search._jobs.chunk.state.inner, memo


def agree(state, mean, sigma):
    np.testing.assert_allclose(state.mean, mean, rtol=1e-7, atol=1e-9)
    np.testing.assert_allclose(state.sigma, sigma, rtol=1e-7)


def test_sep_cma_es():
    m, sigma, c, ps, pc = np.ones(D), SPREAD, np.ones(D), 0, 0
    cs, cc, chi = (
        (MASS + 2) / (D + MASS + 3),
        4 / (D + 4),
        D**0.5 * (1 - 1 / (4 * D) + 1 / (21 * D**2)),
    )
    cv = 2 / (MASS * (D + 2**0.5) ** 2) + (1 - 1 / MASS) * (2 * MASS - 1) / ((D + 2) ** 2 + MASS)
    cv *= (D + 2) / 3
    for t, x, order, state, z in generations("sep-cma-es"):
        np.testing.assert_allclose(x, m + sigma * c**0.5 * z, atol=1e-8)
        y = (x[order[:6]] - m) / sigma
        m = m + sigma * WEIGHTS @ y
        ps = (1 - cs) * ps + (MASS * cs * (2 - cs)) ** 0.5 * WEIGHTS @ y / c**0.5
        h = np.linalg.norm(ps) / (1 - (1 - cs) ** (2 * (t + 1))) ** 0.5 < (1.4 + 2 / (D + 1)) * chi
        pc = (1 - cc) * pc + h * (MASS * cc * (2 - cc)) ** 0.5 * WEIGHTS @ y
        c = (1 - cv) * c + cv / MASS * pc**2 + cv * (1 - 1 / MASS) * WEIGHTS @ y**2
        sigma *= np.exp(cs / (1 + cs) * (np.linalg.norm(ps) / chi - 1))
        agree(state, m, sigma * c**0.5)


def test_lm_ma_es():
    m, sigma, ps, vectors, cs = np.ones(D), SPREAD, 0, np.zeros((14, D)), 2 * SIZE / D
    for t, x, order, state, (z, _) in generations("lm-ma-es"):
        y, mean = np.array(z), WEIGHTS @ np.array(z)[order[:6]]
        for j, vector in enumerate(vectors[:t]):
            y = y + (np.outer(y @ vector, vector) - y) / (1.5**j * D)
        np.testing.assert_allclose(x, m + sigma * y, atol=1e-8)
        m, b = m + sigma * WEIGHTS @ y[order[:6]], SIZE / (4.0 ** np.arange(14)[:, None] * D)
        ps = (1 - cs) * ps + (MASS * cs * (2 - cs)) ** 0.5 * mean
        vectors = (1 - b) * vectors + (MASS * b * (2 - b)) ** 0.5 * mean
        sigma *= np.exp(cs / 2 * (ps @ ps / D - 1))
        agree(state, m, sigma)


def test_snes():
    m, sigma, raw = np.ones(D), SPREAD, np.maximum(0, np.log(7) - np.log(np.arange(1, 13)))
    u = raw / raw.sum() - 1 / SIZE
    for _, x, order, state, _ in generations("snes"):
        z = (x[order] - m) / sigma
        m, sigma = (
            m + sigma * (u @ z),
            sigma * np.exp((3 + np.log(D)) / (10 * D**0.5) * u @ (z**2 - 1)),
        )
        agree(state, m, sigma)


@pytest.mark.parametrize("name", ["open-es", "pgpe"])
def test_the_mirrored_strategies_with_adam(name):
    m, sigma, a, b = np.ones(D), np.full(D, SPREAD), 0, 0
    for t, x, order, state, _ in generations(name):
        e, r, progress = (
            x[::2] - m,
            order.argsort() / (SIZE - 1) - 0.5,
            (1 + SIZE * (t + 1)) / 1_000,
        )
        np.testing.assert_allclose(x[1::2], m - e, atol=1e-8)
        g = (r[::2] - r[1::2]) @ e / SIZE / (sigma**2 if name == "open-es" else 1)
        a, b = 0.9 * a + 0.1 * g, 0.999 * b + 0.001 * g**2
        step = a / (1 - 0.9 ** (t + 1)) / (b / (1 - 0.999 ** (t + 1))) ** 0.5
        m = m - 0.3 * SPREAD * 0.01**progress * step
        learned = sigma - 0.1 * (r[::2] + r[1::2]) @ (e**2 - sigma**2) / (sigma * SIZE)
        sigma = (
            SPREAD * 0.1**progress if name == "open-es" else learned.clip(0.8 * sigma, 1.2 * sigma)
        )
        agree(state, m, sigma)


def test_a_plateau_gives_no_gradient():
    r = minimize(lambda x: 0 * x[0], x0=np.ones(D), algorithm="open-es", budget=100)
    assert np.all(r.recommended.x == 1)


@pytest.mark.parametrize("name", ["cem", "icem"])
def test_the_cross_entropy_methods(name):
    m, sigma, sizes, kept = np.ones(D), SPREAD, [], np.ones((int(name == "icem"), D))
    for t, x, _, state, _ in generations(name, 5, elite_share=0.34):
        pool = np.vstack([x, kept])
        elites, sizes = pool[f(pool).argsort()[:4]], [*sizes, len(x)]
        floor = SPREAD * 1e-8 ** ((1 + sum(sizes)) / (1_000 + len(kept)))
        m, sigma = (
            0.1 * m + 0.9 * elites.mean(0),
            np.maximum(0.1 * sigma + 0.9 * elites.std(0), floor),
        )
        kept = elites[: len(kept)]
        agree(state, m, sigma)
        assert sizes[t] == ([12, 9, 8, 8, 8][t] if name == "icem" else 12)


@pytest.mark.parametrize("steps", [7, 30, 200])
def test_coloured_noise_has_its_spectrum_and_its_scale(steps):
    sizes = (np.maximum(np.arange(steps // 2 + 1), 1) / steps) ** -1.25
    counted = sizes[1:] * np.append(np.ones(len(sizes) - 2), 1 if steps % 2 else 0.5)
    # Each Fourier coefficient's mean power is 2·s², before the division by the scale.
    expected = 2 * sizes**2 / (2 / steps * np.linalg.norm(counted)) ** 2
    powers = (abs(np.fft.rfft(coloured(jnp.eye(steps), 2.5))) ** 2).sum(axis=0)
    np.testing.assert_allclose(powers, expected, rtol=1e-8)


def test_mppi():
    m = np.ones(D)
    for _, x, _, state, _ in generations("mppi", 5, temperature=40):
        weights = np.exp(-(f(x) - f(x).min()) / 40)
        m = m + weights @ (x - m) / weights.sum()
        agree(state, m, SPREAD)


# Evaluations to 1e-8 at D = 128, measured with NumPy prototypes of the papers' formulas.
@pytest.mark.parametrize(
    ("name", "shape", "expected"),
    [
        ("sep-cma-es", "sphere", 13_800),
        ("sep-cma-es", "ellipsoid", 42_400),
        ("sep-cma-es", "cigar", 28_000),
        ("snes", "sphere", 35_100),
        ("snes", "ellipsoid", 46_900),
        ("snes", "cigar", 55_600),
        ("lm-ma-es", "sphere", 12_800),
        pytest.param("lm-ma-es", "cigar", 339_000, marks=pytest.mark.slow),
    ],
)
@pytest.mark.thorough
def test_evaluation_counts(name, shape, expected):
    scales = {
        "sphere": np.ones(128),
        "ellipsoid": np.logspace(0, 6, 128),
        "cigar": np.append(1, np.full(127, 1e6)),
    }
    options = {
        "x0": np.full(128, 3.0),
        "spread": 1,
        "target": 1e-8,
        "args": scales[shape],
        "runs": 3,
    }
    r = minimize(weighted, algorithm=name, **options)
    assert np.median(r.reached_at) == pytest.approx(expected, rel=0.1)


def weighted(x, scales):
    return x**2 @ scales
