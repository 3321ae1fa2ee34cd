import multiprocessing
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmh
from jaxmh import AskTell, Box, blackbox, minimize
from jaxmh.algorithms import DE, Algorithm

BOX, OPTIONS = [(-5, 5)] * 3, {"algorithm": DE(population=10), "budget": 205}
SAMPLES = Path(__file__).parents[1] / "samples"


def finish(search):
    while not search.done:
        search.tell(np.linalg.norm(search.ask(), axis=1))
    return search.result()


def test_every_way_of_evaluating_is_the_same_search():
    compiled = minimize(jnp.linalg.norm, BOX, runs=2, **OPTIONS)
    rows = blackbox(lambda x, axis: np.linalg.norm(x, axis=axis), vectorized=True)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pooled = minimize(blackbox(np.linalg.norm, map=pool.map), BOX, runs=2, **OPTIONS)
    for r in (pooled, minimize(rows, BOX, runs=2, args=(1,), **OPTIONS)):
        np.testing.assert_allclose(r.history, compiled.history)
    np.testing.assert_allclose(finish(AskTell(BOX, **OPTIONS)).history, compiled.history[0])


def test_an_objective_may_scribble_on_its_point():
    def scribbler(x):
        value = np.linalg.norm(x)
        x[:] = 99
        return value

    assert (
        minimize(blackbox(scribbler), BOX, **OPTIONS).fun
        == minimize(blackbox(np.linalg.norm), BOX, **OPTIONS).fun
    )


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
@pytest.mark.parametrize("calls", [0, 4, 37])
def test_an_exception_arrives_with_the_best_so_far(error, calls):
    values = []

    def fragile(x):
        if len(values) == calls:
            raise error
        values.append(np.linalg.norm(x))
        return values[-1]

    with pytest.raises(error) as caught:
        minimize(blackbox(fragile), BOX, **OPTIONS)
    partial = caught.value.partial_result
    assert partial is None if calls == 0 else (partial.nfev, partial.fun) == (calls, min(values))


@pytest.mark.parametrize(
    ("box", "options", "message"),
    [
        (blackbox(lambda x: x), {}, "one number, not a vector"),
        (blackbox(lambda x: None), {}, "give NaN"),
        (blackbox(np.sum, vectorized=True), {}, "10 numbers, one for each point"),
    ],
)
def test_a_wrong_blackbox_is_named(box, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        minimize(box, BOX, **OPTIONS, **options)


def test_a_blackbox_under_jit_is_refused():
    with pytest.raises(TypeError, match="under jit"):
        jax.jit(lambda: minimize(blackbox(np.sum), BOX).fun)()


def test_a_wrong_tell_leaves_the_state_unharmed():
    search = AskTell(BOX, **OPTIONS)
    with pytest.raises(ValueError, match="ask"):
        search.tell(np.zeros(10))
    points = search.ask()
    for wrong in (np.zeros(9), np.zeros((5, 2)), ["a"] * 10):
        with pytest.raises((TypeError, ValueError), match="10 numbers"):
            search.tell(wrong)
    assert np.array_equal(search.ask(), points)
    assert finish(search).fun == finish(AskTell(BOX, **OPTIONS)).fun
    with pytest.raises(ValueError, match="done"):
        search.ask()


@pytest.mark.parametrize("name", ["de", "seeker"])
@pytest.mark.thorough
def test_saving_at_every_turn_changes_no_bit(name, tmp_path):
    options = {
        "algorithm": name,
        "budget": 120 if name == "de" else 12,
        "x0": [1, 2, 3],
        "target": 99,
        "maximize": True,
    }
    search, path = AskTell(BOX, **options), tmp_path / "search"
    while not search.done:
        points = search.ask()
        search.save(path)
        search = AskTell.load(path)
        search.tell(np.linalg.norm(points, axis=1))
    assert jax.tree.all(
        jax.tree.map(np.array_equal, search.result(), finish(AskTell(BOX, **options)))
    )


class Jitter(Algorithm):
    size: float = 0.1

    def propose(self, state, rng, run):
        return state.x + self.size * rng.normal(state.x.shape)


def test_own_algorithms_and_pytrees_must_be_named_to_load(tmp_path):
    like, path = {"a": np.zeros(2), "b": 0.0}, tmp_path / "search.npz"
    search = AskTell(Box(0, 1, like=like), algorithm=Jitter(population=3, size=0.3))
    search.tell(search.ask()["b"])
    search.save(path)
    with pytest.raises(ValueError, match="algorithm="):
        AskTell.load(path)
    assert np.array_equal(AskTell.load(path, algorithm=Jitter).ask()["a"], search.ask()["a"])
    assert np.array_equal(
        AskTell.load(path, algorithm=Jitter, like=like).ask()["a"], search.ask()["a"]
    )
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(ValueError, match="damaged"):
        AskTell.load(path)


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("ask-tell-?.npz")), ids=lambda path: path.stem)
def test_saved_searches_of_every_format_resume(path):
    search = AskTell.load(path)
    before = search.result()
    assert before.fun == pytest.approx(np.linalg.norm(before.x))
    after = finish(search)
    assert (after.nfev, after.status) == (205, jaxmh.Status.BUDGET)
    assert after.fun <= before.fun


def test_a_saved_search_of_format_2_has_its_variables_and_constraints():
    search = AskTell.load(SAMPLES / "ask-tell-2-named.npz")
    while not search.done:
        v = search.ask()
        values = v["n"] + v["x"] + [len(c) for c in v["c"]]
        search.tell(values, constraints=2 - v["n"], equalities=v["x"] - 1)
    assert search.result().x == {"n": 2, "c": "a", "x": pytest.approx(1, abs=1e-4)}
