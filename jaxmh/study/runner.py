"""Running a study into a folder: what is stored is kept, and the rest is computed."""

import contextlib
import os
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from jaxmh.analysis.report import general_page, write_report
from jaxmh.analysis.results import Results
from jaxmh.runtime.progress import progress_bar
from jaxmh.study import sources, spec
from jaxmh.study.cell import Cell
from jaxmh.study.cluster import run_on_cluster
from jaxmh.study.grid import grid_of
from jaxmh.study.local import run_locally
from jaxmh.study.store import Store

Source = str | os.PathLike[str] | Mapping[str, Any]


class Plan(NamedTuple):
    """A study's cells, and what heads its manifest."""

    heading: dict[str, Any]
    cells: list[Cell]


@contextlib.contextmanager
def opened(study: Source) -> Iterator[Mapping[str, Any]]:
    """A study's keys. Inside the context, the code beside its file can be imported."""
    content = study if isinstance(study, Mapping) else spec.read(Path(study))
    with sources.importing_from(Path.cwd() if isinstance(study, Mapping) else Path(study).parent):
        yield content


@contextlib.contextmanager
def planned(study: Source, kind: str | None = None, notes: tuple[str, ...] = ()) -> Iterator[Plan]:
    """The plan of a study, which is `opened`."""
    with opened(study) as content:
        parsed = spec.parse(content)
        cells, relations = grid_of(parsed)
        yield Plan({"title": parsed.title, "kind": kind, "notes": notes, **relations}, cells)


def size_of(cells: list[Cell]) -> str:
    """The cells, runs and evaluations, in words."""
    runs, evaluations = sum(c.recipe["runs"] for c in cells), sum(c.evaluations for c in cells)
    return f"{len(cells):,} cells, {runs:,} runs, up to {evaluations:,} evaluations"


def share_of(cells: list[Cell], shard: tuple[int, int] = (1, 1)) -> list[Cell]:
    """Share I, from 1, of N. Cells that differ only in their labels are computed once."""
    return list({cell.key: cell for cell in cells}.values())[shard[0] - 1 :: shard[1]]


def execute(
    plan: Plan,
    out: Path,
    say: Callable[[str], None],
    progress: bool,
    scheduler: str | None = None,
    part: list[Cell] | None = None,
) -> tuple[Results, int]:
    """Compute what the folder lacks of the study, or of a part of it.

    Returns the whole study's results so far, and how many cells failed.
    """
    store = Store(out)
    manifest = store.begin(plan.heading, plan.cells)
    mine = share_of(plan.cells if part is None else part)
    to_do = [cell for cell in mine if store.read(cell.key) is None]
    say(f"{plan.heading['title']}: {size_of(mine)}.")
    if len(to_do) < len(mine):
        say(f"{len(mine) - len(to_do):,} cells are stored already, and {len(to_do):,} are to run.")
    if unused := store.unused(plan.cells):
        say(f"{unused:,} stored cells are no part of this study; they are kept, and not reported.")

    failures, work = 0, sum(cell.evaluations for cell in to_do)
    with progress_bar("Running", progress and bool(to_do)) as (report, _):

        def advance(evaluations: float) -> None:
            report(evaluations / work)

        remote = scheduler is not None and bool(to_do)
        outcomes = (
            run_on_cluster(str(scheduler), to_do, advance, store)
            if remote
            else run_locally(to_do, advance, store)
        )
        with contextlib.closing(outcomes):
            for cell, outcome in outcomes:
                if not isinstance(outcome, BaseException):
                    try:
                        store.write(cell, outcome)
                        continue
                    except OSError as error:
                        outcome = error
                failures += 1
                reason = " ".join(f"{type(outcome).__name__}: {outcome}".split())
                store.write_failure(
                    cell.key, "".join([reason, "\n\n", *traceback.format_exception(outcome)])
                )
                say(f"Failed: {cell.algorithm} on {cell.problem}, D = {cell.dim}. {reason}")
    return store.results(manifest), failures


def run(
    study: Source,
    out: str | os.PathLike[str],
    *,
    scheduler: str | None = None,
    progress: bool = False,
) -> Results:
    """Run a study, or resume it, and write `runs.csv` and `report.html`.

    Cells that fail are listed in the result's `missing`, with one warning; the rest go on.

    Args:
        study: The path of a study file, or a dict with the same keys. There, an algorithm's `name`
            may be the algorithm itself, and a problem's may be a function from a module.
        out: The results folder.
        scheduler: The address of a Dask scheduler. By default the work is done on this machine.
        progress: Show a bar.
    """
    with planned(study) as plan:
        results, failures = execute(plan, Path(out), lambda line: None, progress, scheduler)
    write_report(results, general_page(results), Path(out))
    if failures:
        algorithm, problem, _, why = results.missing[0]
        warnings.warn(f"{failures} cells failed; {algorithm} on {problem} {why}", stacklevel=2)
    return results
