"""One run as pure transitions: ask for points, be told their values.

    algorithm.propose -> objective.repair -> objective.evaluate -> algorithm.update -> monitors

Every kind of objective goes through these functions. They take the static part of a task, and each
is a `jit`, so an algorithm is traced once for all its uses. A run that is done goes on stepping
beside the others under `vmap`, with no live rows, so nothing that it reports changes.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.core import memory
from jaxmh.core.algorithm import Population, Proposal, Run, Trial
from jaxmh.core.fast import form
from jaxmh.core.fast.loops import BLOCK, materialize, rewritten
from jaxmh.core.fast.ranking import order
from jaxmh.core.outcome import Outcome, apart
from jaxmh.core.proposals import Batch, first_state, next_state, packed, unpacked
from jaxmh.core.random import INIT, ITERATIONS, START, Random
from jaxmh.search.monitors import Evaluated, View
from jaxmh.search.result import RawResult
from jaxmh.search.status import Status
from jaxmh.search.tally import Tally
from jaxmh.search.task import Task

T = TypeVar("T")


class Objective(Protocol):
    """What these steps need of an objective that JAX can trace."""

    def repair(self, batch: Batch) -> Batch: ...

    def evaluate(self, batch: Batch) -> Outcome: ...


class State(NamedTuple):
    """One run between two steps."""

    seed: Array
    iteration: Array
    iteration_seed: Array  # kept, so that it is hashed once and not in every kernel
    budget: Array  # the task's, unless a hook has changed it
    inner: Any  # the algorithm's
    tally: Tally
    monitors: dict[str, Any]
    stopped: Array  # by the algorithm's own rule


def in_its_form(step: Callable[..., T]) -> Callable[..., T]:
    """Trace in the task's form. Algorithms may mix ranks and types, however strict JAX is set."""

    @functools.wraps(step)
    def traced(task: Task, *inputs: Any, **static: Any) -> T:
        usual = jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard")
        with usual[0], usual[1], form.tracing(task.wide):
            return step(task, *inputs, **static)

    return traced


def run_seed(key: Array, run: Any) -> Array:
    """The seed of run number `run`, which depends on nothing else."""
    return Random.from_words(key).fork(run).seed


def _iteration_seed(seed: Array, iteration: Array) -> Array:
    return Random(seed, ITERATIONS).fork(iteration).seed


def _share(task: Task, budget: Array) -> Array:
    """The algorithm's evaluations."""
    return budget - sum(monitor.reserve(budget) for monitor in task.monitors.values())


def _searching(task: Task, state: State) -> Array:
    stops = (monitor.stop(state.monitors[name]) for name, monitor in task.monitors.items())
    is_stopped = functools.reduce(operator.or_, stops, state.stopped)
    is_stopped |= task.resolved()._waits(state.inner)
    return (state.tally.nfev < _share(task, state.budget)) & ~is_stopped


def active(task: Task, state: State) -> Array:
    """Whether the run may evaluate more."""
    wanted = (m.wanted(state.monitors[name], state.budget) for name, m in task.monitors.items())
    return _searching(task, state) | (sum(wanted) > 0)


def view_of(task: Task, state: State, last: Evaluated | None = None) -> View:
    """The run as algorithms and monitors see it."""
    space, tally = task.space, state.tally
    # The default integer, because the quotient of two int32 is float32 even when float64 is on.
    counts = _share(task, state.budget), tally.nfev, state.iteration
    budget, spent, iteration = (jnp.asarray(count, int) for count in counts)
    run = Run(
        space.lower,
        space.upper,
        budget,
        spent,
        iteration,
        Population(tally.best.x, tally.key),
        traits=task.traits,
        grid=space.grid,
        region=space.region,
        outcome=last.outcome if last and task.traits.constrained else None,
        tolerance=tally.tolerance,
        residuals=last.vector if last and task.traits.residuals else None,
        objectives=last.vector if last and task.traits.objectives else None,
        pending=state.monitors.get("pending"),
    )
    return View(tally, state.budget, run, task.resolved(), state.inner)


def _batch(task: Task, state: State, view: View, proposal: Proposal, is_search: Any) -> Batch:
    """The proposal inside the box and the budget."""
    (x, live, memo), run, ragged = proposal, view.run, proposal.live is not None
    rows = len(x) if live is None else jnp.asarray(live, np.int32).clip(0, len(x))
    counted = jnp.where(is_search, jnp.minimum(rows, run._unasked), 0).astype(np.int32)
    x = jnp.asarray(x, run.lower.dtype)
    if form.is_wide():
        # Computed in each kernel that reads it, the count would make XLA copy the old tally.
        x, counted = run.clip(x), jax.lax.optimization_barrier(counted)
    elif ragged and len(x) > 4 * BLOCK:
        x = rewritten(lambda rows, x: run.clip(x[rows]), counted, x)
    else:
        x, memo = materialize((run.clip(x), memo))
    batch = Batch(x, counted, memo, state.seed, state.tally.nfev, jnp.asarray(is_search), ragged)
    for name, monitor in task.monitors.items():
        batch = monitor.amend(state.monitors.get(name), view, batch)
    return batch


def counted(task: Task, state: State, batch: Batch, outcome: Outcome) -> tuple[State, Evaluated]:
    """The state with a batch in its tally."""
    before, (outcome, vector) = state.tally.before(batch), apart(outcome)
    region = task.space.region if task.traits.is_open else None
    tally, keys = before.after(batch, outcome, task.tolerance is None, region)
    return state._replace(tally=tally), Evaluated(batch, outcome, keys, before, vector)


def monitored(task: Task, state: State, view: View, last: Evaluated) -> State:
    """The state once its monitors have seen a batch."""
    each = {name: m.update(state.monitors[name], view, last) for name, m in task.monitors.items()}
    return state._replace(monitors=each)


def _unstarted(task: Task, seed: Array, point: Array) -> State:
    tally, zero = Tally.empty(point, task.counts[:2], task.tolerance), jnp.int32(0)
    return State(seed, zero, seed, jnp.asarray(task.budget), None, tally, {}, jnp.bool_(False))


class _Surplus(NamedTuple):
    """The memo of more starting points than the algorithm has room for. It gets the best."""

    room: Array  # with one entry for each


@jax.jit
@in_its_form
def ask_first(task: Task, seed: Array, x0: Array | None) -> Batch:
    """The first population."""
    state, algorithm = _unstarted(task, seed, task.space.lower), task.resolved()
    view = view_of(task, state)
    x = packed(algorithm, algorithm.start(Random(seed, START), view.run.starting()), view.run.dim).x
    if x0 is not None and len(x0) > len(x):
        return _batch(task, state, view, Proposal(x0, memo=_Surplus(jnp.zeros(len(x), bool))), True)
    return _batch(task, state, view, Proposal(x if x0 is None else x.at[: len(x0)].set(x0)), True)


@jax.jit
@in_its_form
def tell_first(task: Task, batch: Batch, outcome: Outcome) -> State:
    """The first state."""
    state, last = counted(task, _unstarted(task, batch.seed, batch.x[0]), batch, outcome)
    view = view_of(task, state, last)
    run, first = view.run, Population(batch.x, last.keys)
    if isinstance(batch.memo, _Surplus):
        best = order(first.fun)[: len(batch.memo.room)]
        run, first = run.with_rows(lambda rows: rows[best]), first.take(best)
    inner = first_state(task.resolved().init(first, Random(batch.seed, INIT), run))
    view, one = view._replace(state=inner), jnp.int32(1)
    monitors = {name: monitor.init(view) for name, monitor in task.monitors.items()}
    # Here, while it is only being traced, since every way of running a search begins with this.
    memory.require(4 * memory.size_of((inner, monitors)), "one run", memory.largest_limit())
    state = monitored(task, state._replace(inner=inner, monitors=monitors), view, last)
    return state._replace(iteration=one, iteration_seed=_iteration_seed(batch.seed, one))


@in_its_form
def proposal(task: Task, state: State, phase: int) -> Proposal:
    """What the algorithm wants evaluated in one phase."""
    algorithm, run = task.resolved(), view_of(task, state).run
    propose, _ = algorithm.phases()[phase]
    rng = Random(state.iteration_seed, 2 * phase)
    # Without a result in between, only the number of pending points tells two proposals apart.
    proposed = propose(state.inner, rng if run.pending is None else rng.fork(run._unasked), run)
    return packed(algorithm, proposed, run.dim)


@functools.partial(jax.jit, static_argnames="phase")
@in_its_form
def ask(task: Task, state: State, phase: int) -> Batch:
    """The points of one phase."""
    view, is_search = view_of(task, state), _searching(task, state)
    batch = _batch(task, state, view, proposal(task, state, phase), is_search)
    if (movable := task.resolved().may_be_repaired(state.inner)) is False:
        return batch
    spare = view.run.budget - view.run.spent - batch.live
    return batch.replace(repairs=state.tally.repairs(jnp.where(movable & is_search, spare, 0)))


@functools.partial(jax.jit, static_argnames="phase")
@in_its_form
def tell(task: Task, state: State, batch: Batch, outcome: Outcome, phase: int) -> State:
    """The state after one phase."""
    (state, last), algorithm = counted(task, state, batch, outcome), task.resolved()
    view, phases = view_of(task, state, last), algorithm.phases()
    waits = algorithm._waits(state.inner)
    trial, run = unpacked(Trial(batch.x, last.keys, batch.memo), view.run)
    inner = phases[phase][1](state.inner, trial, Random(state.iteration_seed, 2 * phase + 1), run)
    inner = next_state(algorithm, state.inner, inner)
    state = monitored(task, state._replace(inner=inner), view._replace(state=inner), last)
    if phase < len(phases) - 1:
        return state
    # An algorithm that proposes nothing would otherwise loop for ever.
    idle = state.iteration // algorithm.steps_an_iteration() >= task.budget
    iteration = state.iteration + jnp.where(waits, 0, 1).astype(np.int32)
    return state._replace(
        iteration=iteration,
        iteration_seed=_iteration_seed(state.seed, iteration),
        stopped=state.stopped | ((algorithm.finished(inner, run) | idle) & _searching(task, state)),
    )


def init(task: Task, objective: Objective, seed: Array) -> State:
    """Start a run on an objective that JAX can trace."""
    batch = ask_first(task.static_part(), seed, task.x0)
    with form.tracing(task.wide):
        outcome = objective.evaluate(batch)
    return tell_first(task.static_part(), batch, outcome)


def step(task: Task, objective: Objective, state: State) -> tuple[State, list[Any]]:
    """One iteration; and for each of its phases, the batch and its outcome."""
    evaluated = []
    for phase in range(len(task.resolved().phases())):
        batch = ask(task.static_part(), state, phase=phase)
        with form.tracing(task.wide):
            batch = objective.repair(batch)
            outcome = objective.evaluate(batch)
        state = tell(task.static_part(), state, batch, outcome, phase=phase)
        evaluated.append((batch.replace(memo=None), outcome))
    return state, evaluated


@jax.jit
@in_its_form
def result(task: Task, state: State) -> RawResult:
    """What the run has found so far. Of several reasons for its ending, the first counts."""
    tally, view, is_done = state.tally, view_of(task, state), ~active(task, state)
    is_legal = task.space.is_legal(task.traits.is_open)
    endings = {Status.INVALID_BOUNDS: ~is_legal} | tally.failures(is_done)
    fields: dict[str, Any] = {"reached_at": jnp.int32(0)}
    for name, monitor in sorted(task.monitors.items(), key=lambda pair: pair[1].status or 0):
        fields |= monitor.fields(state.monitors[name], view)
        if monitor.status is not None:
            endings[monitor.status] = monitor.stop(state.monitors[name])
    endings[Status.STOPPED] = state.stopped
    endings |= {Status.TIME: is_done & (state.budget < task.budget), Status.BUDGET: is_done}
    status = jnp.select([*endings.values()], [*map(np.int32, endings)], np.int32(Status.RUNNING))
    x, fun = (jnp.where(is_legal, part, np.nan) for part in tally.best)
    counts = tally.nfev, status, tally.nonfinite, state.seed, tally.best_at
    return RawResult(x, fun, *counts, tally.feasibility(), **fields)
