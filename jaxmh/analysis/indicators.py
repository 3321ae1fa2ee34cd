"""How good a set of answers is: a front, or many optima."""

from typing import Any

import moocore
import numpy as np

REFERENCE = 1.1
POINTS = 100  # of a front, since every indicator grows with their number
ACCURACIES = 10.0 ** -np.arange(1, 6)


def of_front(values: np.ndarray, ideal: Any, nadir: Any, true: Any = None) -> tuple[float, float]:
    """The share of the reference's volume that it dominates, and IGD+ if the true front is given.

    Each objective is scaled from its ideal at 0 to its nadir at 1.
    """
    ranges = np.subtract(nadir, ideal)
    if not len(z := (np.asarray(values, float) - ideal) / ranges):
        return 0.0, np.nan if true is None else np.inf
    volume = moocore.hypervolume(z, ref=REFERENCE) / REFERENCE ** z.shape[1]
    return volume, np.nan if true is None else moocore.igd_plus(z, (true - ideal) / ranges)


def distinct_optima(x: np.ndarray, errors: np.ndarray, radius: float) -> np.ndarray:
    """At each of the competition's accuracies, how many of these points count as optima.

    A point does not if a better one that counts lies within the radius.
    """
    kept: list[int] = []
    for row in np.argsort(errors)[: (errors <= ACCURACIES[0]).sum()]:
        if not kept or np.linalg.norm(x[kept] - x[row], axis=1).min() > radius:
            kept.append(row)
    return (errors[kept] <= ACCURACIES[:, None]).sum(axis=1)
