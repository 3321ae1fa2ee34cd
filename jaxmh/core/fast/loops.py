"""Control flow that still saves work under `vmap`.

`vmap` turns a condition that differs between runs into "do both and select". Asking instead whether
*any* run needs the work keeps it a real branch.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmh.core.fast.form import is_wide

T = TypeVar("T")

BLOCK = 16  # rows: enough to pay for a pass of the loop, few enough to waste little


@jax.custom_batching.custom_vmap
def across_runs(x: Array) -> Array:
    """The largest x (of booleans: whether any is true) over every enclosing `vmap`."""
    return x


@across_runs.def_vmap
def _largest(size: int, batched: Any, x: Array) -> tuple[Array, bool]:
    return across_runs(x.max(axis=0)), False


def select(condition: Any, chosen: T, otherwise: Any) -> T:
    """`where` over pytrees, with the condition on the leading axes: one flag, or one a row."""

    def choose(a: Array, b: Array) -> Array:
        trailing = max(jnp.ndim(a), jnp.ndim(b)) - jnp.ndim(condition)
        flags = jnp.reshape(condition, jnp.shape(condition) + (1,) * trailing)
        return jnp.where(flags, a, b)

    return jax.tree.map(choose, chosen, otherwise)


def cond_any(condition: Array, change: Callable[[T], T], value: T, disposable: bool = False) -> T:
    """`change(value)` if the condition holds, else `value`. On a CPU it is free if no run asks.

    A value is `disposable` if it is never read where the condition fails. That saves a copy.
    """

    def once(carry: tuple[Array, T]) -> tuple[Array, T]:
        changed = jax.tree.map(lambda new, old: new.astype(old.dtype), change(carry[1]), carry[1])
        spared = is_wide() or not disposable
        return jnp.bool_(False), select(condition, changed, carry[1]) if spared else changed

    if is_wide():
        return once((condition, jax.tree.map(jnp.asarray, value)))[1]
    # A loop of one pass or none, because XLA copies what goes through a `cond`.
    return lax.while_loop(lambda carry: carry[0], once, (across_runs(condition), value))[1]


def lazy(condition: Array, make: Callable[[], T]) -> T:
    """`make()`, which is not to be read where the condition fails."""
    if is_wide():
        return make()
    make = jax.jit(make, inline=True)  # so that it is traced once
    return lax.cond(across_runs(condition), make, lambda: blank(make))


def blank(make: Callable[..., T], *inputs: Any) -> T:
    """Zeros in the shape of what `make` returns."""
    return jax.tree.map(jnp.zeros_like, jax.eval_shape(make, *inputs))


def repeated(step: Callable[[T], T], going: Callable[[T], Array], most: int, start: T) -> T:
    """Apply `step` while any run is `going`, which is `most` times at most. More must be idle."""
    if is_wide():
        return lax.fori_loop(0, most, lambda _, so_far: step(so_far), start, unroll=min(most, 8))
    return lax.while_loop(lambda so_far: across_runs(going(so_far)), step, start)


def retried(make: Callable[[Array], T], unfit: Callable[[T], Array], attempts: Any) -> T:
    """`make(0)`, with each row that is unfit made again by `make(1)`, `make(2)` and so on."""
    make = jax.jit(make, inline=True)  # so that it is traced once

    def again(carry: tuple[Array, Array, T]) -> tuple[Array, Array, T]:
        attempt, wanting, made = carry
        made = select(wanting, make(attempt), made)
        return attempt + 1, unfit(made) & (attempt + 1 < attempts), made

    empty = blank(make, jnp.int32(0))
    start = jnp.int32(0), jnp.ones(len(jax.tree.leaves(empty)[0]), bool), empty
    return lax.while_loop(lambda carry: across_runs(carry[1].any()), again, start)[2]


def over_rows(add: Callable[[Array, T], T], needed: Array, size: int, start: T) -> T:
    """As `over_blocks`, for an `add` that gives the same however the `size` rows are grouped."""
    if is_wide():
        return add(jnp.arange(-(-size // BLOCK) * BLOCK, dtype=jnp.int32), start)
    return over_blocks(add, needed, start)


def over_blocks(add: Callable[[Array, T], T], needed: Array, start: T) -> T:
    """Fold `add(rows, so_far)` over blocks of row numbers, until the first `needed` are covered.

    `add` also sees rows beyond those, as far as another run needs them, and must ignore them.
    """

    def next_block(i: Array, so_far: T) -> T:
        return add(i * BLOCK + jnp.arange(BLOCK, dtype=jnp.int32), so_far)

    blocks = (across_runs(jnp.asarray(needed, jnp.int32)) + BLOCK - 1) // BLOCK
    return lax.fori_loop(jnp.int32(0), blocks, next_block, start)


def by_block(make: Callable[[Array], T], rows: Array) -> T:
    """`make` on each block of these rows. Random draws belong to blocks, in either form."""
    if len(rows) <= BLOCK:
        return make(rows)
    blocks = jax.vmap(make)(rows.reshape(-1, BLOCK))
    return jax.tree.map(lambda made: made.reshape(len(rows), *made.shape[2:]), blocks)


def in_blocks(make: Callable[[Array], T], needed: Array, size: int, spare: Any = None) -> T:
    """`size` rows, of which `make(rows)` gives the first `needed`. The rest are not to be read.

    `make` may be asked for a row twice. A `spare` array is overwritten by its first result, which
    saves clearing a new one.
    """
    if is_wide():
        return _all_blocks(make, needed, size)
    make = jax.jit(make, inline=True)  # so that it is traced once
    shapes, structure = jax.tree.flatten(jax.eval_shape(make, jnp.zeros(min(BLOCK, size), "int32")))
    empty = [jnp.zeros((size, *shape.shape[1:]), shape.dtype) for shape in shapes]
    start = jax.tree.unflatten(structure, empty if spare is None else [spare, *empty[1:]])
    return rewritten(lambda rows, _: make(rows), needed, start)


def _all_blocks(make: Callable[[Array], T], needed: Array, size: int) -> T:
    """What `rewritten` gives, whose last block overlaps the one before if it is needed at all."""
    whole, overlap = size // BLOCK * BLOCK, -size % BLOCK
    if whole in (0, size):
        return by_block(make, jnp.arange(size, dtype=jnp.int32))
    rows = jnp.arange(size + overlap, dtype=jnp.int32)
    made = by_block(make, jnp.where(rows < whole, rows, rows - overlap))
    from_last = (rows[:size] >= size - BLOCK) & (needed > whole)
    return jax.tree.map(lambda a: select(from_last, a[overlap:], a[:size]), made)


def rewritten(make: Callable[[Array, T], T], needed: Array, arrays: T) -> T:
    """The arrays, with `make(rows, arrays)` in place of blocks that cover the first `needed`."""
    size = len(jax.tree.leaves(arrays)[0])

    def add(block: Array, so_far: T) -> T:
        first = jnp.minimum(block[0], max(0, size - BLOCK))  # the last block overlaps

        def put(whole: Array, part: Array) -> Array:
            return lax.dynamic_update_slice_in_dim(
                whole, part, first, 0, allow_negative_indices=False
            )

        rows = first + jnp.arange(min(BLOCK, size), dtype=jnp.int32)
        # Stored first, because a loop that is fused into the update does not vectorise.
        return jax.tree.map(put, so_far, materialize(make(rows, so_far)))

    return over_blocks(add, needed, arrays)


def materialize(x: T) -> T:
    """x, which on a CPU is computed once and kept in memory of its own.

    XLA otherwise copies cheap arithmetic, random numbers included, into every loop that reads it.
    The extra axis keeps x from overwriting one of its inputs, as such a loop does not vectorise.
    """
    if is_wide():
        return x
    lifted = jax.tree.map(lambda leaf: lax.expand_dims(leaf, [0]), x)
    return jax.tree.map(lambda leaf: lax.squeeze(leaf, [0]), lax.optimization_barrier(lifted))
