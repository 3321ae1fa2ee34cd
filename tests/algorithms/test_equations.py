"""Each algorithm's step against its paper's equations, worked in NumPy from the same draws."""

import math

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxmh import algorithms as alg
from tests.algorithms.stepping import (
    LOWER,
    UPPER,
    WIDTH,
    f,
    normal,
    pick,
    population,
    propose,
    run_at,
    taped,
    update,
)

SEEDS = pytest.mark.parametrize("seed", range(4))


def started(algorithm, size, **when):
    members = population(size)
    run = run_at(members, **when)
    return (
        taped(algorithm.init, members, run=run, seed=9)[0],
        run,
        np.array(members.x),
        np.array(members.fun),
    )


def test_spy():
    spy = alg.Spy(population=20, top_share=0.1, swing=2)
    state, run, x, fun = started(spy, 20, iteration=4)
    proposal, (which, u) = propose(spy, state, run)
    ranked = np.argsort(fun)
    for rank, i in enumerate(ranked):
        r = 2 * u[i] - 1
        if rank < 2:
            expected = x[i] + r * 2 / 4
        elif rank < 18:
            expected = x[i] + r * (x[pick(which[i], ranked[:rank])] - x[i])
        else:
            expected = LOWER + u[i] * WIDTH
        assert_allclose(proposal.x[i], expected)
    tied, _ = update(spy, state, proposal, run, values=fun)
    assert_allclose(tied.x, np.clip(proposal.x, LOWER, UPPER))


@pytest.mark.parametrize("strategy", ["rand/1", "best/1", "current-to-best/1"])
def test_de(strategy):
    de = alg.DE(population=8, scale=0.8, crossover_rate=0.5, strategy=strategy)
    state, run, x, fun = started(de, 8)
    proposal, (*donors, forced, coins) = propose(de, state, run)
    for i in range(8):
        taken = [i]
        for u in donors:
            taken.append(pick(u[i], (j for j in range(8) if j not in taken)))
        best = x[fun.argmin()]
        base = {"rand/1": x[taken[-1]], "best/1": best}.get(strategy, x[i] + 0.8 * (best - x[i]))
        mutant = base + 0.8 * (x[taken[1]] - x[taken[2]])
        u = np.where((coins[i] < 0.5) | (np.arange(3) == int(forced[i, 0] * 3)), mutant, x[i])
        u = np.where(u < LOWER, (LOWER + x[i]) / 2, np.where(u > UPPER, (UPPER + x[i]) / 2, u))
        assert_allclose(proposal.x[i], u)


def test_pso():
    pso = alg.PSO(
        population=6,
        inertia=0.9,
        final_inertia=0.4,
        cognitive=2,
        social=1,
        start_speed=1,
        speed_limit=0.5,
    )
    state, run, own, fun = started(pso, 6, spent=200)
    x, v = np.array(population(6, 5).x), np.array(state.velocity)
    proposal, (r1, r2) = propose(pso, state._replace(x=jnp.asarray(x)), run)
    v = np.clip(0.8 * v + 2 * r1 * (own - x) + r2 * (own[fun.argmin()] - x), -WIDTH / 2, WIDTH / 2)
    assert_allclose(proposal.x, x + v)
    after, _ = update(pso, state, proposal, run)
    assert_allclose(after.velocity, np.where((x + v < LOWER) | (x + v > UPPER), 0, v))
    assert_allclose(after.members.fun, np.minimum(fun, f(after.x)))


def test_adaptive_pso():
    pso = alg.PSO(
        population=12, adaptive=True, inertia=1.1, cognitive=1, social=1, speed_limit=None
    )
    state, run, x, fun = started(pso, 12)
    proposal, (lots, _, r2) = propose(pso, state, run)
    for i in range(12):
        neighbours = [i, *[j for j in np.argsort(lots[i]) if j != i][:2]]
        assert_allclose(
            proposal.x[i], x[i] + r2[i] * (x[min(neighbours, key=fun.__getitem__)] - x[i])
        )
    seen = []
    for _ in range(7):  # with no improvement, the inertia holds for five iterations and then halves
        state, _ = update(pso, state, proposal, run, values=fun + 1)
        seen.append((float(state.adaptation.inertia), int(state.adaptation.neighbours)))
    assert seen == [(1.1, 6), (1.1, 9), (1.1, 12), (1.1, 12), (1.1, 12), (0.55, 12), (0.275, 12)]


def test_ga_as_in_the_spy_paper():
    ga = alg.GA(
        population=10,
        elites=3,
        tournament=4,
        parents=5,
        crossover="arithmetic",
        crossover_rate=0.6,
        mutation="uniform",
        mutation_rate=0.3,
        mutation_step=1,
    )
    state, run, x, fun = started(ga, 10)
    proposal, (entrants, mates, weight, crossed, hit, step) = propose(ga, state, run)
    x = x[np.argsort(fun)]
    pool = [min((x[int(u * 10)] for u in column), key=f) for column in entrants.T]
    for i in range(7):
        p, q = pick(mates[i], pool), pick(mates[7 + i], pool)
        child = (1 - weight[i]) * p + weight[i] * q if crossed[i] < 0.6 else p
        assert_allclose(proposal.x[i], child + (hit[i] < 0.3) * (2 * step[i] - 1))
    after, _ = update(ga, state, proposal, run)
    assert_allclose(after.members.fun, np.sort([*f(x[:3]), *f(np.clip(proposal.x, LOWER, UPPER))]))


def test_ga_as_in_the_seeker_paper():
    ga = alg.GA(
        population=50,
        elites=3,
        selection="rank",
        crossover="one-point",
        crossover_rate=0.8,
        mutation="adaptive",
        mutation_step=1,
    )
    state, run, x, fun = started(ga, 50)
    proposal, (offset, shuffle, cut, *gauss) = propose(ga, state, run)
    line = np.cumsum(np.arange(1, 51) ** -0.5)
    chosen = np.array([np.argmax(line >= (k + offset) / 94 * line[-1]) for k in range(94)])
    parents, way = x[np.argsort(fun)][chosen[np.argsort(shuffle)]], normal(*gauss)
    for i in range(47):
        at = 1 + int(cut[i, 0] * 2)
        crossed = np.concatenate([parents[i, :at], parents[47 + i, at:]])
        assert_allclose(
            proposal.x[i], crossed if i < 38 else parents[i] + way[i] / np.linalg.norm(way[i])
        )


@SEEDS
def test_ihs(seed):
    ihs = alg.IHS(
        population=10,
        memory_rate=0.7,
        pitch_rate=0.2,
        final_pitch_rate=0.8,
        bandwidth=4,
        final_bandwidth=1,
        relative=False,
    )
    state, run, x, fun = started(ihs, 10, iteration=495)
    proposal, draws = propose(ihs, state, run, seed=seed)
    for d, (member, r, pitch, memory) in enumerate(np.concatenate(draws).T):
        remembered = x[int(member * 10), d] + (pitch < 0.5) * 2 * (2 * r - 1)
        assert_allclose(proposal.x[0, d], remembered if memory < 0.7 else LOWER[d] + r * WIDTH[d])
    after, _ = update(ihs, state, proposal, run, values=[-1.0])
    assert_allclose(after.fun, np.where(fun == fun.max(), -1, fun))


@pytest.mark.parametrize("horizon", [4, 7])
def test_safiro(horizon):
    safiro = alg.SAFIRO(horizon=horizon)
    state, run, x, fun = started(safiro, horizon, iteration=50)
    proposal, (coin, move, between) = propose(safiro, state, run)
    delta = math.exp(-10 * 50 / (1_000 - horizon)) * WIDTH / 2
    window = [
        *x[1:],
        np.clip(x[fun.argmin()] + (coin < 0.5) * (2 * move - 1) * delta, LOWER, UPPER),
    ]
    estimate = window[0] + between * (window[1] - window[0])
    for k in range(3, horizon + 1):
        estimate = estimate + (window[k - 1] - estimate) / k
    assert_allclose(proposal.x[0], estimate)
    assert_allclose(update(safiro, state, proposal, run)[0].window, window)


@SEEDS
def test_gwo(seed):
    def challenge(leaders, wolves):
        for wolf in wolves:
            first, second, third = (np.inf if leader is None else f(leader) for leader in leaders)
            value = f(wolf)
            for k, wins in enumerate(
                [value < first, first < value < second, second < value < third]
            ):
                leaders[k] = wolf if wins else leaders[k]
        return leaders

    gwo = alg.GWO(population=30)
    state, run, x, _ = started(gwo, 30, spent=280)
    leaders = challenge([None] * 3, x)
    proposal, r = propose(gwo, state, run, seed=seed)
    moves = [
        L - 1.5 * (2 * r[2 * j] - 1) * abs(2 * r[2 * j + 1] * L - x) for j, L in enumerate(leaders)
    ]
    assert_allclose(proposal.x, np.mean(moves, axis=0))
    after, _ = update(gwo, state, proposal, run)
    assert_allclose([L.x for L in after.leaders], challenge(leaders, np.array(after.members.x)))


@pytest.mark.parametrize("improves", [True, False])
def test_seeker(improves):
    seeker = alg.Seeker(restore_rate=0)
    state, run, x, fun = started(seeker, 1)
    state = state._replace(scale=jnp.asarray(0.001))
    forward, draws = propose(seeker, state, run)
    sigma = (math.gamma(2.4) * math.sin(0.7 * math.pi) / (math.gamma(1.2) * 1.4 * 2**0.2)) ** (
        1 / 1.4
    )
    assert sigma == pytest.approx(0.7597, abs=1e-4)
    step = 0.001 * 20 * sigma * normal(*draws[:2]) / abs(normal(*draws[2:])) ** (1 / 1.4)
    assert_allclose(forward.x, x + step)
    state, _ = update(seeker, state, forward, run, values=fun + (-1 if improves else 1))
    backward, _ = propose(seeker, state, run, phase=1)
    assert backward.live == (not improves)
    assert_allclose(backward.x, x if improves else x - step)
    assert_allclose(update(seeker, state, backward, run, phase=1)[0].scale, 0.0009)


@SEEDS
def test_sa(seed):
    sa = alg.SA(population=1, temperature=5, cooling=0.95, step="temperature", reanneal=1)
    state, run, x, fun = started(sa, 1)
    state, tau = state._replace(age=jnp.int32(3)), 5 * 0.95**3
    proposal, (*gauss, back) = propose(sa, state, run, seed=seed)
    y = x + tau * normal(*gauss) / np.linalg.norm(normal(*gauss))
    y = np.where(y < LOWER, x + back * (LOWER - x), np.where(y > UPPER, x + back * (UPPER - x), y))
    assert_allclose(proposal.x, y)
    after, [u] = update(sa, state, proposal, run, seed=seed, values=fun + 0.5)
    accepted = u < 1 / (1 + math.exp(0.5 / tau))
    assert_allclose(after.members.x, y if accepted else x)
    assert after.age == (1 if accepted else 4)


# In the sweeping algorithms below, step 13 is the turn of member 2 in sweep 3 of 10.


def test_wsa():
    wsa = alg.WSA()
    state, run, x, fun = started(wsa, 5, iteration=13, budget=605)
    proposal, [r] = propose(wsa, state, run, 0)
    assert_allclose(proposal.x, x[2] + r * (x[fun.argmin()] - 2 * x[2]))
    proposal, (two, r) = propose(wsa, state, run, 1)
    assert_allclose(proposal.x, x[2] + r * ((pick(two[0], x) + pick(two[1], x)) / 2 - 2 * x[2]))
    for phase, share in ((2, 1), (3, 0.01)):
        proposal, [s] = propose(wsa, state, run, phase)
        assert_allclose(proposal.x, x[2] + (2 * s - 1) * share * WIDTH * 0.7)
        after, _ = update(wsa, state, proposal, run, phase, values=[0.0, -1, -3, -2, 0])
        assert_allclose(after.fun, [*fun[:2], -3, *fun[3:]])
        assert_allclose(after.x[2], np.clip(proposal.x[2], LOWER, UPPER))


@SEEDS
@pytest.mark.parametrize("in_turn", [False, True])
def test_zoa(in_turn, seed):
    zoa = alg.ZOA(population=5, iterations=10, in_turn=in_turn)
    state, run, herd, fun = started(zoa, 5, iteration=13 if in_turn else 3)
    x = herd[2:3] if in_turn else herd
    proposal, (two, r) = propose(zoa, state, run, 0, seed)
    assert_allclose(proposal.x, x + r * (herd[fun.argmin()] - np.where(two < 0.5, 2, 1) * x))
    proposal, (wobble, coin, z, two, r) = propose(zoa, state, run, 1, seed)
    attack = x + r * (pick(z[0], herd) - np.where(two < 0.5, 2, 1) * x)
    assert_allclose(proposal.x, x + 0.1 * 0.7 * (2 * wobble - 1) * x if coin < 0.5 else attack)


@SEEDS
def test_poa(seed):
    poa = alg.POA(population=5, iterations=10)
    state, run, x, fun = started(poa, 5, iteration=3)
    proposal, (which, two, r) = propose(poa, state, run, 0, seed)
    y = pick(which[0], x)
    for i in range(5):
        heading = y - (2 if two[i] < 0.5 else 1) * x[i] if f(y) < fun[i] else x[i] - y
        assert_allclose(proposal.x[i], x[i] + r[i] * heading)
    proposal, [r] = propose(poa, state, run, 1, seed)
    assert_allclose(proposal.x, x + 0.2 * 0.7 * (2 * r - 1) * x)


@pytest.mark.parametrize("leader_is_better", [True, False])
def test_mlbo(leader_is_better):
    mlbo = alg.MLBO(iterations=10)
    state, run, x, fun = started(mlbo, 5, iteration=13)
    proposal, (coin, u) = propose(mlbo, state, run, seed=3)
    leader = np.where(coin < 0.3, x[fun.argmin()], LOWER + u * WIDTH)
    assert_allclose(proposal.x, leader)
    state, _ = update(mlbo, state, proposal, run, values=[-1.0 if leader_is_better else 1e9])
    assert_allclose(state.members.x, x)
    proposal, [r] = propose(mlbo, state, run, 1)
    assert_allclose(proposal.x, x[2] + r * (leader - x[2] if leader_is_better else x[2] - leader))


@pytest.mark.parametrize(("iteration", "me"), [(11, 0), (13, 2)])
def test_gso(iteration, me):
    gso = alg.GSO(iterations=10, step_limit=0.5)
    state, run, own, fun = started(gso, 5, iteration=iteration)
    current = population(5, 5)
    x, state = np.array(current.x), state._replace(current=current)
    proposal, (which, r1, r2, r3, r4) = propose(gso, state, run)
    if me == 0:
        x[f(x).argmax()] = pick(which[0], x)
    step = 100 * math.exp(-6) * np.array(state.step[me]) + 2 * r1 * np.cos(r2) * (own[me] - x[me])
    step = np.clip(step + 2 * r3 * np.sin(r4) * (own[fun.argmin()] - x[me]), -WIDTH / 2, WIDTH / 2)
    x[me] = np.clip(x[me] + step, LOWER, UPPER)
    after, _ = update(gso, state, proposal, run)
    assert_allclose(after.current.x, x)
    assert_allclose(after.step[me], step[0])


@SEEDS
def test_attack_leave(seed):
    alo = alg.AttackLeave()
    state, run, x, fun = started(alo, 5, iteration=13)
    best, gains = x[fun.argmin()], seed % 2 == 0
    proposal, (coin, r) = propose(alo, state, run, 0, seed)
    assert_allclose(proposal.x, (x[2] if coin < 0.5 else best) + r * (best - 2 * x[2]))
    state, _ = update(alo, state, proposal, run, 0, values=[1e9])
    proposal, (two, coin) = propose(alo, state, run, 1, seed)
    m = ((best if coin < 0.5 else pick(two[0], x)) + pick(two[1], x)) / 2
    assert_allclose(proposal.x[0], m)
    state, _ = update(alo, state, proposal, run, 1, values=[-1.0 if gains else 1e9])
    proposal, [r] = propose(alo, state, run, 2, seed)
    assert_allclose(proposal.x, m + r * (m - 2 * x[2]) if gains else x[2] + r * (x[2] - 2 * m))
    state, _ = update(alo, state, proposal, run, 2, values=[-1.0 if gains else 1e9])
    assert propose(alo, state, run, 3)[0].live == (not gains)
