"""One search from its options to its result: which hooks it has, and how it runs."""

import contextlib
import dataclasses
import functools
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxmh.api import hooks as own
from jaxmh.api.results import answers_of, without_gradient
from jaxmh.api.resume import Resume
from jaxmh.core import memory
from jaxmh.core.algorithm import Algorithm
from jaxmh.core.checks import is_traced, whole_number
from jaxmh.core.random import key_data
from jaxmh.derivatives import convergence
from jaxmh.derivatives.covariance import fit_of
from jaxmh.derivatives.gradients import differentiable
from jaxmh.objective.definition import Definition, unwrap
from jaxmh.objective.host import HostObjective
from jaxmh.objective.suite import SuiteObjective
from jaxmh.objective.traced import TracedObjective, jacobian_mode, trace
from jaxmh.runtime import compiled, driver, mesh
from jaxmh.runtime.devices import on_host
from jaxmh.runtime.group import Hook
from jaxmh.runtime.progress import Progress, progress_bar
from jaxmh.search.decoding import result_of, result_on_device
from jaxmh.search.options import NEEDING_THE_HOST, Options
from jaxmh.search.result import Deferred, Fit, RawResult, Result, forced
from jaxmh.search.task import Task, make_task
from jaxmh.storage.resume import ResumeFile

_NOT_FOR_A_BLACKBOX = (
    "a blackbox is plain Python, so it cannot be searched under jit, vmap or grad. "
    "Write it with jax.numpy. For jit and vmap alone, this objective will do too: lambda x: "
    "jax.pure_callback(lambda x: np.asarray(f(np.asarray(x)), x.dtype), x[0], x, "
    "vmap_method='sequential')"
)


def definition_of(f: Any, options: Options) -> Definition:
    given = (getattr(options.bounds, name, None) for name in ("like", "lower", "upper"))
    like = next(
        (t for t in (options.bounds, *given, options.x0) if isinstance(t, Mapping | list | tuple)),
        None,
    )
    return unwrap(
        f,
        options.args,
        options.constraints,
        options.equalities,
        options.maximize,
        like,
        options.is_fit,
        options.reader,
    )


def traced_search(definition: Definition, options: Options) -> tuple[Task, TracedObjective]:
    """The task, with its constraints counted, and the objective."""
    task = make_task(definition, options)
    objective = trace(definition, task.space)
    if definition.is_fit and jacobian_mode(objective, task.space) is None:
        task = task.with_jacobian()
    return task.with_counts(objective.counts), objective


def solve(
    f: Any,
    options: Options,
    hooks: Sequence[Hook] = (),
    threads: int | None = None,
    first: int = 0,
    suite: Callable[[], list[Any]] = list,
) -> Result:
    """Search on at most `threads` cores, with more hooks, leaving out the runs before `first`.

    `suite` may give test problems, with `f` among them, that are to share one compiled loop.
    """
    began, definition = time.monotonic(), definition_of(f, options)
    with contextlib.nullcontext() if definition.blackbox is None else on_host():
        return _solve(definition, options, hooks, threads, first, suite, began)


def _solve(
    definition: Definition,
    options: Options,
    hooks: Sequence[Hook],
    threads: int | None,
    first: int,
    suite: Callable[[], list[Any]],
    began: float,
) -> Result:
    key = key_data(options.seed)
    # A constant becomes a tracer inside `jit` or `scan`, even if the caller passed us no other.
    is_staged = is_traced(jax.device_put(np.int32(0)), key, definition.args)
    file = None if options.resume is None or is_staged else ResumeFile(options)
    options = options if file is None else file.restored(options)
    objective: Any = None
    if definition.blackbox is None:
        task, objective = traced_search(definition, options)
        is_staged |= not jax.sharding.get_abstract_mesh().empty
    else:
        task = make_task(definition, options)
    count = 1 if options.runs is None else whole_number("runs", options.runs)
    kept = (task.space.dim + task.checkpoints.size) * task.space.dtype.itemsize
    memory.require(count * kept, f"the results of {count:,} runs")
    if is_staged or is_traced(task, objective):
        return _staged(definition, options, task, objective, key)

    def decode(raw: RawResult) -> Result:
        raw = raw if options.runs is not None else jax.tree.map(lambda a: a[0, ...], raw)
        if raw.answers is not None:
            return answers_of(task, raw, definition.goals)
        result = result_on_device(task, raw, _gradient(task, objective, raw))
        return _with_fit(result, task, objective, raw, options, functools.cache)

    collector, is_whole = own.Collector(), False
    try:
        with contextlib.ExitStack() as closing:
            if file is not None:
                task = file.identified(task, definition, options, key)
            if objective is None:
                objective = HostObjective(definition, task.space, int(task.budget))
                closing.callback(objective.close)
            chosen = [
                collector,
                *_hooks(task, objective, definition, options, file, began, decode),
                *hooks,
            ]
            for hook in chosen:
                closing.callback(lambda each: each.close(is_whole), hook)
            if options.progress:
                bar = closing.enter_context(progress_bar(type(task.algorithm).__name__, True))
                chosen.append(Progress(count - first, *bar))
            running = range(first, count), chosen, threads or memory.cores()
            driver.run(
                task, objective, key, *running, lambda: _shared(definition.problem, suite(), task)
            )
            is_whole = True
    except BaseException as error:
        raw = collector.result()
        vars(error)["partial_result"] = None if raw is None else decode(raw)
        if raw is not None:
            error.add_note("jaxmh: the best point so far is in this exception's .partial_result")
        raise
    return decode(collector.result())  # type: ignore[arg-type]


def _shared(f: Any, problems: list[Any], task: Task) -> SuiteObjective | None:
    if len(problems) < 2 or f not in problems:
        return None
    members = [trace(unwrap(problem), task.space) for problem in problems]
    return SuiteObjective(members, np.int32(problems.index(f)))


def _hooks(
    task: Task,
    objective: Any,
    definition: Definition,
    options: Options,
    file: ResumeFile | None,
    began: float,
    decode: Any,
) -> list[Hook]:
    """In the order in which they act."""
    if file and options.log and file.path.resolve() == Path(options.log).resolve():
        raise ValueError("resume and log must be two different files")
    clock = None if options.max_time is None else own.TimeLimit(options.max_time, began)
    callback = None if options.callback is None else own.Callback(options.callback, decode)
    log = None if options.log is None else own.Log(options.log, task, definition.reader)
    resume = None if file is None else Resume(file, objective, clock, log)
    checks: list[Hook] = [own.Float32Check()] if task.space.dtype == np.float32 else []
    checks += [own.EqualityCheck()] if task.tolerance is None else []
    return [hook for hook in (clock, log, resume, callback, *checks) if hook is not None]


def _staged(
    definition: Definition, options: Options, task: Task, objective: Any, key: Any
) -> Result:
    """The search as a part of the caller's own program."""
    if objective is None:
        raise TypeError(_NOT_FOR_A_BLACKBOX)
    for name in NEEDING_THE_HOST:
        if getattr(options, name) is not None:
            raise TypeError(
                f"{name} needs Python between batches, so it cannot be used under jit, vmap, grad "
                "or a mesh. There, stop with budget, target, tol or patience."
            )
    runs: Any = (
        np.int32(0) if options.runs is None else np.arange(int(options.runs), dtype=np.int32)
    )
    if runs.size > 1 and (devices := mesh.callers_mesh((task, objective, key))):
        # A trace belongs to the mesh that it was made in.
        raw = mesh.spread(
            lambda share: compiled.whole(task, trace(definition, task.space), key, share),
            runs,
            devices,
        )
    else:
        raw = compiled.whole(task, objective, key, runs)
    if raw.answers is not None:
        raw = without_gradient(raw, list(filter(is_traced, jax.tree.leaves((task, objective)))))
        return answers_of(task, raw, definition.goals)
    distance = compiled.jit_for(convergence.distance_left, objective.jaxpr)
    convergence.warn_unless_converged(task, objective, raw, distance)
    gradient = _gradient(task, objective, raw)
    raw = differentiable(task, objective, raw)
    return _with_fit(result_of(task, raw, gradient), task, objective, raw, options, lambda f: f)


def _with_fit(
    result: Result, task: Task, objective: Any, raw: RawResult, options: Options, kept: Any
) -> Result:
    """`kept` may keep the fit once it is computed, which a tracer does not allow."""
    if not options.is_fit:
        return result
    traced = None if raw.linearised else objective
    task = task.with_counts(objective.counts)
    task = task.replace(algorithm=Algorithm(), x0=None, monitors={})

    def fit() -> Fit:
        with jax.enable_x64(bool(task.space.dtype == np.float64)):
            compute = compiled.jit_for(fit_of, traced and traced.jaxpr)
            found = compute(task, traced, forced(raw.x), raw.linearised, options.absolute_sigma)
        return jax.device_get(found) if task.space.layout.python else found

    return dataclasses.replace(result, _fit=Deferred(kept(fit)))


def _gradient(task: Task, objective: Any, raw: RawResult) -> Deferred | None:
    if not isinstance(objective, TracedObjective):
        return None

    def gradient() -> Any:
        with jax.enable_x64(bool(task.space.dtype == np.float64)):
            measure = compiled.jit_for(convergence.projected_gradient, objective.jaxpr)
            return measure(task, objective, raw)

    return Deferred(gradient)
