"""A larger budget for a search that has begun, or ended. The algorithm keeps its sizes."""

import dataclasses
from typing import Any

import jax
import numpy as np

from jaxmh.search.steps import State
from jaxmh.search.task import Task


def extended(task: Task, budget: int, checkpoints: np.ndarray) -> Task:
    """The task with this budget. Those `checkpoints` that follow its own are added."""
    old = np.asarray(task.checkpoints)
    both = np.append(old, checkpoints[checkpoints > old[-1]]).astype(np.int32)
    monitors = {
        name: dataclasses.replace(own, checkpoints=both) if hasattr(own, "checkpoints") else own
        for name, own in task.monitors.items()
    }
    searching = budget - (0 if task.polish is None else task.polish)
    return task.replace(budget=np.asarray(searching, np.int32), monitors=monitors)


def grown(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The array, padded with zeros to this shape."""
    if array.shape == shape:
        return array
    return np.pad(array, [(0, new - old) for old, new in zip(array.shape, shape, strict=True)])


def reopened(task: Task, state: State, shapes: Any = None) -> State:
    """The state for the extended task, with room for its records if their `shapes` are given."""
    monitors = {name: task.monitors[name].reopened(own) for name, own in state.monitors.items()}
    if shapes is not None:
        monitors = jax.tree.map(
            lambda a, b: grown(np.asarray(a), b.shape), monitors, shapes.monitors
        )
    budget: Any = np.full_like(state.budget, task.budget)
    return state._replace(budget=budget, monitors=monitors)
