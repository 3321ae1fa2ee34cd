"""The Spy paper's figures, from our runs."""

import numpy as np
import pandas as pd

from jaxmh import problems
from jaxmh.analysis import measures, plots
from jaxmh.analysis.landscapes import draw_contours, draw_points, gallery
from jaxmh.analysis.page import Picture
from jaxmh.analysis.results import Results
from jaxmh.analysis.style import COLOURS, finish, fit_scale, panels
from jaxmh.papers.verdicts import Comparison, function_name
from jaxmh.problems.selections import SELECTIONS


def landscapes() -> Picture:
    chosen = {
        f"f{n} {c.function}": problems.get(f"spy/f{n}", 2)
        for n, c in enumerate(SELECTIONS["spy"], start=1)
    }
    caption = "The 12 functions in two dimensions, darker where lower, with their global optima"
    return Picture("landscapes", caption, gallery(chosen))


def mean_errors(cells: list[Comparison]) -> Picture:
    functions = list(dict.fromkeys(cell.function for cell in cells))
    figure, axes = panels([function_name(function) for function in functions])
    for panel, function in zip(axes, functions, strict=True):
        own = [cell for cell in cells if cell.function == function]
        ours, theirs = [cell.ours.mean() for cell in own], [float(cell.mean) for cell in own]
        floor = fit_scale(panel, ours + theirs, errors=True)
        panel.bar(
            [cell.algorithm for cell in own],
            np.maximum(ours, floor),
            color=COLOURS[5],
            label="jaxmh",
        )
        panel.plot(theirs, "D", color="black", markersize=4, label="published")
        panel.margins(y=0.1)
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False
    )
    return Picture("mean-errors", "The mean error on each function", finish(figure, y="mean error"))


def shubert(results: Results) -> list[Picture]:
    cells = results.cells(results.runs[results.runs["problem"] == "spy/f11"])
    if not cells:
        return []
    problem = problems.get("spy/f11")
    populations = [results.cell(*cell)["population_x"][0] for cell in cells]
    found = [measures.found_peaks(population, problem.minimizers) for population in populations]
    titles = [
        f"{cell[0]}: {hits.sum()} of {len(hits)}" for cell, hits in zip(cells, found, strict=True)
    ]
    figure, axes = panels(titles, columns=3, height=3.1)
    for panel, population, hits in zip(axes, populations, found, strict=True):
        draw_contours(panel, problem)
        draw_points(
            panel,
            problem.minimizers[hits],
            s=70,
            facecolors="none",
            edgecolors=COLOURS[0],
            linewidths=1.6,
            label="found",
        )
        draw_points(
            panel, problem.minimizers[~hits], s=30, marker="x", color=COLOURS[1], label="missed"
        )
        draw_points(panel, population, s=7, color="black", label="member")
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
    )
    return [
        Picture("shubert", "The last population of the first run on Shubert's function", figure)
    ]


def run_times(pooled: pd.DataFrame) -> Picture:
    figure = finish(plots.box_plots(pooled), y="milliseconds")
    return Picture("run-times", "Run times over the functions of each dimension", figure)
