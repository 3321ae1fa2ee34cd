"""Everything about a search but its objective, checked and ready to pass to `jit`."""

import dataclasses
import inspect
import math
import numbers
from collections.abc import Mapping, Sized
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.algorithms import catalogue
from jaxmh.core import memory
from jaxmh.core.algorithm import Algorithm
from jaxmh.core.checks import is_traced, static, whole_number
from jaxmh.core.fast.form import wants_wide
from jaxmh.core.problem import Problem
from jaxmh.core.space import Box, Space, read_space
from jaxmh.search.blackbox import Blackbox
from jaxmh.search.precision import check_target

BUDGET_PER_DIM = 10_000
CHECKPOINTS = 50


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Task:
    """New values in the fields that are not static compile nothing."""

    algorithm: Algorithm
    space: Space
    x0: Array | None
    budget: Array  # the algorithm's
    polish: Array | None  # the evaluations that follow the algorithm's
    target: Array | None  # signed
    checkpoints: Array
    maximize: bool = static()
    keep_population: bool = static()
    keep_trajectory: bool = static()
    wide: bool = static()  # the form of the fast operations

    def signed(self, values: Any) -> Any:
        """The user's values as ones to minimise, and back."""
        return -values if self.maximize else values

    def bare(self) -> "Task":
        """Only what the algorithm's steps depend on, so that many tasks share their programs."""
        return dataclasses.replace(
            self, space=self.space.flat(), x0=None, polish=None, maximize=False
        )


def make_task(
    bounds: Any,
    f: Any = None,
    *,
    algorithm: Any = None,
    budget: int | None = None,
    x0: Any = None,
    target: Any = None,
    polish: bool = False,
    checkpoints: Any = CHECKPOINTS,
    maximize: bool = False,
    keep_population: bool = False,
    keep_trajectory: bool = False,
    dtype: Any = None,
) -> Task:
    """Check and normalise what the user passed. All searches come in through here.

    A black box is searched in float64, and anything else in JAX's precision, unless `dtype` says.
    """
    dtype = np.dtype(dtype or (np.float64 if isinstance(f, Blackbox) else jnp.result_type(float)))
    problem = f if isinstance(f, Problem) else None
    if bounds is None:
        if problem is None:
            raise TypeError("bounds are required, as in minimize(f, [(-5, 5)] * 3)")
        bounds = Box(problem.lower, problem.upper)
    space, start = read_space(bounds, x0, dtype)
    dim = space.dim
    if problem is not None and space.layout.shapes != ((problem.dim,),):
        raise ValueError(f"{problem.name} has {problem.dim} coordinates, but the bounds have {dim}")
    budget = whole_number("budget", min(BUDGET_PER_DIM * dim, 10**9) if budget is None else budget)
    chosen = _algorithm(algorithm, dim, budget).sized(dim, budget)
    memory.require(chosen.population * dim * dtype.itemsize, "the population")
    target = _target(target)
    if dtype == np.float32:
        check_target(problem, target)
    polishing = min(budget // 4, 100 + 10 * dim, 2_000) if polish else 0
    return Task(
        algorithm=jax.tree.map(lambda rate: _array(rate, dtype), chosen),
        space=space,
        x0=None if start is None else _array(start, dtype),
        budget=_array(budget - polishing, np.int32),
        polish=_array(polishing, np.int32) if polish else None,
        target=None if target is None else _array(-target if maximize else target, dtype),
        checkpoints=_array(_checkpoints(checkpoints, budget), np.int32),
        maximize=bool(maximize),
        keep_population=bool(keep_population),
        keep_trajectory=bool(keep_trajectory),
        wide=wants_wide(),
    )


_OPTIONS = frozenset(inspect.signature(make_task).parameters)


def task_of(arguments: Mapping[str, Any]) -> Task:
    """The task that a public call's arguments describe, so that no call lists them again."""
    return make_task(**{name: value for name, value in arguments.items() if name in _OPTIONS})


def _array(value: Any, dtype: Any) -> Any:
    return (jnp if is_traced(value) else np).asarray(value, dtype)


def _algorithm(algorithm: Any, dim: int, budget: int) -> Algorithm:
    if algorithm is None:
        return catalogue.default(dim, budget)
    if isinstance(algorithm, str):
        return catalogue.get(algorithm)
    if isinstance(algorithm, type) and issubclass(algorithm, Algorithm):
        return algorithm()
    if not isinstance(algorithm, Algorithm):
        raise TypeError(f"algorithm must be a name or an Algorithm, not {algorithm!r}")
    return algorithm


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


def _checkpoints(checkpoints: Any, budget: int) -> np.ndarray:
    listed = isinstance(checkpoints, Sized) and getattr(checkpoints, "ndim", 1) > 0
    count = len(checkpoints) if listed else whole_number("checkpoints", checkpoints)
    memory.require(64 * count, f"{count:,} checkpoints")
    if not listed:
        return -(-np.arange(1, count + 1, dtype=np.int64) * budget // count)
    counts = np.array([whole_number("a checkpoint", n, most=budget) for n in checkpoints])
    if len(counts) == 0 or np.any(np.diff(counts) < 0):
        raise ValueError("checkpoints must be a number, or evaluation counts in rising order")
    return counts
