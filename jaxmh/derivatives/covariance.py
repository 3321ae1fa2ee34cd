"""The residuals of a fit, and the covariance of its variables."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmh.core.fast.maths import dot, one_by_one, root
from jaxmh.objective.traced import TracedObjective, jacobian_mode
from jaxmh.search.jacobian import Linearised
from jaxmh.search.result import Fit
from jaxmh.search.steps import in_its_form
from jaxmh.search.task import Task
from jaxmh.space.encodings import Categorical, Encoding
from jaxmh.space.space import Fixed, Space


def _linearised(task: Task, objective: TracedObjective, x: Array) -> Linearised:
    def values(x: Array) -> Array:
        _, *limits, residuals = objective.evaluated(x)
        return jnp.hstack([residuals, *(part for part in limits if part is not None)])

    return Linearised(values(x), jacobian_mode(objective, task.space)(values)(x), 0 * x)


def _unit(rows: Array) -> tuple[Array, Array]:
    """Rows of length 1 or 0, and what they were divided by."""
    largest = lax.stop_gradient(jnp.abs(rows).max(axis=1, initial=0))
    scaled = lax.stop_gradient(rows) / jnp.where(largest > 0, largest, 1)[:, None]
    lengths = jnp.where(largest > 0, largest * jnp.linalg.norm(scaled, axis=1), 1)
    return rows / lengths[:, None], lengths


def _factor(jacobian: Array, equalities: Array, is_free: Array, error: Array) -> tuple[Array, ...]:
    """F, with F·Fᵀ = (JᵀJ)⁻¹ along the equalities; what J cannot determine; and how much it can.

    JᵀJ is never formed, and the columns are scaled to length 1, so that units do not matter.
    """
    columns, lengths = _unit(jacobian.T)
    normals, fixed = _unit(equalities / lengths)[0], jnp.diag((~is_free).astype(lengths.dtype))
    across = fixed + (dot(jnp.linalg.pinv(normals), normals) if len(normals) else 0)
    along = jnp.eye(len(lengths), dtype=lengths.dtype) - across
    matrix = jnp.vstack([dot(columns.T, along), across])
    svd = one_by_one(functools.partial(jnp.linalg.svd, full_matrices=False))
    _, values, directions = svd(lax.stop_gradient(jnp.nan_to_num(matrix)))
    is_kept = values > 2 * jnp.linalg.norm(directions * error, axis=1)
    factor = directions.T / jnp.where(is_kept, values, np.inf)
    # The derivative of an SVD fails at equal singular values. This is 0, with the same derivative.
    image = dot(matrix, factor)
    square = dot(image.T, image)
    factor -= dot(factor, square - lax.stop_gradient(square)) / 2
    is_unknown = (jnp.where(is_kept[:, None], 0, directions) ** 2).sum(axis=0) > 1e-6
    rank = is_kept.sum() - jnp.round(jnp.trace(across))
    return dot(along, factor) / lengths[:, None], is_unknown, rank


def _in_users_units(space: Space, x: Array) -> tuple[np.ndarray, Array]:
    """A coordinate for each of the user's numbers, and how fast that number changes with it."""
    slopes, kept = jnp.ones_like(x), np.ones(space.dim, bool)
    if space.transform is not None:
        x, slopes = jax.jvp(space.transform.outwards, (x,), (slopes,))
    for shape, place in space.layout.places():
        if isinstance(shape, Categorical):
            kept[place] = np.arange(shape.size) % shape.each == 0
        elif isinstance(shape, Encoding):
            slopes = slopes.at[place].multiply(shape.derivative(x[place]))
    return np.flatnonzero(kept), slopes


def _shaped(space: Space, numbers: Array) -> Any:
    """One number for each of the user's, in the form of the variables."""
    leaves = []
    for shape, place in space.layout.places():
        if isinstance(shape, Encoding):
            shape = getattr(shape, "shape", (place.stop - place.start,))
        size = 0 if isinstance(shape, Fixed) else int(np.prod(shape))
        leaves.append(None if isinstance(shape, Fixed) else numbers[:size].reshape(shape))
        numbers = numbers[size:]
    return space.layout.structure.unflatten(leaves)


def _of_one_run(task: Task, x: Array, linearised: Linearised, is_absolute: Any) -> Fit:
    space, count, inequalities = task.space, task.traits.residuals, task.traits.inequalities
    scale, cuts = lax.stop_gradient(space.scale), [count, count + inequalities]
    residuals, g, _ = jnp.split(linearised.values, cuts)
    jacobian, limits, equalities = jnp.split(
        jnp.where(scale > 0, linearised.jacobian, 0) * scale, cuts
    )
    error = lax.stop_gradient(linearised.error) * (scale > 0) + 10 * np.finfo(x.dtype).eps
    factor, is_unknown, rank = _factor(jacobian, equalities, scale > 0, error)
    variance = jnp.where(is_absolute, 1, (residuals**2).sum() / jnp.maximum(count - rank, 1))
    is_unknown |= (scale > 0) & (count <= rank) & ~jnp.asarray(is_absolute)
    kept, slopes = _in_users_units(space, x)
    # Rows of length 1 and their lengths, since a variance may be too small for float32.
    rows, lengths = _unit(factor)
    lengths *= root(variance) * scale * slopes
    errors = jnp.where(is_unknown, np.inf, lengths * root((rows**2).sum(axis=1)))
    covariance = dot(rows, rows.T) * jnp.outer(lengths, lengths)
    covariance = jnp.where(is_unknown | is_unknown[:, None], np.inf, covariance)
    near = max(1e-6, 30 * np.finfo(x.dtype).eps)
    gaps = jnp.minimum(x - space.lower, space.upper - x)
    is_held = (gaps <= near * scale) & ~(gaps * slopes > errors / 100)
    is_held |= ((-g <= near * jnp.abs(limits).sum(axis=1))[:, None] & (limits != 0)).any(axis=0)
    errors, covariance = (
        jnp.where(jnp.isfinite(jacobian).all(), a, np.nan) for a in (errors, covariance)
    )
    shaped = (_shaped(space, numbers[kept]) for numbers in (errors, is_held & (scale > 0)))
    return Fit(residuals, covariance[np.ix_(kept, kept)], *shaped)


@in_its_form
def fit_of(task: Task, objective: Any, x: Array, linearised: Any, is_absolute: Any) -> Fit:
    """The fit at each run's best point. `linearised` is given if differences were taken."""

    def one(x: Array, linearised: Any) -> Fit:
        return _of_one_run(task, x, linearised or _linearised(task, objective, x), is_absolute)

    return (jax.vmap(one) if x.ndim > 1 else one)(x, linearised)
