"""Wrapping: an empty `Wrapper` changes no algorithm, and can read whatever a built-in one can."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmh
from jaxmh import algorithms
from jaxmh.algorithms import BFGS, DE, TLBO, Population, Run, Trial, Wrapper, restart
from tests.laws.cases import draw
from tests.laws.checks import assert_same
from tests.laws.test_ways import assert_same_start
from tests.released.searches import BOUNDS, OPTIONS, valley


class Rebuilding(Wrapper):
    """It takes apart and rebuilds all that passes through it, as users' wrappers do."""

    def init(self, first, rng, run):
        return super().init(Population(*first), rng, run._replace(spent=run.spent + 0))

    def propose(self, state, rng, run):
        return self.algorithm.propose(state, rng, jax.tree.map(lambda a: a, run))

    def update(self, state, trial, rng, run):
        return super().update(state, Trial(*trial), rng, run._replace(best=run.best))


def test_a_wrapper_changes_no_search(seed):
    case, rng = draw(seed)
    way, wrapper = rng.choice(["host", "black box"]), rng.choice([Wrapper, Rebuilding])
    case = case.but(noisy=case.noisy and way == "host")
    held = algorithms.get(case.algorithm) if isinstance(case.algorithm, str) else case.algorithm
    if (case.algorithm, wrapper) == ("auto", Rebuilding):  # one loop, where it has one a stage
        assert_same_start(case.but(algorithm=wrapper(algorithm=held)), way, way, beside=case)
    else:
        assert_same(case.but(algorithm=wrapper(algorithm=held)).run(way), case.run(way))


def test_a_wrapper_forwards_every_public_member_of_an_algorithm():
    own = {name for name in vars(algorithms.Algorithm) if not name.startswith("_")}
    assert own <= set(vars(Wrapper))


@pytest.mark.thorough
def test_a_wrapped_descent_keeps_its_constraints():
    """The least of |x − 3|² on a ball of radius √3 is 12, at x = 1."""
    f, g = jaxmh.blackbox(lambda x: ((x - 3) ** 2).sum()), lambda x: (x**2).sum() - 3
    wrapped = Rebuilding(algorithm=BFGS())
    r = jaxmh.minimize(f, [(-5, 5)] * 3, constraints=g, algorithm=wrapped, budget=200)
    assert r.feasible and r.fun == pytest.approx(12, abs=1e-6)


def test_an_override_acts_in_every_phase():
    class Pinned(Wrapper):
        def propose(self, state, rng, run):
            return jnp.asarray(self.algorithm.propose(state, rng, run)).at[:, 0].set(2.5)

    seen, wrapped = [], Pinned(algorithm=TLBO(population=5))
    f = jaxmh.blackbox(lambda x: seen.append(x[0]) or valley(x))
    jaxmh.minimize(f, BOUNDS, algorithm=wrapped, budget=25)
    assert len(wrapped.phases()) == 2 and seen[5:] == [2.5] * 20


def test_a_wrapper_grows_in_a_restart_and_is_saved(tmp_path):
    grown = restart(Rebuilding(algorithm=DE(population=8)), growth=2).sized(4, 1_000)
    assert [part.algorithm.population for part in grown.algorithms] == [8, 16, 32, 64]
    search = jaxmh.AskTell(BOUNDS, algorithm=Rebuilding(algorithm=DE(scale=0.3)), **OPTIONS)
    search.tell(search.ask()[:, 0])
    search.save(tmp_path / "search")
    loaded = jaxmh.AskTell.load(tmp_path / "search", algorithm=Rebuilding)
    assert np.array_equal(loaded.ask(), search.ask())


def test_a_run_unpacks_to_six_fields_and_keeps_the_rest():
    run = Run(np.zeros(2), np.ones(2), 9, 3, 1, None, grid=np.array([0, 0.5]))
    lower, upper, budget, spent, iteration, best = changed = run._replace(spent=6)
    assert (lower is run.lower, upper is run.upper, budget, spent, iteration) == (1, 1, 9, 6, 1)
    assert best is None and changed.scale.tolist() == [1, 0] and changed.traits.dim == 2
    with pytest.raises(TypeError, match="spend"):
        run._replace(spend=6)
