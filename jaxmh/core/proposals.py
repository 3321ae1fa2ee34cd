"""Proposals in one form, for whatever drives an algorithm: the live rows first, and counted."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.core.algorithm import Algorithm, Proposal, Run, Trial
from jaxmh.core.checks import static
from jaxmh.core.fast.ranking import inverse, true_rows


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Batch:
    """A proposal inside the box and the budget, with all that its evaluation depends on."""

    x: Array
    live: Any  # how many of the leading rows count
    memo: Any
    seed: Array  # the run's
    spent: Array  # the evaluations before these
    is_search: Array  # whether the points are the algorithm's, and not a monitor's
    ragged: bool = static()  # whether many rows may be idle, which should then cost nothing
    stride: Any = None  # 0 if the rows share one random key
    repairs: "Repairs | None" = None

    def replace(self, **fields: Any) -> "Batch":
        return dataclasses.replace(self, **fields)

    def key_index(self, rows: Any) -> Any:
        """For each of these rows, the number of its random key within the run."""
        return self.spent + (rows if self.stride is None else self.stride * rows)


def live_first(live: Array, rows: int) -> tuple[Array, Array]:
    """For the rows of all runs, end to end: an order with the live ones first, and their places.

    An idle row's place is past the end.
    """
    numbers, total = jnp.arange(rows, dtype=np.int32)[None], len(live) * rows
    starts = (jnp.cumsum(live, dtype=np.int32) - live)[:, None]
    places = jnp.where(numbers < live[:, None], starts + numbers, total).ravel()
    order = jnp.arange(total, dtype=np.int32)
    return order.at[places].set(order, mode="drop"), places


class Repairs(NamedTuple):
    """What an objective may spend on moving the points of a batch, and what it has spent."""

    allowed: Array  # evaluations
    tolerance: Array
    jacobians: Array


class _Moved(NamedTuple):
    """The memo of a proposal whose flagged rows were moved to the front, from these `rows`."""

    rows: Array
    memo: Any


def packed(algorithm: Algorithm, proposed: Array | Proposal, dim: int) -> Proposal:
    """The proposal, checked, with its live rows first."""
    x, live, memo = Proposal.of(proposed)
    name, shape = type(algorithm).__name__, getattr(x, "shape", None)
    if shape is None or shape[1:] != (dim,) or shape[0] == 0:
        raise ValueError(
            f"{name} must propose an array of shape (rows, {dim}), "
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


def unpacked(trial: Trial, run: Run) -> tuple[Trial, Run]:
    """The trial of a packed proposal, with its rows where the algorithm had them."""
    if not isinstance(trial.memo, _Moved):
        return trial, run
    back = inverse(trial.memo.rows)
    return Trial(trial.x[back], trial.fun[back], trial.memo.memo), run.with_rows(lambda a: a[back])


def first_state(state: Any) -> Any:
    """A Python number in the state would be weakly typed, and compile the next step again."""
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, jnp.asarray(leaf).dtype), state)


def next_state(algorithm: Algorithm, old: Any, new: Any) -> Any:
    """The new state, checked to be like the old one."""
    name = type(algorithm).__name__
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
