"""How precise an objective's values are, and the steps of finite differences that suit them."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmh.core.algorithm import Run
from jaxmh.core.fast.maths import running_total
from jaxmh.core.random import Random

PROBES = 8  # the points that measure the noise
_SPACING = 1e-5  # box widths
_AWAY = 1_000  # spacings


def probing_line(x: Array, rows: int, rng: Random, run: Run) -> Array:
    """Evenly spaced points some way from x, since a descent may have ended at a kink."""
    step = rng.uniform(run.dim, 0.5, 1) * run.scale * _SPACING / math.sqrt(run.dim)
    step = jnp.where(rng.coin(run.dim), step, -step)
    step = jnp.where(run.outside(x + (_AWAY + PROBES) * step), -step, step)
    return x + (_AWAY + np.arange(rows, dtype=x.dtype)[:, None] % PROBES) * step


def noise_of(values: Array) -> Array:
    """The deviation of each column's noise along that line, as in Moré and Wild's ECNoise (2011).

    High differences of a smooth function vanish, and those of noise do not.
    """
    size = jnp.maximum(jnp.abs(values).max(axis=0), np.finfo(values.dtype).tiny)
    each = [(jnp.diff(values / size, k, 0) ** 2).mean(0) / math.comb(2 * k, k) for k in (3, 4, 5)]
    return size * jnp.sqrt(jnp.stack(each).min(axis=0))


def change_across_the_box(values: Array) -> Array:
    """That of each column, if it went on as it does along the line."""
    return jnp.abs(values[-1] - values[0]) / ((PROBES - 1) * _SPACING)


def rounding_of(values: Array) -> Array:
    """The relative noise of values that were printed, or held in float32, or else 0.

    Such values may lie exactly on a line, and then their differences show nothing.
    """
    if values.dtype != np.float64:
        return jnp.zeros((), values.dtype)
    size = jnp.maximum(jnp.abs(values).max(), 1e-290)
    units = 10 ** (jnp.floor(jnp.log10(size)) - np.arange(10))
    counts = values.ravel()[:, None] / units
    unit = jnp.where((jnp.abs(counts - counts.round()) < 1e-4).all(axis=0), units, 0).max()
    is_single = (lax.reduce_precision(values, 8, 23) == values).all()
    return jnp.minimum(jnp.maximum(0.3 * unit / size, 3e-8 * is_single), 1e-5)


def beyond_rounding(noise: Array) -> Array:
    """A relative noise, or 0 if it is only that of arithmetic."""
    least = max(1e-11, 45 * np.finfo(noise.dtype).eps)
    return jnp.where(noise > least, jnp.minimum(noise, 1e-3), 0)


def places_of(scale: Array) -> tuple[Array, Array]:
    """The row of each coordinate's first probe, far out if it is held still; how many are free."""
    so_far = running_total(scale > 0)
    return jnp.where(scale > 0, so_far - 1, 4 * len(scale) + 1_000_000), so_far[-1]


def inwards(x: Array, step: Array, run: Run) -> tuple[Array, Array]:
    """Each coordinate's two offsets, inside the box. The second is for central differences."""
    step = jnp.minimum(step, run.scale / 5)
    near = jnp.where(x + 2 * step < run.upper, step, -step)
    return near, jnp.where((run.lower < x - near) & (x - near < run.upper), -near, 2 * near)


def slope(a: Array, near: Array, b: Array, far: Array) -> Array:
    """That at 0 of the parabola through (0, 0), (a, near) and (b, far)."""
    return (near / a * b - far / b * a) / (b - a)
