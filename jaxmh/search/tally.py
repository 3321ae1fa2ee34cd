"""The books of one run: evaluations, the best so far, and the history at checkpoints."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmh.core.algorithm import Population
from jaxmh.core.fast.loops import across_runs, select, stored
from jaxmh.core.fast.ranking import comparable
from jaxmh.search.task import Task


class Tally(NamedTuple):
    """Values here are signed so that less is better."""

    nfev: Array
    nonfinite: Array
    best: Population
    best_at: Array  # the evaluation, from 0, that found `best`
    reached_at: Array  # the evaluation, from 1, that first met the target; 0 until one does


class Records(NamedTuple):
    """What is written at checkpoints, and the population when it is to be kept."""

    filled: Array
    history: Array
    trajectory: Population | None
    population: Population | None


def new_tally(first_point: Array) -> Tally:
    """The books before any evaluation."""
    zero = jnp.int32(0)
    return Tally(
        zero, zero, Population(first_point, jnp.array(np.nan, first_point.dtype)), zero, zero
    )


def count(task: Task, tally: Tally, x: Array, values: Array, live: Array) -> tuple[Tally, Array]:
    """Enter the first `live` rows of a batch. Also gives the values as algorithms see them."""
    counted = jnp.arange(len(values), dtype=np.int32) < live
    fun = stored(jnp.where(counted, comparable(values), np.inf))
    row = lax.argmin(fun, 0, np.int32) if len(fun) > 1 else 0
    best, best_at = select(
        fun[row] < comparable(tally.best.fun),
        (Population(x[row], values[row]), tally.nfev + row),
        (tally.best, tally.best_at),
    )
    reached_at = tally.reached_at
    if task.target is not None:
        met = counted & (values <= task.target)
        first = tally.nfev + lax.argmax(met, 0, np.int32) + 1
        reached_at = jnp.where((reached_at == 0) & met.any(), first, reached_at)
    nonfinite = (counted & ~jnp.isfinite(values)).astype(np.int32).sum(dtype=np.int32)
    return Tally(tally.nfev + live, tally.nonfinite + nonfinite, best, best_at, reached_at), fun


def new_records(task: Task, members: Population | None) -> Records:
    """Empty records, shaped for these members."""
    size = len(task.checkpoints)
    if members is None and (task.keep_population or task.keep_trajectory):
        raise TypeError(f"{type(task.algorithm).__name__} must define members() to have them kept")
    trajectory = jax.tree.map(lambda a: jnp.zeros((size, *a.shape), a.dtype), members)
    return Records(
        filled=jnp.int32(0),
        history=jnp.zeros(size, task.space.dtype),
        trajectory=trajectory if task.keep_trajectory else None,
        population=members if task.keep_population or task.keep_trajectory else None,
    )


def record(
    task: Task, records: Records, before: Tally, fun: Array, live: Array, members: Population | None
) -> Records:
    """Fill in the checkpoints that a batch with the ranked values `fun` has passed."""
    fill = _filled_at_once if task.wide else _filled_in_turn
    best, kept = comparable(before.best.fun), records.population
    checkpoints, spent = jnp.asarray(task.checkpoints), before.nfev
    entry = members if task.keep_trajectory else None
    written = fill(records._replace(population=None), checkpoints, spent, best, fun, live, entry)
    return written._replace(population=None if kept is None else select(live > 0, members, kept))


def _least_before(rows: Array, best: Array, fun: Array) -> Array:
    """A checkpoint inside the batch sees only the rows before it."""
    seen = jnp.arange(len(fun), dtype=np.int32) < rows
    return jnp.minimum(best, jnp.where(seen, fun, np.inf).min())


def _filled_at_once(
    records: Records,
    checkpoints: Array,
    spent: Array,
    best: Array,
    fun: Array,
    live: Array,
    members: Any,
) -> Records:
    rows = checkpoints - spent
    due = (rows > 0) & (rows <= live)
    history = jnp.where(
        due, jax.vmap(_least_before, (0, None, None))(rows, best, fun), records.history
    )
    trajectory = select(due, jax.tree.map(lambda a: a[None], members), records.trajectory)
    return Records((rows <= live).sum(dtype=np.int32), history, trajectory, None)


def _filled_in_turn(
    records: Records,
    checkpoints: Array,
    spent: Array,
    best: Array,
    fun: Array,
    live: Array,
    members: Any,
) -> Records:
    size = len(checkpoints)

    def rows_before(filled: Array) -> Array:
        return checkpoints[jnp.minimum(filled, size - 1)] - spent

    def due(filled: Array) -> Array:
        return (filled < size) & (rows_before(filled) <= live)

    def fill(written: Records) -> Records:
        slot = jnp.where(due(written.filled), written.filled, size)
        history, trajectory = jax.tree.map(
            lambda whole, entry: whole.at[slot].set(entry, mode="drop"),
            (written.history, written.trajectory),
            (_least_before(rows_before(written.filled), best, fun), members),
        )
        return Records(written.filled + (slot < size).astype(np.int32), history, trajectory, None)

    return lax.while_loop(lambda written: across_runs(due(written.filled)), fill, records)
