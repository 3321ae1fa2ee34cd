"""What all figures share: panels, lines that need no colour vision, and literal text."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullLocator

from jaxmh.core.checks import printable

# Okabe and Ito's palette without its yellow, and three of Tol's muted colours.
COLOURS = [
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#000000",
    "#882255",
    "#999933",
    "#332288",
]
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "osD^vP<X>*h"


def literal(text: Any, width: int = 40) -> str:
    """A label that Matplotlib will not read as mathematics, wrapped."""
    return textwrap.fill(printable(str(text)), width).replace("$", r"\$")


def look(index: int) -> dict[str, Any]:
    """The colour, dashes and marker of the series with this index."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": 3.5,
        "linewidth": 1.3,
    }


def panels(
    titles: Sequence[str], columns: int = 4, height: float = 2.3
) -> tuple[Figure, list[Axes]]:
    """A grid with one titled panel for each title."""
    if not titles:
        raise ValueError("there are no runs to draw")
    columns = min(columns, len(titles))
    rows = math.ceil(len(titles) / columns)
    width, tall = (5.6, 3.2) if len(titles) == 1 else (min(3.6 * columns, 9.6), height * rows)
    figure = Figure(figsize=(width, tall + 0.6), layout="constrained")
    axes = [figure.add_subplot(rows, columns, i + 1) for i in range(len(titles))]
    for panel, title in zip(axes, titles, strict=True):
        panel.set_title(literal(title, int(11 * width / columns)), fontsize=9)
        panel.tick_params(labelsize=7.5, which="both")
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def finish(figure: Figure, x: str = "", y: str = "", series: Iterable[str] = ()) -> Figure:
    """Add the shared axis labels and legend."""
    if names := [literal(name) for name in series]:
        handles = [Line2D([], [], **look(i)) for i in range(len(names))]
        fit = int(figure.get_figwidth() // (0.7 + 0.07 * min(40, max(map(len, names)))))
        rows = math.ceil(len(names) / max(1, fit))
        columns = math.ceil(len(names) / rows)  # even rows, so that no name is left on its own
        figure.legend(
            handles, names, loc="outside upper center", ncols=columns, fontsize=8, frameon=False
        )
    for label, put in ((x, figure.supxlabel), (y, figure.supylabel)):
        if label:
            put(label, fontsize=9)
    return figure


def evaluations_axis(panel: Axes, checkpoints: Any = ()) -> None:
    """Short ticks, such as 50k. The axis is logarithmic if most checkpoints come early."""
    counts = np.unique(checkpoints)
    if len(counts) > 2 and counts[0] > 0 and np.median(counts) < counts[-1] / 4:
        panel.set_xscale("log")
        panel.xaxis.set_minor_locator(NullLocator())
    else:
        panel.xaxis.set_major_locator(MaxNLocator(4))
    panel.xaxis.set_major_formatter(EngFormatter(sep=""))


def fit_scale(panel: Axes, values: Any, errors: bool) -> float:
    """Use a logarithmic axis where values span decades. Returns the least value to draw."""
    finite = np.asarray(values, float)
    finite = finite[np.isfinite(finite)]
    positive = finite[finite > 0]
    if len(positive) == 0 or (not errors and len(positive) < len(finite)):
        return -np.inf
    # An error of 0 has no place on such an axis, so it is drawn a decade below the least other,
    # at a tick of its own.
    floor = max(positive.min() / (10 if len(positive) < len(finite) else 1), 1e-100)
    if positive.max() < 100 * floor and len(positive) == len(finite):
        return -np.inf
    panel.set_yscale("log")
    panel.minorticks_off()
    if len(positive) < len(finite):
        decades = LogLocator(numticks=5).tick_values(10 * floor, positive.max())
        decades = [
            d
            for d in decades
            if floor * 10 ** (np.ptp(np.log10(positive)) / 12 + 0.5) < d <= 10 * positive.max()
        ]
        labels = [f"$10^{{{round(np.log10(d))}}}$" for d in decades]
        panel.set_yticks([floor, *decades], ["0" if finite.min() == 0 else "≤ 0", *labels])
    return float(floor)
