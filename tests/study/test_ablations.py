"""Operators in study files, a base with its variants, and what a report leads with."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from jaxmh import analysis, study
from jaxmh.algorithms import DE, GA, operators
from jaxmh.analysis.page import Picture, Table
from jaxmh.analysis.publication import paper_tables
from jaxmh.analysis.report import general_page
from jaxmh.study.parts import algorithm_of
from tests.released.searches import SAMPLES
from tests.study.test_grid import cells

SPHERE = '\n[[problems]]\nname = "sphere"\ndim = 2\n'
ABLATION = """
runs = 6
budget = 200
keep_diagnostics = true

[base]
name = "de"
label = "DE"
population = 10
control = { name = "fixed", rate = 0.5 }

[[variants]]
label = "frozen"
control.scale = 0

[[variants]]
control.scale = [0.4, 0.6]
budget_per_dim = 50
"""


def test_a_variant_is_the_base_with_its_changes(tmp_path):
    found = cells(tmp_path, ABLATION + SPHERE)
    assert [c.algorithm for c in found] == [
        "DE",
        "frozen",
        "de (control.scale=0.4)",
        "de (control.scale=0.6)",
    ]
    assert [c.recipe["budget"] for c in found] == [200, 200, 100, 100]
    for cell, scale in zip(found, [0.5, 0, 0.4, 0.6], strict=True):
        wanted = DE(population=10, control=operators.Fixed(scale=scale, rate=0.5))
        assert algorithm_of(cell.recipe["algorithm"]) == wanted


def test_operators_are_named_and_swept_and_old_strings_stay(tmp_path):
    text = '[[algorithms]]\nname = "ga"\ncrossover = ["blend", "SBX", { name = "sbx", eta = 2 }]'
    made = [algorithm_of(cell.recipe["algorithm"]) for cell in cells(tmp_path, text + SPHERE)]
    assert made == [GA(), GA(crossover=operators.SBX()), GA(crossover=operators.SBX(eta=2))]


def test_an_edit_to_a_users_operator_runs_only_its_cells_again(tmp_path):
    def keys(factor):
        (tmp_path / "own_repair.py").write_text(
            "from jaxmh.algorithms import operators\nclass Mine(operators.Repair):\n"
            f"    def repair(self, x, parents, rng, run): return {factor} * x"
        )
        text = '[[algorithms]]\nname = "de"\nrepair = ["clip", "own_repair:Mine"]'
        return np.array([cell.key for cell in cells(tmp_path, text + SPHERE)])

    assert (keys(1) == keys(2)).tolist() == [True, False]


def test_each_study_gets_the_module_beside_its_own_file(tmp_path):
    for share in (0.25, 0.5):
        (folder := tmp_path / str(share)).mkdir()
        (folder / "own_share.py").write_text(
            "from jaxmh.algorithms import operators\n"
            f"class Mine(operators.Mutation):\n    share: float = {share}"
        )
        [cell] = cells(folder, '[[algorithms]]\nname = "de"\nmutation = "own_share:Mine"' + SPHERE)
        assert cell.recipe["algorithm"]["settings"]["mutation"]["settings"] == {"share": share}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('base = "de"', r"needs both a \[base\] and some \[\[variants\]\]"),
        ('base = {name = "de", scale = [0.1, 0.2]}\nvariants = ["jade"]', "sweep scale in a"),
        ('base = "de"\nvariants = [{scael = 0.1}]', r"\[\[variants\]\] 1: .*Did you mean 'scale'"),
        ('base = "de"\nvariants = [{mutation.share = 0.1}]', "mutation needs a name"),
        ('base = "de"\nvariants = [{repair = {name = "sbx"}}]', "The choices are: clip, reflect"),
        ('base = "de"\nvariants = [{crossover = {name = "sbx", etta = 1}}]', "Did you mean 'eta'"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        cells(tmp_path, text + SPHERE)


def shown(page):
    return [table for table in page.blocks(Table) if not table.folded]


@pytest.mark.thorough
def test_the_report_leads_with_the_ablation_and_the_folder_keeps_it(tmp_path):
    study.run(tomllib.loads(ABLATION + SPHERE), tmp_path)
    page = general_page(results := study.load(tmp_path))
    table, picture = page.sections[0].blocks
    assert table.rows[0][:4] == ["frozen", 0, 0, 1] and picture.name == "ablation"
    assert len(shown(page)) == 2  # that, and the means
    assert {"diagnostics", "sensitivity"} <= {picture.name for picture in page.blocks(Picture)}
    assert results.diagnostics().groupby("algorithm", sort=False)["F"].max().tolist() == [
        0.5,
        0,
        0.4,
        0.6,
    ]
    assert (
        "control = fixed(scale = 0.0, rate = 0.5)" in paper_tables(results)["settings"].rows[1][1]
    )
    assert results.runs["control.scale"].dropna().unique().tolist() == [0.4, 0.6]


def test_two_entries_are_no_sweep_and_a_report_shows_one_ranking(tmp_path):
    entries = [{"name": "de", "population": 10, "scale": scale} for scale in (0.4, 0.6)]
    plan = {"runs": 6, "budget": 200, "algorithms": entries, "problems": ["cec2022/F1"], "dim": 2}
    page = general_page(study.run(plan, tmp_path))
    assert "Sensitivity" not in [section.title for section in page.sections]
    assert [table.header[1] for table in shown(page)] == [
        "mean rank",
        "de (population=10, scale=0.4)",
    ]


def test_an_older_folder_has_no_diagnostics():
    table = study.load(SAMPLES / "study-0.1.0").diagnostics()
    with pytest.raises(ValueError, match="keep_diagnostics"):
        analysis.diagnostics(table)


@pytest.mark.thorough
def test_a_float_in_an_operator_is_tuned(tmp_path):
    plan = tomllib.loads(
        'algorithms = [{name = "de", population = 10, control = {name = "fixed", scale = 0.01}}]'
        + SPHERE
    )
    plan |= {
        "runs": 6,
        "budget": 200,
        "tune": {"candidates": 8, "settings": {"control": {"scale": [0.4, 0.9]}}},
    }
    tuned = study.tune(plan, tmp_path)
    [cell] = cells(tmp_path, tuned.block + SPHERE)
    assert (
        algorithm_of(cell.recipe["algorithm"]).control.scale == tuned.settings["control"]["scale"]
    )
    assert "It is better than the defaults" in tuned.verdicts[0]


def runs_of(**samples):
    rows = [
        (name, case, error)
        for name, each in samples.items()
        for case, own in enumerate(each)
        for error in own
    ]
    return pd.DataFrame(rows, columns=["algorithm", "problem", "error"])


def test_the_effect_is_the_share_of_pairs_that_the_variant_wins():
    runs = runs_of(base=[[1, 2, 3, 4, 5], [1, 2, 3, 4, 5]], new=[[0] * 5, [3, 3, 3, 6, 6]])
    [row] = analysis.ablation(runs, "base").itertuples()
    assert (row.win, row.tie, row.loss, row.effect) == (1, 1, 0, pytest.approx((1 + 0.3) / 2))
    [apart] = analysis.ablation(runs[runs["problem"] == 0], "base").itertuples()
    assert 0.5 < apart.low < 0.9 and apart.high == 1


@pytest.mark.slow
def test_the_interval_covers_the_true_effect():
    """For normal samples a distance d apart, it is Φ(d/√2)."""
    rng, shifts = np.random.default_rng(0), np.array([[0], [0.5], [1]])
    truth = stats.norm.cdf(shifts / 2**0.5).mean()
    each = (
        runs_of(base=rng.normal(shifts, 1, (3, 12)), new=rng.normal(0, 1, (3, 12)))
        for _ in range(200)
    )
    table = pd.concat([analysis.ablation(runs, "base") for runs in each])
    assert 0.92 <= ((table["low"] < truth) & (truth < table["high"])).mean() <= 0.99


def test_the_axis_follows_the_checkpoints():
    def scale(checkpoints):
        history = pd.DataFrame(
            {"algorithm": "a", "problem": "p", "nfev": checkpoints, "error": 1.0}
        )
        return analysis.convergence(history).axes[0].get_xscale()

    assert scale(200_000 * 10 ** (np.arange(16) / 5 - 3)) == "log"  # CEC 2022's
    assert scale(np.arange(1, 51) * 4_000) == "linear"
