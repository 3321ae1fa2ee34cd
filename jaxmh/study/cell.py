"""A cell: all the runs of one algorithm on one problem, from a recipe of plain values."""

import collections
import contextlib
import dataclasses
import functools
import hashlib
import json
import math
import platform
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmh.algorithms import catalogue
from jaxmh.analysis.results import Arrays
from jaxmh.api.minimize import solve
from jaxmh.core.algorithm import Algorithm
from jaxmh.core.problem import Problem
from jaxmh.core.space import read_space, require_room_for
from jaxmh.core.version import VERSION
from jaxmh.problems import catalogue as problems
from jaxmh.runtime.devices import devices
from jaxmh.runtime.progress import Report
from jaxmh.search.blackbox import Blackbox, blackbox
from jaxmh.search.result import Result
from jaxmh.search.task import Task, make_task
from jaxmh.study import sources
from jaxmh.study.resuming import Progress, joined, runs_in


def _digest(recipe: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(recipe, sort_keys=True).encode()).hexdigest()[:24]


def family_of(recipe: dict[str, Any]) -> str:
    """What cells that differ only in their number of runs have in common."""
    return _digest(recipe | {"runs": None})


@dataclasses.dataclass(frozen=True)
class Cell:
    """The recipe is all that decides the results. The labels are only how they are shown."""

    algorithm: str
    problem: str
    recipe: dict[str, Any]

    @functools.cached_property
    def key(self) -> str:
        """The name of the cell's file."""
        return _digest(self.recipe)

    @property
    def dim(self) -> int:
        return self.recipe["problem"]["dim"]

    @property
    def evaluations(self) -> int:
        """The most that the cell can spend."""
        return self.recipe["runs"] * self.recipe["budget"]


class Goal(NamedTuple):
    """An objective, ready to minimise."""

    f: Any
    bounds: np.ndarray
    minimum: float
    args: tuple[Any, ...] = ()


def _own(part: dict[str, Any]) -> Any:
    thing, fingerprint = sources.load(part["name"])
    planned = part.get("source", fingerprint)
    if fingerprint != planned and not planned.startswith("unsaved"):
        raise ValueError(f"the source of {part['name']} is not the one that the study started with")
    return thing


def algorithm_of(part: dict[str, Any]) -> Algorithm:
    """The algorithm that a recipe names."""
    if not sources.is_own(part["name"]):
        return catalogue.get(part["name"], **part["settings"])
    own = _own(part)
    if isinstance(own, Algorithm):
        return own.replace(**part["settings"])
    if not (isinstance(own, type) and issubclass(own, Algorithm)):
        raise TypeError(f"{part['name']} is not a subclass of jaxmh.algorithms.Algorithm")
    return own(**part["settings"])


OWN_OPTIONS = ("minimum", "blackbox", "args")


def goal_of(part: dict[str, Any]) -> Goal:
    """The objective that a recipe names."""
    name, dim, options = part["name"], part["dim"], part["options"]
    f = _own(part) if sources.is_own(name) else problems.get(name, dim, **options)
    known = isinstance(f, Problem)
    if not callable(f) or not (known or "bounds" in options):
        raise ValueError(f"{name} must be a function, with bounds = [low, high] and a dim")
    bounds = np.asarray(options["bounds"], float) if not known else np.stack([f.lower, f.upper], 1)
    if bounds.shape == (2,):
        if dim is None:
            raise ValueError(f"{name} has one pair of bounds, so it needs a dim")
        require_room_for(dim)
        bounds = np.tile(bounds, (dim, 1))
    if read_space(bounds, None, np.dtype(float))[0].dim != (dim or len(bounds)):
        raise ValueError(f"{name} has {len(bounds)} pairs of bounds, but dim is {dim}")
    minimum = float(options.get("minimum", f.minimum if known else math.nan))
    args = (options["args"],) if "args" in options else ()
    return Goal(blackbox(f) if options.get("blackbox") else f, bounds, minimum, args)


_HOST_OBJECTIVE = threading.Lock()  # plain Python need not be safe to call from two threads


def compute(
    recipe: dict[str, Any],
    report: Report | None = None,
    threads: int | None = None,
    earlier: Arrays | None = None,
    save: Callable[[Arrays], Any] = lambda first_runs: None,
) -> Arrays:
    """Run what `earlier` lacks of a cell. `save` is given the runs so far, from time to time.

    The entry "about" holds, as JSON, the recipe and where it ran.
    """
    runs, done = recipe["runs"], runs_in(earlier)
    if earlier is not None and done >= runs:
        return joined([earlier], runs)
    progress, seconds = Progress(earlier, runs, save), collections.deque[float]()
    counting = threading.Lock()

    def listen(share: float, took: float) -> None:
        seconds.append(took)
        if report is not None:
            report(share * (runs - done) / runs, took)

    def finished(first: int, result: Result) -> None:
        with counting:
            took = sum(seconds.popleft() for _ in range(len(seconds)))
        progress.add(first, stored(recipe, goal, result, took))

    with jax.enable_x64(recipe["precision"] == "float64"):
        goal = goal_of(recipe["problem"])
        task = task_of(recipe, goal)
        with _HOST_OBJECTIVE if isinstance(goal.f, Blackbox) else contextlib.nullcontext():
            try:
                listen(0, 0)  # it raises if the study was stopped while this cell waited
                solve(
                    task, goal.f, goal.args, runs, recipe["seed"], listen, threads, done, finished
                )
            except BaseException:
                progress.save()
                raise
    return progress.so_far()


def task_of(recipe: dict[str, Any], goal: Goal) -> Task:
    error = recipe["target_error"]
    return make_task(
        goal.bounds,
        goal.f,
        algorithm=algorithm_of(recipe["algorithm"]),
        target=None if error is None else goal.minimum + error,
        **{name: recipe[name] for name in _PASSED_ON},
    )


def stored(recipe: dict[str, Any], goal: Goal, result: Result, seconds: float) -> Arrays:
    """A result as the arrays of a cell."""
    about = {
        "recipe": recipe,
        "seconds": seconds,
        "device": devices()[0].device_kind,
        "machine": f"{platform.system()} {platform.machine()}",
        "versions": {"jaxmh": VERSION, "jax": jax.__version__, "python": platform.python_version()},
    }
    arrays = {
        jax.tree_util.keystr(path, simple=True, separator="_"): np.asarray(leaf)
        for path, leaf in jax.tree.leaves_with_path(result)
    }
    arrays |= {"about": np.array(json.dumps(about)), "minimum": np.array(goal.minimum)}
    return arrays | {"minimizers": goal.f.minimizers} if isinstance(goal.f, Problem) else arrays


_PASSED_ON = ("budget", "checkpoints", "keep_population", "keep_trajectory")
