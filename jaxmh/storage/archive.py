"""A search's arrays in a NumPy archive with a JSON header."""

import json
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxmh.core.files import read_archive, require_known_format, write_atomically
from jaxmh.search.extension import grown
from jaxmh.search.task import Task
from jaxmh.storage.names import array_names

Arrays = dict[str, np.ndarray]
_GROWING = "batch.", "state.records.", "state.monitors.diagnostics."


def named(**parts: Any) -> Arrays:
    return dict(zip(array_names(parts), map(np.asarray, jax.tree.leaves(parts)), strict=True))


def filled(arrays: Arrays, path: Path, lead: tuple[int, ...] = (), **shapes: Any) -> Any:
    """The parts of these shapes, after any `lead` axes, from the arrays of the file at `path`."""

    def array(name: str, like: Any) -> np.ndarray:
        shape = lead + like.shape
        if name not in arrays and name.endswith((".members.x", ".members.fun")):
            return np.full(shape, np.inf if name.endswith("fun") else 0, like.dtype)  # not kept
        if name not in arrays and ".learned." in name:
            return np.zeros(shape, like.dtype)  # an earlier BFGS had learned nothing
        # An earlier BFGS had fewer idle rows, and a smaller budget has fewer checkpoints.
        if (
            name in arrays
            and name.startswith(_GROWING)
            and _has_more_rows(shape, arrays[name].shape, len(lead))
        ):
            return grown(arrays[name], shape)
        if name not in arrays or arrays[name].shape != shape:
            raise ValueError(f"{path} does not fit this algorithm and box: see {name}")
        return arrays[name]

    leaves, structure = jax.tree.flatten(shapes)
    return jax.tree.unflatten(structure, map(array, array_names(shapes), leaves))


def _has_more_rows(shape: tuple[int, ...], other: tuple[int, ...], axis: int) -> bool:
    is_alike = len(shape) == len(other) and shape[axis + 1 :] == other[axis + 1 :]
    return is_alike and shape[:axis] == other[:axis] and shape > other


def upgraded(arrays: Arrays, task: Task) -> Arrays:
    """With the arrays that a state of 0.1.0 lacks."""
    nfev = arrays["state.tally.nfev"]
    added = {"state.budget": np.full_like(nfev, task.budget)}
    added["state.estimate.x"] = np.full_like(arrays["state.tally.best.x"], np.nan)
    if "patience" in task.monitors:
        waited = nfev - arrays["state.stall.since"] >= task.monitors["patience"].evaluations
        added["state.stall.is_over"] = np.asarray(arrays["state.stopped"] & waited)
    if (h := arrays.get("state.tally.limits.equalities")) is not None:
        added["state.tally.limits.tolerance"] = np.full_like(h, task.tolerance or 0)
        added["state.tally.limits.extent"] = np.zeros_like(np.stack([h, h], -2))
    return added | arrays


def write(path: Path, header: dict[str, Any], arrays: Arrays) -> None:
    everything: dict[str, Any] = {"header": np.array(json.dumps(header)), **arrays}
    write_atomically(path, lambda file: np.savez(file, **everything))


def read(path: Path, what: str, version_key: str, newest: int) -> tuple[dict[str, Any], Arrays]:
    try:
        arrays = read_archive(path)
        header = json.loads(str(arrays.pop("header")))
        version = header[version_key]
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is not a {what}, or is damaged") from error
    require_known_format(path, version, newest)
    return header, arrays
