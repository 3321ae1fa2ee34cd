"""The file of a saved `AskTell`: a NumPy archive of its arrays, with a JSON header."""

import dataclasses
import json
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxmh.algorithms import catalogue
from jaxmh.algorithms.evolution.shade.family import Shade
from jaxmh.core.algorithm import Algorithm
from jaxmh.core.files import read_archive, write_atomically
from jaxmh.core.space import Box
from jaxmh.runtime.stepped import Steps, Turn
from jaxmh.search.task import Task, make_task

FORMAT = 1
_FIRST = -1  # the phase that stands for the first population
_OPTIONS = ("maximize", "keep_population", "keep_trajectory")

# The name in the file of each field, and so of all the arrays inside it. To rename a field, change
# the left side only.
_KEYS = {
    "task.algorithm": "task.algorithm",
    "task.space.lower": "task.lower",
    "task.space.upper": "task.upper",
    "task.budget": "task.budget",
    "task.target": "task.target",
    "task.checkpoints": "task.checkpoints",
    "seed": "state",
    "state.seed": "state.seed",
    "state.iteration": "state.iteration",
    "state.iteration_seed": "state.iteration_seed",
    "state.inner": "state.inner",
    "state.tally.nfev": "state.tally.nfev",
    "state.tally.nonfinite": "state.tally.nonfinite",
    "state.tally.best": "state.tally.best",
    "state.tally.best_at": "state.tally.best_at",
    "state.tally.reached_at": "state.tally.reached_at",
    "state.records.filled": "state.records.filled",
    "state.records.history": "state.records.history",
    "state.records.trajectory": "state.records.trajectory",
    "state.records.population": "state.records.population",
    "state.stopped": "state.stopped",
    "batch.x": "batch.x",
    "batch.live": "batch.live",
    "batch.memo": "batch.memo",
}
_SHADE_KEYS = {"state.inner.extra": "state.inner.own"}


def key_of(path: Any, algorithm: Algorithm) -> str:
    """The name in the file of the array at this path."""
    keys = _KEYS | (_SHADE_KEYS if isinstance(algorithm, Shade) else {})
    name = jax.tree_util.keystr(path, simple=True, separator=".")
    field = max((field for field in keys if f"{name}.".startswith(f"{field}.")), key=len)
    return keys[field] + name.removeprefix(field)


def _mirrored(task: Task) -> Task:
    """A task has its target signed, and a file has the user's. This gives one from the other."""
    target = None if task.target is None else task.signed(task.target)
    return dataclasses.replace(task, target=target, x0=None)  # x0 is in the first batch


def write(path: Path, turn: Turn, asked: bool) -> None:
    """Save a turn, and whether its points have been asked for."""
    task, first = turn.steps.task, turn.state is None
    header = {
        "format": FORMAT,
        **catalogue.described(task.algorithm),
        "shape": task.space.layout.array_shape(),
        "options": {name: getattr(task, name) for name in _OPTIONS},
        "phase": _FIRST if first else turn.phase,
        "asked": asked,
    }
    seed = turn.seed if first else None
    parts = {"task": _mirrored(task), "seed": seed, "state": turn.state, "batch": turn.batch}
    arrays: dict[str, Any] = {"header": np.array(json.dumps(header))}
    for place, leaf in jax.tree.leaves_with_path(parts):
        arrays[key_of(place, task.algorithm)] = np.asarray(leaf)
    write_atomically(path, lambda file: np.savez(file, **arrays))


def read(path: Path, own_algorithm: Any, like: Any) -> tuple[Turn, bool]:
    """The turn in a file, and whether its points had been asked for."""
    header, arrays = _opened(path)
    dtype, phase = arrays["task.lower"].dtype, header["phase"]
    try:
        algorithm = catalogue.rebuilt(header, own_algorithm)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if like is None and header["shape"] is None:
        raise ValueError(f"the variables in {path} are a pytree; pass one like it as like=")

    def filled(**shapes: Any) -> dict[str, Any]:
        def array(place: Any, shape: Any) -> np.ndarray:
            key = key_of(place, algorithm)
            if key not in arrays or arrays[key].shape != shape.shape:
                raise ValueError(f"{path} does not fit this algorithm and box: see {key}")
            return arrays[key]

        return jax.tree.map_with_path(array, shapes)

    blank = make_task(
        Box(0.0, 1.0, like=np.zeros(header["shape"]) if like is None else like),
        algorithm=algorithm,
        budget=int(arrays["task.budget"]),
        checkpoints=len(arrays["task.checkpoints"]),
        target=0.0 if "task.target" in arrays else None,
        dtype=dtype,
        **header["options"],
    )
    steps = Steps(_mirrored(filled(task=blank)["task"]))
    if phase == _FIRST:
        seed, batch = steps.begin.returns
        return Turn(steps, state=None, **filled(seed=seed, batch=batch)), header["asked"]
    parts = filled(state=steps.init.returns, batch=steps.asks[phase].returns)
    return Turn(steps, parts["state"].seed, phase=phase, **parts), header["asked"]


def _opened(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    try:
        arrays = read_archive(path)
        header = json.loads(str(arrays.pop("header")))
        version = header["format"]
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is not a saved AskTell, or is damaged") from error
    if version > FORMAT:
        raise ValueError(f"{path} has format {version}, from a newer jaxmh; upgrade to open it")
    return header, arrays
