"""Putting objective values in order."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmh.core.fast import maths
from jaxmh.core.fast.form import is_wide
from jaxmh.core.fast.loops import BLOCK, materialize, over_blocks

# Counting is quadratic but vectorises; XLA's sort does not, and wins only above this size.
_MOST_TO_COUNT = 1_024


def argmin(values: Array) -> Array:
    """The first place of the least value in a vector with no NaN.

    XLA's own does not vectorise on a CPU, but a minimum of integers does.
    """
    if is_wide() or not 8 < len(values) <= _MOST_TO_COUNT:
        return lax.argmin(jnp.asarray(values), 0, np.int32)
    keys, index = _whole_keys(values), jnp.arange(len(values), dtype=np.int32)
    return _least(jnp.where(keys == _least(keys), index, len(values)))


def _least(keys: Array) -> Array:
    # XLA would split a reduction of more than 32 into kernels that are slow for so few.
    return (halved(keys, 32) if len(keys) <= 256 else keys).min()


def halved(keys: Array, most: int) -> Array:
    """At most so many rows, with the same minimum in each column. XLA fuses it into one loop."""
    while len(keys) > most:
        half = -(-len(keys) // 2)
        keys = jnp.minimum(keys[:half], keys[-half:])
    return keys


def ranks(values: Array) -> Array:
    """The place of each value, from 0 for the least. Of equal values the earlier comes first."""
    if len(values) > _MOST_TO_COUNT:
        return inverse(order(values))
    if len(values) > 2 * BLOCK and not is_wide():
        return _count_ahead(values, jnp.int32(len(values)))
    earlier = np.tri(len(values), k=-1, dtype=bool)
    return maths.count((values < values[:, None]) | (earlier & (values == values[:, None])))


def order(values: Array) -> Array:
    """The indices that sort the values, as a stable `argsort` gives them."""
    if len(values) > _MOST_TO_COUNT or is_wide():
        return lax.sort_key_val(jnp.asarray(values), jnp.arange(len(values), dtype=np.int32))[1]
    return inverse(ranks(values))


def leading_order(values: Array, count: Array) -> Array:
    """As `order`, for the first `count` values only, and at a cost in proportion to them."""
    index = jnp.arange(len(values), dtype=np.int32)
    values = jnp.where(index < count, values, np.inf)
    if is_wide() or not 2 * BLOCK < len(values) <= 2 * _MOST_TO_COUNT:
        return order(materialize(values))
    places = _count_ahead(values, count)

    def place(rows: Array, so_far: Array) -> Array:
        return so_far.at[jnp.where(rows < count, places[rows], rows)].set(rows, mode="drop")

    return over_blocks(place, count, index)


def _count_ahead(values: Array, count: Array) -> Array:
    """For each value, how many come before it of those in the blocks that cover `count`."""
    keys = materialize(_whole_keys(values))
    padded = jnp.pad(keys, (0, BLOCK), constant_values=np.iinfo(keys.dtype).max)

    def add(rows: Array, ahead: Array) -> Array:
        others, after = materialize(padded[rows]), jnp.arange(len(keys), dtype=keys.dtype) - rows[0]
        for k in range(BLOCK):  # unrolled, so that the loop which vectorises is the long one
            ahead += others[k] < keys + (after > k)
        return materialize(ahead)

    return over_blocks(add, count, jnp.zeros_like(keys)).astype(np.int32)


def _whole_keys(values: Array) -> Array:
    """Integers in the same order, so that "at most" is "less than, plus one"."""
    values = jnp.asarray(values, float)
    size = lax.bitcast_convert_type(jnp.abs(values), jnp.result_type(int))
    return jnp.where(values < 0, -size, size)


def true_rows(flags: Array) -> tuple[Array, Array]:
    """The rows with the true ones first, each kind in order; and how many are true."""
    if is_wide():
        return order(~flags), maths.count(flags)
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
