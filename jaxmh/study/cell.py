"""A cell: all the runs of one algorithm on one problem, from a recipe of plain values."""

import contextlib
import dataclasses
import functools
import hashlib
import json
import math
import platform
import threading
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmh.algorithms import catalogue
from jaxmh.analysis.results import Arrays
from jaxmh.api.minimize import solve
from jaxmh.core.algorithm import Algorithm
from jaxmh.core.problem import Problem
from jaxmh.core.space import read_space
from jaxmh.core.version import VERSION
from jaxmh.problems import catalogue as problems
from jaxmh.runtime.devices import devices
from jaxmh.runtime.progress import Report
from jaxmh.search.blackbox import Blackbox, blackbox
from jaxmh.search.task import make_task
from jaxmh.study import sources


@dataclasses.dataclass(frozen=True)
class Cell:
    """The recipe is all that decides the results. The labels are only how they are shown."""

    algorithm: str
    problem: str
    recipe: dict[str, Any]

    @functools.cached_property
    def key(self) -> str:
        """The name of the cell's file."""
        return hashlib.sha256(json.dumps(self.recipe, sort_keys=True).encode()).hexdigest()[:24]

    @property
    def dim(self) -> int:
        return self.recipe["problem"]["dim"]

    @property
    def evaluations(self) -> int:
        """The most that the cell can spend."""
        return self.recipe["runs"] * self.recipe["budget"]

    def own_code(self) -> list[str]:
        """The import paths that the cell runs."""
        names = (self.recipe[part]["name"] for part in ("algorithm", "problem"))
        return [name for name in names if sources.is_own(name)]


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
        bounds = np.tile(bounds, (dim, 1))
    if read_space(bounds)[0].dim != (dim or len(bounds)):
        raise ValueError(f"{name} has {len(bounds)} pairs of bounds, but dim is {dim}")
    minimum = float(options.get("minimum", f.minimum if known else math.nan))
    args = (options["args"],) if "args" in options else ()
    return Goal(blackbox(f) if options.get("blackbox") else f, bounds, minimum, args)


_HOST_OBJECTIVE = threading.Lock()  # plain Python need not be safe to call from two threads


def compute(
    recipe: dict[str, Any], report: Report | None = None, threads: int | None = None
) -> Arrays:
    """Run a cell. The entry "about" holds, as JSON, the recipe and where it ran."""
    seconds = []

    def listen(share: float, took: float) -> None:
        seconds.append(took)
        if report is not None:
            report(share, took)

    with jax.enable_x64(recipe["precision"] == "float64"):
        goal, error = goal_of(recipe["problem"]), recipe["target_error"]
        problem = goal.f if isinstance(goal.f, Problem) else None
        task = make_task(
            goal.bounds,
            goal.f,
            algorithm=algorithm_of(recipe["algorithm"]),
            target=None if error is None else goal.minimum + error,
            **{name: recipe[name] for name in _PASSED_ON},
        )
        with _HOST_OBJECTIVE if isinstance(goal.f, Blackbox) else contextlib.nullcontext():
            runs, seed = recipe["runs"], recipe["seed"]
            result = solve(
                task, goal.f, runs=runs, seed=seed, args=goal.args, progress=listen, threads=threads
            )
    about = {
        "recipe": recipe,
        "seconds": sum(seconds),
        "device": devices()[0].device_kind,
        "machine": f"{platform.system()} {platform.machine()}",
        "versions": {"jaxmh": VERSION, "jax": jax.__version__, "python": platform.python_version()},
    }
    arrays = {
        jax.tree_util.keystr(path, simple=True, separator="_"): np.asarray(leaf)
        for path, leaf in jax.tree.leaves_with_path(result)
    }
    arrays |= {"about": np.array(json.dumps(about)), "minimum": np.array(goal.minimum)}
    return arrays if problem is None else arrays | {"minimizers": problem.minimizers}


_PASSED_ON = ("budget", "checkpoints", "keep_population", "keep_trajectory")
