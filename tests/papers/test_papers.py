import dataclasses

import numpy as np
import pandas as pd
import pytest

from jaxmh.analysis.page import Picture, Table, html
from jaxmh.analysis.results import by_case
from jaxmh.papers import reproduce, spy, verdicts, wsa
from jaxmh.papers.verdicts import verdict
from jaxmh.study import audit, runner

SAMPLE = np.tile([9.0, 11.0], 50)  # mean 10, deviation 1


@pytest.mark.parametrize(
    ("mean", "std", "expected"),
    [
        ("10.30", "1", "agrees"),  # t = 2.1
        ("10.50", "1", "better"),  # t = 3.5
        ("9.50", "1", "worse"),
        ("9.50", "5", "agrees"),  # their spread allows it
        ("9.60", "", "worse"),  # ours stands in
        ("1.1E+01", "1", "better"),
        ("1E+01", "0.0", "agrees"),
    ],
)
def test_the_rule(mean, std, expected):
    assert verdict(mean, std, 100, SAMPLE) == expected


def test_the_rule_allows_for_rounding_but_not_in_a_share():
    assert verdict("300.0", "0.0", 51, np.full(51, 300.04)) == "agrees"
    assert verdict("300.0", "0.0", 51, np.full(51, 300.06)) == "worse"
    assert verdict("1", "", 100, np.full(100, 0.75), higher_wins=True, step=0.25) == "worse"
    assert verdict("0.99", "", 100, np.ones(100), higher_wins=True, step=0.5) == "agrees"


@pytest.mark.parametrize(
    ("paper", "cells", "problem", "algorithms"),
    [
        ("spy", 96, "spy/f11", ["GA", "IHS", "PSO", "Spy1", "Spy2", spy.ADVISED, *spy.LARGER]),
        ("safiro", 300, "cec2014/F3", ["SAFIRO"]),
        ("wsa", 450, "wsa/f16", ["WSA", "ZOA"]),
        ("seeker", 70, "seeker/f4", ["SeekA", "PSO"]),
    ],
)
@pytest.mark.thorough
def test_a_part_of_each_paper_runs_and_reports(paper, cells, problem, algorithms, tmp_path):
    with reproduce.planned(paper, 2, quick=False) as plan:
        assert len(plan.cells) == cells
        part = [
            dataclasses.replace(cell, recipe=cell.recipe | {"budget": 400, "checkpoints": 5})
            for cell in plan.cells
            if cell.problem == problem and cell.algorithm in algorithms
        ]
        results, failures = runner.execute(plan._replace(cells=part), tmp_path, print, False)
    page = reproduce.page(paper, results)
    blocks = [block for section in page.sections for block in section.blocks]
    first_table = next(b for b in blocks if isinstance(b, Table) and b.header[-1] == "verdict")
    assert failures == 0
    assert {row[1] for row in first_table.rows} == set(algorithms) - {spy.ADVISED, *spy.LARGER}
    assert "2 runs, not" in page.warnings[0]
    assert html(page).count("<img") == sum(isinstance(block, Picture) for block in blocks)


@pytest.mark.slow
def test_a_part_of_the_sno_paper_runs_and_reports(tmp_path):
    pytest.importorskip("minionpy")
    with reproduce.planned("sno", 2, quick=False) as plan:
        assert len(plan.cells) == 7 * (2 * (50 + 12) + 3)
        part = [
            dataclasses.replace(cell, suite=())  # or SNO would compile all twelve functions
            for cell in plan.cells
            if (cell.problem, cell.dim) == ("cec2022/F1", 10) and cell.algorithm in ("SNO", "jSO")
        ]
        results, failures = runner.execute(plan._replace(cells=part), tmp_path, print, False)
    assert failures == 0
    assert (results.runs["error"] == 0).all()  # as in every recorded run
    claims = reproduce.page("sno", results).sections[0].blocks[0].rows
    assert [row[1].text for row in claims] == ["not tested"] * 3 + ["does not hold"] * 3
    assert "level with" in claims[3][2]


@pytest.mark.thorough
def test_the_parts_of_a_study_add_up_and_none_is_called_a_stranger(tmp_path):
    said = []
    with reproduce.planned("spy", 2, quick=False) as plan:
        for cell in [cell for cell in plan.cells if cell.algorithm == "Spy1"][:2]:
            results, _ = runner.execute(plan, tmp_path, said.append, False, part=[cell])
    assert (len(results.runs), len(results.missing)) == (4, 94)
    assert not any("no part of" in line for line in said)
    assert not (tmp_path / "earlier").exists()


def test_the_walk_spread_papers_own_sweeps_give_the_gains_that_it_marks():
    printed = verdicts.printed(wsa.__file__).query("statistic == 'mean' and variant != ''")
    runs = printed.assign(
        algorithm="WSA, " + printed["variant"],
        problem=printed["function"].str.partition("_")[0],
        value=printed["value"].astype(float),
    )
    claims = wsa._claims(by_case(runs), by_case(runs).iloc[:0])[1:4]
    assert [(c.holds, c.evidence.partition(": ")[2]) for c in claims] == [
        (True, "f12, f15"),
        (True, "f11"),
        (True, ""),  # it marks f3, whose printed mean grows from 0.49 to 1.29
    ]


def made_up_audit(shifted, moved):
    noise, factors = (
        np.linspace(1, 2, 30),
        dict(zip(audit.PLACES, (1, shifted, moved), strict=True)),
    )
    rows = [
        (name, f"{function}, {place}", error)
        for name in ("mine", audit.BASELINE)
        for function in audit.FUNCTIONS
        for place in audit.PLACES
        for error in noise * (factors[place] if name == "mine" else 1e6)
    ]
    return pd.DataFrame(rows, columns=["algorithm", "problem", "error"])


@pytest.mark.parametrize(
    ("shifted", "moved", "words"),
    [(3, 1, "No bias"), (99, 1, "middle of the box"), (99, 99, "the origin")],
)
def test_the_audit_names_the_kind_of_bias(shifted, moved, words):
    assert words in audit.verdict(audit.findings(made_up_audit(shifted, moved)))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "words"), [("zoa", "Biased"), ("de", "No bias")])
def test_the_audit_end_to_end(name, words, tmp_path, monkeypatch):
    monkeypatch.setattr(audit, "FUNCTIONS", {"sphere": 100, "griewank": 600})
    with runner.planned(audit.study(name, {}, 10, 1_500, 10), "audit") as plan:
        results, _ = runner.execute(plan, tmp_path, print, False)
    assert words in html(audit.page(results))
