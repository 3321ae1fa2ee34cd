"""The arrays of a cell whose runs each found a front."""

from typing import Any

import numpy as np

from jaxmh.analysis.indicators import POINTS, of_front
from jaxmh.analysis.results import Arrays
from jaxmh.api.front import Front
from jaxmh.storage.cells import arrays_of


def arrays_of_fronts(fronts: Front, scale: Any, true: np.ndarray | None) -> Arrays:
    """A run's value is the share of the volume that its best 100 designs leave undominated."""
    fronts = fronts.thinned(POINTS)
    ideal, nadir = [np.array(fronts._goals.listed("ideal and nadir", end), float) for end in scale]
    each = [
        of_front(run._values[: run.size * run.feasible], ideal, nadir, true)
        for run in fronts._runs()
    ]
    volumes, distances = np.transpose(each)
    counts = {name: getattr(fronts, name) for name in ("nfev", "status", "nonfinite")}
    return (
        counts
        | arrays_of({"front": {"x": fronts.x, "fun": fronts.fun, "size": fronts.size}})
        | {
            "fun": 1 - volumes,
            "history": 1 - volumes[:, None],
            "igd_plus": distances,
        }
    )
