"""Run a paper's study, and write the tables and figures of its page in docs/papers.

It is `jaxmh reproduce`, timed: the results go to results/PAPER, and it resumes.
"""

import argparse
import re
import sys
import time
from pathlib import Path

import jax
import markers
import pandas as pd
from environment import processor

from jaxmh.analysis.markup import markdown
from jaxmh.analysis.page import Page, Picture, Table
from jaxmh.analysis.report import write_report
from jaxmh.analysis.results import Results, case_name
from jaxmh.core.checks import counted
from jaxmh.core.memory import cores
from jaxmh.papers import reproduce
from jaxmh.papers.claims import overview
from jaxmh.papers.sno import ranking
from jaxmh.study import runner
from jaxmh.study.cell import Cell

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs" / "papers"
SNO_ERRORS = DOCS / "sno-errors.csv"
OWN = {"spy": "Spy[12]", "safiro": "SAFIRO", "wsa": "WSA", "seeker": "SeekA"}


def run(paper: str, only: str) -> tuple[list[Cell], Results, float]:
    """All the study's cells, what there is of their results, and the minutes that those took."""
    folder = ROOT / "results" / paper
    with reproduce.planned(paper, None, False) as plan:
        chosen = [
            cell
            for cell in plan.cells
            if re.search(only, f"{cell.algorithm} on {case_name(cell.problem, cell.dim)}")
        ]
        if not chosen:
            sys.exit(f"No cell of {paper} matches {only!r}.")
        began = time.perf_counter()
        try:
            results, _ = runner.execute(plan, folder, print, progress=True, part=chosen)
        finally:
            with (folder / "seconds.txt").open("a") as log:
                print(time.perf_counter() - began, file=log)
    return plan.cells, results, sum(map(float, (folder / "seconds.txt").read_text().split())) / 60


def extent(cells: list[Cell], missing: int, took: str) -> str:
    """A paragraph on what was run, and for how long."""
    done = f"**{missing:,} cells have not been run.** The rest" if missing else "It"
    return f"The study has {runner.size_of(cells)}. {done} took {took}.\n"


def captioned(table: Table) -> str:
    return f"**{table.caption}**\n\n{markdown(table)}"


def differences(page: Page, algorithm: str) -> str:
    """The published cells of the paper's own algorithm that ours do not agree with."""
    tables = []
    for table in page.blocks(Table):
        if list(table.header[:2]) == ["function", "algorithm"]:
            function, rows = "", []
            for first, name, *rest in table.rows:
                function = first or function
                if re.fullmatch(algorithm, name) and rest[-1].text != "agrees":
                    rows.append([function, name, *rest])
            tables += [Table(table.caption, table.header, rows, prose=True)] * bool(rows)
    return "\n".join(map(captioned, tables))


def published_parts(
    paper: str, cells: list[Cell], results: Results, page: Page, minutes: float
) -> dict[str, str]:
    took = f"{counted(max(1, round(minutes)), 'minute')}, compiling included, on {cores()}"
    took += f" {processor()} cores ({'; '.join(results.origins)})"
    return {
        "run": extent(cells, len(results.missing), took),
        "summary": "\n".join(map(captioned, page.sections[0].blocks)),
        "differences": differences(page, OWN[paper]),
    }


def sno_parts(cells: list[Cell], results: Results) -> dict[str, str]:
    """This study takes hours, so its page is written from a table to which any part of it adds."""
    table = ranking.summarised(ranking.comparable(results.runs)).round({"seconds": 1})
    table["std"] = [float(f"{std:.3g}") for std in table["std"]]
    if SNO_ERRORS.exists():
        table = pd.concat([table, pd.read_csv(SNO_ERRORS)]).drop_duplicates(ranking.CELL)
    order = pd.DataFrame([(c.problem, c.dim, c.algorithm) for c in cells], columns=ranking.CELL)
    table = order.merge(table)
    table.to_csv(SNO_ERRORS, index=False, float_format="%.12g", lineterminator="\n")
    took = f"{table['seconds'].sum() / 60:.0f} core-minutes, compiling left out"
    return {
        "run": extent(cells, len(cells) - len(table), took),
        "summary": captioned(overview(ranking.claims(table), {}).blocks[0]),
        "ranks": "\n".join(captioned(t) for s in ranking.SUITES for t in ranking.tables(table, s)),
    }


def main(paper: str, only: str) -> None:
    cells, results, minutes = run(paper, only)
    page, text = reproduce.page(paper, results), DOCS / f"{paper}.md"
    if paper == "sno":
        parts = sno_parts(cells, results)
    else:
        parts = published_parts(paper, cells, results, page, minutes)
    [readings] = next(s.blocks for s in page.sections if s.title == "Readings")
    markers.fill(text, parts | {"readings": markdown(readings)})
    for name, _, figure, _ in page.blocks(Picture):
        if (file := f"{paper}-{name}.png") in text.read_text("utf-8"):
            figure.savefig(DOCS / file, dpi=90, metadata={"Software": None})
    write_report(results, page, ROOT / "results" / paper)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paper", choices=reproduce.PAPERS)
    parser.add_argument(
        "--only", default="", metavar="REGEX", help='of cells, as in "SNO on cec2022/F1, D = 10"'
    )
    jax.config.update("jax_enable_x64", True)
    main(**vars(parser.parse_args()))
