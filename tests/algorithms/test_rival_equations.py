"""One step of each usual rival beside its paper's equations, and whole runs beside peers."""

import numpy as np
import pytest
from scipy import special, stats

from jaxmh import algorithms, minimize, problems
from jaxmh.algorithms import Random
from tests.algorithms.stepping import (
    LOWER,
    WIDTH,
    f,
    normal,
    pick_other,
    population,
    propose,
    run_at,
    update,
)

N = 12
MEMBERS = population(N)
X, FUN, BEST, RUN = *map(np.asarray, MEMBERS), np.asarray(MEMBERS.best().x), run_at(MEMBERS)


def begun(name, **settings):
    algorithm = algorithms.get(name, population=N, **settings)
    return algorithm, algorithm.init(MEMBERS, None, RUN)


def mantegna(draws, index=1.5):
    ratio = special.gamma(1 + index) * np.sin(np.pi * index / 2)
    ratio /= special.gamma((1 + index) / 2) * index * 2 ** ((index - 1) / 2)
    return ratio ** (1 / index) * normal(*draws[:2]) / abs(normal(*draws[2:4])) ** (1 / index)


def test_levy_steps_have_the_tail_of_their_index():
    sizes = np.abs(Random(np.uint64(1)).levy(400_000, 1.2))
    assert np.log10((sizes > 10).mean() / (sizes > 100).mean()) == pytest.approx(1.2, abs=0.05)


def test_abc():
    abc, state = begun("abc", limit=2)
    proposal, (roulette, partners, changed, phi) = propose(abc, state, RUN, phase=1)
    sources = np.searchsorted(np.cumsum(1 / (1 + FUN)), roulette[:, 0] * np.sum(1 / (1 + FUN)))
    expected = X[sources]
    for row, i in enumerate(sources):
        j = int(3 * changed[row, 0])
        expected[row, j] += (2 * phi[row, 0] - 1) * (
            X[i, j] - X[pick_other(partners[row], N, i), j]
        )
    np.testing.assert_allclose(proposal.x, expected)

    new, _ = update(abc, state, proposal, RUN, phase=1)
    values = f(expected.clip(LOWER, LOWER + WIDTH))
    least = np.array([values[sources == i].min(initial=np.inf) for i in range(N)])
    np.testing.assert_allclose(new.members.fun, np.minimum(FUN, least))
    assert (
        new.failures.tolist()
        == np.where(least < FUN, 0, np.bincount(sources, minlength=N)).tolist()
    )

    for failures, leaves in ((2, False), (3, True)):
        tired = state._replace(failures=np.int32(failures * np.eye(N)[5]))
        assert propose(abc, tired, RUN, phase=2)[0].live == leaves
    scout = propose(abc, tired, RUN, phase=2)[0]
    new, _ = update(abc, tired, scout, RUN, phase=2)
    assert (
        np.array_equal(new.members.x, np.insert(np.delete(X, 5, 0), 5, scout.x, 0))
        and not new.failures.any()
    )


def test_cuckoo():
    cuckoo, state = begun("cuckoo")
    proposal, draws = propose(cuckoo, state, RUN)
    np.testing.assert_allclose(
        proposal.x, X + 0.01 * mantegna(draws) * normal(*draws[4:]) * (X - BEST)
    )
    proposal, (a, b, coins, r) = propose(cuckoo, state, RUN, phase=1)
    np.testing.assert_allclose(
        proposal.x, X + (coins >= 0.25) * r * (X[a.argsort()] - X[b.argsort()])
    )


def test_woa():
    woa, state = begun("woa")
    proposal, ((r, c, turn, p), others) = propose(woa, state, RUN)
    for i, x in enumerate(X):
        a, turns = 1.8 * (2 * r[i] - 1), 2 * turn[i] - 1
        leader = BEST if abs(a) < 1 else X[int(others[i] * N)]
        spiral = abs(BEST - x) * np.exp(turns) * np.cos(2 * np.pi * turns) + BEST
        np.testing.assert_allclose(
            proposal.x[i], leader - a * abs(2 * c[i] * leader - x) if p[i] < 0.5 else spiral
        )
    assert np.any(update(woa, state, proposal, RUN)[0].fun > FUN)


def test_sca():
    sca, state = begun("sca")
    proposal, (angle, weight) = propose(sca, state, RUN)
    np.testing.assert_allclose(
        proposal.x, X + 1.8 * np.sin(2 * np.pi * angle) * abs(2 * weight * BEST - X)
    )
    assert np.any(update(sca, state, proposal, RUN)[0].fun > FUN)


def test_hho():
    (hho, state), seen = begun("hho"), set()
    for seed in range(4):
        proposal, ((start, coin, r1, r2), others) = propose(hho, state, RUN, seed=seed)
        for i, x in enumerate(X):
            e, j, y = 1.8 * (2 * start[i, 0] - 1), 2 * r1[i], X[int(others[i] * N)]
            moves = {
                (2, True): y - r1[i] * abs(y - 2 * r2[i] * x),
                (2, False): BEST - X.mean(0) - r1[i] * (LOWER + r2[i] * WIDTH),
                (1, True): BEST - x - e * abs(j * BEST - x),
                (0, True): BEST - e * abs(BEST - x),
                (1, False): BEST - e * abs(j * BEST - x),
                (0, False): BEST - e * abs(j * BEST - X.mean(0)),
            }
            seen.add(move := (min(2, int(2 * abs(e))), coin[i, 0] >= 0.5))
            np.testing.assert_allclose(proposal.x[i], moves[move])
            assert proposal.memo[i] == (move in ((0, False), (1, False)))
    assert len(seen) == 6
    new, _ = update(hho, state, proposal, RUN, values=FUN + 1)
    np.testing.assert_allclose(new.members.fun, FUN + ~proposal.memo)
    again, (scale, *draws) = propose(hho, new, RUN, phase=1)
    np.testing.assert_allclose(again.x, new.dives + 0.01 * scale * mantegna(draws))
    assert np.array_equal(again.live, proposal.memo)


def test_tlbo():
    tlbo, state = begun("tlbo")
    proposal, (coins, r) = propose(tlbo, state, RUN)
    np.testing.assert_allclose(proposal.x, X + r * (BEST - (1 + (coins < 0.5)) * X.mean(0)))
    proposal, (partners, r) = propose(tlbo, state, RUN, phase=1)
    for i, j in enumerate(pick_other(u, N, i) for i, u in enumerate(partners)):
        np.testing.assert_allclose(
            proposal.x[i], X[i] + r[i] * (X[j] - X[i] if FUN[j] < FUN[i] else X[i] - X[j])
        )


@pytest.mark.thorough
def test_abc_does_as_pygmos_does():
    pygmo = pytest.importorskip("pygmo")
    peer = [
        pygmo.algorithm(pygmo.bee_colony(40, limit=125, seed=s))
        .evolve(pygmo.population(pygmo.rastrigin(5), 25, seed=s))
        .champion_f[0]
        for s in range(40)
    ]
    ours = minimize(problems.get("rastrigin", 5), algorithm="abc", budget=2_025, runs=40).fun
    assert stats.mannwhitneyu(peer, ours).pvalue > 0.001


def test_rdex_accepts_its_trials_as_if_in_turn():
    rdex = algorithms.RDEx(population=N)
    state = rdex.init(MEMBERS, None, RUN)._replace(pointer=np.int32(9))
    for seed in range(5):
        proposal, _ = propose(rdex, state, run := run_at(MEMBERS, spent=0), seed=seed)
        values = np.random.default_rng(seed).uniform(0, FUN.max(), N)
        front, elite, pointer = np.sort(FUN), list(FUN), 9
        for target, value in zip(proposal.memo.target, values, strict=True):
            if value <= front[target]:
                front[pointer], pointer = value, (pointer + 1) % N
                elite.append(value)
        new, _ = update(rdex, state, proposal, run, values=values)
        assert np.array_equal(new.members.fun, front) and new.pointer == pointer
        assert np.array_equal(new.elite.fun, np.sort(elite)[:N])
        assert new.success_rate == pytest.approx(len(elite) / N - 1)
