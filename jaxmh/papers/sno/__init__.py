"""Tsai, Yang, Tang and Hsu, "Space Net Optimization". It prints claims, and no errors."""

import dataclasses

import pandas as pd

from jaxmh.analysis import plots, stats
from jaxmh.analysis.page import Block, Picture, Section, Table
from jaxmh.analysis.report import means_table
from jaxmh.analysis.results import Results, by_case
from jaxmh.papers import verdicts
from jaxmh.papers.claims import NOT_RUN, Claim, Outcome, overview
from jaxmh.papers.sno import figures
from jaxmh.study.cell import Cell

SUITES = {"cec2021": "CEC 2021", "cec2022": "CEC 2022"}


def is_quick(cell: Cell) -> bool:
    few = cell.algorithm in ("SNO", "L-SHADE", "NL-SHADE-LBC")
    return few and cell.dim == 10 and cell.problem in ("cec2022/F2", "cec2022/F4", "cec2022/F6")


def _comparable(runs: pd.DataFrame, suite: str) -> pd.DataFrame | None:
    """A suite's runs, at six digits so that runs in one local minimum tie, if SNO has a rival."""
    own = runs[runs["problem"].str.startswith(suite)]
    means = by_case(own).dropna()
    if means.empty or "SNO" not in means or means.shape[1] < 2:
        return None
    return own.assign(error=[float(f"{error:.6g}") for error in own["error"]])


def _first(runs: pd.DataFrame | None, by: str) -> Outcome:
    if runs is None:
        return NOT_RUN
    test = stats.friedman(runs, by)
    own, others = test.ranks["SNO"], test.ranks.drop("SNO")
    apart = stats.holm(test, "SNO").set_index("rival")["significant"][others.idxmin()]
    standing = "level with" if not apart else "ahead of" if own < others.min() else "behind"
    evidence = (
        f"rank {own:.2f}; {standing} the best rival, {others.idxmin()} ({others.min():.2f}), by "
        "Holm's test"
    )
    return own < others.min(), evidence


def _more_wins(runs: pd.DataFrame | None) -> Outcome:
    if runs is None:
        return NOT_RUN
    counts = stats.win_tie_loss(stats.rank_sum(runs, "SNO"))
    tallies = (f"{rival} {row.win}/{row.tie}/{row.loss}" for rival, row in counts.iterrows())
    return (counts["win"] > counts["loss"]).all(), f"better/same/worse: {', '.join(tallies)}"


def _blocks(runs: pd.DataFrame | None, suite: str) -> list[Block]:
    if runs is None:
        return ["These runs are not here."]
    blocks: list[Block] = []
    for dim, rows in runs.groupby("dim"):
        if _comparable(rows, suite) is None:
            continue
        ranks = {
            f"rank by {name}": stats.friedman(rows, by).ranks
            for name, by in (("mean", "mean"), ("best", "min"))
        }
        counts = stats.win_tie_loss(stats.rank_sum(rows, "SNO")).set_axis(
            ["SNO better", "same", "SNO worse"], axis=1
        )
        table = pd.DataFrame(ranks).join(counts).rename_axis("algorithm").reset_index()
        blocks.append(
            Table.of(f"D = {dim}: average ranks, and Wilcoxon's rank-sum test at 5%", table)
        )
    errors = dataclasses.replace(means_table(runs), folded=True)
    return [
        *blocks,
        Picture(
            f"ranks-{suite}",
            "Average ranks by mean error",
            plots.average_ranks(stats.friedman(runs)),
        ),
        errors,
    ]


def sections(results: Results) -> list[Section]:
    claims, parts = [], []
    for suite, title in SUITES.items():
        runs = _comparable(results.runs, suite)
        claims += [
            Claim(f"On {title}, SNO ranks first by mean error", *_first(runs, "mean")),
            Claim(f"On {title}, SNO ranks first by best error", *_first(runs, "min")),
            Claim(
                f"On {title}, SNO wins more cases than it loses against each rival",
                *_more_wins(runs),
            ),
        ]
        parts.append(Section(title, _blocks(runs, suite)))
    return [
        overview(claims, {}),
        *parts,
        Section("Figures", [figures.deforming_net(), *figures.curves(results)]),
        verdicts.readings(__file__),
    ]
