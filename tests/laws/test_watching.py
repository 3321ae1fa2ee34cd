"""Watching: `log`, `callback`, `progress`, `resume`, `checkpoints` and `keep_` change nothing."""

import numpy as np
import pandas as pd
import pytest

import jaxmh
from jaxmh.algorithms import sequence
from tests.laws.cases import draw
from tests.laws.checks import assert_same


def test_hooks_change_no_bit(seed, tmp_path):
    case, rng = draw(seed)
    way = rng.choice(["host", "compiled", "black box"])
    case = case.but(noisy=case.noisy and way != "black box")
    alone, files = case.run(way), {"log": tmp_path / "log.csv", "resume": tmp_path / "search.npz"}
    halfway = case.run(way, callback=lambda r: r.nfev.max() > 150, progress=True, **files)
    assert halfway.nfev.max() < 400 or alone.nfev.max() == 400
    assert_same(case.run(way, **files), alone)
    log = pd.read_csv(files["log"], converters={"fun": float})
    assert not log.duplicated(["run", "evaluation"]).any()
    assert np.isin(alone.fun, log["fun"].astype(alone.fun.dtype)).all()
    if not alone.njev.any():  # a repair gives no value, so it has no row
        assert log.groupby("run").size().tolist() == alone.nfev.tolist()


def test_records_change_no_bit(seed):
    case, rng = draw(seed)
    way = rng.choice(["host", "compiled", "black box"])
    case = case.but(noisy=case.noisy and way != "black box")
    kept = {"keep_population": rng.random() < 0.7, "keep_trajectory": rng.random() < 0.5}
    kept["keep_diagnostics"] = rng.random() < 0.7
    assert_same(case.run(way, checkpoints=3, **kept), case.run(way))


@pytest.mark.thorough
def test_a_log_leaves_the_repairs_of_a_constrained_search(tmp_path):
    def search(**more):
        f, h = lambda x: ((x - 3) ** 2).sum(), lambda x: (x**2).sum() - 3
        return jaxmh.minimize(f, [(-5, 5)] * 3, equalities=h, algorithm="de", budget=2_000, **more)

    logged = search(log=tmp_path / "log.csv")
    assert logged.feasible and logged.fun == search().fun == pytest.approx(12, abs=0.1)


@pytest.mark.thorough
def test_a_stage_hands_over_its_members_whether_or_not_they_are_kept():
    def search(**more):
        stages = sequence("snes", jaxmh.algorithms.DE(population=8))
        return jaxmh.minimize(np.sum, [(-5, 5)] * 2, algorithm=stages, budget=60, **more).x

    assert np.array_equal(search(keep_population=True), search())
