"""Tsai, Yang, Tang and Hsu, "Space Net Optimization". It prints claims, and no errors."""

import dataclasses

import pandas as pd

from jaxmh.analysis import plots
from jaxmh.analysis.page import Block, Picture, Section
from jaxmh.analysis.report import means_table
from jaxmh.analysis.results import Results
from jaxmh.papers import verdicts
from jaxmh.papers.claims import overview
from jaxmh.papers.sno import figures, ranking
from jaxmh.study.cell import Cell


def is_quick(cell: Cell) -> bool:
    few = cell.algorithm in ("SNO", "L-SHADE", "NL-SHADE-LBC")
    return few and cell.dim == 10 and cell.problem in ("cec2022/F2", "cec2022/F4", "cec2022/F6")


def _blocks(runs: pd.DataFrame, cells: pd.DataFrame, suite: str) -> list[Block]:
    own = ranking.of_suite(cells, suite)
    if own.empty:
        return ["These runs are not here."]
    ranks = plots.average_ranks(ranking.friedman(own, "mean"))
    return [
        *ranking.tables(cells, suite),
        Picture(f"ranks-{suite}", "Average ranks by mean error", ranks),
        dataclasses.replace(means_table(ranking.of_suite(runs, suite)), folded=True),
    ]


def sections(results: Results) -> list[Section]:
    runs = ranking.comparable(results.runs)
    cells = ranking.summarised(runs)
    return [
        overview(ranking.claims(cells), {}),
        *(Section(title, _blocks(runs, cells, suite)) for suite, title in ranking.SUITES.items()),
        Section("Figures", [figures.deforming_net(), *figures.curves(results)]),
        verdicts.readings(__file__),
    ]
