"""`AskTell` for a queue of jobs, a raised budget, and workers with a slow point."""

import itertools
import pickle
import time

import numpy as np
import pandas as pd
import pytest

import jaxmh
from jaxmh import AskTell, Choice, Integer, Outcome, Permutation, Real, Status, blackbox, minimize
from jaxmh.algorithms import DE
from tests.laws.cases import rows_of

BOX, SMALL = [(-2.0, 3.0)] * 3, DE(population=8)


def bowl(x):
    return ((x - np.array([1, -0.5, 0.25])) ** 2).sum(axis=-1)


def shuffled(search, f, out=(), workers=4, after=lambda search: search, rows=list):
    """Keep some points out, and tell a random one. It gives all that were told."""
    rng, out, told = np.random.default_rng(0), list(out), []
    while not search.done:
        out += rows(search.ask(workers - len(out)))
        told.append(out.pop(rng.integers(len(out))))
        search.tell([f(told[-1])], points=told[-1:])
        search = after(search)
    assert not out
    return search, told


@pytest.mark.thorough
def test_points_are_told_in_any_order_and_a_finished_search_goes_on():
    search, told = shuffled(AskTell(BOX, budget=30), bowl)
    early = search.result()
    assert (
        early.nfev == len(np.unique(told, axis=0)) == 30 and early.fun == bowl(np.array(told)).min()
    )
    search.extend(80)
    assert not search.done
    told += shuffled(search, bowl)[1]
    r, least = search.result(), np.minimum.accumulate(bowl(np.array(told)))
    assert (r.nfev, r.status, r.checkpoints[-1]) == (80, Status.BUDGET, 80)
    assert np.array_equal(r.history, least[r.checkpoints - 1]) and r.fun < min(1e-4, early.fun)


def test_earlier_data_are_used_and_counted():
    known = np.random.default_rng(1).uniform(-2, 3, (25, 3))
    search = AskTell(BOX, budget=30)
    search.tell(bowl(known), points=known)
    assert search.result().nfev == 25
    with pytest.raises(ValueError, match=r"room for 5; call extend"):
        search.tell(bowl(known / 2), points=known / 2)
    points = search.ask(9)
    assert len(points) == 5 and not len(search.ask(1)) and np.array_equal(search.ask(), points)
    # As they come back from a file with six digits.
    rounded = np.array([[float(f"{number:.6g}") for number in row] for row in points[::-1]])
    search.tell(bowl(rounded), points=rounded)
    assert search.done and search.result().fun == bowl(rounded).min() < bowl(known).min() / 10


@pytest.mark.thorough
def test_a_queue_is_saved_at_any_moment(tmp_path):
    def reloaded(search):
        if next(steps) % 7 == 0:
            search.save(tmp_path / "search")
            return AskTell.load(tmp_path / "search")
        return pickle.loads(pickle.dumps(search)) if next(steps) == 4 else search

    steps, starts = itertools.count(), np.linspace(-1, 1, 18).reshape(6, 3)
    plain = shuffled(AskTell(BOX, budget=30, starts=starts), bowl)[1]
    assert np.array_equal(
        plain, shuffled(AskTell(BOX, budget=30, starts=starts), bowl, after=reloaded)[1]
    )
    assert {*map(tuple, starts)} <= {*map(tuple, plain)}


@pytest.mark.thorough
def test_a_search_in_batches_becomes_a_queue_and_loses_nothing(tmp_path):
    search, told = AskTell(BOX, budget=30), []
    told += list(points := search.ask())
    search.tell(bowl(points))
    told += list(points := search.ask())
    search.tell(bowl(points[1:]), points=points[1:])
    search.save(tmp_path / "search")
    search, later = shuffled(AskTell.load(tmp_path / "search"), bowl, out=points[:1])
    assert search.result().nfev == len(told) + len(later) - 1 == 30
    assert search.result().fun == bowl(np.array(told + later)).min()


@pytest.mark.thorough
def test_a_queue_takes_kinds_constraints_and_early_failures():
    space = {
        "gap": Real(1e-9, 1e-5, log=True),
        "turns": Integer(1, 900, log=True),
        "core": Choice(["air", "iron", "ferrite"]),
    }
    calls = itertools.count()

    def gain(v):
        if next(calls) < 5:
            return np.nan
        miss = np.log(v["gap"] / 1e-7) ** 2 + np.log(v["turns"] / 300) ** 2 + (v["core"] != "iron")
        return Outcome(-1e6 * miss, [v["turns"] - 40.0])

    search = AskTell(space, budget=90, maximize=True)
    r = shuffled(search, gain, rows=rows_of)[0].result()
    assert (r.x["core"], r.x["turns"], r.nonfinite) == ("iron", 40, 5)
    assert r.x["gap"] == pytest.approx(1e-7, rel=0.1)


@pytest.mark.thorough
def test_a_queue_of_permutations():
    def misplaced(order):
        return np.abs(order - np.arange(6)).sum()

    search = shuffled(AskTell(Permutation(6), budget=400, target=0), misplaced)[0]
    assert search.result().x.tolist() == list(range(6)) and search.result().status == Status.TARGET


def test_whole_batches_are_told_in_any_order_and_say_what_they_need(tmp_path):
    search = AskTell(BOX, algorithm=SMALL, budget=44)
    first = search.ask(5)
    with pytest.raises(ValueError, match=r"DE needs whole batches.* 3 more of its 8"):
        search.ask(4)
    with pytest.raises(ValueError, match="DE needs whole batches"):
        search.tell([1.0], points=[[0.0, 0.0, 0.0]])
    search.tell(bowl(first[3:]), points=first[3:])
    assert search.result().fun == bowl(first[3:]).min()
    search.save(tmp_path / "search")
    search = AskTell.load(tmp_path / "search")
    while not search.done:
        points = search.ask()[::-1]
        search.tell(bowl(points), points=points)
    assert search.result().fun == minimize(blackbox(bowl), BOX, algorithm=SMALL, budget=44).fun


@pytest.mark.parametrize("wrap", [blackbox, lambda f: f], ids=["blackbox", "traced"])
@pytest.mark.mostly_thorough("blackbox")
@pytest.mark.thorough
def test_resume_takes_a_larger_budget(wrap, tmp_path):
    """DE has no schedule, so the parts make the search that one budget would."""
    options = {"algorithm": SMALL, "checkpoints": 4, "runs": 2, "keep_trajectory": True}
    files = {"resume": tmp_path / "search", "log": tmp_path / "log.csv"}
    for budget in (32, 64, 64, 128):
        r = minimize(wrap(bowl), BOX, budget=budget, **options, **files)
    assert r.checkpoints.tolist() == [8, 16, 24, 32, 48, 64, 96, 128]
    whole = minimize(wrap(bowl), BOX, budget=128, **options | {"checkpoints": r.checkpoints})
    np.testing.assert_allclose(r.history, whole.history, 1e-12)
    np.testing.assert_allclose(r.trajectory.x, whole.trajectory.x, 1e-12)
    assert len(pd.read_csv(files["log"])) == 2 * 128
    with pytest.raises(ValueError, match="128, which can only be raised"):
        minimize(wrap(bowl), BOX, budget=64, **options, **files)


@pytest.mark.parametrize("name", jaxmh.algorithms.names())
@pytest.mark.slow
def test_every_algorithm_goes_on_with_a_larger_budget(name):
    search, calls = AskTell(BOX, algorithm=name, budget=333, noisy=name == "snes"), 0
    for budget in (333, 1_500):
        search.extend(budget)
        while not search.done:
            calls += len(points := search.ask())
            search.tell(bowl(points))
    assert search.result().nfev == calls == 1_500 and np.isfinite(search.result().recommended.fun)


@pytest.mark.thorough
def test_workers_go_on_beside_a_slow_point(tmp_path):
    """One point ends only once twenty more have been evaluated."""

    def f(x):
        (tmp_path / f"{x[0]!r}.begun").touch()
        count, began = lambda: len(list(tmp_path.glob("*.begun"))), time.monotonic()
        if count() >= 12 and not (tmp_path / "slow").exists():
            (tmp_path / "slow").touch()
            while count() < 32:
                assert time.monotonic() < began + 60, "the other worker is idle"
                time.sleep(0.01)
        return ((x - 1) ** 2).sum()

    r = minimize(blackbox(f, workers=2), BOX, budget=60, log=tmp_path / "log.csv")
    log = pd.read_csv(tmp_path / "log.csv")
    assert r.nfev == len(log) == len(list(tmp_path.glob("*.begun"))) == 60
    assert r.fun == pytest.approx(log["fun"].min()) and r.fun < 1e-3
