"""Everything about a search but its objective, checked and ready to pass to `jit`."""

import dataclasses
import math
import numbers
import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.algorithms import catalogue
from jaxmh.core.algorithm import Algorithm
from jaxmh.core.box import Box, Layout, read_box
from jaxmh.core.checks import is_traced, whole_number
from jaxmh.core.problem import Problem
from jaxmh.search import memory

BUDGET_PER_DIM = 10_000
CHECKPOINTS = 50


def static() -> Any:
    """A dataclass field that `jit` keys on."""
    return dataclasses.field(metadata={"static": True})


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Task:
    """New values in the fields that are not static compile nothing."""

    algorithm: Algorithm
    lower: Array
    upper: Array
    x0: Array | None
    budget: Array
    target: Array | None
    checkpoints: Array
    layout: Layout = static()
    maximize: bool = static()
    keep_population: bool = static()
    keep_trajectory: bool = static()

    def signed(self, values: Array) -> Array:
        """The user's values as ones to minimise, and back."""
        return -values if self.maximize else values


def make_task(
    bounds: Any,
    *,
    algorithm: Any = None,
    budget: int | None = None,
    x0: Any = None,
    target: Any = None,
    checkpoints: Any = CHECKPOINTS,
    maximize: bool = False,
    keep_population: bool = False,
    keep_trajectory: bool = False,
    problem: Problem | None = None,
) -> Task:
    """Check the arguments that `minimize`, `Search` and `AskTell` share."""
    if bounds is None:
        if problem is None:
            raise TypeError("bounds are required, as in minimize(f, [(-5, 5)] * 3)")
        bounds = Box(problem.lower, problem.upper)
    layout, lower, upper, start = read_box(bounds, x0)
    dim, dtype = len(lower), jnp.result_type(float)
    if problem is not None and layout.shapes != ((problem.dim,),):
        raise ValueError(f"{problem.name} has {problem.dim} coordinates, but the bounds have {dim}")
    budget = whole_number("budget", min(BUDGET_PER_DIM * dim, 10**9) if budget is None else budget)
    chosen = _algorithm(algorithm, dim, budget).sized(dim, budget)
    memory.require(chosen.population * dim * dtype.itemsize, "the population")
    target = _target(target)
    _warn_of_float32(problem, target)
    return Task(
        algorithm=jax.tree.map(lambda rate: _array(rate, dtype), chosen),
        lower=lower,
        upper=upper,
        x0=None if start is None else _array(start, dtype),
        budget=_array(budget, np.int32),
        target=None if target is None else _array(target, dtype),
        checkpoints=_array(_checkpoints(checkpoints, budget), np.int32),
        layout=layout,
        maximize=bool(maximize),
        keep_population=bool(keep_population),
        keep_trajectory=bool(keep_trajectory),
    )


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
    if np.ndim(checkpoints) == 0:
        count = whole_number("checkpoints", checkpoints)
        memory.require(32 * count, f"{count:,} checkpoints")
        return -(-np.arange(1, count + 1, dtype=np.int64) * budget // count)
    counts = np.array([whole_number("a checkpoint", n, most=budget) for n in checkpoints])
    if len(counts) == 0 or np.any(np.diff(counts) < 0):
        raise ValueError("checkpoints must be a number, or evaluation counts in rising order")
    return counts


def _warn_of_float32(problem: Problem | None, target: Any) -> None:
    if jnp.result_type(float) == np.float64:
        return
    if problem is not None and problem.needs_float64:
        reason = f"cannot resolve the errors that are reported on {problem.name}"
    elif target is not None and not is_traced(target) and _unresolved(target, problem):
        reason = f"cannot resolve the target {target!r}"
    else:
        return
    warnings.warn(
        f"float32 {reason}. Call jax.config.update('jax_enable_x64', True) at start-up.",
        stacklevel=4,
    )


def _unresolved(target: Any, problem: Problem | None) -> bool:
    if getattr(target, "dtype", None) == np.float32:
        return False
    if problem is not None:
        gap = abs(target - problem.minimum)
        return bool(0 < gap < 4 * np.finfo(np.float32).eps * abs(problem.minimum))
    # With no minimum to hold it against, a target is suspect if float32 drops some of its digits.
    with np.errstate(over="ignore"):
        return not math.isclose(float(str(np.float32(target))), target, rel_tol=1e-14)
