"""The picture of a front."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jaxmh.objective.objectives import Goals


def figure_of(runs: list[np.ndarray], goals: Goals) -> Figure:
    """Each run has a colour of its own."""
    figure, count = Figure(figsize=(6, 4.5), layout="constrained"), len(goals.maximize)
    panel: Any = figure.add_subplot(projection="3d" if count == 3 else None)
    each = zip(goals.labels, goals.maximize, strict=True)
    labels = [f"{name} (maximised)" if flag else name for name, flag in each]
    if count > 3:
        _parallel_coordinates(panel, runs, labels)
        return figure
    for values in runs:
        panel.scatter(*values.T, s=8)
    for axis, label in zip("xyz", labels, strict=False):
        getattr(panel, f"set_{axis}label")(label, parse_math=False)
    if count == 3:
        panel.view_init(25, 45)
        panel.set_box_aspect(None, zoom=0.85)
    return figure


def _parallel_coordinates(panel: Any, runs: list[np.ndarray], labels: list[str]) -> None:
    whole = np.concatenate(runs) if any(map(len, runs)) else np.zeros((1, len(labels)))
    low, high = whole.min(axis=0), whole.max(axis=0)
    for number, values in enumerate(runs):
        shares = (values - low) / np.where(high > low, high - low, 1)
        panel.plot(shares.T, color=f"C{number}", linewidth=0.6, alpha=min(1, 5 / len(whole) ** 0.5))
    for place, ends in enumerate(zip(low, high, strict=True)):
        panel.plot([place] * 2, [0, 1], color="0.2", linewidth=1)
        for end, height in zip(ends, (-0.05, 1.03), strict=True):
            panel.text(place, height, f"{end:.4g}", ha="center", size=8)
    panel.set_xticks(range(len(labels)), labels, parse_math=False)
    panel.set(yticks=[], ylim=(-0.08, 1.08), frame_on=False)
