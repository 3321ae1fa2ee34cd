"""Control flow that still saves work under `vmap`.

`vmap` turns a condition that differs between runs into "do both and select". Asking instead whether
*any* run needs the work keeps it a real branch.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

T = TypeVar("T")

BLOCK = 16  # rows: enough to pay for a pass of the loop, few enough to waste little


@jax.custom_batching.custom_vmap
def across_runs(x: Array) -> Array:
    """The largest x (of booleans: whether any is true) over every enclosing `vmap`."""
    return x


@across_runs.def_vmap
def _largest(size: int, batched: Any, x: Array) -> tuple[Array, bool]:
    return across_runs(x.max(axis=0)), False


def select(condition: Array, chosen: T, otherwise: T) -> T:
    """`where` over pytrees, with the condition on the leading axes: one flag, or one for each row."""

    def choose(a: Array, b: Array) -> Array:
        trailing = max(jnp.ndim(a), jnp.ndim(b)) - jnp.ndim(condition)
        flags = jnp.reshape(condition, jnp.shape(condition) + (1,) * trailing)
        return jnp.where(flags, *jnp.broadcast_arrays(a, b))

    return jax.tree.map(choose, chosen, otherwise)


def rarely(condition: Array, change: Callable[[T], T], value: T) -> T:
    """`change(value)` if the condition holds, else `value`; free when it holds in no run."""
    return lax.cond(
        across_runs(condition), lambda: select(condition, change(value), value), lambda: value
    )


def in_blocks(make: Callable[[Array], T], needed: Array, rows: int, block: int) -> T:
    """Stack `make(first_row)`, `block` rows at a time, until `needed` of the `rows` are made.

    The remaining rows hold zeros, or what another run needed there.
    """
    padded = -(-rows // block) * block
    shapes = jax.eval_shape(make, jnp.int32(0))
    empty = jax.tree.map(lambda s: jnp.zeros((padded, *s.shape[1:]), s.dtype), shapes)

    def add(i: Array, stacked: T) -> T:
        def put(whole: Array, part: Array) -> Array:
            return lax.dynamic_update_slice_in_dim(whole, part, i * block, 0)

        return jax.tree.map(put, stacked, make(i * block))

    blocks = (across_runs(jnp.asarray(needed, jnp.int32)) + block - 1) // block
    return jax.tree.map(lambda a: a[:rows], lax.fori_loop(jnp.int32(0), blocks, add, empty))


def stored(x: T) -> T:
    """x, computed once and kept in memory.

    XLA otherwise copies cheap arithmetic, random numbers included, into every loop that reads it.
    """
    return lax.optimization_barrier(x)
