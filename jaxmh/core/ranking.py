"""Putting objective values in order."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.core import maths
from jaxmh.core.loops import BLOCK, in_blocks, stored

# Counting is quadratic but vectorises; XLA's sort does not, and wins only above this size.
_MOST_TO_COUNT = 256


def ranks(values: Array) -> Array:
    """The place of each value, from 0 for the least. Of equal values the earlier comes first."""
    if len(values) > _MOST_TO_COUNT:
        return inverse(order(values))
    return _count_ahead(values, values, jnp.arange(len(values), dtype=np.int32))


def _count_ahead(values: Array, mine: Array, rows: Array) -> Array:
    earlier = jnp.arange(len(values), dtype=np.int32) < rows[:, None]
    ahead = (values < mine[:, None]) | (earlier & (values == mine[:, None]))
    return maths.count(ahead)


def order(values: Array) -> Array:
    """The indices that sort the values, as a stable `argsort` gives them."""
    if len(values) > _MOST_TO_COUNT:
        return jnp.argsort(values).astype(np.int32)
    return inverse(ranks(values))


def leading_order(values: Array, count: Array) -> Array:
    """As `order`, for the first `count` values only, and at a cost in proportion to them."""
    index = jnp.arange(len(values), dtype=np.int32)
    values = stored(jnp.where(index < count, values, np.inf))
    if not 2 * BLOCK < len(values) <= 4 * _MOST_TO_COUNT:
        return order(values)
    leading = in_blocks(
        lambda rows: _count_ahead(values, stored(values[rows]), rows), count, len(values)
    )
    return inverse(jnp.where(index < count, leading, index))


def true_rows(flags: Array) -> tuple[Array, Array]:
    """The rows with the true ones first, each kind in order; and how many are true."""
    so_far, index = maths.running_total(flags), jnp.arange(len(flags), dtype=np.int32)
    return inverse(jnp.where(flags, so_far - 1, so_far[-1] + index - so_far)), so_far[-1]


def inverse(permutation: Array) -> Array:
    """The permutation that undoes this one: the order from the ranks, and the reverse."""
    index = jnp.arange(len(permutation), dtype=np.int32)
    scatter = jnp.zeros_like(index).at[permutation]
    return scatter.set(index, unique_indices=True, mode="promise_in_bounds")


def comparable(values: Array) -> Array:
    """Finite stand-ins in the same order, with NaN last. They leave infinity to mean "no value"."""
    nan, infinity, largest = _top_three(values.dtype)
    finite = jnp.where(
        jnp.isinf(values), jnp.sign(values) * infinity, values.clip(-largest, largest)
    )
    return jnp.where(jnp.isnan(values), nan, finite)


def original(values: Array) -> Array:
    """The values that `comparable` replaced. "No value" becomes NaN."""
    nan, infinity, _ = _top_three(values.dtype)
    restored = jnp.where(jnp.abs(values) == infinity, jnp.sign(values) * np.inf, values)
    return jnp.where(values >= nan, np.nan, restored)


def _top_three(dtype: np.dtype) -> tuple[np.floating, np.floating, np.floating]:
    first, zero = np.finfo(dtype).max, dtype.type(0)
    second = np.nextafter(first, zero)
    return first, second, np.nextafter(second, zero)
