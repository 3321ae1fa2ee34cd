"""`pareto` and its `Front`."""

import itertools
import pickle

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pandas as pd
import pytest

import jaxmh
from jaxmh import Integer, Outcome, Permutation, Real, Status, blackbox, pareto

LINE = [(-4, 6)]


def two(x):
    """Its front is x from 0 to 2."""
    return [x[0] ** 2, (x[0] - 2) ** 2]


def cantilever(v):
    """A steel tube of 2 m, in SI units."""
    return {"mass": 1.5e4 * v["r"] ** 2, "stiffness": 6e10 * v["r"] ** 4, "$r_1$": v["r"]}


@pytest.fixture(scope="module")
def front():
    return pareto(blackbox(two), LINE, budget=1_000)


def test_the_front_is_the_closed_form(front):
    assert front.x.min() == pytest.approx(0, abs=0.02)
    assert front.x.max() == pytest.approx(2, abs=0.02)
    # 16 less the area under (2 − √a)², which is 8/3.
    assert 16 - 8 / 3 - 0.08 < front.hypervolume([4, 4]) < 16 - 8 / 3
    assert front.fun.tolist() == [*map(two, front.x)] and len(front) > 300
    assert "f1: " in repr(pickle.loads(pickle.dumps(front)))


def test_the_archive_holds_all_that_nothing_dominates(tmp_path):
    found = pareto(blackbox(two), LINE, budget=1_000, log=tmp_path / "log.csv")
    seen = pd.read_csv(tmp_path / "log.csv", converters={"f0": float, "f1": float})[["f0", "f1"]]
    assert sorted(moocore.filter_dominated(seen.to_numpy()).tolist()) == found.fun.tolist()


@pytest.mark.thorough
def test_a_finished_search_goes_on_with_a_larger_budget(front, tmp_path):
    for budget in (1_000, 1_100):
        further = pareto(blackbox(two), LINE, budget=budget, resume=tmp_path / "search.npz")
    assert further.nfev == 1_100 and further.hypervolume([4, 4]) > front.hypervolume([4, 4])


@pytest.mark.thorough
def test_a_full_archive_keeps_the_ends_and_an_even_spread(front):
    few = pareto(blackbox(two), LINE, budget=1_000, archive=40)
    assert 32 <= len(few) <= 40 and np.diff(few.x[:, 0]).max() < 0.25
    assert np.array_equal(few.fun.min(axis=0), front.fun.min(axis=0))


def test_a_pick_is_a_compromise_or_the_best_within_limits(front):
    assert front.pick().x == pytest.approx([1], abs=0.01)
    assert front.pick(weights=[9, 1]).x == pytest.approx([0.5], abs=0.02)  # 9x² = (x − 2)²
    assert front.pick(limits=[None, 0.25]).x == pytest.approx([1.5], abs=0.01)
    assert jax.jit(lambda f: f.pick().x)(front) == front.pick().x
    assert np.isnan(jax.jit(lambda f: f.pick(limits=[0.1, 0.1]).x)(front))
    with pytest.raises(ValueError, match="no design is within"):
        front.pick(limits=[0.1, 0.1])
    with pytest.raises(ValueError, match="an entry for each of 2"):
        front.pick(weights=[1])


def test_thinning_keeps_nearly_the_most_hypervolume(front):
    few = front.thinned(9)
    each = map(list, itertools.combinations(range(1, 8), 3))
    best = max(moocore.hypervolume(few.fun[[0, *rows, 8]], ref=4) for rows in each)
    assert few.thinned(5).hypervolume([4, 4]) > 0.99 * best and len(front.thinned(10**6)) > 300
    assert np.array_equal(few.fun[[0, -1]], front.fun[[0, -1]])


@pytest.mark.slow
def test_named_objectives_in_float32_for_each_run_and_under_vmap(tmp_path):
    def search(least, **more):
        space, g = {"r": Real(1e-3, 5e-2)}, lambda v: least - v["r"]
        options = {"maximize": [False, True, False], "constraints": g, "budget": 400}
        return pareto(cantilever, space, **options, **more)

    with jax.enable_x64(False):
        runs, each = search(0.01, runs=2), jax.vmap(search)(jnp.array([0.01, 0.03, 0.06]))
    assert np.nanmin(each.x["r"], axis=1) == pytest.approx([0.01, 0.03, 0.05], rel=0.03)
    assert np.all(each.size[:2] > 100) and each.size[2] == 1
    assert each.status[2] == Status.INFEASIBLE and each.violation[2] == pytest.approx(0.01, 1e-3)
    assert each.hypervolume([40, 0, 1])[2] == 0 and "no feasible" in repr(each.of_run(2))
    assert np.isnan(runs.x["r"][0, runs.size[0] :]).all()
    table = runs.thinned(7).to_frame()
    assert [*table] == ["run", "mass", "stiffness", "$r_1$", "r"] and len(table) == 14
    assert table["stiffness"].to_numpy() == pytest.approx(6e10 * table["r"] ** 4, rel=1e-5)
    assert runs.plot().axes[0].get_ylabel() == "stiffness (maximised)"


@pytest.mark.parametrize("count", [2, 3, 5])
@pytest.mark.thorough
def test_a_plot_shows_each_design(count, tmp_path):
    search = jaxmh.AskTell([(0, 1)], objectives=[f"${n}^$" for n in range(count)], budget=16)
    search.tell((x := search.ask()) * (-1) ** np.arange(count))
    (figure := search.result().plot()).savefig(tmp_path / "front.png")
    panel = figure.axes[0]
    drawn = len(panel.lines) - count if count > 3 else len(panel.collections[0].get_offsets())
    assert drawn == len(x)


@pytest.mark.parametrize("failure", [np.nan, None, [1.0, np.nan], [-np.inf, 0.0]], ids=str)
def test_a_point_that_fails_is_left_out_even_if_the_first_batch_all_fails(failure):
    calls = itertools.count()
    f = blackbox(lambda x: failure if next(calls) < 20 or x[0] > 1.5 else two(x))
    found = pareto(f, LINE, budget=1_000)
    assert found.x.max() == pytest.approx(1.5, abs=0.03) and found.nonfinite > 20


def test_if_every_point_fails_the_front_is_empty():
    found = pareto(blackbox(lambda x: [np.nan, 1]), LINE, budget=1_000)
    assert len(found) == len(found.to_frame()) == found.hypervolume([1, 1]) == 0
    assert found.status == Status.NO_FINITE_VALUE


def test_objectives_that_change_are_refused_and_nothing_is_lost():
    calls = itertools.count()
    with pytest.raises(ValueError, match="changed from 2 to 3") as caught:
        pareto(blackbox(lambda x: two(x) + [0] * (next(calls) > 100)), LINE, budget=1_000)
    assert len(caught.value.partial_result) > 5


@pytest.mark.parametrize(
    ("f", "options", "message"),
    [
        (lambda x: x[0], {}, "for one, use minimize"),
        (two, {"algorithm": "de"}, "maximin, nsga2, nsga3"),
        (two, {"target": 0}, "target has no meaning"),
        (two, {"polish": True}, "polish has no meaning"),
        (two, {"maximize": [True]}, "each of 2"),
        (lambda x: {"mass": x[0], "cost": -x[0]}, {"maximize": "mas"}, "mass"),
        (jaxmh.noisy(lambda x, key: two(x)), {}, "noisy"),
    ],
)
def test_a_mistake_is_named(f, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pareto(f, LINE, **options)


def test_one_search_does_not_find_both_a_front_and_optima():
    with pytest.raises(ValueError, match="not both"):
        jaxmh.AskTell(LINE, objectives=2, optima=True)


def test_minimize_points_to_pareto():
    for f in (lambda x: jnp.array(two(x)), blackbox(two), lambda x: {"a": x[0], "b": x[0]}):
        with pytest.raises((ValueError, TypeError), match="pareto"):
            jaxmh.minimize(f, LINE, algorithm="de", budget=60)
    with pytest.raises(ValueError, match="pareto"):
        jaxmh.minimize(jnp.sum, LINE, algorithm="nsga2")


@pytest.mark.thorough
def test_a_front_has_no_gradient():
    with pytest.raises(TypeError, match="no gradient"):
        jax.grad(lambda t: pareto(lambda x: two(x - t), LINE, budget=50).pick().x[0])(1.0)


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["maximin", pytest.param("nsga2", marks=pytest.mark.slow)])
def test_the_front_of_discrete_variables_is_that_of_every_design(name):
    rng = np.random.default_rng(0)
    costs, (weights, gains) = rng.uniform(size=(2, 5, 5)), rng.uniform(size=(2, 5))

    def f(v):
        assigned = costs[:, np.arange(5), v["order"]].sum(axis=1)
        return assigned + np.array([weights, -gains]) @ v["bits"]

    designs = itertools.product(itertools.permutations(range(5)), np.ndindex(*[2] * 5))
    true = moocore.filter_dominated(np.array([f({"order": a, "bits": b}) for a, b in designs]))
    space = {"order": Permutation(5), "bits": Integer(0, 1, shape=5)}
    found = pareto(blackbox(f), space, algorithm=name, budget=3_000)
    assert {*map(tuple, found.fun)} == {*map(tuple, true)} and len(found) == len(true)


@pytest.mark.slow
def test_a_front_lies_along_an_equality_and_patience_ends_it():
    options = {"equalities": lambda x: jnp.sum(x**2) - 1, "tol": 0.02, "patience": 1_000}
    found = pareto(lambda x: x, [(-2, 2)] * 2, budget=50_000, **options)
    assert found.status == Status.STALLED and found.nfev < 50_000
    assert found.hypervolume([0, 0]) == pytest.approx(np.pi / 4, abs=0.02)


@pytest.mark.slow
def test_a_batch_may_be_columns_and_ask_tell_is_saved(tmp_path):
    def columns(x):
        return Outcome({"a": x[:, 0] ** 2, "b": -((x[:, 0] - 2) ** 2)}, x - 1)

    options = {"budget": 200, "maximize": "b"}
    search = jaxmh.AskTell(LINE, objectives=["a", "b"], **options)
    while not search.done:
        x = search.ask()
        search.save(tmp_path / "search.npz")
        search = jaxmh.AskTell.load(tmp_path / "search.npz")
        search.tell(columns(x))
    whole = pareto(blackbox(columns, vectorized=True), LINE, **options)
    assert search.result().to_frame().equals(whole.to_frame()) and 0.9 < whole.x.max() <= 1
    search.extend(300)
    search.tell(columns(search.ask()))
    assert search.result().nfev > 200
