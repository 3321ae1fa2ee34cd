"""A short local descent from the best point: projected L-BFGS with backtracking."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmh.core.fast.loops import across_runs, select
from jaxmh.core.space import Space
from jaxmh.search import steps
from jaxmh.search.objective import Objective
from jaxmh.search.tally import count, record
from jaxmh.search.task import Task

_PAIRS = 10


class _Descent(NamedTuple):
    x: Array
    value: Array
    gradient: Array
    moves: Array  # the last steps taken, newest first
    changes: Array  # what each did to the gradient
    length: Array  # of the next step, as a share of the quasi-Newton one


def _direction(box: Space, at: _Descent) -> Array:
    """The two-loop recursion, on the coordinates that no bound holds."""
    held = ((at.x <= box.lower) & (at.gradient > 0)) | ((at.x >= box.upper) & (at.gradient < 0))
    held |= box.lower == box.upper
    gradient = jnp.where(held, 0, at.gradient)
    moves, changes = jnp.where(held[None], 0, at.moves), jnp.where(held[None], 0, at.changes)
    curvature = jnp.sum(moves * changes, axis=1)
    usable = curvature > np.finfo(at.x.dtype).tiny
    weights = jnp.where(usable, 1 / jnp.where(usable, curvature, 1), 0)

    def project(q: Array, i: Array) -> tuple[Array, Array]:
        alpha = weights[i] * jnp.sum(moves[i] * q)
        return q - alpha * changes[i], alpha

    def restore(r: Array, pair: tuple[Array, Array]) -> tuple[Array, None]:
        i, alpha = pair
        return r + (alpha - weights[i] * jnp.sum(changes[i] * r)) * moves[i], None

    newest, pairs = jnp.argmax(usable), jnp.arange(_PAIRS)
    cautious = 1e-3 * jnp.max(box.upper - box.lower) / jnp.max(jnp.abs(gradient))
    scale = jnp.where(usable.any(), curvature[newest] / jnp.sum(changes[newest] ** 2), cautious)
    q, alphas = lax.scan(project, gradient, pairs)
    direction = -lax.scan(restore, scale * q, (pairs, alphas), reverse=True)[0]
    return jnp.where(jnp.isfinite(direction), direction, 0)


def _moved(at: _Descent, x: Array, value: Array, gradient: Array) -> _Descent:
    move, change = x - at.x, gradient - at.gradient
    convex = jnp.sum(move * change) > 0
    moves, changes = select(
        convex,
        (
            jnp.concatenate([move[None], at.moves[:-1]]),
            jnp.concatenate([change[None], at.changes[:-1]]),
        ),
        (at.moves, at.changes),
    )
    # Where the slope steepens there is no curvature to learn from, so stride out.
    length = jnp.where(convex | jnp.isinf(at.value), 1, 2 * at.length)
    accepted = _Descent(x, value, gradient, moves, changes, length)
    # A direction that keeps failing rests on stale curvature: forget it, and try the gradient.
    stale = at.length < 1e-6
    forgotten = at._replace(moves=jnp.zeros_like(moves), length=jnp.ones_like(length))
    rejected = select(stale & at.moves.any(), forgotten, at._replace(length=at.length / 4))
    return select(value < at.value, accepted, rejected)


def _begun(x: Array) -> _Descent:
    history, value = jnp.zeros((_PAIRS, len(x)), x.dtype), jnp.array(np.inf, x.dtype)
    return _Descent(x, value, jnp.zeros_like(x), history, history, jnp.ones((), x.dtype))


def _step(box: Space, f: Callable[[Array], Array], at: _Descent) -> tuple[Array, Array, _Descent]:
    """The next point, its value, and the descent after it."""
    x = jnp.clip(at.x + at.length * _direction(box, at), box.lower, box.upper)
    x = jnp.where(jnp.isnan(x), at.x, x)
    value, gradient = lax.stop_gradient(jax.value_and_grad(f)(x))
    return x, value, _moved(at, x, value, jnp.where(jnp.isfinite(gradient), gradient, 0))


def descended(box: Space, f: Callable[[Array], Array], x: Array, evaluations: int) -> Array:
    """Where a descent from x ends."""
    return lax.fori_loop(0, evaluations, lambda _, at: _step(box, f, at)[2], _begun(x)).x


def polished(task: Task, objective: Objective, state: steps.State) -> steps.State:
    """The run after any polishing evaluations, each with its gradient, or at the target."""
    if task.polish is None:
        return state
    box, last = task.space, state.tally.nfev + task.polish

    def going(state: steps.State) -> Array:
        return (state.tally.nfev < last) & (state.tally.reached_at == 0)

    def descend(carry: tuple[steps.State, _Descent]) -> tuple[steps.State, _Descent]:
        state, at = carry
        x, value, at = _step(box, lambda x: objective.value(x, state.seed, state.tally.nfev), at)
        live = going(state).astype(np.int32)
        tally, fun = count(task, state.tally, x[None], value[None], live)
        records = record(task, state.records, state.tally, fun, live, state.records.population)
        return state._replace(tally=tally, records=records), at

    start = state, _begun(state.tally.best.x)
    return lax.while_loop(lambda carry: across_runs(going(carry[0])), descend, start)[0]
