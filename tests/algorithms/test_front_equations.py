"""The orderings of the algorithms for fronts, beside moocore, pymoo and plain NumPy."""

import jax
import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance
from pymoo.util.ref_dirs import get_reference_directions

import jaxmh
from jaxmh.algorithms.fronts import maximin, nsga
from jaxmh.analysis.indicators import of_front

SIZE, SEEDS = 30, st.integers(0, 10**6)
_fronts_of = jax.jit(lambda values: nsga.fronts_of(values, SIZE))
_maximin = jax.jit(lambda values: maximin.maximin_order(values, np.zeros(SIZE), SIZE))


@given(SEEDS)
def test_fronts_are_moocores_and_copies_go_last(seed):
    values = np.random.default_rng(seed).integers(0, 5, (SIZE, 3)).astype(float)
    firsts = np.unique(values, axis=0, return_index=True)[1]
    wanted, ranks = np.full(SIZE, SIZE), moocore.pareto_rank(values[firsts])
    wanted[firsts] = ranks - ranks.min()
    assert _fronts_of(values).tolist() == wanted.tolist()


def test_crowding_is_pymoos():
    values, fronts = np.random.default_rng(0).uniform(size=(SIZE, 3)), np.arange(SIZE) % 2
    own = jax.jit(nsga.crowding)(values, fronts)
    for rows in (fronts == 0, fronts == 1):  # pymoo takes the mean over the objectives
        np.testing.assert_allclose(own[rows] / 3, calc_crowding_distance(values[rows]))


def test_the_directions_are_das_and_denniss():
    theirs = get_reference_directions("das-dennis", 3, n_partitions=12)
    own = nsga.directions_of(3, 100)
    assert sorted((own / own.sum(1, keepdims=True)).round(9).tolist()) == theirs.round(9).tolist()


@given(SEEDS)
def test_each_survivor_adds_most_to_those_before(seed):
    values = np.random.default_rng(seed).uniform(size=(SIZE, 2)) * [1e-9, 1e9]
    front = moocore.filter_dominated(values)
    z = (values - values.min(axis=0)) / np.ptp(front if len(front) > 1 else values, axis=0)
    rows, scores = np.asarray(_maximin(values)), np.full(SIZE, np.inf)
    assert sorted(rows) == list(range(SIZE))
    for place, row in enumerate(rows):
        scores = scores if scores[rows[place:]].any() else np.full(SIZE, np.inf)
        assert scores[row] >= scores[rows[place:]].max() * (1 - 1e-4)
        scores = np.minimum(scores, (np.maximum(z[row] - z, 0) ** 2).sum(axis=1))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "pymoos"), [("maximin", 0.569), ("nsga2", 0.531), ("nsga3", 0.559)]
)
def test_dtlz2_in_float32_is_solved_as_well_as_pymoo_does(name, pymoos):
    """The cosine of π/2 is negative in float32, which makes barely undominated points."""

    def f(x):
        c, s = jax.numpy.cos(x[:2] * np.pi / 2), jax.numpy.sin(x[:2] * np.pi / 2)
        return (1 + ((x[2:] - 0.5) ** 2).sum()) * jax.numpy.array([c[0] * c[1], c[0] * s[1], s[0]])

    with jax.enable_x64(False):
        front = jaxmh.pareto(f, [(0, 1)] * 12, algorithm=name, budget=25_000)
    assert of_front(front.thinned(100).fun, np.zeros(3), np.ones(3))[0] > pymoos - 0.005
