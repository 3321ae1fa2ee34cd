"""`minimize` and `maximize`: choose how to run, and hand back the result."""

import contextlib
import inspect
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxmh.core import memory
from jaxmh.core.algorithm import Algorithm
from jaxmh.core.checks import is_traced, whole_number
from jaxmh.core.random import key_data
from jaxmh.runtime import fused, lanes, mesh
from jaxmh.runtime.progress import Report, progress_bar
from jaxmh.search import convergence
from jaxmh.search.blackbox import Blackbox, Calls
from jaxmh.search.gradients import differentiable
from jaxmh.search.objective import Objective, as_arguments, make_objective
from jaxmh.search.precision import ValueWatch
from jaxmh.search.result import Deferred, Found, Result, result_of, result_on_device
from jaxmh.search.task import CHECKPOINTS, Task, task_of

_NOT_FOR_A_BLACKBOX = (
    "a blackbox is plain Python, so it cannot be polished, nor searched under jit, vmap or grad. "
    "Write it with jax.numpy. For jit and vmap alone, this objective will do too: lambda x: "
    "jax.pure_callback(lambda x: np.asarray(f(np.asarray(x)), x.dtype), x[0], x, "
    "vmap_method='sequential')"
)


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
    return solve(task_of(locals()), f, args, runs, seed, progress)


def maximize(f: Callable[..., Any], bounds: Any = None, **options: Any) -> Result:
    """Find the greatest value of a function in a box. It takes the arguments of `minimize`."""
    call = inspect.signature(minimize).bind(f, bounds, **options)
    call.apply_defaults()
    running = (call.arguments[name] for name in ("args", "runs", "seed", "progress"))
    return solve(task_of(call.arguments | {"maximize": True}), f, *running)


def solve(
    task: Task,
    f: Any,
    args: Any = (),
    runs: int | None = None,
    seed: Any = 0,
    progress: bool | Report = False,
    threads: int | None = None,
    first: int = 0,
    finished: Callable[[int, Result], None] | None = None,
) -> Result:
    """Carry out a task, on at most `threads` cores, leaving out the runs before `first`.

    `finished` is given each chunk of runs as it ends, with the number of its first.
    """
    count = 1 if runs is None else whole_number("runs", runs)
    kept = (task.space.dim + task.checkpoints.size) * task.space.dtype.itemsize
    memory.require(count * kept, f"the results of {count:,} runs")
    key, space = key_data(seed), task.space
    staged = is_traced(task, key, _probe())

    objective: Objective | Calls
    if isinstance(f, Blackbox):
        if staged or is_traced(args) or task.polish is not None:
            raise TypeError(_NOT_FOR_A_BLACKBOX)
        objective = Calls(f, space, as_arguments(args), int(task.budget))
    else:
        objective = make_objective(f, args, task)
        if staged or is_traced(objective) or not jax.sharding.get_abstract_mesh().empty:
            return _traced_result(task, f, args, key, runs)

    chunks: dict[int, Found] = {}

    def keep(run: int, found: Found, done: bool) -> None:
        chunks[run] = found
        if done and finished is not None:
            finished(run, result_of(task, found))

    def result() -> Result:
        rows = jax.tree.map(lambda *a: np.concatenate(a), *map(chunks.get, sorted(chunks)))
        found = jax.tree.map(lambda a: a[0, ...], rows) if runs is None else rows
        return result_on_device(task, found, _slope(task, objective, found))

    label, watch = type(task.algorithm).__name__, ValueWatch()
    bar = contextlib.nullcontext(progress) if callable(progress) else progress_bar(label, progress)
    try:
        with bar as report:
            listeners = lanes.Listeners(report, keep, watch.see)
            lanes.run(task, objective, key, range(first, count), listeners, threads)
    except BaseException as error:
        vars(error)["partial_result"] = result() if chunks else None
        if chunks:
            error.add_note("jaxmh: the best point so far is in this exception's .partial_result")
        raise
    if space.dtype == np.float32:
        watch.check(task.signed(np.concatenate([found.fun for found in chunks.values()])))
    return result()


def _traced_result(task: Task, f: Any, args: Any, key: Any, runs: int | None) -> Result:
    numbers: Any = np.int32(0) if runs is None else np.arange(int(runs), dtype=np.int32)
    objective = make_objective(f, args, task)
    if numbers.size > 1 and (devices := mesh.callers_mesh((task, objective, key))):
        # The objective is traced again, because a trace belongs to the mesh that it was made in.
        found = mesh.spread(
            lambda own: fused.whole(task, make_objective(f, args, task), key, own), numbers, devices
        )
    else:
        found = fused.whole(task, objective, key, numbers)
    distance = fused.jit_for(convergence.distance_left, objective.jaxpr)
    convergence.warn_unless_converged(task.space, objective, found, distance)
    slope = _slope(task, objective, found)
    return result_of(task, differentiable(task.space, objective, found), slope)


def _slope(task: Task, objective: Objective | Calls, found: Found) -> Deferred | None:
    if not isinstance(objective, Objective):
        return None
    x64 = bool(task.space.dtype == np.float64)

    def slope() -> Any:
        with jax.enable_x64(x64):
            measure = fused.jit_for(convergence.projected_gradient, objective.jaxpr)
            return measure(task.space, objective, found)

    return Deferred(slope)


def _probe() -> Any:
    """A tracer if the caller is inside `jit` or `scan`, even when it passed us only constants."""
    return jax.device_put(np.int32(0))
