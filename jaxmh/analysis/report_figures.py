"""The figures of a report."""

from collections.abc import Iterator

import jax
import numpy as np
import pandas as pd

from jaxmh.analysis import landscapes, plots
from jaxmh.analysis.page import Block, Picture, Section
from jaxmh.analysis.results import (
    CASE,
    Arrays,
    Case,
    Results,
    about,
    case_name,
    is_summary,
)
from jaxmh.core.problem import Problem
from jaxmh.problems import catalogue as problems

# Beyond these, a figure cannot be read. The functions that draw them have no such limits.
MOST_DRAWN_CASES = 60
_MOST_DIAGNOSED_CASES = 12
_MOST_OF_TRAJECTORIES = 12  # figures


def _test_problem(arrays: Arrays) -> Problem | None:
    """That of a cell, unless it is the user's own or has been changed."""
    part = about(arrays)["recipe"]["problem"]
    if "source" in part or part["options"].keys() - {"bounds", *problems.options_of(part["name"])}:
        return None
    return problems.get(part["name"], part["dim"], **part["options"])


def _of_trajectories(kept: dict[str, Arrays], case: Case, number: int) -> Iterator[Picture]:
    sample, where = next(iter(kept.values())), case_name(*case)
    checkpoints = sample["checkpoints"]
    alike = (name for name in kept if np.array_equal(kept[name]["checkpoints"], checkpoints))
    every = {name: kept[name]["trajectory_x"] for name in alike}
    first = {name: points[0] for name, points in every.items()}
    figure = landscapes.diversity(checkpoints, every)
    yield Picture(f"diversity-{number}", f"Diversity on {where}", figure)
    figure = landscapes.trajectories(checkpoints, first)
    yield Picture(f"trajectory-{number}", f"One member in the first run on {where}", figure)
    if case[1] > 1:
        with jax.enable_x64():
            figure = landscapes.search_history(_test_problem(sample), first)
        caption = f"The first run on {where}: early points dark, late ones yellow"
        yield Picture(f"search-history-{number}", caption, figure)


def _behaviour(results: Results, runs: pd.DataFrame) -> list[Block]:
    """The figures that need a kept trajectory, for the first few cases that have one."""
    blocks: list[Block] = []
    for number, (case, rows) in enumerate(runs.groupby(CASE, sort=False), start=1):
        if len(blocks) >= _MOST_OF_TRAJECTORIES:
            break
        cells = {cell[0]: results.cell(*cell) for cell in results.cells(rows)}
        if kept := {name: arrays for name, arrays in cells.items() if "trajectory_x" in arrays}:
            blocks += _of_trajectories(kept, case, number)
    return blocks


def figures(results: Results, runs: pd.DataFrame) -> Section:
    blocks: list[Block] = []
    drawn = runs[runs.groupby(CASE, sort=False).ngroup() < MOST_DRAWN_CASES]
    if len(drawn) < len(runs):
        blocks.append(f"Only the first {MOST_DRAWN_CASES} cases are drawn.")
    has_history = drawn.reindex(columns=["hypervolume"])["hypervolume"].isna()
    history = results.history(drawn[has_history])
    if "unit" in history:
        by_epoch = history[history["unit"].notna()]
        history = history[history["unit"].isna()].drop(columns="unit")
        if len(by_epoch):
            caption = "Convergence of the runs that were recorded by epoch, and not by evaluation"
            blocks.append(Picture("convergence-by-epoch", caption, plots.convergence(by_epoch)))
    if len(history):
        caption = "Convergence: the median best so far, in a band between the quartiles"
        blocks.append(Picture("convergence", caption, plots.convergence(history)))
    if len(history) and history["error"].notna().any():
        caption = "Run-time ECDF over 51 target errors from 100 to 1e-8, as seen at the checkpoints"
        blocks.append(Picture("ecdf", caption, plots.ecdf(history)))
    caption = "Final results. On a logarithmic axis, an error of 0 is drawn a decade below the rest"
    if not is_summary(drawn).all():
        blocks.append(Picture("box-plots", caption, plots.box_plots(drawn[~is_summary(drawn)])))
    table = results.diagnostics(drawn)
    if len(table):
        cases = table.groupby(CASE, sort=False)
        caption = "Diagnostics: the median, in a band between the quartiles"
        if cases.ngroups > _MOST_DIAGNOSED_CASES:
            caption += f", on the first {_MOST_DIAGNOSED_CASES} cases"
        figure = plots.diagnostics(table[cases.ngroup() < _MOST_DIAGNOSED_CASES])
        blocks.append(Picture("diagnostics", caption, figure))
    return Section("Figures", [*blocks, *_behaviour(results, drawn)])
