import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.extend.random import threefry_2x32
from scipy import stats

from jaxmh.core.random import Random, key_data, splitmix64, threefry2x32


def stream(seed):
    return Random.from_words(key_data(seed))


def test_splitmix64_gives_the_published_sequence():
    drawn = splitmix64(jnp.uint64(1234567), jnp.arange(3, dtype=jnp.uint64))
    assert drawn.tolist() == [6457827717110365317, 3203168211198807973, 9817491932198370423]


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [  # Random123's known answers for 13 rounds
        ((0, 0), (0, 0), (0x9D1C5EC6, 0x8BD50731)),
        ((2**32 - 1,) * 2, (2**32 - 1,) * 2, (0xFD36D048, 0x2D17272C)),
        ((0x243F6A88, 0x85A308D3), (0x13198A2E, 0x03707344), (0xBA3E4725, 0xF27D669E)),
    ],
)
def test_threefry_gives_the_published_answers(counter, key, expected):
    counter, key = jnp.array(counter, jnp.uint32), jnp.array(key, jnp.uint32)
    assert tuple(map(int, threefry2x32(key, *counter))) == expected
    assert np.array_equal(threefry2x32(key, *counter, rounds=20), threefry_2x32(key, counter))


def test_distributions(precision):
    rng = stream(0)
    uniform = rng.uniform(20_000, -1, 3)
    assert uniform.dtype == precision
    assert stats.kstest(uniform, stats.uniform(-1, 4).cdf).pvalue > 0.001
    assert stats.kstest(rng.normal(20_000), "norm").pvalue > 0.001
    assert stats.chisquare(np.bincount(rng.integers(20_000, 7), minlength=7)).pvalue > 0.001
    assert stats.binomtest(int(rng.coin(20_000, 0.1).sum()), 20_000, 0.1).pvalue > 0.001


def test_a_pair_is_uniform_on_the_square(precision):
    first, second = map(np.asarray, stream(0).pair(100_000))
    for scale in (1, 2**10):  # the leading bits, and some further down
        counts = np.histogram2d(first * scale % 1, second * scale % 1, 16, [(0, 1)] * 2)[0]
        assert stats.chisquare(counts.ravel()).pvalue > 0.001


def test_draws_lanes_forks_and_neighbouring_seeds_are_unrelated(precision):
    rng, seed = stream(0), stream(0).seed
    others = [
        rng,
        rng,
        Random(seed, 1),
        stream(1),
        stream(0).fork(0),
        stream(0).fork(1),
        stream(1).fork(0),
    ]
    draws = np.array([other.uniform(5_000) for other in others])
    assert np.abs(np.corrcoef(draws) - np.eye(len(others))).max() < 4 / np.sqrt(5_000)
    assert len(np.unique(draws)) > 0.99 * draws.size


def test_an_integer_and_its_key_are_one_seed():
    for same in (jax.random.key(7), jax.random.PRNGKey(7), jnp.asarray(7), np.int64(7)):
        assert np.array_equal(key_data(same), key_data(7))


@pytest.mark.parametrize("shape", [(), (3,), (1, 30), (7, 9), (2, 300)])
def test_a_draw_takes_the_streams_next_numbers_whatever_its_shape(shape, precision):
    size, rng = int(np.prod(shape)), stream(3)
    first, second = stream(3).pair(1_500)
    assert np.array_equal(rng.uniform(shape), first[:size].reshape(shape))
    assert np.array_equal(rng.pair(shape)[1], second[size : 2 * size].reshape(shape))
