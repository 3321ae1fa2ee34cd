import jax
import numpy as np
import pytest

from jaxmh.core.fast.ranking import argmin


@pytest.mark.parametrize("size", [1, 9, 33, 50, 257, 1_025])
def test_it_finds_the_first_least_value_as_numpy_does(size, precision):
    rng, most = np.random.default_rng(size), np.finfo(precision).max
    few = np.array([np.inf, most, 1e-30, 0.0, -0.0, -1.0, -most, -np.inf], precision)
    with_ties = few[rng.integers(0, np.arange(200)[:, None] % len(few) + 1, (200, size))]
    values = np.vstack([with_ties, rng.normal(size=(200, size)).astype(precision)])
    assert np.array_equal(jax.jit(jax.vmap(argmin))(values), values.argmin(axis=1))
