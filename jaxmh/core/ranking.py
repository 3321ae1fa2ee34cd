"""Putting objective values in order."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.core.maths import total

# Counting is quadratic but vectorises; XLA's sort does not, and wins only above this size.
_MOST_TO_COUNT = 256


def ranks(values: Array) -> Array:
    """The place of each value, from 0 for the least. Of equal values the earlier comes first."""
    if len(values) > _MOST_TO_COUNT:
        return inverse(order(values))
    index = jnp.arange(len(values))
    mine, other = values[:, None], values[None, :]
    ahead = jnp.where(index[None, :] < index[:, None], other <= mine, other < mine)
    return total(ahead.astype(np.float32)).astype(np.int32)


def order(values: Array) -> Array:
    """The indices that sort the values, as a stable `argsort` gives them."""
    if len(values) > _MOST_TO_COUNT:
        return jnp.argsort(values).astype(np.int32)
    return inverse(ranks(values))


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
