"""Set our adaptive DE variants beside recorded runs of their authors' code, for the docs.

    python scripts/check_competitions.py RUNS.csv FOLDER [ALGORITHM ...]

RUNS.csv has the columns algorithm, suite, dim, function and error. Those runs are not ours to
distribute; docs/quality.md says where they come from. FOLDER takes the studies, and resumes.
If algorithms are named, the other rows stay as competitions.csv has them.
"""

import sys
from pathlib import Path

import markers
import pandas as pd
from scipy import stats

from jaxmh import study
from jaxmh.analysis.markup import markdown
from jaxmh.analysis.page import Table

LEVEL = 0.01
KEPT = Path(__file__).with_name("competitions.csv")
CHECKS = {
    ("cec2022", 10): [
        "L-SHADE",
        "jSO",
        "NL-SHADE-LBC",
        "S-LSHADE-DP",
        "NL-SHADE-RSP",
        "j2020",
        "L-SRTDE",
    ],
    ("cec2017", 10): ["jSO"],
    ("cec2022", 20): ["NL-SHADE-LBC", "S-LSHADE-DP"],
}


def differences(ours: pd.DataFrame, theirs: pd.DataFrame) -> list[str]:
    """The functions on which the rank-sum test tells the two apart, at six digits."""
    found = []
    for problem, runs in ours.groupby("problem", sort=False):
        number = int(problem.partition("/F")[2])
        samples = runs["error"], theirs["error"][theirs["function"] == number]
        a, b = ([float(f"{error:.6g}") for error in sample] for sample in samples)
        if len({*a, *b}) > 1 and (test := stats.mannwhitneyu(a, b)).pvalue < LEVEL:
            found.append(
                f"F{number} {'worse' if test.statistic > len(a) * len(b) / 2 else 'better'}"
            )
    return found


def main(recorded: pd.DataFrame, folder: Path, only: list[str]) -> None:
    rows = []
    for (suite, dim), names in CHECKS.items():
        algorithms = [{"name": name, "label": name} for name in names if name in (only or names)]
        if not algorithms:
            continue
        plan = {"seed": 1, "algorithms": algorithms, "problems": [{"name": suite, "dim": dim}]}
        runs = study.run(plan, folder / f"{suite}-{dim}", progress=True).runs
        for name, ours in runs.groupby("algorithm", sort=False):
            theirs = recorded.query(
                "algorithm == @name and suite == @suite.upper() and dim == @dim"
            )
            differing, total = differences(ours, theirs), ours["problem"].nunique()
            alike = f"{total - len(differing)} of {total}"
            rows.append(
                [name, f"{suite}, D = {dim}", len(theirs) // total, alike, ", ".join(differing)]
            )
    kept = pd.read_csv(KEPT, keep_default_na=False)
    table = pd.concat([kept, pd.DataFrame(rows, columns=kept.columns)])
    table = table.groupby(["algorithm", "suite"], sort=False, as_index=False).last()
    table.to_csv(KEPT, index=False, lineterminator="\n")
    page = KEPT.parents[1] / "docs" / "quality.md"
    markers.fill(page, {"competitions": markdown(Table.of("", table))})


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(pd.read_csv(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:])
