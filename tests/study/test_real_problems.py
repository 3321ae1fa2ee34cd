"""Studies of constrained and named variables, of compositions, and of an algorithm's settings."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jaxmh import analysis, study
from jaxmh.analysis.page import Picture, Table
from jaxmh.analysis.report import general_page
from jaxmh.study import trials
from jaxmh.study.runner import planned
from jaxmh.study.tuning import _verdict

SAMPLES = Path(__file__).parents[1] / "samples"
OWN = """
def cost(v):
    return v["n"] + v["rate"] + len(v["kind"])

def enough(v):
    return 3 - v["n"]
"""
STUDY = """
runs = 2
budget = 300
patience = 250

[[algorithms]]
name = "sequence"
label = "chain"
stages = [
    ["de", 0.5],
    { name = "restart", algorithm = { name = "pso", population = 5 }, share = 0.5 },
]

[[problems]]
name = "own:cost"
blackbox = true
constraints = "own:enough"

[problems.bounds]
n = { type = "integer", low = 0, high = 9 }
rate = { low = 1e-3, high = 1, log = true }
kind = { type = "choice", options = ["long", "s"] }
"""


def ran(folder):
    (folder / "own.py").write_text(OWN)
    (folder / "study.toml").write_text(STUDY)
    return study.run(folder / "study.toml", folder / "out")


def best_design(results):
    [table] = [t for t in general_page(results).blocks(Table) if "best design" in t.caption]
    return dict(table.rows)


@pytest.mark.thorough
def test_a_study_file_has_variables_constraints_and_compositions(tmp_path):
    results = ran(tmp_path)
    design = best_design(results)
    assert (design["n"], design["kind"], design["g[0]"]) == ("3", "s", "0")
    assert results.runs["violation"].tolist() == [0, 0]
    assert json.loads(str(results.cell(*results.cells()[0])["about"]))["recipe"]["patience"] == 250


def test_a_folder_of_format_2_opens():
    results = study.load(SAMPLES / "results-2")
    assert len(results.runs) == 2 and best_design(results)["kind"] == "s"


def test_ranks_put_feasibility_first():
    runs = pd.DataFrame(
        {
            "algorithm": list("AABBCC"),
            "problem": "f",
            "value": [9, 8, 0, 1, 0, 0],
            "violation": [0, 0, 0, 1e-9, 0, 5],
        }
    )
    assert analysis.friedman(runs).ranks.tolist() == [1, 2, 3]
    assert analysis.summary(runs)["feasibility_rate"].tolist() == [1, 0.5, 0.5]
    assert analysis.rank_sum(runs, "A")["effect"].tolist() == [0.5, 0.5]


@pytest.mark.thorough
def test_a_sweep_gives_columns_a_sensitivity_plot_and_a_projected_history(tmp_path):
    content = {
        "runs": 2,
        "budget": 200,
        "keep_trajectory": True,
        "algorithms": [{"name": "de", "scale": [0.2, 0.9]}],
        "problems": ["engineering/spring"],
    }
    pictures = {p.name for p in general_page(study.run(content, tmp_path)).blocks(Picture)}
    assert pd.read_csv(tmp_path / "runs.csv")["scale"].tolist() == [0.2, 0.2, 0.9, 0.9]
    assert {"sensitivity", "search-history-1"} <= pictures


TUNING = {
    "runs": 8,
    "budget": 1_000,
    "algorithms": [{"name": "de", "scale": 1.9}],
    "problems": [{"name": "sphere", "dim": 4}, {"name": "ackley", "dim": 4}],
    "tune": {"candidates": 16, "settings": {"scale": [0.1, 2]}},
}


@pytest.mark.thorough
def test_a_tuning_mends_a_bad_setting_and_resumes(tmp_path, monkeypatch):
    tuned = study.tune(TUNING, tmp_path)
    assert tuned.settings["scale"] < 0.7
    assert all("wins 1" in verdict and "is better" in verdict for verdict in tuned.verdicts)
    pasted = tomllib.loads((tmp_path / "tuned.toml").read_text())["algorithms"]
    assert pasted == [{"name": "de", "label": "tuned", **tuned.settings}]
    monkeypatch.setattr(trials, "_together", None)
    assert study.tune(TUNING, tmp_path).settings == tuned.settings


def test_the_runs_of_a_tuning_keep_its_time_limit(tmp_path):
    """Without the limit, this run would take minutes."""
    plan = {"algorithms": ["de"], "problems": ["sphere"], "runs": 1, "budget": 2 * 10**9}
    with planned(plan | {"max_time": 0.2}) as (_, [cell]):
        [(violation, missed_a_target, value)] = trials.Trials(tmp_path).outcomes([cell.recipe], [0])
    assert (violation, missed_a_target) == (0, 1) and np.isfinite(value)


def test_a_tuning_of_every_format_is_read(tmp_path):
    shutil.copy(SAMPLES / "tuning-1.json", tmp_path / "tuning.json")
    assert trials.Trials(tmp_path).outcomes([{"problem": {"options": {}}}], [None]) == [[0, 1, 2.5]]


def test_a_gain_within_chance_is_called_so():
    errors = np.random.default_rng(0).normal(size=40)
    runs = pd.DataFrame(
        {
            "algorithm": ["tuned", "default"] * 20,
            "problem": np.repeat(list("ab"), 20),
            "error": errors,
        }
    )
    assert "within chance" in _verdict(runs, "here")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tune": None}, r"\[tune.settings\]"),
        ({"tune": {"settings": {"skale": [0, 1]}}}, "Did you mean 'scale'"),
        ({"tune": {"settings": {"scale": [0, 3]}}}, "between 0 and 2"),
        ({"algorithms": ["de", "pso"]}, "one algorithm"),
    ],
)
def test_a_bad_tuning_is_named(change, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        study.tune(TUNING | change, tmp_path)
