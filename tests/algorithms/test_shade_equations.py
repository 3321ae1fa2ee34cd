"""A generation of each SHADE variant against its authors' equations, from the same draws."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxmh import algorithms as alg
from jaxmh.algorithms import Trial
from tests.algorithms.stepping import (
    LOWER,
    UPPER,
    WIDTH,
    cauchy,
    crossed,
    f,
    lehmer,
    normal,
    pick,
    pick_other,
    population,
    redrawn,
    run_at,
    taped,
)

N, ARCHIVED = 16, 5
MEMBERS = population(N)
X, FUN = map(np.asarray, MEMBERS.take(np.argsort(MEMBERS.fun)))
ARCHIVE = np.asarray(population(ARCHIVED, 1).x)
POOL = np.vstack([X, ARCHIVE])
SCALES, RATES = np.linspace(0.2, 0.8, 5), np.linspace(0.9, 0.3, 5)
GAINS = np.where(np.arange(N) % 3 == 1, np.arange(N) + 1.0, 0)
STAGES = pytest.mark.parametrize("t", [0.1, 0.22, 0.3, 0.45, 0.55, 0.9])  # of the budget


def generation(algorithm, t, **changes):
    """A state with a part-filled archive and unequal memories, its proposal, and the draws."""
    run = run_at(MEMBERS, iteration=20, spent=round(1_000 * t))
    state, _ = taped(algorithm.init, MEMBERS, run=run)
    entries = state.archive.entries._replace(x=np.pad(ARCHIVE, ((0, 3 * N - ARCHIVED), (0, 0))))
    scales, rates = state.memory
    memory = state.memory._replace(
        scales=scales._replace(means=np.resize(SCALES, scales.means.shape)),
        rates=rates and rates._replace(means=RATES),
    )
    state = state._replace(
        archive=state.archive._replace(entries=entries, size=np.int32(ARCHIVED)),
        memory=memory,
        **changes,
    )
    return state, run, *taped(algorithm.propose, state, run=run, seed=int(100 * t))


def judged(algorithm, state, run, proposal, gains=GAINS):
    trial = Trial(proposal.x, np.where(gains > 0, FUN - gains, 1e9), proposal.memo)
    return taped(algorithm.update, state, trial, run=run)[0]


def halfway(u, parent):
    return np.where(u < LOWER, (LOWER + parent) / 2, np.where(u > UPPER, (UPPER + parent) / 2, u))


def pick_by_rank(u, count, pressure, *taken):
    left = [k for k in range(count) if k not in taken]
    cumulative = np.cumsum(np.exp(-pressure * np.array(left) / count))
    return left[np.searchsorted(cumulative / cumulative[-1], u)]


def standard_difference(i, one, other):
    r1 = pick_other(one[i], N, i)
    return X[r1] - POOL[pick_other(other[i], N + ARCHIVED, i, r1)]


@STAGES
def test_jso(t):
    jso = alg.JSO(population=N)
    state, run, proposal, draws = generation(jso, t)
    slot, u, g1, g2, best, one, other, forced, coins = draws
    slot = (slot * 5).astype(int)
    scale = cauchy(u, np.where(slot == 4, 0.9, SCALES[slot])).clip(max=0.7 if t < 0.6 else 1)
    rate = np.where(slot == 4, 0.9, RATES[slot]) + 0.1 * normal(g1, g2)
    rate = rate.clip(0.7 if t < 0.25 else 0.6 if t < 0.5 else 0, 1)
    pull = 0.7 if t < 0.2 else 0.8 if t < 0.4 else 1.2
    for i in range(N):
        pbest = X[pick_other(best[i], 4, i if t < 0.5 else None)]
        v = X[i] + scale[i] * (pull * (pbest - X[i]) + standard_difference(i, one, other))
        assert_allclose(
            proposal.x[i], halfway(crossed(X[i], v, rate[i], forced[i], coins[i]), X[i])
        )

    after, size = judged(jso, state, run, proposal), round(N + (4 - N) * t)
    assert_allclose(
        after.memory.scales.means, [(SCALES[0] + lehmer(scale, GAINS)) / 2, *SCALES[1:]]
    )
    assert_allclose(after.memory.rates.means, [(RATES[0] + lehmer(rate, GAINS)) / 2, *RATES[1:]])
    assert (after.size, after.extra) == (size, max(2, round(0.25 * (1 - t / 2) * size)))
    assert after.archive.size == min(size, ARCHIVED + 5)


def test_shade():
    shade = alg.SHADE(population=N, memory=5, elite_share=0.5)
    state, run, proposal, draws = generation(shade, 0.5)
    slot, u, g1, g2, p, best, one, other, forced, coins = draws
    slot, p = (slot * 5).astype(int), 2 / N + p * (0.5 - 2 / N)
    scale, rate = (
        cauchy(u, SCALES[slot]).clip(max=1),
        (RATES[slot] + 0.1 * normal(g1, g2)).clip(0, 1),
    )
    for i in range(N):
        pbest = pick(best[i], X[: round(p[i] * N)])
        v = X[i] + scale[i] * (pbest - X[i] + standard_difference(i, one, other))
        assert_allclose(
            proposal.x[i], halfway(crossed(X[i], v, rate[i], forced[i], coins[i]), X[i])
        )

    after = judged(shade, state, run, proposal)
    assert_allclose(after.memory.scales.means[0], lehmer(scale, GAINS))
    assert_allclose(after.memory.rates.means[0], np.average(rate, weights=GAINS))
    assert after.size == N


def test_jade():
    jade, run = alg.JADE(population=N), run_at(MEMBERS)
    state = taped(jade.init, MEMBERS, run=run)[0]._replace(memory=np.array([0.4, 0.7]))
    proposal, (u, g1, g2, best, one, other, forced, coins) = taped(jade.propose, state, run=run)
    scale, rate = cauchy(u, 0.4).clip(max=1), (0.7 + 0.1 * normal(g1, g2)).clip(0, 1)
    for i in range(N):
        r1 = pick_other(one[i], N, i)
        v = X[i] + scale[i] * (
            pick(best[i], X[:2]) - X[i] + X[r1] - X[pick_other(other[i], N, i, r1)]
        )
        assert_allclose(
            proposal.x[i], halfway(crossed(X[i], v, rate[i], forced[i], coins[i]), X[i])
        )

    won = GAINS > 0
    means = np.array([np.sum(scale[won] ** 2) / np.sum(scale[won]), rate[won].mean()])
    assert_allclose(judged(jade, state, run, proposal).memory, 0.9 * state.memory + 0.1 * means)
    tied = taped(jade.update, state, Trial(proposal.x, FUN, proposal.memo), run=run)[0]
    assert_allclose(jade.members(tied).x, X)
    assert tied.memory.tolist() == [0.4, 0.7] and tied.archive.size == 0


def sorted_rates(slot, g1, g2):
    return np.sort((RATES[(slot * 5).astype(int)] + 0.1 * normal(g1, g2)).clip(0, 1))


def nl_mutant(i, scale, elites, archive_rate, best, one, coin, entry, ranked):
    pbest = pick_other(best[i], max(2, int(elites)), i)
    r1 = pick_other(one[i], N, pbest)
    z = X[pick_by_rank(ranked[i], N, 1, i, pbest, r1)]
    z = pick(entry[i], ARCHIVE) if coin[i] < archive_rate else z
    return X[i] + scale * (X[pbest] - X[i] + X[r1] - z)


@pytest.mark.parametrize("t", [0.1, 0.3, 0.55, 0.6, 0.7, 0.8, 0.9])
def test_nl_shade_rsp(t):
    rsp = alg.NLSHADERSP(population=N, memory=5)
    state, run, proposal, draws = generation(rsp, t, extra=np.array(0.7))
    slot, g1, g2, kind, u, *donors, start, length, forced, coins, again = draws
    rate, scale = sorted_rates(slot, g1, g2), cauchy(u, SCALES[(slot * 5).astype(int)])
    for i in range(N):
        v = nl_mutant(i, min(1, scale[i]), (0.2 + 0.2 * t) * N, 0.7, *donors)
        trial = crossed(X[i], v, 2 * (t + i / 1_000) - 1, forced[i], coins[i])
        if kind < 0.5:  # k further coordinates are copied with probability CR^k
            further = np.arange(3) - int(start[i] * 3)
            trial = np.where((further >= 0) & (1 - length[i] <= rate[i] ** abs(further)), v, X[i])
        assert_allclose(proposal.x[i], redrawn(trial, again[i]))

    after, used = judged(rsp, state, run, proposal), (donors[2] < 0.7) & (GAINS > 0)
    archive, plain = (GAINS / FUN)[used].mean(), (GAINS / FUN)[~used].mean()
    assert_allclose(after.extra, np.clip(archive / (archive + plain), 0.1, 0.9))
    assert_allclose(
        [after.memory.scales.means[0], after.memory.rates.means[0]],
        [scale[-1], lehmer(rate, GAINS)],
    )
    assert after.size == round(N + (4 - N) * t ** (1 - t))
    failed = judged(rsp, state, run, proposal, 0 * GAINS)
    assert (
        failed.memory.scales.means[0],
        failed.memory.rates.means[0],
        failed.memory.rates.slot,
    ) == (0.5, 0.5, 0)


@STAGES
def test_nl_shade_lbc(t):
    lbc = alg.NLSHADELBC(population=N, memory=5, attempts=2)
    state, run, proposal, (slot, g1, g2, *attempts) = generation(lbc, t)
    rate, scale = sorted_rates(slot, g1, g2), np.zeros(N)
    for i in range(N):
        for attempt in range(2):
            u, *donors, forced, coins = attempts[8 * attempt :][:8]
            scale[i] = min(1, cauchy(u[i], pick(slot[-1 if attempt else i], SCALES)))
            v = nl_mutant(i, scale[i], (0.2 + 0.1 * t) * N, 0.5, *donors)
            trial = crossed(X[i], v, rate[i], forced[i], coins[i])
            if np.all((trial >= LOWER) & (trial <= UPPER)):
                break
        assert_allclose(proposal.x[i], halfway(trial, X[i]))

    after = judged(lbc, state, run, proposal)
    assert_allclose(
        after.memory.scales.means[0], (SCALES[0] + lehmer(scale, GAINS, 3.5 - 2 * t, 1.5)) / 2
    )
    assert_allclose(
        after.memory.rates.means[0], (RATES[0] + lehmer(rate, GAINS, 1 + t / 2, 1.5)) / 2
    )
    assert after.size == round(N + (4 - N) * t ** (1 - t))


DP = alg.SLSHADEDP(population=N, memory=5)


@STAGES
def test_s_lshade_dp(t):
    state, run, proposal, draws = generation(DP, t)
    coin, slot, u, rate, best, one, other, forced, coins = draws
    greedy, scale = coin >= 0.7, cauchy(u, SCALES[(slot * 5).astype(int)]).clip(max=1)
    for i in range(N):
        pull = greedy[i] * (pick(best[i], X[:2]) - X[i])
        v = X[i] + scale[i] * (pull + standard_difference(i, one, other))
        trial = crossed(X[i], v, rate[i] if greedy[i] and t > 0.5 else 0, forced[i], coins[i])
        assert_allclose(proposal.x[i], halfway(trial, X[i]))

    after = judged(DP, state, run, proposal)
    for means, gains in zip(
        after.memory.scales.means, (GAINS * ~greedy, GAINS * greedy), strict=True
    ):
        assert_allclose(means[0], lehmer(scale, gains) if gains.any() else SCALES[0])
    assert after.extra.favoured == (GAINS[greedy].mean() > GAINS[~greedy].mean())
    assert np.array_equal(
        after.extra.failures, ((GAINS == 0) & (t >= 0.5))[np.argsort(FUN - GAINS)]
    )


def test_s_lshade_dp_perturbs_members_that_are_stuck():
    (state, run, *_), (perturb, replace) = generation(DP, 0.8), DP.phases()[1]
    failures, stuck = np.zeros(N, np.int32), [0, 9]
    failures[[0, 4, 9]] = 101, 100, 300
    state = state._replace(extra=state.extra._replace(failures=failures))
    proposal, (anywhere, coins) = taped(perturb, state, run=run)
    blend = 0.8 * X[stuck] + 0.2 * (LOWER + anywhere[:2] * WIDTH)
    assert_allclose(proposal.x[: proposal.live], np.where(coins[:2] < 0.5, blend, X[stuck]))

    trial = Trial(proposal.x, np.array([2e3, 1e3, *[np.inf] * (N - 2)]), proposal.memo)
    after, _ = taped(replace, state, trial, run=run)
    assert_allclose(after.ranked.fun, [*np.delete(FUN, stuck), 1e3, 2e3])
    assert after.extra.failures[after.extra.failures > 0].tolist() == [100]


def test_l_srtde():
    srtde, run = alg.LSRTDE(population=N), run_at(MEMBERS, spent=100)
    state, _ = taped(srtde.init, MEMBERS, run=run)
    front, elite, size, pointer, success_rate, rates = X.copy(), X.copy(), N, 0, 0.5, np.ones(5)
    for age in range(3):
        ranking, won, gains, realised = list(np.argsort(f(front))), [], [], []
        for turn in range(size):
            proposal, draws = taped(srtde.propose, state, run=run, seed=age * N + turn)
            target, best, one, other, f1, f2, slot, g1, g2, forced, coins, again = (
                draw[0] if draw.ndim else draw for draw in draws
            )
            me = int(target * size)
            pbest = pick_other(best, max(2, int(0.7 * size * np.exp(-7 * success_rate))), me)
            r1 = ranking[pick_by_rank(one, size, 3, ranking.index(pbest))]
            r2 = pick_other(other, size, pbest, r1)
            scale = 0.4 + 0.25 * np.tanh(5 * success_rate) + 0.02 * normal(f1, f2)
            rate = min(1, pick(slot, rates) + 0.05 * normal(g1, g2))
            v = front[me] + scale * (elite[pbest] - front[me] + front[r1] - elite[r2])
            u = redrawn(crossed(front[me], v, rate, forced, coins), again)
            assert_allclose(proposal.x[0], u)
            if f(u) <= f(front[me]):
                front[pointer], pointer = u, (pointer + 1) % size
                won.append(u)
                gains.append(f(front[me]) - f(u))
                realised.append(crossed(0, 1, rate, forced, coins).mean())
            trial = Trial(proposal.x, f(u[None]), proposal.memo)
            state, _ = taped(srtde.update, state, trial, run=run)
        success_rate, size = len(won) / size, int(N + (4 - N) * 0.1)
        front, pointer = front[np.sort(np.argsort(f(front))[:size])], pointer % size
        elite = np.array(sorted([*elite, *won], key=f)[:size])
        rates[age] = (rates[age] + lehmer(np.array(realised), np.array(gains))) / 2
        assert_allclose(state.rates.means, rates)
        assert_allclose(state.elite.x[:size], elite)


@pytest.mark.parametrize(("t", "tolerance"), [(0.1, 1e-12), (0.5, 30.0), (0.9, 5.0)])
def test_j2020(t, tolerance):
    """Three cycles. The wide tolerances make both populations restart."""
    j2020, run = alg.J2020(population=N, tolerance=tolerance), run_at(MEMBERS, spent=1_000 * t)
    state, _ = taped(j2020.init, MEMBERS, run=run)
    (x, fun), controls = map(np.array, MEMBERS), np.tile([0.5, 0.9], (N, 1))
    big, small, best, age = [*range(12)], [*range(12, N)], fun.argmin(), 0
    turns = small * 6 + (big + small * 7) * 2
    for turn, i in enumerate(turns[:-1]):
        proposal, (base, one, other, new, coin, forced, coins) = taped(
            j2020.propose, state, run=run, seed=turn
        )
        bases, pool = ([*big, 12], big + small[: 1 + int(3 * t)]) if i in big else (small, small)
        r1 = pick(base[0], (k for k in bases if k != i or (i in big and i != best)))
        r2 = pick(one[0], (k for k in pool if k not in (i, r1)))
        r3 = pick(other[0], (k for k in pool if k not in (i, r1, r2)))
        fresh = [0.01, 0] + new * [1.1, 1] if i in big else [0.17, 0.1] + new * [1.1, 0.7]
        scale, rate = np.where(coin < 0.1, fresh, controls[i])
        u = crossed(x[i], x[r1] + scale * (x[r2] - x[r3]), rate, forced[0], coins[0])
        assert_allclose(proposal.x[0], LOWER + (u - LOWER) % WIDTH)

        u = proposal.x[0]
        rival = np.linalg.norm(x[big] - u, axis=1).argmin() if i in big else i
        best, age = (rival, 0) if f(u) < fun[best] else (best, age + (i in big))
        if f(u) <= fun[rival]:
            x[rival], fun[rival], controls[rival] = u, f(u), (scale, rate)
        trial = Trial(proposal.x, f(proposal.x), proposal.memo)
        state, draws = taped(j2020.update, state, trial, run=run, seed=turn)

        near, following, restarted = abs(fun - fun[best]) < tolerance, turns[turn + 1], []
        if following == 0 and (near[big].sum() > 3 or age > 100):
            restarted, age = big, 0
        elif i == big[-1] and best in small and near[small].sum() > 2:
            restarted = [k for k in small if k != best]
        elif i == big[-1] and best in big:
            x[12], fun[12], best = x[best], fun[best], 12
        for k in restarted:
            x[k], fun[k], controls[k] = LOWER + draws[0][k] * WIDTH, np.inf, (0.5, 0.9)
        best = fun.argmin() if best in restarted else best
        for found, expected in zip(
            (*state.members, state.controls), (x, fun, controls), strict=True
        ):
            assert_allclose(found, expected)
