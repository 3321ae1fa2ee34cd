"""A paper's study, for the general runner, and its report."""

import contextlib
import importlib
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

from jaxmh.analysis.page import Page
from jaxmh.analysis.report import framed, general_page
from jaxmh.analysis.results import Results
from jaxmh.study import runner, spec

PAPERS = ("spy", "safiro", "wsa", "seeker", "sno")
QUICK_RUNS = 10


def _module(paper: str) -> ModuleType:
    return importlib.import_module(f"jaxmh.papers.{paper}")


@contextlib.contextmanager
def planned(paper: str, runs: int | None, quick: bool) -> Iterator[runner.Plan]:
    """The paper's plan. A smaller one keeps the budgets, so that its cells still compare."""
    study = spec.read(Path(__file__).parent / paper / "study.toml")
    full, notes = study["runs"], []
    study["runs"] = runs or (QUICK_RUNS if quick else full)
    if study["runs"] < full:
        notes.append(
            f"This is smaller than the paper's protocol: {study['runs']} runs, not {full}. "
            "The tests have less power, so fewer differences show."
        )
    if quick:
        notes.append(
            "This quick report has only some of the paper's functions or settings. Claims "
            "are judged on those alone."
        )
    with runner.planned(study, paper, tuple(notes)) as plan:
        yield plan._replace(
            cells=[c for c in plan.cells if not quick or _module(paper).is_quick(c)]
        )


def page(paper: str, results: Results) -> Page:
    """The paper's report on what there is of its results."""
    if results.runs.empty:
        return general_page(results)
    return framed(results, _module(paper).sections(results))
