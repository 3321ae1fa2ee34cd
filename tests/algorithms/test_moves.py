"""Subclasses that replace, leave out or extend a move; and the diagnostics that look inside."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxmh
from jaxmh import algorithms as alg
from jaxmh.algorithms import DE, LSHADE, SAFIRO, SNO, WSA, Proposal, Seeker, Spy, Wrapper
from tests.released.searches import BOUNDS, OPTIONS, told, valley

SMALL_SNO = {"population": 12, "final_population": 4, "miners": 4, "final_miners": 6, "net_side": 3}


def evaluated(algorithm, budget):
    seen = []
    f = jaxmh.blackbox(lambda x: seen.append(x) or valley(x))
    jaxmh.minimize(f, BOUNDS, algorithm=algorithm, budget=budget)
    return np.array(seen)


def pinned(kind):
    class Pinned(kind):
        def propose(self, state, rng, run):
            proposal = Proposal.of(super().propose(state, rng, run))
            return proposal._replace(x=proposal.x.at[:, 0].set(2.5))

    return Pinned


@pytest.mark.parametrize("name", ["wsa", "seeker", "tlbo", "auto"])
@pytest.mark.mostly_thorough("wsa")
def test_an_extended_propose_acts_in_every_phase(name):
    assert (evaluated(pinned(type(alg.get(name)))(), 120)[50:, 0] == 2.5).all()


def each_algorithm(*in_ci):
    """The others are among the slow tests."""
    each = [pytest.param(n, marks=[] if n in in_ci else pytest.mark.slow) for n in alg.names()]
    return pytest.mark.parametrize("name", each)


@each_algorithm("mlbo", "abc", "sno", "l-shade", "cma-es")
@pytest.mark.mostly_thorough("mlbo")
def test_every_algorithm_lets_a_subclass_extend_its_propose(name):
    class Extended(type(alg.get(name))):
        def propose(self, state, rng, run):
            raise LookupError(Proposal.of(super().propose(state, rng, run)).x.shape[1])

    with pytest.raises(LookupError, match="4"):
        jax.eval_shape(lambda: jaxmh.minimize(valley, BOUNDS, algorithm=Extended(), **OPTIONS))


MOVES = {
    Spy: ["swing_move", "move_toward", "move_anywhere"],
    SAFIRO: ["measure", "estimate"],
    WSA: ["mover", "walk_to_best", "walk_to_midpoint", "spread_wide", "spread_narrow"],
    Seeker: ["forward", "backward"],
    SNO: ["region_weights", "search_regions", "search_points", "pull_net", "recruit"],
}


@pytest.mark.parametrize("kind", MOVES)
@pytest.mark.mostly_thorough("Spy", "WSA")
def test_each_move_of_the_papers_can_be_replaced(kind):
    def fails(*_):
        raise LookupError("it was used")

    for move in MOVES[kind]:
        mine = type("Mine", (kind,), {move: fails})
        with pytest.raises(LookupError, match="it was used"):
            jax.eval_shape(lambda mine=mine: jaxmh.minimize(valley, BOUNDS, algorithm=mine()))


def test_a_move_that_is_left_out_costs_nothing_and_the_schedule_follows():
    class Spreading(WSA):
        without = ("walk_to_best", "walk_to_midpoint", "spread_narrow")

    points = evaluated(Spreading(children=3), 5 + 4 * 15)
    # The radius is 0 in the last of the four sweeps, so a unit's children are all alike.
    assert [len(np.unique(sweep, axis=0)) for sweep in points[5:].reshape(4, 15, -1)][2:] == [15, 5]


def test_seeker_still_shrinks_its_steps_without_the_backward_move():
    seeker = Seeker(without="backward", restore_rate=0)
    r = jaxmh.minimize(
        valley, BOUNDS, algorithm=seeker, budget=11, checkpoints=[6, 11], keep_diagnostics=True
    )
    assert_allclose(r.diagnostics["scale"], [0.9**5, 0.9**10])


@pytest.mark.parametrize(
    ("without", "phases"),
    [("pull_net", 3), ("search_points", 3), (["search_regions", "pull_net"], 2), ("recruit", 5)],
)
@pytest.mark.thorough
@pytest.mark.mostly_slow("pull_net")
def test_sno_runs_without_a_move(without, phases):
    sno = SNO(without=without, **SMALL_SNO)
    r = jaxmh.minimize(valley, BOUNDS, algorithm=sno, budget=400, keep_diagnostics=True)
    assert (len(sno.phases()), r.nfev, r.diagnostics["size"][-1]) == (phases, 400, 4)
    assert (r.diagnostics["miners"][-1] > 4) == (without not in ("search_points", "recruit"))


def test_what_cannot_be_left_out_is_refused():
    with pytest.raises(ValueError, match="Did you mean 'pull_net'"):
        SNO(without="pull_nets")
    with pytest.raises(ValueError, match="no move left"):
        SNO(without=["search_regions", "search_points"])
    with pytest.raises(ValueError, match="The choices are: backward"):
        Seeker(without="forward")


def test_the_size_of_l_shade_falls_in_a_line():
    options = {"budget": 2_000, "runs": 2, "checkpoints": 8, "keep_diagnostics": True}
    r = jaxmh.minimize(valley, BOUNDS, algorithm=LSHADE(population=40), **options)
    line = 40 - 36 * r.checkpoints / 2_000
    assert_allclose(r.diagnostics["size"], [line, line], atol=1.2)  # up to one generation later
    assert r.best.diagnostics["F"].shape == (8,) and np.ptp(r.diagnostics["CR"]) > 0.01


class Counting(Wrapper):
    def diagnostics(self, state):
        return super().diagnostics(state) | {"least": state.fun.min()}


def test_a_users_diagnostics_are_kept_after_a_stop_and_in_a_file(tmp_path):
    options = {"algorithm": Counting(algorithm=DE(population=10)), "budget": 500, "checkpoints": 10}
    options |= {"keep_diagnostics": True, "target": 20}
    r = jaxmh.minimize(valley, BOUNDS, **options)
    assert r.nfev < 450 and r.diagnostics["F"].tolist() == [0.5] * 10
    assert_array_equal(r.diagnostics["least"], r.history)
    search = jaxmh.AskTell(BOUNDS, **options)
    told(search, 60, valley)
    search.save(tmp_path / "search")
    told(search := jaxmh.AskTell.load(tmp_path / "search", algorithm=Counting), np.inf, valley)
    assert_allclose(search.result().diagnostics["least"], r.history)


@pytest.mark.slow
def test_the_stages_of_the_default_each_show_their_own():
    r = jaxmh.minimize(valley, BOUNDS, budget=2_400, checkpoints=[10, 2_400], keep_diagnostics=True)
    assert r.diagnostics["stage"].tolist() == [1, 2]
    assert np.isnan(r.diagnostics["sigma"]).tolist() == [True, False]


@each_algorithm("spy", "pso", "jso", "s-lshade-dp", "rdex", "j2020", "snes")
@pytest.mark.mostly_thorough("spy")
def test_every_algorithm_has_diagnostics(name):
    def search():
        options = OPTIONS | {"checkpoints": 3, "keep_diagnostics": True}
        return jaxmh.minimize(valley, BOUNDS, algorithm=name, **options).diagnostics

    assert {column.shape for column in jax.eval_shape(search).values()} == {(3,)}


def test_diagnostics_must_be_numbers_and_are_not_read_unless_kept():
    class Wrong(DE):
        def diagnostics(self, state):
            return {"values": jnp.asarray(state.fun)}

    assert jaxmh.minimize(valley, BOUNDS, algorithm=Wrong(), budget=60).diagnostics is None
    with pytest.raises(TypeError, match=r"Wrong.diagnostics must .*'values': \(50,\)"):
        jaxmh.minimize(valley, BOUNDS, algorithm=Wrong(), budget=60, keep_diagnostics=True)
