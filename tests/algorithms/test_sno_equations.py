"""Each move of Space Net Optimization against its equations, from the same draws."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxmh.algorithms import SNO, Trial
from tests.algorithms.stepping import (
    LOWER,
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

ALGORITHM = SNO(population=14, final_population=4, miners=6, final_miners=12, net_side=4)
REGION_SEARCH, NET_PULL, POINT_SEARCH, _, RECRUITING = ALGORITHM.phases()
FIRST = population(36)
EXPLORERS, MINERS, NET = np.split(np.asarray(FIRST.x), [14, 20])
CORNERS = np.array([[k, k + 1, k + 4, k + 5] for k in (0, 1, 2, 4, 5, 6, 8, 9, 10)])
RATES, SCALES = np.linspace(0.9, 0.3, 9), np.linspace(0.1, 0.7, 9)

pytestmark = pytest.mark.parametrize("t", [0.3, 0.62, 0.9])  # of the budget


def moved(phase, t):
    """A phase's proposal, its draws, and the state after it."""
    run = run_at(FIRST, spent=round(1_000 * t))
    state, _ = taped(ALGORITHM.init, FIRST, run=run)
    state = state._replace(regions=state.regions._replace(rates=RATES, scales=SCALES))
    proposal, draws = taped(phase[0], state, run=run, seed=int(100 * t))
    values = np.where(np.arange(len(proposal.x)) < proposal.live, f(proposal.x), np.inf)
    after, _ = taped(phase[1], state, Trial(proposal.x, values, proposal.memo), run=run)
    return proposal.x[: proposal.live], draws, after


def controls(region, g1, g2, u):
    """The crossover rate a and the scale b."""
    return np.clip(RATES[region] + 0.1 * normal(g1, g2), 0, 1), min(1, cauchy(u, SCALES[region]))


def top_point(u, t):
    return pick(u, NET[np.argsort(f(NET))][: round((0.7 - 0.6 * t) * 16)])


def test_region_search(t):
    trials, draws, after = moved(REGION_SEARCH, t)
    best = f(NET)[CORNERS].min(axis=1)
    expected = (2 - t) * (1 - (best - best.min()) / np.ptp(best))
    expected[np.argsort(-expected, kind="stable")[round((1 - 0.9 * t) * 9) :]] = 0
    used = []
    for i, row in enumerate(zip(*draws, strict=True)):
        spin, one, other, duel, g1, g2, u, first, second, jump, forced, coins, again = row
        region = np.searchsorted(np.cumsum(expected) / expected.sum(), spin[0])
        entrants = [int(one * 4), pick_other(other, 4, int(one * 4))]
        corners = CORNERS[region][entrants if duel < 1 - 0.9 * t else slice(4)]
        reference, (a, b) = min(NET[corners], key=f), controls(region, g1, g2, u)
        r1 = pick_other(first, 14, i)
        s, s1, s2 = EXPLORERS[[i, r1, pick_other(second, 14, i, r1)]]
        mutant = reference + b * (s1 - s2) if jump < t**2 else s + b * (reference - s2)
        assert_allclose(trials[i], redrawn(crossed(s, mutant, a, forced, coins), again))
        used.append((region, a, b))

    (regions, a, b), gains = np.transpose(used), np.maximum(f(EXPLORERS) - f(trials), 0)
    assert_allclose(after.members.fun, f(EXPLORERS) - gains)
    for region in range(9):
        own = gains * (regions == region)
        learned = (lehmer(a, own), lehmer(b, own)) if own.any() else (RATES[region], SCALES[region])
        assert_allclose((after.regions.rates[region], after.regions.scales[region]), learned)


def test_point_search(t):
    (trials, draws, after), miners = moved(POINT_SEARCH, t), MINERS.copy()
    for trial, *row in zip(trials, *(draw[:6] for draw in draws), strict=True):
        target, first, second, top, region, g1, g2, u, jump, forced, coins, again = row
        me, (a, b) = int(target * 6), controls(int(region * 9), g1, g2, u)
        r1 = pick_other(first, 6, me)
        step = b * (MINERS[r1] - MINERS[pick_other(second, 6, me, r1)])
        mutant = (top_point(top, t) if jump < t**2.5 else MINERS[me]) + step
        assert_allclose(trial, redrawn(crossed(MINERS[me], mutant, a, forced, coins), again))
        miners[me] = min(miners[me], trial, key=f)
    assert_allclose(after.miners.x[:6], miners)


def test_net_adjustment(t):
    """At the start, the arrivals are the explorers themselves."""
    trials, draws, after = moved(NET_PULL, t)
    net, pulled, everyone = NET.copy(), {}, np.vstack([EXPLORERS, MINERS])
    for arrival in EXPLORERS:
        nearest = np.argsort(np.linalg.norm(NET - arrival, axis=1))[: int(np.ceil(5 * t))]
        for place, k in enumerate(nearest):
            if f(NET[k]) < f(arrival):
                break
            if place == 0:
                net[k] = min(net[k], arrival, key=f)
            else:
                pulled[k] = min(pulled.get(k, arrival), arrival, key=f)
    assert len(trials) == len(pulled) > 0
    for trial, k, *row in zip(trials, sorted(pulled), *draws, strict=False):
        region, g1, g2, u, first, forced, coins, second, *again, toward = row
        (a, b), p, arrival = controls(int(region * 9), g1, g2, u), NET[k], pulled[k]
        z1 = int(first * 20)
        step = b * (everyone[z1] - everyone[pick_other(second, 20, z1)])
        both = [
            redrawn(crossed(p, start + step, a, forced, coins), fresh)
            for start, fresh in zip((arrival, p + b * (arrival - p)), again, strict=True)
        ]
        distances = np.linalg.norm(both - (arrival if toward < t else p), axis=1)
        assert_allclose(trial, both[distances.argmin()])
        net[k] = min(net[k], trial, key=f)
    assert_allclose(after.net.points.x, net)
    assert_allclose(after.net.gains, 0.3 * (f(NET) - f(net)))


def test_population_adjustment(t):
    recruits, (top, coins, anywhere), after = moved(RECRUITING, t)
    grown = t ** ((1 - np.sqrt(t)) / 2)
    assert (after.explorers, after.mining) == (int(14 - 10 * grown), int(6 + 6 * grown))
    assert len(recruits) == after.mining - 6
    for i, recruit in enumerate(recruits):
        y = top_point(top[i], t)
        blend = t**2 * y + (1 - t**2) * (LOWER + anywhere[i] * WIDTH)
        assert_allclose(recruit, np.where(coins[i] < 0.5, blend, y))
    assert_allclose(after.miners.x[: after.mining], [*MINERS, *recruits])
    assert_allclose(after.members.fun[: after.explorers], np.sort(f(EXPLORERS))[: after.explorers])
