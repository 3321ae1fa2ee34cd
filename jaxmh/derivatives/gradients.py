"""Derivatives of a search's answer, taken at the answer and not through the search.

At a minimum x of f(x, θ) in the box, a coordinate that a bound holds moves with that bound, and

- d fun = ∂f/∂θ · dθ + ∇f · dx, over the held coordinates (the envelope theorem);
- the free coordinates keep ∇f = 0, so H dx = −(the change in ∇f from θ and the held coordinates)
  (the implicit function theorem).

With constraints, the Lagrangian f + λ·c takes the place of f, and the free coordinates also keep
the active constraints at 0. A discrete coordinate stays where it is.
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
from jaxmh.core.outcome import Outcome
from jaxmh.derivatives.kkt import binding
from jaxmh.objective.traced import TracedObjective
from jaxmh.search.result import Deferred, Feasibility, RawResult, Recommended
from jaxmh.search.task import Task

_SAMPLES = 64  # of a noisy objective, whose mean stands for it at the recommended point


class _Inputs(NamedTuple):
    """All that the answer depends on."""

    parameters: list[Any]  # the arrays that the objective closes over, then those in its arguments
    noise: tuple[Array, Array]
    lower: Array
    upper: Array
    scale: Array


Value = Callable[[Array, _Inputs], Array]
Model = Callable[[Array, _Inputs], Outcome]  # signed, so that less is better
Held = tuple[Array, Array]  # the coordinates that the lower bound holds, and those that the upper


def _held(value: Value, x: Array, at: _Inputs, curvature: Any = 0) -> Held:
    """A bound holds a coordinate near it only if the gradient would close the gap."""
    gradient, near = jax.grad(value)(x, at), np.sqrt(np.finfo(x.dtype).eps) * at.scale
    below, above = x - at.lower, at.upper - x
    low = (below <= near) & (gradient > jnp.maximum(curvature * below, 0))
    high = (above <= near) & (-gradient > jnp.maximum(curvature * above, 0))
    return low | ((below == 0) & (above == 0) & ~high), high


def _hessian(value: Value, x: Array, at: _Inputs) -> Array:
    hessian = jax.jacrev(jax.grad(value))(x, at)
    return jnp.where(jnp.isfinite(hessian), hessian, 0)


def sparse_jvp(function: Callable[..., Any], primals: tuple[Any, ...], tangents: Any) -> Any:
    """`jax.jvp`. An input whose tangent is a symbolic zero needs no derivative."""
    (leaves, structure), changes = jax.tree.flatten(primals), jax.tree.leaves(tangents)
    varying = {i: change for i, change in enumerate(changes) if _varies(change)}

    def of_varying(moved: dict[int, Array]) -> Any:
        inputs = [moved.get(i, leaf) for i, leaf in enumerate(leaves)]
        return function(*jax.tree.unflatten(structure, inputs))

    return jax.jvp(of_varying, ({i: leaves[i] for i in varying},), (varying,))


def _along(function: Value, x: Array, at: _Inputs, dx: Array, change: _Inputs) -> Array:
    """The change in a function. x moves only if a bound does."""
    if _varies(change.lower) or _varies(change.upper):
        return sparse_jvp(function, (x, at), (dx, change))[1]
    return sparse_jvp(functools.partial(function, x), (at,), (change,))[1]


def _varies(tangent: Any) -> bool:
    return not isinstance(tangent, jax.custom_derivatives.SymbolicZero)


def _following(held: Held, change: _Inputs) -> Array:
    """How the held coordinates move."""
    low, high = (t if _varies(t) else jnp.zeros(t.shape, t.dtype) for t in change[2:4])
    return jnp.where(held[0], low, jnp.where(held[1], high, 0))


def _is_constrained(model: Model, x: Array, at: _Inputs) -> bool:
    return jax.eval_shape(model, x, at).constraints is not None


def _value(model: Model) -> Value:
    return lambda x, at: model(x, at).fun


class _Surface(NamedTuple):
    """The active constraints and bounds, on which the minimum moves. Lengths are in box widths."""

    held: Held
    free: Array  # the width of each coordinate that may move, and 0 for the others
    limits: Value  # the constraints, with 0 for an inactive one
    inverse: Array  # the pseudo-inverse of their Jacobian
    projection: Array  # onto the directions that leave the surface
    lagrangian: Value


def _surface(model: Model, x: Array, at: _Inputs, curved: bool) -> _Surface:
    """If `curved`, a constraint is active only if the gradient would close its gap."""
    still, fixed = lax.stop_gradient((x, at))
    near = binding(lambda x: model(x, fixed), still, *fixed[2:])
    needed = jnp.zeros_like(near.gaps)
    if curved:
        steps = near.normals * fixed.scale[None]
        hessian = _hessian(_value(model), still, fixed)
        needed = jnp.nan_to_num((dot(steps, hessian) * steps).sum(axis=1) * near.gaps)
    binds, count = near.multipliers > jnp.maximum(needed, 0), len(needed) - 2 * len(x)
    active, low, high = jnp.split(binds, [count, count + len(x)])
    free = jnp.where(low | high, 0, fixed.scale)

    def unscaled(x: Array, at: _Inputs) -> Array:
        return jnp.where(active, jnp.concatenate(model(x, at)[1:]), 0)

    jacobian = jnp.nan_to_num(jax.jacrev(unscaled)(x, at), posinf=0, neginf=0) * free[None]
    lengths = lax.stop_gradient(jnp.linalg.norm(lax.stop_gradient(jacobian), axis=1))
    lengths = jnp.where(lengths > 0, lengths, 1)
    normals = jacobian / lengths[:, None]
    inverse = jnp.linalg.pinv(normals)
    gradient = jnp.where(free > 0, jax.grad(_value(model))(x, at), 0) * free
    multipliers = -dot(gradient, inverse)

    def limits(x: Array, at: _Inputs) -> Array:
        return unscaled(x, at) / lengths

    def lagrangian(x: Array, at: _Inputs) -> Array:
        return model(x, at).fun + dot(multipliers, limits(x, at))

    return _Surface((low, high), free, limits, inverse, dot(inverse, normals), lagrangian)


def _free_surface(value: Value, x: Array, at: _Inputs) -> _Surface:
    """That of a problem with only bounds."""
    still, fixed = lax.stop_gradient((x, at))
    held = _held(value, still, fixed, jnp.diag(_hessian(value, still, fixed)))
    free, none = jnp.where(held[0] | held[1], 0, fixed.scale), jnp.zeros((len(x), 0), x.dtype)
    return _Surface(held, free, lambda x, at: none[0], none, dot(none, none.T), value)


def _inverse(matrix: Array) -> Array:
    """A pseudo-inverse that does not depend on units. It leaves x still where f is flat."""
    diagonal = lax.stop_gradient(jnp.abs(jnp.diag(matrix)))
    scale = jnp.where(diagonal > 0, lax.rsqrt(diagonal), 0)
    inverse = jnp.linalg.pinv(matrix * scale[:, None] * scale[None], hermitian=True)
    return inverse * scale[:, None] * scale[None]


def _moved_on(surface: _Surface, x: Array, at: _Inputs, change: _Inputs) -> Array:
    """First back onto the surface, and then along it to where the Lagrangian is level again."""
    free, dx, off = surface.free, _following(surface.held, change), surface.projection
    hessian = _hessian(surface.lagrangian, x, at) * free[:, None] * free[None]
    along = jnp.diag((free > 0).astype(x.dtype)) - off
    # The other directions are filled in, or the pseudo-inverse would blow up their rounding.
    diagonal = lax.stop_gradient(jnp.abs(jnp.diag(hessian)))
    filling = dot(off * jnp.where(diagonal > 0, diagonal, diagonal.max())[None], off)
    inverse = dot(dot(along, _inverse(dot(dot(along, hessian), along) + filling)), along)
    back = -dot(surface.inverse, _along(surface.limits, x, at, dx, change))
    pull = jnp.where(free > 0, _along(jax.grad(surface.lagrangian), x, at, dx, change), 0) * free
    return dx + free * (back - dot(inverse, pull + dot(hessian, back)))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _argmin(model: Model, x: Array, at: _Inputs) -> Array:
    return x


@functools.partial(_argmin.defjvp, symbolic_zeros=True)
def _implicit(model: Model, primals: Any, tangents: Any) -> tuple[Array, Array]:
    (found, at), (_, change) = primals, tangents
    x = _argmin(model, found, at)
    if _is_constrained(model, x, at):
        return x, _moved_on(_surface(model, x, at, curved=True), x, at, change)
    return x, _moved_on(_free_surface(_value(model), x, at), x, at, change)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _minimum(model: Model, fun: Array, x: Array, at: _Inputs) -> Array:
    return fun


@functools.partial(_minimum.defjvp, symbolic_zeros=True)
def _envelope(model: Model, primals: Any, tangents: Any) -> tuple[Array, Array]:
    (fun, found, at), change = primals, tangents[2]
    # Through `_argmin`, so that a derivative of this derivative sees the point move.
    x, value = _argmin(model, found, at), _value(model)
    dx = jnp.zeros_like(x)
    if _is_constrained(model, x, at):
        surface = _surface(model, x, at, curved=False)
        value, dx = surface.lagrangian, _following(surface.held, change)
    elif _varies(change.lower) or _varies(change.upper):
        dx = _following(_held(value, *lax.stop_gradient((x, at))), change)
    return _minimum(model, fun, found, at), _along(value, x, at, dx, change)


def differentiable(task: Task, objective: TracedObjective, raw: RawResult) -> RawResult:
    """What one run or several found, with derivatives attached to the answers."""
    # A custom derivative may hold no tracer.
    shell, space = dataclasses.replace(objective, arrays=[], repairer=None), task.space
    over_runs = jax.vmap if raw.fun.ndim else lambda function: function

    def own(x: Array, at: _Inputs) -> Outcome:
        return dataclasses.replace(shell, arrays=at.parameters).outcome(x, *at.noise)

    def averaged(x: Array, at: _Inputs) -> Outcome:
        indices = np.iinfo(np.int32).max - np.arange(_SAMPLES, dtype=np.int32)
        each = jax.vmap(lambda index: own(x, at._replace(noise=(at.noise[0], index))))(indices)
        return jax.tree.map(lambda part: part.mean(axis=0), each)

    def attached(derivative: Callable[..., Any], model: Model, *found: Any) -> Any:
        def one(seed: Array, index: Array, *found: Any) -> Any:
            box = map(jnp.asarray, (space.lower, space.upper, lax.stop_gradient(space.scale)))
            at = _Inputs(list(map(jnp.asarray, objective.arrays)), (seed, index), *box)
            return derivative(model, *found, at)

        return over_runs(one)(raw.seed, raw.best_at, *found)

    def advice() -> Recommended:
        (x, fun, stderr), model = raw.recommended, averaged if task.traits.noisy else own
        return Recommended(attached(_argmin, model, x), attached(_minimum, model, fun, x), stderr)

    def feasibility() -> Feasibility:
        g, h = attached(_limits, own, raw.feasibility[1:3], raw.x)
        return raw.feasibility._replace(constraints=g, equalities=h)

    return raw._replace(
        x=Deferred(lambda: attached(_argmin, own, raw.x)),
        fun=attached(_minimum, own, raw.fun, raw.x),
        feasibility=raw.feasibility and Deferred(feasibility),
        recommended=raw.recommended and Deferred(advice),
    )


def _limits(model: Model, found: tuple[Array, Array], x: Array, at: _Inputs) -> Any:
    """The constraints as they were found, with the derivatives that they have at the minimum."""
    again = model(_argmin(model, x, at), at)[1:]
    changes = (jnp.where(jnp.isfinite(a), a - lax.stop_gradient(a), 0) for a in again)
    return tuple(value + change for value, change in zip(found, changes, strict=True))
