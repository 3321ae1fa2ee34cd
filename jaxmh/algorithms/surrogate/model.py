"""A Gaussian process with the Matérn 5/2 kernel, which learns its metric and warps its values."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy import special

from jaxmh.core.fast import maths
from jaxmh.core.fast.loops import across_runs, materialize
from jaxmh.core.fast.maths import dot

# Beside the plain values, ln(1 + y/s) for each s. JAX would keep an array's first precision.
_WARPS = (1, 0.03)


class Kernel(NamedTuple):
    """Two points are as far apart as `metric` times their difference is long."""

    metric: Array
    nugget: Array


class Model(NamedTuple):
    """It has a column for the objective and for each constraint. An idle row is all zeros."""

    offsets: Array  # of its points, from the centre
    whitener: Array  # the inverse of their correlation's Cholesky factor
    weights: Array
    mean: Array
    deviation: Array
    level: Array  # the warped values of the first point, which is the centre


def squared_distances(a: Array, b: Array, metric: Array) -> Array:
    return maths.total((dot(a, metric.T)[:, None] - dot(b, metric.T)) ** 2)


def _matern(squares: Array) -> tuple[Array, Array]:
    """The correlation, and minus twice its derivative by the squared distance."""
    r = jnp.sqrt(5 * squares)
    decay = jnp.exp(-r)
    return (1 + r + r**2 / 3) * decay, 5 / 3 * (1 + r) * decay


def warped(values: Array, live: Array) -> tuple[Array, Array]:
    """Three forms of each column, on a last axis, and their log-Jacobians. 0 stays 0."""
    least = jnp.where(live, values[:, 0], np.inf).min()
    y = jnp.where(live[:, None], values.at[:, 0].add(-least), 0)
    sizes, count = jnp.sort(jnp.abs(y), axis=0, descending=True), live.sum()
    median = sizes[(count - 1) // 2] / 2 + sizes[count // 2] / 2
    y = (y / jnp.where(median > 0, median, jnp.where(sizes[0] > 0, sizes[0], 1)))[..., None]
    y = jnp.clip(y, -1e12, 1e12)  # so that float32 can square it
    warps = jnp.array(_WARPS, y.dtype)
    forms = jnp.concatenate([y, jnp.sign(y) * jnp.log1p(jnp.abs(y) / warps)], axis=-1)
    slopes = jnp.concatenate([jnp.ones_like(y), jnp.abs(y) + warps], axis=-1)
    return forms, -jnp.where(live[:, None, None], jnp.log(slopes), 0).sum(axis=0)


def _inverse_factor(matrix: Array, count: Array) -> Array:
    """The inverse of the Cholesky factor of a matrix that is diagonal after `count` rows.

    It is Gauss's elimination, which leaves the inverse where it makes the zeros. LAPACK would start
    threads for so small a matrix, and on a busy machine they make it five times as slow.
    """
    index = np.arange(len(matrix), dtype=np.int32)

    def eliminated(n: Array, matrix: Array) -> Array:
        row = matrix[n]
        return matrix - jnp.outer(
            *materialize((jnp.where(index > n, row / row[n], 0), row + (index == n)))
        )

    matrix = lax.fori_loop(np.int32(0), across_runs(count), eliminated, matrix)
    unit = jnp.where(index[:, None] > index, matrix, index[:, None] == index)
    return unit * lax.rsqrt(jnp.diag(matrix))[:, None]


def fitted(kernel: Kernel, offsets: Array, live: Array, forms: Array, jacobians: Array) -> Model:
    """The model of the likeliest form of each column. It is NaN if the factor fails."""
    (rows, columns, _), ones = forms.shape, live.astype(offsets.dtype)
    correlation = _matern(squared_distances(offsets, offsets, kernel.metric))[0]
    matrix = correlation * jnp.outer(ones, ones) + jnp.diag(jnp.where(live, kernel.nugget, 1))
    whitener = _inverse_factor(matrix, live.sum(dtype=np.int32)) * ones[:, None]
    white, white_ones = dot(whitener, forms.reshape(rows, -1)), dot(whitener, ones)
    mean = dot(white_ones, white) / dot(white_ones, white_ones)
    white -= jnp.outer(white_ones, mean)
    variance = jnp.maximum((white**2).sum(axis=0) / ones.sum(), 1e-30)
    likelihood = jacobians - ones.sum() / 2 * jnp.log(variance.reshape(columns, -1))
    kept = likelihood.argmax(axis=1) + np.arange(columns) * forms.shape[-1]
    weights, level = dot(whitener.T, white[:, kept]), forms[0].ravel()[kept]
    return Model(offsets, whitener, weights, mean[kept], jnp.sqrt(variance[kept]), level)


def learned(kernel: Kernel, model: Model, free: Array) -> Kernel:
    """The kernel after a step up the likelihood. `free` flags the entries of the metric's step."""
    (metric, nugget), count = kernel, model.whitener.any(axis=1).sum()
    scaled, z = model.weights / model.deviation, dot(model.offsets, metric.T)
    excess = dot(scaled, scaled.T) / scaled.shape[1] - dot(model.whitener.T, model.whitener)
    pulls = excess * _matern(squared_distances(model.offsets, model.offsets, metric))[1]
    gradient = dot(dot(z.T, pulls - jnp.diag(pulls.sum(axis=1))), z)
    stretch = maths.of_eigenvalues(_centred_logs, dot(metric, metric.T))
    step = free * (0.05 * len(metric) / count * gradient - 0.00025 * stretch)
    metric = dot(maths.of_eigenvalues(lambda e: jnp.exp(e.clip(-0.3, 0.3)), step), metric)
    nugget *= jnp.exp((nugget * jnp.trace(excess) / 2).clip(-0.7, 0.7))
    is_sound = jnp.isfinite(metric).all() & jnp.isfinite(nugget)
    nugget = jnp.where(is_sound, nugget, 10 * kernel.nugget).clip(least_nugget(metric.dtype), 0.1)
    return Kernel(jnp.where(is_sound, metric, kernel.metric), nugget)


def least_nugget(dtype: np.dtype) -> float:
    return 1e-10 if dtype == np.float64 else 1e-5


def _centred_logs(eigenvalues: Array) -> Array:
    logs = jnp.log(jnp.maximum(eigenvalues, np.finfo(eigenvalues.dtype).eps * eigenvalues.max()))
    return logs - logs.mean()


def predicted(kernel: Kernel, model: Model, offsets: Array) -> tuple[Array, Array, Array]:
    """At each point: each column's mean, the share of variance left, and the whitened row."""
    correlation = _matern(squared_distances(offsets, model.offsets, kernel.metric))[0]
    white = dot(correlation, model.whitener.T)
    left = jnp.maximum(1 - maths.total(white**2), 50 * np.finfo(white.dtype).eps)
    return model.mean + dot(correlation, model.weights), left, white


def with_pending(kernel: Kernel, model: Model, row: Array, offset: Array) -> Model:
    """The model with a point in an idle row, as if it had given what is predicted."""
    mean, left, white = (part[0] for part in predicted(kernel, model, offset[None]))
    new = (-dot(white, model.whitener)).at[row].set(1) / jnp.sqrt(left + kernel.nugget)
    is_better = (mean[1:] <= 0).all() & (mean[0] < model.level[0])
    return model._replace(
        offsets=model.offsets.at[row].set(offset),
        whitener=model.whitener.at[row].set(new),
        level=model.level.at[0].set(jnp.where(is_better, mean[0], model.level[0])),
    )


def promise(kernel: Kernel, model: Model, offsets: Array) -> Array:
    """The logarithm of the expected gain times the chance of being feasible.

    While the centre is infeasible, only that chance counts.
    """
    mean, left, _ = predicted(kernel, model, offsets)
    deviation = model.deviation * jnp.sqrt(left)[:, None]
    t = (model.level[0] - mean[:, 0]) / deviation[:, 0]
    near = jnp.maximum(t, -5)  # further out, the two terms below would cancel
    gain = near * special.ndtr(near) + jnp.exp(-(near**2) / 2) / np.sqrt(2 * np.pi)
    gain = jnp.log(deviation[:, 0] * gain) - (jnp.minimum(t, -5) ** 2 - 25) / 2
    chance = special.log_ndtr(-mean[:, 1:] / deviation[:, 1:]).sum(axis=1)
    return jnp.where((model.level[1:] <= 0).all(), gain, 0) + chance
