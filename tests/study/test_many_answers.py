"""Studies of fronts and of optima."""

import moocore
import numpy as np
import pytest

from jaxmh import problems, study
from jaxmh.analysis.indicators import distinct_optima
from jaxmh.analysis.page import Table
from jaxmh.analysis.report import general_page

OWN = """
def beam(x):
    return {"mass": x[0], "strength": x[0] ** 0.5 - x[1]}
"""
FRONTS = """
runs = 3
budget = 400
algorithms = ["maximin", { name = "nsga2", population = 20 }]

[[problems]]
name = "zdt1"
dim = 3

[[problems]]
name = "own:beam"
bounds = [[0, 1], [0, 1]]
ideal = { mass = 0, strength = 1 }
nadir = { mass = 1, strength = 0 }
"""
OPTIMA = """
runs = 2
budget = 1_000
algorithms = ["hill-valley", "spy"]
problems = ["niching/F2"]
"""


def ran(folder, text):
    (folder / "own.py").write_text(OWN)
    (folder / "study.toml").write_text(text)
    return study.run(folder / "study.toml", folder / "out")


@pytest.mark.thorough
def test_fronts_are_ranked_by_hypervolume_and_igd_plus(tmp_path):
    results = ran(tmp_path, FRONTS)
    # Both true fronts are 1 − √a, which leaves a third of the unit square undominated.
    volumes, most = results.runs["hypervolume"], 1 - 1 / 3 / 1.21
    assert most - 0.01 < volumes.max() < most
    key = next(key for key in results.cells() if "zdt/F1" in key)
    cell, true = results.cell(*key), problems.get("zdt1").front
    first = cell["front_fun"][0, : cell["front_size"][0]]
    assert 1 - cell["fun"][0] == pytest.approx(moocore.hypervolume(first, ref=1.1) / 1.21)
    shortfalls = np.linalg.norm(np.maximum(first[:, None] - true, 0), axis=-1)
    assert cell["igd_plus"][0] == pytest.approx(shortfalls.min(axis=0).mean())
    assert any("IGD+" in table.caption for table in general_page(results).blocks(Table))


@pytest.mark.slow
def test_optima_are_ranked_by_peak_ratio(tmp_path):
    results = ran(tmp_path, OPTIMA)
    own = results.runs.query("algorithm == 'hill-valley'")
    assert own[["optima_found", "precision", "error"]].to_numpy().tolist() == [[1, 1, 0]] * 2
    assert general_page(results).blocks(Table)


def test_an_optimum_counts_once_at_each_accuracy_that_it_meets():
    x, errors = np.array([[0.0], [0.005], [1.0], [2.0]]), np.array([1e-7, 0, 5e-3, 1])
    assert distinct_optima(x, errors, 0.01).tolist() == [2, 2, 1, 1, 1]


def test_an_algorithm_for_one_objective_is_refused_before_any_work(tmp_path):
    with pytest.raises(ValueError, match="one objective"):
        ran(tmp_path, FRONTS.replace('"maximin"', '"de"'))
