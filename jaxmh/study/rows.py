"""From stored cells to the table of runs."""

import numpy as np
import pandas as pd

from jaxmh.analysis.indicators import distinct_optima
from jaxmh.analysis.measures import peak_ratio
from jaxmh.analysis.results import Arrays, about
from jaxmh.problems.protocols import protocol_of

_COLUMNS = (
    *("algorithm", "problem", "dim", "run", "value", "error", "nfev", "reached_at", "budget"),
    *("seed", "seconds"),
)
_OPTIONAL = (
    *("peak_ratio", "violation", "njev"),
    *("hypervolume", "igd_plus", "optima_found", "precision"),
)


def rows_of(algorithm: str, problem: str, dim: int, arrays: Arrays) -> Arrays:
    """Each column, for the runs of one cell."""
    facts, runs = about(arrays), len(arrays["fun"])
    recipe, value = facts["recipe"], arrays["fun"].astype(float)
    if recipe["problem"]["options"].get("noisy"):  # the best value seen is mostly luck
        value = arrays["recommended_fun"].astype(float)
    error, protocol = value - arrays["minimum"], protocol_of(recipe["problem"]["name"])
    if protocol is not None and protocol.floor is not None:
        # Against the sum, as the target was: the difference may round to just above the floor.
        error = np.where(value <= arrays["minimum"] + protocol.floor, 0.0, error)
    found = precision = np.nan
    if "radius" in arrays:
        errors = arrays["population_fun"] - arrays["minimum"]
        each = zip(arrays["population_x"], errors, strict=True)
        counts = np.array([distinct_optima(*run, arrays["radius"].item()) for run in each])
        counts = np.minimum(counts, len(arrays["minimizers"])).mean(axis=1)
        found = counts / len(arrays["minimizers"])
        error, precision = 1 - found, counts / np.maximum(np.isfinite(errors).sum(axis=1), 1)
    violation = arrays.get("feasibility_violation", np.nan)
    aimed = recipe["target_error"] is not None
    peaks = len(arrays.get("minimizers", ())) > 1 and "population_x" in arrays
    columns = {
        "algorithm": np.array(algorithm, object),
        "problem": np.array(problem, object),
        "dim": dim,
        "run": np.arange(1, runs + 1),
        "value": value,
        "error": error,
        "nfev": arrays["nfev"].astype(np.int64),
        "reached_at": arrays["reached_at"].astype(np.int64) if aimed else np.nan,
        "budget": recipe["budget"],
        "seed": recipe["seed"],
        "seconds": facts["seconds"] / runs,
        "peak_ratio": peak_ratio(arrays["population_x"], arrays["minimizers"]) if peaks else np.nan,
        "violation": violation,
        "njev": arrays.get("feasibility_njev", np.nan),
        "hypervolume": 1 - value if "igd_plus" in arrays else np.nan,
        "igd_plus": arrays.get("igd_plus", np.nan),
        "optima_found": found,
        "precision": precision,
    }
    return {name: np.broadcast_to(column, runs) for name, column in columns.items()}


def table(cells: list[Arrays]) -> pd.DataFrame:
    """The rows of these cells. The last columns are left out where no cell has any."""
    runs = pd.DataFrame(
        {
            name: np.concatenate([c[name] for c in cells] or [np.empty(0)])
            for name in (*_COLUMNS, *_OPTIONAL)
        }
    )
    return runs.drop(columns=[name for name in _OPTIONAL if runs[name].isna().all()])


def origin_of(arrays: Arrays) -> str:
    """The versions, precision and device that made a cell."""
    facts = about(arrays)
    versions = ", ".join(f"{name} {version}" for name, version in facts["versions"].items())
    return f"{versions}; {facts['recipe']['precision']} on {facts['device']}, {facts['machine']}"
