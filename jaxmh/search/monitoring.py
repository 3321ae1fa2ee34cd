"""The monitors that the options of a search ask for."""

import math
import numbers
from collections.abc import Sized
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.core import memory
from jaxmh.core.checks import is_traced, positive_number, whole_number
from jaxmh.objective.definition import Definition
from jaxmh.search import answers, monitors
from jaxmh.search.options import Options
from jaxmh.search.precision import check_target

_FOR_EVER = 2**31 - 1  # evaluations


def as_array(value: Any, dtype: Any) -> Any:
    """NumPy's, unless the value is traced."""
    return (jnp if is_traced(value) else np).asarray(value, dtype)


def monitors_of(
    options: Options, definition: Definition, dim: int, budget: int, dtype: np.dtype
) -> dict[str, Any]:
    """The records and the rules for stopping, by their stored names."""
    checkpoints = as_array(checkpoints_of(options.checkpoints, budget), np.int32)
    chosen: dict[str, Any] = {"history": monitors.History(checkpoints)}
    if options.keep_population:
        chosen["population"] = monitors.Members()
    if options.keep_trajectory:
        chosen["trajectory"] = monitors.Trajectory(checkpoints)
    if options.keep_diagnostics:
        chosen["diagnostics"] = monitors.Diagnostics(checkpoints)
    if (target := _target(options.target)) is not None:
        chosen["target"] = monitors.Target(as_array(definition.sign * target, dtype))
    if dtype == np.float32:
        check_target(definition.problem, target)
    room = np.zeros(whole_number("archive", options.archive, 2, 20_000), bool)
    if options.is_optima:
        return chosen | {"optima": answers.Found(_patience(options, _FOR_EVER))}
    if options.patience is None and options.tol is None:
        return chosen | ({"front": answers.Archive(room)} if options.is_front else {})
    # The default algorithm's first stage takes 300 for each coordinate, and may gain nothing.
    patience = _patience(options, min(1_000 * dim, _FOR_EVER))
    if options.is_front:
        archive = answers.PatientArchive(room, patience, _tol(options, 1e-3, dtype))
        return chosen | {"patient front": archive}
    return chosen | {"patience": monitors.Patience(patience, _tol(options, 1e-8, dtype))}


def _patience(options: Options, usual: int) -> Any:
    count = usual if options.patience is None else options.patience
    return as_array(whole_number("patience", count), np.int32)


def _tol(options: Options, usual: float, dtype: np.dtype) -> Any:
    tol = usual if options.tol is None else options.tol
    return as_array(tol if is_traced(tol) else positive_number("tol", tol, or_zero=True), dtype)


def _target(target: Any) -> Any:
    if target is None:
        return None
    if (
        not isinstance(target, numbers.Real | np.ndarray | Array)
        or getattr(target, "shape", ()) != ()
    ):
        raise TypeError(f"target must be one number, not {target!r}")
    if not is_traced(target) and math.isnan(target):
        raise ValueError("target is NaN; give a number, or leave it out")
    return target


def checkpoints_of(checkpoints: Any, budget: int) -> np.ndarray:
    """The evaluation counts that the option stands for."""
    listed = isinstance(checkpoints, Sized) and getattr(checkpoints, "ndim", 1) > 0
    count = len(checkpoints) if listed else whole_number("checkpoints", checkpoints)
    memory.require(64 * count, f"{count:,} checkpoints")
    if not listed:
        return -(-np.arange(1, count + 1, dtype=np.int64) * budget // count)
    counts = np.array([whole_number("a checkpoint", n, most=budget) for n in checkpoints])
    if len(counts) == 0 or np.any(np.diff(counts) < 0):
        raise ValueError("checkpoints must be a number, or evaluation counts in rising order")
    return counts
