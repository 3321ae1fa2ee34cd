"""Each operator against its definition or against pymoo, and algorithms with a part replaced."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxmh
from jaxmh import algorithms as alg
from jaxmh.algorithms import DE, GA, JSO, LSHADE, PSO, Population, Random
from jaxmh.algorithms import operators as op
from jaxmh.testing import check_algorithm
from tests.algorithms.stepping import LOWER, UPPER, WIDTH, population, run_at
from tests.released.searches import BOUNDS, OPTIONS, valley

MEMBERS = population(8)
RUN, MANY = run_at(MEMBERS), 20_000


def stream():
    return Random(jnp.uint64(5))


def copies(x):
    return jnp.tile(jnp.asarray(x), (MANY, 1))


def parents_at(x):
    return op.Parents(copies(x), jnp.zeros(MANY, "int32"), jnp.full((MANY, 1), 0.5), MEMBERS, 8)


def history(algorithm, **options):
    return jaxmh.minimize(valley, BOUNDS, algorithm=algorithm, **OPTIONS | options).history


class TowardMean(op.Mutation):
    weight: float = 0.5

    def mutate(self, parents, rng, run):
        a, b = parents.others(rng, 2, archive=True)
        return parents.x + self.weight * (parents.mean - parents.x) + parents.scale * (a - b)


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("clip", [5, 1, 3]),
        ("reflect", [4, 1.75, 3]),
        ("midpoint", [3, 1.25, 3]),
        ("wrap", [-2, 1.75, 3]),
    ],
)
def test_repairs(name, wanted):
    x, parent = jnp.array([[6, -0.25, 3]]), jnp.array([[1, 1.5, 0]])
    assert_allclose(DE(repair=name).repair(x, parent, stream(), RUN), [wanted])


@given(st.sampled_from(["clip", "reflect", "midpoint", "redraw", "wrap"]), st.floats(-1e6, 1e6))
def test_a_repair_ends_inside_the_box_and_moves_nothing_that_was(name, step):
    run = RUN._replace(upper=RUN.upper.at[1].set(LOWER[1]))  # one variable is fixed
    parents = run.clip(MEMBERS.x)
    x = parents + step
    repaired = DE(repair=name).repair(x, parents, stream(), run)
    assert not run.outside(repaired).any() and not np.isnan(repaired).any()
    assert_array_equal(repaired[~run.outside(x)], x[~run.outside(x)])


def assert_alike(ours, theirs):
    assert min(stats.ks_2samp(np.array(ours), theirs).pvalue) > 1e-3


@pytest.mark.parametrize("eta", [1, 15])
def test_simulated_binary_crossover_has_the_distribution_of_pymoos(eta):
    from pymoo.operators.crossover.sbx import cross_sbx

    p, q = LOWER + WIDTH * [0.02, 0.4, 0.9], LOWER + WIDTH * [0.5, 0.6, 0.3]
    column, pairs = np.ones((MANY, 1)), np.stack([copies(p), copies(q)])
    rng = np.random.default_rng(0)
    theirs = cross_sbx(pairs, LOWER, UPPER, eta * column, column / 2, column / 2, random_state=rng)
    assert_alike(op.SBX(eta=eta)(copies(p), copies(q), 0.5, stream(), RUN), theirs[0])


@pytest.mark.parametrize("eta", [2, 20])
def test_polynomial_mutation_has_the_distribution_of_pymoos(eta):
    from pymoo.operators.mutation.pm import mut_pm

    x, each = LOWER + WIDTH * [0.02, 0.4, 0.9], np.ones(MANY)
    rng = np.random.default_rng(0)
    theirs = mut_pm(
        np.array(copies(x)), LOWER, UPPER, eta * each, each / 3, False, random_state=rng
    )
    assert_alike(op.Polynomial(eta=eta)(parents_at(x), stream(), RUN), theirs)


def test_exponential_crossover_takes_one_cyclic_run_of_geometric_length():
    run = RUN._replace(lower=jnp.zeros(6), upper=jnp.ones(6))
    taken = np.array(op.Exponential()(copies([0.0] * 6), copies([1.0] * 6), 0.7, stream(), run))
    assert (np.abs(taken - np.roll(taken, 1, 1)).sum(1) <= 2).all()
    longer = [(taken.sum(1) > k).mean() for k in range(6)]
    assert_allclose(longer, 0.7 ** np.arange(6), atol=0.015)
    assert_allclose(taken.mean(0), taken.mean(), atol=0.015)


def test_gaussian_steps_blends_and_tournaments_have_their_distributions():
    x = LOWER + WIDTH / 2
    steps = op.Gaussian(rate=1, step=0.01, shrinks=False)(parents_at(x), stream(), RUN) - x
    assert stats.kstest(np.ravel(steps / WIDTH), stats.norm(0, 0.01).cdf).pvalue > 1e-3
    blended = op.Blend(alpha=0.25)(copies(LOWER), copies(UPPER), 0.5, stream(), RUN)
    assert (
        stats.kstest(np.ravel((blended - LOWER) / WIDTH), stats.uniform(-0.25, 1.5).cdf).pvalue
        > 1e-3
    )
    winners = op.Tournament(size=2)(MEMBERS, MANY, stream(), RUN)
    assert_allclose(np.bincount(winners) / MANY, (15 - 2 * np.arange(8)) / 64, atol=0.01)


def test_survivals():
    members = Population(jnp.arange(3.0)[:, None], jnp.array([1.0, 5, 3]))
    trials = Population(jnp.arange(3.0, 6)[:, None], jnp.array([2, 5, np.inf]))
    rules = op.Greedy(), op.Greedy(ties=False), op.Generational(), op.Truncation()
    kept = [rule(members, trials, stream(), RUN).x.ravel().tolist() for rule in rules]
    assert kept == [[0, 4, 2], [0, 1, 2], [3, 4, 2], [0, 3, 2]]


def test_parents_give_distinct_others_and_know_only_living_members():
    numbered = Population(jnp.arange(8.0)[:, None], jnp.array([4, 3, 9, 1, 7, 8, np.inf, np.inf]))
    index = jnp.arange(600, dtype="int32") % 6
    parents = op.Parents(numbered.x[index], index, 0.5, numbered, jnp.int32(6))
    drawn = np.hstack([parents.x, *parents.others(stream(), 5)])
    assert (np.sort(drawn) == np.arange(6)).all()
    assert np.max(parents.others(stream(), 7)) == 5
    assert set(parents.among_best(stream(), 0.5).ravel().tolist()) == {3, 1, 0}
    assert (parents.best, parents.mean, parents.fun[2]) == (3, pytest.approx(2.5), 9)
    with pytest.raises(ValueError, match="8 other members need a population of at least 9"):
        parents.others(stream(), 8)


def test_a_shrunken_population_gives_the_mean_and_the_best_of_its_living_members():
    class ToMean(op.Mutation):
        def mutate(self, parents, rng, run):
            return jnp.where(parents.index[:, None] > 0, parents.mean, parents.best)

    algorithm, members = (
        LSHADE(population=40, mutation=ToMean(), control=op.Fixed(rate=1)),
        population(40),
    )
    state = algorithm.init(members, stream(), RUN)._replace(size=jnp.int32(19))
    living = np.array(members.x)[np.argsort(members.fun)[:19]]
    assert_allclose(
        algorithm.propose(state, stream(), RUN).x[:19], [living[0], *[living.mean(0)] * 18]
    )


SAME = {
    "jso": (JSO(), {"repair": op.Midpoint(), "crossover": "binomial", "size": op.LinearSize()}),
    "l-shade": (
        LSHADE(),
        {"mutation": "current-to-pbest/1", "control": "success-history", "survival": "greedy"},
    ),
    "de": (DE(), {"mutation": op.Rand, "control": op.Fixed(), "survival": op.Greedy()}),
    "ga": (
        GA(),
        {
            "selection": op.Tournament(),
            "crossover": op.Blend(),
            "mutation": op.Gaussian(),
            "repair": "clip",
        },
    ),
    "pso": (PSO(), {"repair": op.Clip(), "survival": op.Greedy(ties=False)}),
}


@pytest.mark.parametrize("name", SAME)
@pytest.mark.mostly_thorough("jso")
def test_an_algorithms_own_parts_given_to_it_change_no_bit(name):
    algorithm, parts = SAME[name]
    assert_array_equal(history(algorithm.replace(**parts)), history(algorithm))


OTHERS = {
    "mutation": TowardMean(),
    "crossover": op.Blend(),
    "repair": op.Wrap(),
    "control": op.Dither(),
    "survival": op.Truncation(),
    "size": op.ConstantSize(),
    "selection": op.ByRank(),
}


@pytest.mark.parametrize(
    "name",
    [
        "de",
        "ga",
        "pso",
        "jade",
        "shade",
        "l-shade",
        "jso",
        "nl-shade-rsp",
        "nl-shade-lbc",
        "s-lshade-dp",
        "l-srtde",
        "rdex",
    ],
)
@pytest.mark.thorough
def test_every_part_that_an_algorithm_takes_is_used(name):
    def fails(*_):
        raise LookupError("it was used")

    algorithm = alg.get(name)
    for part in OTHERS.keys() & algorithm.settings().keys():
        failing = type("Failing", (type(OTHERS[part]),), {"__call__": fails})
        with pytest.raises(LookupError, match="it was used"):
            jax.eval_shape(lambda p=part, f=failing: history(algorithm.replace(**{p: f()})))


@pytest.mark.parametrize(
    "algorithm",
    [
        LSHADE(
            mutation=TowardMean(), crossover="exponential", repair="reflect", survival="truncation"
        ),
        pytest.param(
            DE(
                control="running-mean",
                mutation="current-to-pbest/1",
                crossover="sbx",
                repair="wrap",
            ),
            marks=pytest.mark.slow,
        ),
        pytest.param(
            GA(crossover=op.SBX(eta=15), mutation="polynomial", survival="truncation"),
            marks=pytest.mark.slow,
        ),
    ],
    ids=["l-shade", "de", "ga"],
)
@pytest.mark.thorough
def test_the_guarantees_hold_with_other_parts(algorithm):
    with jax.enable_x64(False):
        check_algorithm(algorithm)


def test_a_float_in_a_part_is_traced_and_saved(tmp_path):
    def with_weight(weight):
        return DE(population=8, mutation=TowardMean(weight=weight), repair="reflect")

    assert jax.tree.structure(with_weight(0.1)) == jax.tree.structure(with_weight(0.9))
    swept = jax.vmap(lambda w: history(with_weight(w), budget=40))(jnp.array([0.1, 0.9]))
    assert_allclose(swept[1], history(with_weight(0.9), budget=40))
    assert not np.allclose(*swept)

    search = jaxmh.AskTell(BOUNDS, algorithm=with_weight(0.9), **OPTIONS)
    search.tell(search.ask()[:, 0])
    search.save(tmp_path / "search")
    loaded = jaxmh.AskTell.load(tmp_path / "search", algorithm=with_weight(0.1))
    for each in (search, loaded):
        each.tell(each.ask()[:, 1])
    assert_array_equal(loaded.ask(), search.ask())
    with pytest.raises(ValueError, match=r"your own algorithm or operator .*TowardMean"):
        jaxmh.AskTell.load(tmp_path / "search")


@pytest.mark.parametrize(
    ("part", "kind", "method", "result", "message"),
    [
        ("mutation", op.Mutation, "mutate", np.zeros(4), r"Mine.mutate .* \(16, 4\), not \(4,\)"),
        ("crossover", op.Crossover, "cross", None, "Mine.cross must give an array .* NoneType"),
        ("repair", op.Repair, "repair", (1, 2), "Mine.repair must give an array .* not tuple"),
        ("control", op.Control, "draw", 0.5, "Mine.draw must give a pair, F and CR"),
        ("control", op.Control, "draw", (np.ones(3), 1), r"\(\) or \(16,\), not \(3,\)"),
        ("survival", op.Survival, "survive", np.ones(3), "Mine.survive must give a Population"),
        ("size", op.Size, "size", np.ones(3), r"Mine.size must give an array of shape \(\)"),
        ("size", op.Size, "other", 4, r"Mine must define size\(\)"),
    ],
)
def test_a_wrong_result_names_its_part(part, kind, method, result, message):
    mine = type("Mine", (kind,), {method: lambda *_: result})
    with pytest.raises((ValueError, NotImplementedError), match=message):
        jax.eval_shape(lambda: history(LSHADE(**{part: mine()})))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: LSHADE(mutation=op.SBX()), "mutation must be an instance of Mutation"),
        (lambda: DE(repair="reflct"), "Did you mean 'reflect'"),
        (lambda: DE(control="dither", scale=0.7), "scale belongs to its own control"),
        (
            lambda: JSO(mutation="rand/1", elite_share=0.1),
            "elite_share belongs to its own mutation",
        ),
        (lambda: GA(mutation="polynomial", mutation_rate=0.1), "mutation_rate belongs to"),
        (lambda: PSO(repair="wrap", walls="redraw"), "not both"),
    ],
)
def test_a_part_that_does_not_fit_is_refused(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


def test_a_subclass_keeps_its_own_names_that_operators_now_have():
    class Earlier(DE):
        mutation: float = 0.1
        control = 3

        def repair(self, x):
            return x + 0 * self.mutation * self.control

        def propose(self, state, rng, run):
            return self.repair(super().propose(state, rng, run))

    assert_allclose(history(Earlier(scale=0.6)), history(DE(scale=0.6)))
