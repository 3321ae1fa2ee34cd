"""Run a paper's study, and write the tables and figures of its page in docs/papers.

It is `jaxmh reproduce`, timed: the results go to results/PAPER, and it resumes.
"""

import argparse
import platform
import re
import sys
import time
from pathlib import Path

import jax
import markers

from jaxmh.analysis.markup import markdown
from jaxmh.analysis.page import Page, Picture, Table
from jaxmh.analysis.report import write_report
from jaxmh.analysis.results import Results, case_name
from jaxmh.papers import reproduce
from jaxmh.search.chunks import cores
from jaxmh.study import runner
from jaxmh.study.cache import use_compilation_cache
from jaxmh.study.store import Store

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs" / "papers"
OWN = {"spy": "Spy[12]", "safiro": "SAFIRO", "wsa": "WSA", "seeker": "SeekA", "sno": "SNO"}


def run(paper: str, only: str) -> tuple[Results, str]:
    """The results, and a paragraph on what was run, where, and for how long."""
    folder = ROOT / "results" / paper
    with reproduce.planned(paper, None, False) as plan:
        chosen = [
            cell
            for cell in plan.cells
            if re.search(only, f"{cell.algorithm} on {case_name(cell.problem, cell.dim)}")
        ]
        if not chosen:
            sys.exit(f"No cell of {paper} matches {only!r}.")
        began, store = time.perf_counter(), Store(folder)
        try:
            runner.execute(plan._replace(cells=chosen), folder, print, progress=True)
        finally:
            with (folder / "seconds.txt").open("a") as log:
                print(time.perf_counter() - began, file=log)
        results = store.results(store.begin(plan.heading, plan.cells))
    minutes = sum(map(float, (folder / "seconds.txt").read_text().split())) / 60
    size = f"The study has {runner.size_of(plan.cells)}."
    done = "It"
    if results.missing:
        size += f" **{len(results.missing):,} cells have not been run.**"
        done = "The rest"
    return results, (
        f"{size} {done} took {minutes:.0f} minutes, compiling included, on {cores()} "
        f"{processor()} cores ({'; '.join(results.origins)}).\n"
    )


def processor() -> str:
    info = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    return names[0] if names else platform.machine()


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


def main(paper: str, only: str) -> None:
    results, how = run(paper, only)
    page, text = reproduce.page(paper, results), DOCS / f"{paper}.md"
    [readings] = next(s.blocks for s in page.sections if s.title == "Readings")
    parts = {
        "run": how,
        "summary": "\n".join(map(captioned, page.sections[0].blocks)),
        "differences": differences(page, OWN[paper]),
        "readings": markdown(readings),
    }
    markers.fill(text, parts)
    for name, _, figure in page.blocks(Picture):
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
    use_compilation_cache()
    main(**vars(parser.parse_args()))
