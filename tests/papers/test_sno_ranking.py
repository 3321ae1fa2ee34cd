from pathlib import Path

import numpy as np
import pandas as pd

from jaxmh.papers.sno import ranking

DOCS = Path(__file__).parents[2] / "docs" / "papers"
SPREAD = np.arange(10.0)


def runs_of(errors):
    rows = [
        (f"cec2022/F{number}", 10, name, error, 0.5)
        for (number, name), sample in errors.items()
        for error in sample
    ]
    return pd.DataFrame(rows, columns=["problem", "dim", "algorithm", "error", "seconds"])


def cells_of(errors):
    return ranking.summarised(ranking.comparable(runs_of(errors)))


def test_ranks_and_wins_of_made_up_runs():
    cells = cells_of(
        {
            (1, "SNO"): SPREAD,
            (1, "rival"): SPREAD + 100,
            (2, "SNO"): SPREAD + 1,
            (2, "rival"): [0, *SPREAD[1:] + 100],  # one lucky run
            (3, "SNO"): [229.2843] * 10,
            (3, "rival"): [229.2844] * 10,  # the same minimum, to six digits
            (4, "SNO"): SPREAD,  # left out: the rival has not run
        }
    )
    assert cells.iloc[0].tolist()[3:8] == [10, 4.5, np.sqrt(55 / 6), 0, 5]
    [table] = ranking.tables(cells, "cec2022")
    assert [[entry.text for entry in row] for row in table.entries()] == [
        ["SNO", "1.167", "1.5", "–", "–", "–"],
        ["rival", "1.833", "1.5", "2", "1", "0"],
    ]
    assert [claim.holds for claim in ranking.claims(cells)] == [*[None] * 3, True, False, True]


def test_nothing_is_claimed_without_sno_and_a_rival():
    for names in (["SNO"], ["one", "other"]):
        cells = cells_of({(1, name): SPREAD for name in names})
        assert [claim.holds for claim in ranking.claims(cells)] == [None] * 6


def test_the_page_says_what_its_table_of_errors_gives():
    page = (DOCS / "sno.md").read_text("utf-8")
    for text, holds, evidence in ranking.claims(pd.read_csv(DOCS / "sno-errors.csv")):
        assert f"| {text} | {'holds' if holds else 'does not hold'} | {evidence} |" in page
