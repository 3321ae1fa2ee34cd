"""Figures that compare algorithms. Each takes a DataFrame and returns a Matplotlib `Figure`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxmh.analysis.results import CASE, LABELS, case_name, samples, scored
from jaxmh.analysis.stats import Friedman
from jaxmh.analysis.style import COLOURS, evaluations_axis, finish, fit_scale, literal, look, panels
from jaxmh.core.checks import unknown


def _measure(rows: pd.DataFrame) -> str:
    has_error = rows["error"].notna() if "error" in rows else pd.Series([False])
    return "error" if has_error.all() else "error, or value" if has_error.any() else "value"


def _curves(rows: pd.DataFrame, column: str, centre: str) -> pd.DataFrame:
    groups = rows.groupby(["algorithm", "nfev"], sort=False)[column]
    return pd.concat([groups.quantile(0.25), groups.agg(centre), groups.quantile(0.75)], axis=1)


def _draw(panel: Axes, curves: pd.DataFrame, names: list[str]) -> None:
    for name, curve in curves.groupby("algorithm", sort=False):
        index, nfev = names.index(name), curve.index.get_level_values("nfev")
        low, middle, high = curve.to_numpy().T
        panel.fill_between(nfev, low, high, color=look(index)["color"], alpha=0.15, linewidth=0)
        panel.plot(nfev, middle, markevery=(index / len(names) * 0.25, 0.25), **look(index))
    evaluations_axis(panel, curves.index.get_level_values("nfev"))


def convergence(history: pd.DataFrame, centre: str = "median") -> Figure:
    """The "median" or "mean" best so far on each case, in a band between the quartiles."""
    history = scored(history)
    names, cases = list(history["algorithm"].unique()), history.groupby(CASE, sort=False)
    figure, axes = panels([case_name(*case) for case, _ in cases])
    for panel, (_, rows) in zip(axes, cases, strict=True):
        curves = _curves(rows, "score", centre)
        floor = fit_scale(panel, curves, _measure(rows) == "error")
        _draw(panel, curves.clip(lower=floor), names)
    unit = history["unit"].iloc[0] if "unit" in history else "evaluations"
    return finish(figure, unit, f"{centre} {_measure(history)}", names)


def diagnostics(table: pd.DataFrame, names: Sequence[str] | None = None) -> Figure:
    """The median and quartiles of these columns of `results.diagnostics()`, or of all, by case."""
    known = [name for name in table if name not in LABELS]
    if not known:
        raise ValueError("there are no diagnostics; run the study with keep_diagnostics = true")
    for name in set(names or ()) - set(known):
        raise ValueError(unknown("diagnostic", name, known))
    names, algorithms = names or known, list(table["algorithm"].unique())
    drawn = [(case, rows, name) for case, rows in table.groupby(CASE, sort=False) for name in names]
    titles = [f"{name} on {case_name(*case)}" for case, _, name in drawn]
    figure, axes = panels(titles, columns=len(names) if 1 < len(names) <= 5 else 4)
    for panel, (_, rows, name) in zip(axes, drawn, strict=True):
        curves = _curves(rows, name, "median")
        if curves.min(axis=None) > 0 and curves.max(axis=None) > 1_000 * curves.min(axis=None):
            panel.set_yscale("log")
        _draw(panel, curves, algorithms)
    return finish(figure, "evaluations", "", algorithms)


def box_plots(runs: pd.DataFrame) -> Figure:
    """The spread of each algorithm's results on each case."""
    names, cases = list(runs["algorithm"].unique()), list(samples(runs))
    figure, axes = panels([case_name(*case) for case, _ in cases])
    named = max(len(str(name)) for name in names) <= 10
    for panel, (_, groups) in zip(axes, cases, strict=True):
        floor = fit_scale(panel, np.concatenate(list(groups.values())), _measure(runs) == "error")
        for name, sample in groups.items():
            colour = look(names.index(name))["color"]
            panel.boxplot(
                np.maximum(sample[np.isfinite(sample)], floor),
                positions=[names.index(name) + 1],
                widths=0.6,
                patch_artist=True,
                manage_ticks=False,
                boxprops={"facecolor": colour + "66", "edgecolor": colour},
                medianprops={"color": colour, "linewidth": 1.8},
                flierprops={"markersize": 2, "markeredgecolor": colour},
            )
        ticks = range(1, len(names) + 1)
        panel.set_xticks(
            ticks, map(literal, names if named else ticks), rotation=60 if named else 0
        )
        panel.set_xlim(0.4, len(names) + 0.6)
    legend = [] if named else [f"{i}: {name}" for i, name in enumerate(names, start=1)]
    return finish(figure, "", _measure(runs), legend)


def average_ranks(test: Friedman) -> Figure:
    """Each algorithm's mean rank, best first."""
    ranks = test.ranks.sort_values(ascending=False)
    figure, [panel] = panels(
        [f"Mean rank over {test.cases} case{'s' * (test.cases != 1)} (1 is best)"]
    )
    figure.set_figheight(1 + 0.3 * len(ranks))
    colours = [look(test.ranks.index.get_loc(name))["color"] for name in ranks.index]
    bars = panel.barh(
        range(len(ranks)), ranks, color=colours, tick_label=list(map(literal, ranks.index))
    )
    panel.bar_label(bars, fmt="%.2f", padding=3, fontsize=8)
    panel.margins(x=0.1)
    return figure


def critical_difference(test: Friedman) -> Figure:
    """Demšar's diagram: a bar joins algorithms that Nemenyi's test cannot tell apart."""
    ranks, k = test.ranks.sort_values(), len(test.ranks)
    ends = np.searchsorted(ranks, ranks + test.critical_difference, side="right") - 1
    cliques = [(i, end) for i, end in enumerate(ends) if end > max(i, ends[i - 1] if i else 0)]
    figure, [panel] = panels(
        [f"Mean rank; the critical difference is {test.critical_difference:.2f}"]
    )
    first, half = 0.8 + 0.45 * len(cliques), (k + 1) // 2
    figure.set_size_inches(8, 0.9 + 0.3 * (first + half))
    for place, (name, rank) in enumerate(ranks.items()):
        left = place < half
        depth, edge = first + (place if left else k - 1 - place), 0.9 if left else k + 0.1
        panel.plot([rank, rank, edge], [0, depth, depth], color="#555555", linewidth=0.9)
        label = f" {literal(name)} ({rank:.2f}) "
        panel.text(edge, depth, label, ha="right" if left else "left", va="center", fontsize=8.5)
    for level, (start, end) in enumerate(cliques, start=1):
        span = [ranks.iloc[start] - 0.02, ranks.iloc[end] + 0.02]
        panel.plot(span, [0.45 * level] * 2, color=COLOURS[1], linewidth=3.5)
    panel.set(xlim=(0.9, k + 0.1), ylim=(first + half - 0.5, 0), yticks=[], xticks=range(1, k + 1))
    panel.xaxis.tick_top()
    panel.spines[["left", "bottom"]].set_visible(False)
    panel.spines["top"].set_visible(True)
    return figure


def ecdf(history: pd.DataFrame) -> Figure:
    """The share of runs, cases and 51 target errors, from 100 to 1e-8, reached at each effort."""
    rows = history.dropna(subset="error")
    rows = rows.assign(
        reached=51 - np.searchsorted(np.logspace(-8, 2, 51), rows["error"]),
        effort=rows["nfev"] / rows["dim"].clip(lower=1),
    ).sort_values("nfev", kind="stable")
    rows["gained"] = rows["reached"] - rows.groupby(["algorithm", *CASE, "run"])["reached"].shift(
        fill_value=0
    )
    names = list(history["algorithm"].unique())
    figure, [panel] = panels([""])
    for index, name in enumerate(names):
        own = rows[rows["algorithm"] == name]
        share = own.groupby("effort")["gained"].sum().cumsum() / (
            51 * own.groupby([*CASE, "run"]).ngroups
        )
        panel.step(
            share.index, share, where="post", markevery=max(1, len(share) // 6), **look(index)
        )
    panel.set(xscale="log", ylim=(0, 1.02))
    return finish(figure, "evaluations per dimension", "share of targets reached", names)
