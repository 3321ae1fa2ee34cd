"""`minimize` and `maximize`: choose how to run, and hand back the result."""

import contextlib
import dataclasses
import inspect
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import lax

from jaxmh.core.algorithm import Algorithm
from jaxmh.core.checks import is_traced, whole_number
from jaxmh.core.problem import Problem
from jaxmh.core.random import seed_words
from jaxmh.search import chunks, memory, programs
from jaxmh.search.gradients import differentiable
from jaxmh.search.host import Blackbox, run_on_host
from jaxmh.search.objective import Objective, as_arguments, make_objective
from jaxmh.search.polish import polishing_budget
from jaxmh.search.progress import Report, progress_bar
from jaxmh.search.result import Result, presented
from jaxmh.search.task import CHECKPOINTS, Task, make_task


def minimize(
    f: Callable[..., Any],
    bounds: Any = None,
    *,
    algorithm: str | Algorithm | None = None,
    budget: int | None = None,
    runs: int | None = None,
    seed: Any = 0,
    args: Any = (),
    x0: Any = None,
    target: Any = None,
    polish: bool = False,
    checkpoints: Any = CHECKPOINTS,
    keep_population: bool = False,
    keep_trajectory: bool = False,
    progress: bool = False,
) -> Result:
    """Find the least value of a function in a box. Works under `jit`, `vmap`, `scan` and `grad`.

    Args:
        f: `f(x, *args)`, from one point to one number, written with `jax.numpy`; or a test problem,
            a `noisy` function, or a `blackbox`.
        bounds: A (low, high) pair for each coordinate, SciPy's `Bounds`, or a `Box`. A test problem
            brings its own.
        algorithm: A name from `jaxmh.algorithms.names()`, or an `Algorithm`. The default depends on
            the budget and the dimension.
        budget: Evaluations for each run, the first population included; by default 10,000 for each
            coordinate.
        runs: The number of independent runs. If given, the result leads with an axis of runs.
        seed: An integer or a JAX key.
        args: Further arguments of `f`. Numbers and arrays in them are traced.
        x0: A starting point, which is evaluated first.
        target: A run stops after the batch in which it finds a value at least this good.
        polish: Spend the last evaluations on a local descent that uses the gradient of `f`.
        checkpoints: How many evenly spaced entries `history` has, or their evaluation counts.
        keep_population: Record the last population.
        keep_trajectory: Record the population at each checkpoint.
        progress: Show a bar. There is none under a JAX transformation.

    Example:
        >>> import jax.numpy as jnp
        >>> result = minimize(lambda x: jnp.sum((x - 1) ** 2), [(-5, 5)] * 3, budget=5_000)
        >>> bool(jnp.allclose(result.x, 1, atol=1e-3))
        True
    """
    task = make_task(
        bounds,
        algorithm=algorithm,
        budget=budget,
        x0=x0,
        target=target,
        checkpoints=checkpoints,
        keep_population=keep_population,
        keep_trajectory=keep_trajectory,
        problem=f if isinstance(f, Problem) else None,
    )
    return solve(task, f, runs=runs, seed=seed, args=args, polish=polish, progress=progress)


def maximize(f: Callable[..., Any], bounds: Any = None, **options: Any) -> Result:
    """Find the greatest value of a function in a box. It takes the arguments of `minimize`."""
    inspect.signature(minimize).bind(f, bounds, **options)
    running = {name: options.pop(name) for name in _RUNNING if name in options}
    problem = f if isinstance(f, Problem) else None
    return solve(make_task(bounds, maximize=True, problem=problem, **options), f, **running)


_RUNNING = ("runs", "seed", "args", "polish", "progress")


def solve(
    task: Task,
    f: Any,
    *,
    runs: int | None = None,
    seed: Any = 0,
    args: Any = (),
    polish: bool = False,
    progress: bool | Report = False,
    threads: int | None = None,
) -> Result:
    """Carry out a task, on at most `threads` cores."""
    runs = None if runs is None else whole_number("runs", runs)
    kept = task.lower.size + task.checkpoints.size
    memory.require(
        (runs or 1) * kept * task.lower.dtype.itemsize, f"the results of {runs or 1:,} runs"
    )
    words = seed_words(seed)
    staged = is_traced(task, words, _probe())
    label = type(task.algorithm).__name__
    bar = contextlib.nullcontext(progress) if callable(progress) else progress_bar(label, progress)

    if isinstance(f, Blackbox):
        if staged or is_traced(args) or polish:
            raise TypeError(
                "a blackbox is plain Python, so it cannot be polished, nor searched under jit, "
                "vmap or grad. Write it with jax.numpy, or wrap it in jax.pure_callback."
            )
        with bar as report:
            return run_on_host(task, f, as_arguments(args), words, runs, report)

    objective, traced = make_objective(f, args, task)
    if staged or is_traced(traced):
        job = _frozen(_job(task, traced, words, polish))
        found = programs.whole(job, np.arange(runs or 1, dtype=np.int32))
        return presented(task, differentiable(task, traced, *_squeezed(found, runs)))
    job = _job(task, objective, words, polish)
    with bar as report:
        found = chunks.run_all(job, runs or 1, report, threads)
    return presented(task, jax.device_put(_squeezed(found, runs)))


def _probe() -> Any:
    """A tracer if the caller is inside `jit` or `scan`, even when it passed us only constants."""
    return jax.device_put(np.int32(0))


def _job(task: Task, objective: Objective, words: Any, polish: bool) -> programs.Job:
    if not polish:
        return programs.Job(task, objective, words, None)
    share: Any = np.int32(polishing_budget(int(task.budget), len(task.lower)))
    return programs.Job(
        dataclasses.replace(task, budget=task.budget - share), objective, words, share
    )


def _frozen(job: programs.Job) -> programs.Job:
    """Derivatives are attached afterwards; none may enter the loop."""
    return jax.tree.map(lambda leaf: lax.stop_gradient(leaf) if is_traced(leaf) else leaf, job)


def _squeezed(found: Any, runs: int | None) -> Any:
    return jax.tree.map(lambda leaf: leaf[0], found) if runs is None else found
