"""What the commands do with a results folder: fill it, open it, and write its report."""

import contextlib
import re
from pathlib import Path

import typer

from jaxmh.analysis.page import Page, Table
from jaxmh.analysis.reading.sources import read_results
from jaxmh.analysis.report import general_page, write_report
from jaxmh.analysis.results import Results
from jaxmh.cli.output import say, show_summary, show_table
from jaxmh.cli.publishing import published
from jaxmh.papers import reproduce as papers
from jaxmh.study import audit as audits
from jaxmh.study import runner
from jaxmh.study.store import MANIFEST, Store


def page_of(kind: str | None, results: Results, control: str | None = None) -> Page:
    if kind is None or control is not None:
        return general_page(results, control)
    return audits.page(results) if kind == "audit" else papers.page(kind, results)


def publish(results: Results, page: Page, out: Path, open_it: bool = False) -> None:
    write_report(results, page, out)
    show_summary(page, out, open_it)


def _shard(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d+)/(\d+)", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise ValueError(f"--shard takes I/N with I from 1 to N, such as 3/8, not {text!r}")
    return int(match[1]), int(match[2])


def carry_out(
    planning: contextlib.AbstractContextManager[runner.Plan],
    out: Path,
    scheduler: str | None = None,
    shard: str = "1/1",
    dry_run: bool = False,
    open_it: bool = False,
) -> None:
    share = _shard(shard)
    with planning as plan:
        cells = runner.share_of(plan.cells, share)
        if dry_run:
            rows = [
                [c.algorithm, c.problem, c.dim, c.recipe["runs"], c.recipe["budget"], c.evaluations]
                for c in cells
            ]
            header = ["algorithm", "problem", "dim", "runs", "budget", "evaluations"]
            show_table(Table(plan.heading["title"], header, rows), most_rows=2_000)
            say(runner.size_of(cells))
            return
        results, failures = runner.execute(plan, out, say, True, scheduler, cells)
    summary = published(results, lambda: page_of(plan.heading["kind"], results), out)
    show_summary(summary, out, open_it)
    if failures:
        say(
            f"{failures:,} cells failed. Their tracebacks are in {out / 'cells'}, as *.failed.",
            True,
        )
        raise typer.Exit(1)


def opened(folder: Path) -> tuple[str | None, Results]:
    """The kind and results of a study's folder, or of one that `compare` wrote."""
    if not (folder / MANIFEST).exists() and (folder / "runs.csv").exists():
        return None, read_results(folder / "runs.csv")
    store = Store(folder)
    manifest = store.manifest()
    return manifest["kind"], store.results(manifest)


def refuse_other_study(out: Path, folder: Path | None = None) -> None:
    if (out / MANIFEST).exists() and (folder is None or out.resolve() != folder.resolve()):
        raise ValueError(f"{out} holds a study, whose report would be lost; choose another --out")
