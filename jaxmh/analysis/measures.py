"""Descriptive measures of runs and of populations."""

import numpy as np
import pandas as pd

from jaxmh.analysis.results import CASE, is_summary, scored


def summary(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each case and algorithm, of the error, or of the value where there is no error.

    The columns are `runs`, `best`, `worst`, `median`, `mean`, `std` and `sem`; and where the runs
    have them, the means `nfev`, `peak_ratio` and `violation`, the `feasibility_rate`, the
    `success_rate`, and `nfev_to_target`, which is the mean over the runs that succeeded.
    """
    runs = scored(runs)
    columns = {"runs": "size", "best": "min", "worst": "max", "median": "median"}
    columns |= {"mean": "mean", "std": "std", "sem": "sem"}
    wanted = {name: ("score", how) for name, how in columns.items()}
    if "reached_at" in runs and runs["reached_at"].notna().any():
        at = runs["reached_at"].astype(float)
        runs = runs.assign(success_rate=at.clip(upper=1), nfev_to_target=at.where(at > 0))
    if "violation" in runs:
        runs = runs.assign(feasibility_rate=1 - np.sign(runs["violation"]))
    means = "feasibility_rate", "violation", "nfev", "success_rate", "nfev_to_target", "peak_ratio"
    for name in (*means, "hypervolume", "igd_plus", "optima_found", "precision"):
        if name in runs and runs[name].notna().any():
            wanted[name] = (name, "mean")
    table = runs.groupby([*CASE, "algorithm"], sort=False).agg(**wanted)
    if is_summary(runs).any():
        published = runs[is_summary(runs)].set_index([*CASE, "algorithm"])
        table = table.astype({"runs": float})
        published = published.assign(sem=published["std"] / published["runs"] ** 0.5)
        for name in ("runs", "std", "sem", "best", "worst", "median"):
            table.loc[published.index, name] = published.get(name, np.nan)
    return table.reset_index()


def found_peaks(population: np.ndarray, minimizers: np.ndarray, radius: float = 0.1) -> np.ndarray:
    """For populations (..., members, dim), which minimizers have a member within `radius`."""
    near = [
        (np.linalg.norm(population - peak, axis=-1) < radius).any(axis=-1) for peak in minimizers
    ]
    return np.stack(near, axis=-1)


def peak_ratio(population: np.ndarray, minimizers: np.ndarray, radius: float = 0.1) -> np.ndarray:
    """The share of the minimizers that have a member within `radius`, for each population."""
    return found_peaks(np.asarray(population), np.asarray(minimizers), radius).mean(axis=-1)


def diversity(trajectory: np.ndarray) -> np.ndarray:
    """The mean distance of a coordinate from its median, for populations (..., members, dim)."""
    points = np.asarray(trajectory)
    return np.nanmean(np.abs(points - np.nanmedian(points, axis=-2, keepdims=True)), axis=(-2, -1))


def exploration(diversities: np.ndarray) -> np.ndarray:
    """Diversity as a share of its greatest along the last axis. Exploitation is 1 less this."""
    greatest = diversities.max(axis=-1, keepdims=True)
    return diversities / np.where(greatest > 0, greatest, 1)
