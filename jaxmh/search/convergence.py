"""Whether a search has converged, which the derivatives of its answer take for granted."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmh.core.checks import is_traced, warn
from jaxmh.core.space import Space
from jaxmh.search.objective import Objective
from jaxmh.search.polish import descended
from jaxmh.search.result import Found

_PROBING_EVALUATIONS = 50


def _for_each_run(measure: Any, space: Space, objective: Objective, found: Found) -> Array:
    def one(x: Array, *noise: Array) -> Array:
        return measure(space, lambda x: objective.value(x, *noise), x)

    return (jax.vmap(one) if found.fun.ndim else one)(found.x, found.seed, found.best_at)


def _largest_slope(box: Space, f: Callable[[Array], Array], x: Array) -> Array:
    gradient, near = jax.grad(f)(x), np.sqrt(np.finfo(x.dtype).eps) * (box.upper - box.lower)
    blocked = jnp.where(gradient > 0, x - box.lower, box.upper - x) <= near
    return jnp.where(blocked, 0, jnp.abs(gradient)).max()


def projected_gradient(space: Space, objective: Objective, found: Found) -> Array:
    """For each run, the largest slope at its best point that no bound blocks."""
    return lax.stop_gradient(_for_each_run(_largest_slope, space, objective, found))


def _distance_left(box: Space, f: Callable[[Array], Array], x: Array) -> Array:
    width = jnp.where(box.lower < box.upper, box.upper - box.lower, 1)
    return (jnp.abs(descended(box, f, x, _PROBING_EVALUATIONS) - x) / width).max()


def distance_left(space: Space, objective: Objective, found: Found) -> Array:
    """For each run, how many box widths a local descent moves it. A slope has no such scale."""
    return _for_each_run(_distance_left, space, objective, found)


def warn_unless_converged(space: Space, objective: Objective, found: Found, measure: Any) -> None:
    """It can tell only under plain differentiation: `jit` and `vmap` hide the numbers."""
    leaves, structure = jax.tree.flatten((space, objective, found))
    known = [a.to_concrete_value() if isinstance(a, jax.core.Tracer) else a for a in leaves]
    if not is_traced(space, objective) or any(leaf is None for leaf in known):
        return
    try:
        distance = np.max(np.asarray(measure(*jax.tree.unflatten(structure, known))))
    except (ValueError, TypeError, NotImplementedError):
        return  # it has no derivative in x, which the derivative of `fun` does not need
    if distance > max(1e-4, np.sqrt(np.finfo(space.dtype).eps)):
        warn(
            f"the search has not converged: a local descent moves x by {distance:.1g} box widths, "
            "so the derivatives of its result are wrong. Raise the budget, or pass polish=True."
        )
