import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmh
from jaxmh.algorithms import Algorithm, Proposal, catalogue
from jaxmh.testing import check_algorithm
from tests.released.searches import BOUNDS, OPTIONS, valley

NAMES = jaxmh.algorithms.names()
# The default, and some of each family. In CI, a change to another shows in its released history.
TYPICAL = ("auto", "spy", "safiro", "wsa", "seeker", "jso", "cma-es")


@pytest.mark.parametrize(
    "name", [n if n in TYPICAL else pytest.param(n, marks=pytest.mark.slow) for n in NAMES]
)
@pytest.mark.mostly_thorough("spy")
def test_every_algorithm_keeps_the_guarantees(name):
    with jax.enable_x64(False):  # the default, and the first to overflow
        check_algorithm(name)


@pytest.mark.parametrize(
    "name", [n if n in ("de", "jso") else pytest.param(n, marks=pytest.mark.slow) for n in NAMES]
)
@pytest.mark.thorough
def test_it_keeps_them_in_float64(name):
    check_algorithm(name)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("pso", {"adaptive": True, "stall_iterations": 5, "speed_limit": None}),
        ("ga", {"selection": "rank", "crossover": "one-point", "mutation": "adaptive"}),
        ("sa", {"temperature": 100, "cooling": 0.95, "step": "temperature", "reanneal": 10}),
        ("poa", {"prey": "box", "draws": "coordinate", "iterations": 3}),
    ],
)
@pytest.mark.thorough
@pytest.mark.mostly_slow("pso")
def test_the_papers_forms_keep_them_too(name, settings):
    check_algorithm(jaxmh.algorithms.get(name, **settings))


def lowered_for_cuda(name, f):
    """With the shapes of the released files, whose tests have traced the same steps."""

    def search(seed):
        return jaxmh.minimize(f, BOUNDS, algorithm=name, runs=4, **OPTIONS | {"seed": seed})

    return jax.jit(search).trace(0).lower(lowering_platforms=("cuda",)).as_text()


def test_a_host_callback_does_not_lower_for_cuda_here():
    with pytest.raises(ValueError, match="lowering platform cuda"):
        lowered_for_cuda("de", lambda x: jax.debug.print("{}", x) or x.sum())


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.thorough
def test_every_algorithm_lowers_for_cuda_with_no_host_callback(name):
    text = lowered_for_cuda(name, valley)
    # The quotient of two int32 is float32, which would quietly coarsen a schedule.
    assert not any("stablehlo.divide" in line and "f32>" in line for line in text.splitlines())


def test_every_algorithm_says_what_it_rests_on():
    assert [name for name in NAMES if not catalogue.facts(name).get("Standing")] == []


class EveryOther(Algorithm):
    population: int = 6

    def propose(self, state, rng, run):
        return Proposal(run.sample(rng, 6), live=jnp.arange(6) % 2 == 1, memo=jnp.arange(6))

    def update(self, state, trial, rng, run):
        return state.offered(trial.memo, trial)


@pytest.mark.thorough
def test_a_mask_chooses_the_rows_to_evaluate():
    check_algorithm(EveryOther)
    options = {"keep_trajectory": True, "checkpoints": [6, 200], "budget": 200}
    r = jaxmh.minimize(valley, BOUNDS, algorithm=EveryOther, **options)
    assert (r.trajectory.fun[1] < r.trajectory.fun[0]).tolist() == [False, True] * 3
    np.testing.assert_allclose(r.trajectory.fun[1], valley(r.trajectory.x[1].T))


class ListsItsRows(Algorithm):
    def propose(self, state, rng, run):
        return Proposal(state.x, live=jnp.array([0, 2]))


class WrongShape(Algorithm):
    def propose(self, state, rng, run):
        return state.x[0]


class GrowingState(Algorithm):
    def propose(self, state, rng, run):
        return run.sample(rng, 3)

    def update(self, state, trial, rng, run):
        return trial.points


class DividesBySpread(Algorithm):
    def propose(self, state, rng, run):
        weights = (state.fun - state.fun.min()) / jnp.ptp(state.fun)
        return state.x + weights[:, None] * rng.normal(state.x.shape)


class PoisonedState(Algorithm):
    def init(self, first, rng, run):
        return {"members": first, "gain": jnp.zeros(())}

    def propose(self, state, rng, run):
        return run.sample(rng, self.population)

    def update(self, state, trial, rng, run):
        gains = jnp.maximum(state["members"].fun - trial.fun, 0)
        return {"members": state["members"].improved(trial), "gain": gains.max() / gains.sum()}


class UsesNumPyRandom(Algorithm):
    def propose(self, state, rng, run):
        return state.x + np.random.default_rng().normal(size=state.x.shape)


class IgnoresItsStream(Algorithm):
    def start(self, rng, run):
        return jax.random.uniform(jax.random.key(0), (self.population, run.dim))

    def propose(self, state, rng, run):
        return state.x + jax.random.normal(jax.random.key(run.iteration), state.x.shape)


class ProposesNothing(Algorithm):
    def propose(self, state, rng, run):
        return Proposal(state.x, live=0)


class BranchesOnItsState(Algorithm):
    def propose(self, state, rng, run):
        return state.x / 2 if state.fun.min() > 1 else state.x


class NeedsTwoCoordinates(Algorithm):
    def propose(self, state, rng, run):
        return state.x + rng.normal(state.x.shape) * (1 / (run.dim - 1))


class NeverOverridden(Algorithm):
    pass


@pytest.mark.parametrize(
    ("broken", "message"),
    [
        (WrongShape, r"shape \(rows, 4\)"),
        (ListsItsRows, "one count or 50 booleans"),
        (GrowingState, "same structure and shapes"),
        (DividesBySpread, "on a constant function: it proposes NaN"),
        (PoisonedState, r"state\['gain'\] became NaN"),
        (UsesNumPyRandom, "only from rng"),
        (IgnoresItsStream, "same search"),
        (ProposesNothing, "at least one live row"),
        (BranchesOnItsState, "use jnp.where"),
        (NeedsTwoCoordinates, "in one dimension"),
        (NeverOverridden, "must define propose"),
    ],
)
@pytest.mark.mostly_thorough("Wrong", "Growing", "Uses", "Branches", "Never", "Divides")
def test_a_broken_algorithm_is_told_what_is_wrong(broken, message):
    with pytest.raises(AssertionError, match=message):
        check_algorithm(broken)
