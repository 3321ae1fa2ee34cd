"""A cell: all the runs of one algorithm on one problem, from a recipe of plain values."""

import contextlib
import dataclasses
import functools
import json
import platform
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from jaxmh.analysis.results import Arrays
from jaxmh.api.front import Front
from jaxmh.api.results import answers_of
from jaxmh.api.solve import solve
from jaxmh.core.problem import Problem
from jaxmh.core.version import VERSION
from jaxmh.runtime.devices import devices
from jaxmh.runtime.group import Group, Hook
from jaxmh.runtime.progress import Progress, Report
from jaxmh.search.decoding import result_of
from jaxmh.search.options import Options
from jaxmh.search.result import Result
from jaxmh.storage.cells import arrays_of, key_of
from jaxmh.study.fronts import arrays_of_fronts
from jaxmh.study.parts import Goal, Part, algorithm_of, goal_of
from jaxmh.study.resuming import FinishedRuns, joined, runs_in


@dataclasses.dataclass(frozen=True)
class Cell:
    """The recipe is all that decides the results. The labels are only how they are shown.

    `suite` has the problems that share a compiled loop with its own.
    """

    algorithm: str
    problem: str
    recipe: dict[str, Any]
    suite: Sequence[Part] = ()

    @functools.cached_property
    def key(self) -> str:
        """The name of the cell's file."""
        return key_of(self.recipe)

    @property
    def dim(self) -> int:
        return self.recipe["problem"]["dim"]

    @property
    def evaluations(self) -> int:
        """The most that the cell can spend."""
        return self.recipe["runs"] * self.recipe["budget"]


_HOST_OBJECTIVE = threading.Lock()  # plain Python need not be safe to call from two threads


class _Saving(Hook):
    """It hands on each group of runs as it is finished, with the seconds that it took."""

    def __init__(self, recipe: dict[str, Any], goal: Goal, finished: FinishedRuns) -> None:
        self._cell, self._finished, self._began = (recipe, goal), finished, dict[int, float]()

    def begin(self, group: Group) -> None:
        self._began[group.runs.start] = time.perf_counter()

    def end(self, group: Group, is_whole: bool) -> None:
        if is_whole:
            seconds = time.perf_counter() - self._began[group.runs.start]
            result = result_of(group.task, group.result())
            if self._cell[1].options.reader is not None:
                result = answers_of(group.task, group.result(), self._cell[1].options.reader.goals)
            self._finished.add(group.runs.start, as_arrays(*self._cell, result, seconds))


def compute(
    recipe: dict[str, Any],
    report: Report = lambda share: None,
    threads: int | None = None,
    earlier: Arrays | None = None,
    save: Callable[[Arrays], Any] = lambda first_runs: None,
    suite: Sequence[Part] = (),
) -> Arrays:
    """Run what `earlier` lacks of a cell. `save` is given the runs so far, from time to time.

    The entry "about" holds, as JSON, the recipe and where it ran.
    """
    runs, done = recipe["runs"], runs_in(earlier)
    if earlier is not None and done >= runs:
        return joined([earlier], runs)
    finished = FinishedRuns(earlier, runs, save)
    with jax.enable_x64(recipe["precision"] == "float64"):
        goal = goal_of(recipe["problem"])

        def problems() -> list[Any]:
            return [goal.f if part == recipe["problem"] else goal_of(part).f for part in suite]

        hooks = _Saving(recipe, goal, finished), Progress(runs, report)
        with _HOST_OBJECTIVE if is_on_host(recipe) else contextlib.nullcontext():
            try:
                report(0)  # it raises if the study was stopped while this cell waited
                solve(goal.f, options_of(recipe, goal), hooks, threads, done, problems)
            except BaseException:
                finished.save()
                raise
    return finished.so_far()


def is_on_host(recipe: dict[str, Any]) -> bool:
    return bool(recipe["problem"]["options"].get("blackbox"))


def runs_alone(recipe: dict[str, Any]) -> bool:
    """Whether it needs Python between its batches, and so cannot be one program with others."""
    return is_on_host(recipe) or "max_time" in recipe


def options_of(recipe: dict[str, Any], goal: Goal) -> Options:
    error = recipe["target_error"]
    return goal.options.replace(
        algorithm=algorithm_of(recipe["algorithm"]),
        target=None if error is None else goal.minimum + error,
        **{name: recipe[name] for name in (*_PASSED_ON, *IF_GIVEN) if name in recipe},
    )


def as_arrays(recipe: dict[str, Any], goal: Goal, result: Result | Front, seconds: float) -> Arrays:
    """A result as the arrays of a cell."""
    about = {
        "recipe": recipe,
        "seconds": seconds,
        "device": "cpu" if is_on_host(recipe) else devices()[0].device_kind,
        "machine": f"{platform.system()} {platform.machine()}",
        "versions": {"jaxmh": VERSION, "jax": jax.__version__, "python": platform.python_version()},
    }
    if isinstance(result, Front):
        arrays = arrays_of_fronts(result, goal.scale, goal.front)
        arrays["checkpoints"] = np.array([recipe["budget"]])
    else:
        arrays = arrays_of(result)
    arrays |= {"about": np.array(json.dumps(about)), "minimum": np.array(goal.minimum)}
    if not isinstance(goal.f, Problem):
        return arrays
    arrays |= {} if goal.f.radius is None else {"radius": np.array(goal.f.radius)}
    return arrays | {"minimizers": goal.f.minimizers}


_PASSED_ON = (
    "runs",
    "seed",
    "budget",
    "checkpoints",
    "keep_population",
    "keep_trajectory",
    "keep_diagnostics",
)
IF_GIVEN = ("tol", "patience", "max_time", "equality_tolerance")
