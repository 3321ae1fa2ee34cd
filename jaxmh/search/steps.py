"""One run as pure transitions: ask for points, be told their values.

Every kind of objective goes through these same functions. They take a bare task and values to
minimise, and each is a `jit`, so an algorithm is traced once for all its uses. A run that is done
goes on stepping beside the others under `vmap`, with no live rows, so nothing it reports changes.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.core import memory
from jaxmh.core.algorithm import Population, Proposal, Run, Trial
from jaxmh.core.checks import static
from jaxmh.core.fast import form
from jaxmh.core.fast.loops import BLOCK, rewritten, select, stored
from jaxmh.core.fast.ranking import comparable, inverse, original, true_rows
from jaxmh.core.random import Random
from jaxmh.search.result import Found, Status
from jaxmh.search.tally import Records, Tally, count, new_records, new_tally, record
from jaxmh.search.task import Task

T = TypeVar("T")

# Lanes of a run's seed. Each iteration has a seed of its own, with two lanes for each phase.
_START, _INIT, _ITERATIONS, NOISE = range(4)
_ENDINGS = (Status.NO_FINITE_VALUE, Status.TARGET, Status.STOPPED, Status.BUDGET)


class State(NamedTuple):
    """One run between two steps."""

    seed: Array
    iteration: Array
    iteration_seed: Array  # kept, so that it is hashed once and not in every fused loop
    inner: Any
    tally: Tally
    records: Records
    stopped: Array


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Batch:
    """A proposal inside the box and the budget."""

    x: Array
    live: Any
    memo: Any
    ragged: bool = static()  # whether many rows may be idle, which should then cost nothing


def _for_its_task(step: Callable[..., T]) -> Callable[..., T]:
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


def active(task: Task, state: State, read: Callable[[Array], Any] = jnp.asarray) -> Array:
    """Whether the run may evaluate more. On the host, `read` it with NumPy."""
    nfev, reached_at, stopped = map(read, (state.tally.nfev, state.tally.reached_at, state.stopped))
    return (nfev < task.budget) & (reached_at == 0) & ~stopped


def _view(task: Task, tally: Tally, iteration: Array) -> Run:
    best = Population(tally.best.x, comparable(tally.best.fun))
    # The default integer, because the quotient of two int32 is float32 even when float64 is on.
    budget, spent, iteration = (jnp.asarray(n, int) for n in (task.budget, tally.nfev, iteration))
    return Run(task.space.lower, task.space.upper, budget, spent, iteration, best)


class _Moved(NamedTuple):
    """The memo of a proposal whose flagged rows were moved to the front, from these `rows`."""

    rows: Array
    memo: Any


def _checked(task: Task, proposed: Array | Proposal) -> Proposal:
    """The proposal, with its live rows first."""
    x, live, memo = proposed if isinstance(proposed, Proposal) else Proposal(proposed)
    name, shape = type(task.algorithm).__name__, getattr(x, "shape", None)
    if shape is None or shape[1:] != (task.space.dim,) or shape[0] == 0:
        raise ValueError(
            f"{name} must propose an array of shape (rows, {task.space.dim}), "
            f"not {type(x).__name__ if shape is None else shape}"
        )
    if live is None or (live := jnp.asarray(live)).ndim == 0:
        return Proposal(x, live, memo)
    if live.shape != shape[:1] or live.dtype != bool:
        raise ValueError(
            f"{name}'s live must be one count or {shape[0]} booleans, one for each row, not "
            f"{live.dtype} of shape {live.shape}"
        )
    rows, flagged = true_rows(live)
    return Proposal(jnp.asarray(x)[rows], flagged, _Moved(rows, memo))


def _trial(batch: Batch, fun: Array) -> Trial:
    if not isinstance(batch.memo, _Moved):
        return Trial(batch.x, fun, batch.memo)
    back = inverse(batch.memo.rows)
    return Trial(batch.x[back], fun[back], batch.memo.memo)


def _batch(proposal: Proposal, run: Run, allowed: Any) -> Batch:
    x, live, memo = proposal
    rows = len(x) if live is None else jnp.asarray(live, np.int32).clip(0, len(x))
    counted = jnp.where(allowed, jnp.minimum(rows, run.budget - run.spent), 0).astype(np.int32)
    x = jnp.asarray(x, run.lower.dtype)
    if form.is_wide():
        # Computed in each kernel that reads it, the count would make XLA copy the old tally.
        return Batch(run.clip(x), jax.lax.optimization_barrier(counted), memo, ragged=False)
    if live is not None and len(x) > 4 * BLOCK:
        inside = rewritten(lambda rows, x: run.clip(x[rows]), counted, x)
        return Batch(inside, counted, memo, ragged=True)
    inside, memo = stored((run.clip(x), memo))
    return Batch(inside, counted, memo, live is not None)


def _iteration_seed(seed: Array, iteration: Array) -> Array:
    return Random(seed, _ITERATIONS).fork(iteration).seed


@jax.jit
@_for_its_task
def ask_first(task: Task, seed: Array, x0: Array | None) -> Batch:
    """The first population."""
    run = _view(task, new_tally(task.space.lower), jnp.int32(0))
    x = task.algorithm.start(Random(seed, _START), run)
    return _batch(_checked(task, x if x0 is None else x.at[0].set(x0)), run, True)


@jax.jit
@_for_its_task
def tell_first(task: Task, seed: Array, batch: Batch, values: Array) -> State:
    """The first state."""
    before = new_tally(batch.x[0])
    tally, fun = count(task, before, batch.x, values, batch.live)
    run = _view(task, tally, jnp.int32(0))
    inner = task.algorithm.init(Population(batch.x, fun), Random(seed, _INIT), run)
    # A Python number in the state would be weakly typed, and compile the next step a second time.
    inner = jax.tree.map(lambda leaf: jnp.asarray(leaf, jnp.asarray(leaf).dtype), inner)
    members = task.algorithm.members(inner)
    records = record(task, new_records(task, members), before, fun, batch.live, members)
    # Here, while it is only being traced, since every way of running a search begins with this.
    memory.require(4 * memory.size_of((inner, records)), "one run", memory.largest_limit())
    first = jnp.int32(1)
    return State(seed, first, _iteration_seed(seed, first), inner, tally, records, jnp.bool_(False))


@_for_its_task
def proposal(task: Task, state: State, phase: int) -> Proposal:
    """What the algorithm wants evaluated in one phase."""
    propose, _ = task.algorithm.phases()[phase]
    run = _view(task, state.tally, state.iteration)
    return _checked(task, propose(state.inner, Random(state.iteration_seed, 2 * phase), run))


@functools.partial(jax.jit, static_argnames="phase")
@_for_its_task
def ask(task: Task, state: State, phase: int) -> Batch:
    """The points of one phase."""
    run = _view(task, state.tally, state.iteration)
    return _batch(proposal(task, state, phase), run, active(task, state))


@functools.partial(jax.jit, static_argnames="phase")
@_for_its_task
def tell(task: Task, state: State, batch: Batch, values: Array, phase: int) -> State:
    """The state after one phase."""
    phases = task.algorithm.phases()
    tally, fun = count(task, state.tally, batch.x, values, batch.live)
    run, rng = _view(task, tally, state.iteration), Random(state.iteration_seed, 2 * phase + 1)
    inner = phases[phase][1](state.inner, _trial(batch, fun), rng, run)
    inner = _shaped_like(state.inner, inner, type(task.algorithm).__name__)
    members = task.algorithm.members(inner)
    records = record(task, state.records, state.tally, fun, batch.live, members)
    state = state._replace(inner=inner, tally=tally, records=records)
    if phase < len(phases) - 1:
        return state
    # An algorithm that proposes nothing would otherwise loop for ever.
    stop = task.algorithm.finished(inner, run) | (state.iteration >= task.budget)
    iteration = state.iteration + 1
    return state._replace(
        iteration=iteration,
        iteration_seed=_iteration_seed(state.seed, iteration),
        stopped=state.stopped | (stop & active(task, state)),
    )


def _shaped_like(old: Any, new: Any, name: str) -> Any:
    was, now = (jax.tree.flatten(jax.tree.map(jnp.shape, state)) for state in (old, new))
    if was != now:
        raise TypeError(
            f"{name} must return a state of the same structure and shapes from each update, "
            f"but {jax.tree.map(jnp.shape, old)} became {jax.tree.map(jnp.shape, new)}"
        )

    def cast(before: Array, after: Any) -> Array:
        is_float = jnp.issubdtype(jnp.result_type(after), np.floating)
        if is_float and not jnp.issubdtype(before.dtype, np.floating):
            raise TypeError(f"{name} turned an integer in its state into a float; start it as 0.0")
        return jnp.asarray(after, before.dtype)

    return jax.tree.map(cast, old, new)


Evaluate = Callable[[Batch, Array, Array], Array]  # (batch, run's seed, evaluations so far)


def init(task: Task, evaluate: Evaluate, seed: Array) -> State:
    """Start a run on an objective that JAX can trace."""
    batch = ask_first(task.bare(), seed, task.x0)
    with form.tracing(task.wide):
        values = evaluate(batch, seed, jnp.int32(0))
    return tell_first(task.bare(), seed, batch, values)


def step(task: Task, evaluate: Evaluate, state: State) -> State:
    """One iteration: every phase in turn."""
    for phase in range(len(task.algorithm.phases())):
        batch = ask(task.bare(), state, phase=phase)
        with form.tracing(task.wide):
            values = evaluate(batch, state.seed, state.tally.nfev)
        state = tell(task.bare(), state, batch, values, phase=phase)
    return state


@jax.jit
def found(task: Task, state: State) -> Found:
    """What the run has found so far."""
    tally, records = state.tally, state.records
    filled = jnp.arange(len(task.checkpoints), dtype=np.int32) < records.filled
    status = jnp.select(
        [tally.nonfinite == tally.nfev, tally.reached_at > 0, state.stopped, ~active(task, state)],
        [np.int32(code) for code in _ENDINGS],
        np.int32(Status.RUNNING),
    )

    def shown(members: Population) -> Population:
        x = select(members.fun < np.inf, members.x, jnp.full_like(members.x, np.nan))
        return Population(x, original(members.fun))

    population = trajectory = None
    if records.population is not None and task.keep_population:
        population = shown(records.population)
    if records.population is not None and records.trajectory is not None:
        trajectory = shown(select(filled, records.trajectory, records.population))
    history = jnp.where(filled, original(records.history), tally.best.fun)
    counts = tally.nfev, status, tally.nonfinite, tally.reached_at
    return Found(*tally.best, *counts, history, population, trajectory, state.seed, tally.best_at)
