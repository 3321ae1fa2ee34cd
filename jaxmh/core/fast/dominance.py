"""Comparing rows of objectives, all to be minimised. A row that holds no point is infinite."""

import functools
import operator
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.core.fast.form import is_wide
from jaxmh.core.fast.loops import BLOCK, materialize, over_blocks

DOMINATED, COPY, LEADING = range(3)
_FARTHEST = 1e15  # scaled; its square is finite in float32


def _least_over(measure: Callable[[Array, Array], Array], rows: Array, needed: Any) -> Array:
    """The least `measure(row, index)` of the first `needed` rows. The others must not matter."""
    if is_wide():
        return jax.vmap(measure)(rows, jnp.arange(len(rows), dtype=np.int32)).min(axis=0)
    padded = jnp.pad(rows, [(0, BLOCK), (0, 0)], constant_values=np.inf)

    def add(index: Array, least: Array) -> Array:
        block = materialize(padded[index])
        for k in range(BLOCK):  # unrolled, so that the loop which vectorises is the long one
            least = jnp.where((own := measure(block[k], index[0] + k)) < least, own, least)
        return materialize(least)

    return over_blocks(add, needed, measure(padded[-1], jnp.int32(len(rows))))


def columns_of(values: Array) -> list[Array]:
    return materialize([*values.T])


def _all(compare: Callable[[Array, Array], Array], row: Array, columns: list[Array]) -> Array:
    return functools.reduce(operator.and_, map(compare, row, columns))


def is_covered(values: Array, others: Array, needed: Any) -> Array:
    """Whether any of the first `needed` others is no worse than each row in every objective."""
    columns, (no, yes) = columns_of(values), np.arange(2, dtype=values.dtype)

    def escapes(other: Array, _: Array) -> Array:
        return jnp.where(_all(operator.le, other, columns), no, yes)

    return _least_over(escapes, others, needed) == 0


def standing(values: Array) -> Array:
    """For each row: DOMINATED by another, or else a COPY of an earlier one, or else LEADING."""
    columns, levels = columns_of(values), np.arange(3, dtype=values.dtype)
    numbers = jnp.arange(len(values), dtype=values.dtype)

    def beside(other: Array, index: Array) -> Array:
        equal = jnp.where(index < numbers, levels[COPY], levels[LEADING])
        covered = jnp.where(_all(operator.eq, other, columns), equal, levels[DOMINATED])
        return jnp.where(_all(operator.le, other, columns), covered, levels[LEADING])

    return jnp.where(columns[0] < np.inf, _least_over(beside, values, len(values)), DOMINATED)


def scaled(values: Array, is_leading: Array) -> Array:
    """In float32, with the leading rows from 0 to 1. If those are alike, all rows set the unit."""
    least, has_point = values.min(axis=0), values[:, :1] < np.inf
    own, whole = (
        jnp.where(rows, values, -np.inf).max(axis=0) - least
        for rows in (is_leading[:, None], has_point)
    )
    ranges = jnp.where(own > 0, own, jnp.where(whole > 0, whole, 1))
    z = jnp.minimum((values - least) / ranges, _FARTHEST)
    return jnp.where(has_point, z, np.inf).astype(np.float32)


def gain_over(other: Array, columns: list[Array]) -> Array:
    """The squared distance by which each row beats another: 0 if the other covers it."""
    gaps = map(operator.sub, other, columns)
    return functools.reduce(operator.add, (jnp.where(gap > 0, gap * gap, 0) for gap in gaps))


def least_gain(z: Array, before: Array) -> Array:
    """Each row's least `gain_over` the rows whose numbers are less than its entry in `before`."""
    columns = columns_of(z)

    def gain(other: Array, index: Array) -> Array:
        return jnp.where(index < before, gain_over(other, columns), np.inf)

    return _least_over(gain, z, len(z))
