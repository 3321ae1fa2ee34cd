"""Derivatives of a search's answer, taken at the answer and not through the search.

At a minimum x of f(x, θ) in the box, a coordinate that a bound holds moves with that bound, and

- d fun = ∂f/∂θ · dθ + ∇f · dx, over the held coordinates (the envelope theorem);
- the free coordinates keep ∇f = 0, so H dx = −(the change in ∇f from θ and the held coordinates)
  (the implicit function theorem).
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmh.core.fast.maths import dot
from jaxmh.core.space import Space
from jaxmh.search.objective import Objective
from jaxmh.search.result import Deferred, Found


class _Inputs(NamedTuple):
    """All that the answer depends on."""

    parameters: list[Any]  # the arrays that the objective closes over, then those in its arguments
    noise: tuple[Array, Array]
    lower: Array
    upper: Array


Value = Callable[[Array, _Inputs], Array]  # signed, so that less is better


def _held(value: Value, x: Array, at: _Inputs) -> tuple[Array, Array]:
    """Which coordinates the lower bound holds, and which the upper."""
    slope = jax.grad(value)(x, at)
    near = np.sqrt(np.finfo(x.dtype).eps) * (at.upper - at.lower)
    low, high = x - at.lower <= near, at.upper - x <= near
    return low & ((slope > 0) | (high & ~(slope < 0))), high & (slope < 0)


def _along(function: Value, x: Array, at: _Inputs, dx: Array, change: _Inputs) -> Array:
    """The change in a function. Inputs that do not vary are left alone, so need no derivative."""
    leaves, structure = jax.tree.flatten(at)
    tangents = jax.tree.leaves(change)
    varying = [i for i, tangent in enumerate(tangents) if _varies(tangent)]

    def of_varying(moved: dict[int, Array]) -> Array:
        inputs = [moved.get(i, leaf) for i, leaf in enumerate(leaves)]
        return function(moved.get(-1, x), jax.tree.unflatten(structure, inputs))

    primals, directions = {i: leaves[i] for i in varying}, {i: tangents[i] for i in varying}
    if _varies(change.lower) or _varies(change.upper):
        primals[-1], directions[-1] = x, dx
    return jax.jvp(of_varying, (primals,), (directions,))[1]


def _varies(tangent: Any) -> bool:
    return not isinstance(tangent, jax.custom_derivatives.SymbolicZero)


def _following(held: tuple[Array, Array], change: _Inputs) -> Array:
    """How the held coordinates move."""
    low, high = (t if _varies(t) else jnp.zeros(t.shape, t.dtype) for t in change[2:])
    return jnp.where(held[0], low, jnp.where(held[1], high, 0))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _argmin(value: Value, x: Array, at: _Inputs) -> Array:
    return x


@functools.partial(_argmin.defjvp, symbolic_zeros=True)
def _implicit(value: Value, primals: Any, tangents: Any) -> tuple[Array, Array]:
    (found, at), (_, change) = primals, tangents
    x = _argmin(value, found, at)
    held = _held(value, *lax.stop_gradient((x, at)))
    free, dx = ~(held[0] | held[1]), _following(held, change)
    hessian = jax.jacrev(jax.grad(value))(x, at)
    hessian = jnp.where(free[:, None] & free[None, :] & jnp.isfinite(hessian), hessian, 0)
    # The pseudo-inverse leaves x still along any direction in which f is flat.
    inverse = jnp.linalg.pinv(hessian, hermitian=True)
    pull = jnp.where(free, _along(jax.grad(value), x, at, dx, change), 0)
    return x, dx - dot(inverse, pull)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _minimum(value: Value, fun: Array, x: Array, at: _Inputs) -> Array:
    return fun


@functools.partial(_minimum.defjvp, symbolic_zeros=True)
def _envelope(value: Value, primals: Any, tangents: Any) -> tuple[Array, Array]:
    (fun, found, at), change = primals, tangents[2]
    # Through `_argmin`, so that a derivative of this derivative sees the point move.
    x = _argmin(value, found, at)
    dx = jnp.zeros_like(x)
    if _varies(change.lower) or _varies(change.upper):
        dx = _following(_held(value, *lax.stop_gradient((x, at))), change)
    return _minimum(value, fun, found, at), _along(value, x, at, dx, change)


def differentiable(space: Space, objective: Objective, found: Found) -> Found:
    """What one run or several found, with derivatives attached to `fun` and `x`."""
    shell = dataclasses.replace(objective, arrays=[])  # a custom derivative may hold no tracer

    def value(x: Array, at: _Inputs) -> Array:
        return dataclasses.replace(shell, arrays=at.parameters).value(x, *at.noise)

    def inputs(*noise: Any) -> _Inputs:
        parameters = [jnp.asarray(array) for array in objective.arrays]
        return _Inputs(parameters, noise, jnp.asarray(space.lower), jnp.asarray(space.upper))

    def fun(fun: Array, x: Array, *noise: Array) -> Array:
        return _minimum(value, fun, x, inputs(*noise))

    def point(x: Array, *noise: Array) -> Array:
        return _argmin(value, x, inputs(*noise))

    over_runs = jax.vmap if found.fun.ndim else lambda function: function
    return found._replace(
        x=Deferred(lambda: over_runs(point)(found.x, found.seed, found.best_at)),
        fun=over_runs(fun)(found.fun, found.x, found.seed, found.best_at),
    )
