"""The adaptive DE family, CMA-ES and SNO: machinery by hand, and runs against others'."""

import os
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from jaxmh import algorithms as alg
from jaxmh import minimize, problems
from jaxmh.algorithms import Population, Random, Trial, moves
from jaxmh.algorithms.evolution.shade import nl_shade_rsp
from jaxmh.algorithms.evolution.shade.archive import Archive
from jaxmh.algorithms.operators import memory
from jaxmh.algorithms.sno.net import Net
from jaxmh.algorithms.sno.regions import Regions, of_the_best, roulette
from jaxmh.algorithms.strategies import cma_es
from tests.algorithms.stepping import population, run_at

RECORDED = pd.read_csv(
    Path(__file__).with_name("cec2022_f4_recorded.csv"), comment="#", index_col="algorithm"
)


def stream():
    return Random(jnp.uint64(5))


def test_f_is_a_cauchy_draw_given_that_it_is_positive():
    law, drawn = (
        stats.cauchy(0.2, 0.1),
        jax.jit(lambda: memory.positive_cauchy(stream(), jnp.full(20_000, 0.2)))(),
    )
    assert stats.kstest(drawn, lambda x: (law.cdf(x) - law.cdf(0)) / law.sf(0)).pvalue > 0.001


def test_donors_by_rank_follow_their_weights_and_skip_what_is_taken():
    drawn = jax.jit(
        lambda: moves.by_rank(
            stream(), jnp.int32(8), 3.0, *(jnp.full(20_000, t) for t in (5, 0, 5))
        )
    )()
    counts, left = np.bincount(drawn, minlength=8), np.array([1, 2, 3, 4, 6, 7])
    weights = np.exp(-3 * left / 8)
    assert counts[[0, 5]].sum() == 0
    assert stats.chisquare(counts[left], 20_000 * weights / weights.sum()).pvalue > 0.001


def test_the_exponential_crossover_of_nl_shade_rsp_runs_on_at_its_rate():
    crossover = nl_shade_rsp._Crossover(is_exponential=True, binomial_rate=0.0)
    run, zeros = alg.Run(np.zeros(4), np.ones(4), 1, 0, 1, None), jnp.zeros((40_000, 4))
    mask = np.asarray(jax.jit(lambda: crossover(zeros, zeros + 1, 0.6, stream(), run))())
    assert_allclose(mask.mean(axis=0), np.cumsum(0.6 ** np.arange(4)) / 4, atol=0.01)


@pytest.mark.parametrize("worse_only", [False, True])
def test_the_archive_fills_and_then_overwrites(worse_only):
    parents = Population(jnp.arange(48.0)[:, None], -jnp.arange(48.0))
    admit = jax.jit(
        lambda room: Archive.empty(50, 1).admitting(
            parents,
            (parents.fun % 2 == 0) & (parents.fun > -35),
            room,
            jnp.arange(48),
            stream(),
            worse_only,
        )
    )
    roomy, tight = admit(jnp.int32(30)), admit(jnp.int32(5))
    assert (roomy.size, tight.size) == (18, 5)
    assert roomy.entries.x[:18, 0].tolist() == list(range(0, 35, 2))
    assert 34 in tight.entries.x[:5, 0].tolist()
    assert np.array_equal(tight.entries.x[:, 0], -tight.entries.fun)


def test_a_generation_of_l_shade_by_hand():
    shade, members = alg.LSHADE(population=20), population(20)
    run = run_at(members, spent=500)
    state = jax.jit(lambda: shade.init(members, stream(), run))()
    proposal = jax.jit(lambda: shade.propose(state, stream(), run))()
    before = np.sort(members.fun)
    gain = np.where(np.arange(20) % 3 == 0, np.arange(20) + 1.0, 0)
    trial = Trial(proposal.x, jnp.asarray(np.where(gain > 0, before - gain, 1e9)), proposal.memo)
    after = jax.jit(lambda: shade.update(state, trial, stream(), run))()
    for ring, used in (
        (after.memory.scales, proposal.memo.scale),
        (after.memory.rates, proposal.memo.rate),
    ):
        assert_allclose(ring.means, [np.sum(gain * used**2) / np.sum(gain * used), *[0.5] * 5])
    assert (after.size, after.archive.size, after.memory.scales.slot) == (12, 7, 1)
    kept, best = shade.members(after), np.argsort(before - gain)[:12]
    assert_allclose(kept.fun, [*(before - gain)[best], *[np.inf] * 8])
    parents = members.x[np.argsort(members.fun)]
    assert_allclose(kept.x[:12], np.where(gain[:, None] > 0, proposal.x, parents)[best])
    assert_allclose(after.archive.entries.x[:7], parents[::3])
    assert_allclose(after.archive.entries.fun[:7], before[::3])


@pytest.mark.parametrize("name", RECORDED.index)
@pytest.mark.slow
def test_errors_match_recorded_runs_of_the_authors_code(name):
    """F4 is where the variants differ most from one another."""
    pytest.importorskip("minionpy")
    errors = (
        np.asarray(
            minimize(problems.get("cec2022/F4", 10), algorithm=name, budget=200_000, runs=6).fun
        )
        - 800
    )
    mean, std, runs = RECORDED.loc[name]
    assert (
        stats.ttest_ind_from_stats(mean, std, runs, errors.mean(), errors.std(ddof=1), 6).pvalue
        > 0.001
    )
    if reference := os.environ.get("JAXMH_REFERENCE"):
        rows = pd.read_csv(
            Path(reference, "published", "competition_runs.csv"), dtype={"setting": str}
        )
        theirs = rows.query(
            "algorithm == @name and suite == 'CEC2022' and dim == 10 and function == 4"
        )
        assert stats.mannwhitneyu(errors.round(4), theirs["error"].round(4)).pvalue > 0.001


@pytest.mark.slow
def test_l_shade_with_the_matlab_settings_matches_runs_of_that_version():
    """On this function the defaults, which are the C++ code's, do not match."""
    pytest.importorskip("minionpy")
    problem = problems.get("cec2021/F9", 20, bias=True, shift=True, rotation=True)
    matlab = alg.LSHADE(memory=5, archive_rate=1.4)
    errors = minimize(problem, algorithm=matlab, budget=1_000_000, runs=30).fun - problem.minimum
    # The mean and deviation of 30 runs by Biswas, Saha, De, Cobb, Das and Jalaian (MadDE, 2021).
    test = stats.ttest_ind_from_stats(401.354, 0.890, 30, errors.mean(), errors.std(ddof=1), 30)
    assert test.pvalue > 0.001


@pytest.mark.thorough
def test_cma_es_has_the_constants_and_the_pace_of_the_cma_package():
    cma = pytest.importorskip("cma")
    scales, turn = np.logspace(0, 6, 10), stats.ortho_group.rvs(10, random_state=0)

    def ellipsoid(x):
        return (turn @ (x - 1)) ** 2 @ scales

    def peer(seed):
        start = np.random.default_rng(seed).uniform(-4, 4, 10)
        return cma.CMAEvolutionStrategy(
            start, 2, {"seed": seed, "verbose": -9, "ftarget": 1e-8, "bounds": [-5, 5]}
        )

    theirs, ours = peer(1).sp, cma_es._rates(jnp.int32(10), 10, 10, active=True)
    assert_allclose(ours.weights[:5], theirs.weights[:5])
    assert_allclose(
        [ours.mass, ours.shape_path, ours.rank_one, ours.rank_mu],
        [theirs.weights.mueff, theirs.cc, theirs.c1, theirs.cmu],
    )
    counts = [peer(seed).optimize(ellipsoid).countevals for seed in (1, 2, 3)]
    r = minimize(ellipsoid, [(-5, 5)] * 10, algorithm="cma-es", budget=20_000, runs=9, target=1e-8)
    assert np.median(r.nfev) == pytest.approx(np.median(counts), rel=0.25)


MANY_FACTORS = """
import jaxmh
r = jaxmh.minimize(lambda x: x @ x, [(-5, 5)] * 30, algorithm="cma-es", budget=400, runs=1_024)
print(r.fun.size)
"""


@pytest.mark.thorough
def test_threads_that_factor_matrices_do_not_wait_for_each_other():
    assert int(subprocess.check_output([sys.executable, "-c", MANY_FACTORS], timeout=300)) == 1_024


@pytest.mark.thorough
def test_cma_es_finds_an_optimum_on_a_bound_and_restarts_out_of_local_ones():
    corner = minimize(
        lambda x: jnp.sum((x - 2) ** 2), [(-1, 1)] * 3, algorithm="cma-es", budget=2_000
    )
    assert_allclose(corner.x, 1, atol=1e-9)
    r = minimize(
        problems.get("rastrigin", 4, shift=True),
        algorithm="cma-es",
        budget=60_000,
        runs=6,
        target=1e-8,
    )
    assert np.median(r.fun) <= 1e-8


@given(st.integers(0, 10**6), st.integers(1, 5))
def test_the_nets_chains_are_those_of_a_plain_loop(seed, length):
    (x, fun), (new, values) = (map(np.array, population(size, seed + size)) for size in (16, 40))
    values[35:] = np.inf
    expected = np.full((2, 16), np.inf)
    for point, value in zip(new, values, strict=True):
        for k, p in enumerate(np.argsort(np.linalg.norm(x - point, axis=1))[:length]):
            if fun[p] < value:
                break
            expected[min(k, 1), p] = min(expected[min(k, 1), p], value)
    found = jax.jit(Net.attractors, static_argnums=3)(
        Net(Population(x, fun), np.zeros(16)), Population(new, values), length, 5, x[0]
    )
    assert np.array_equal([claimant.fun for claimant in found], expected)


def test_expected_values_and_the_roulette_by_hand():
    regions = Regions.of(4, 0.5, 0.1)._replace(absence=jnp.array([1.0, 3, 5, 1]))
    values, gains = jnp.array([0.0, 9, 2, 9, 9, 9, 4, 9, 8]), jnp.zeros(9).at[8].set(7)
    expected = jax.jit(Regions.expected_values)(regions, values, gains, 0.5)
    assert_allclose(
        expected,
        np.array([0, 0.5, 1, 0]) + np.array([0, 0, 0, 1]) + 1.5 * np.array([1, 0.75, 0.5, 0]),
    )
    assert_allclose(roulette(of_the_best(expected, 0.5)), [0, 1.625 / 3.375, 1, 1])


def test_sno_has_the_specified_numbers_of_explorers():
    sizes = [
        alg.SNO()._sizes(run_at(population(4), spent=spent))[0] for spent in (100, 250, 500, 750)
    ]
    assert sizes == [108, 62, 27, 13]
