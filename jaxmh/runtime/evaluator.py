"""A traced objective as programs of its own, which the host calls between an algorithm's steps."""

import dataclasses
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmh.core.outcome import Outcome, assembled
from jaxmh.core.proposals import Batch, live_first
from jaxmh.objective.traced import TracedObjective
from jaxmh.runtime.bundle import Bundle
from jaxmh.runtime.program import Programs
from jaxmh.runtime.stepped import each_run


def _width(batch: Batch) -> int:
    """The rows of a block. Blocks let idle rows be skipped, and let the cores share the rest."""
    runs, total = batch.live.size, batch.x.size // batch.x.shape[-1]
    if batch.ragged:
        return min(total, 16 if runs < 4 else 64 if runs < 32 else 256)
    return -(-total // int(np.clip(total // 32, 1, 8)))


def _evaluate(objective: TracedObjective, request: Any, share: Array, *, bundle: Bundle) -> Any:
    """The outcomes of one share of the blocks, and 0 elsewhere. `share` is (which, of how many)."""
    batch, _ = bundle.unpacked(request, jnp)
    (*runs, rows, dim), live, width = batch.x.shape, batch.live.ravel(), _width(batch)
    numbers, total = jnp.arange(rows, dtype=np.int32), len(live) * rows
    x, seeds = batch.x.reshape(total, dim), batch.seed if runs else batch.seed[None]
    indices = each_run(lambda own: own.key_index(numbers), batch.live)(batch).ravel()
    count, order, places = jnp.where(live.any(), total, 0), None, None
    if batch.ragged:
        count = live.sum(dtype=np.int32)
    if batch.ragged and runs:
        order, places = live_first(live, rows)

    def block(number: Array, so_far: Outcome) -> Outcome:
        first = (share[0] + number * share[1]) * width
        chosen = jnp.minimum(first + jnp.arange(width, dtype=np.int32), count - 1)
        chosen = chosen if order is None else order[chosen]
        made = objective.each(objective.evaluated)(
            x[chosen], seeds[chosen // rows], indices[chosen]
        )
        return jax.tree.map(
            lambda a, b: lax.dynamic_update_slice_in_dim(a, b, first, 0), so_far, made
        )

    size, blocks = -(-total // width) * width, (count + width - 1) // width
    shapes = (part.aval for part in objective.jaxpr.outvars)
    empty = assembled(*(jnp.zeros((size, *shape.shape), shape.dtype) for shape in shapes))
    made = lax.fori_loop(np.int32(0), (blocks - share[0] + share[1] - 1) // share[1], block, empty)

    def in_place(part: Array) -> Array:
        part = part[:total] if places is None else part[jnp.minimum(places, size - 1)]
        return part.reshape(*runs, rows, *part.shape[1:])

    return jax.tree.map(in_place, made)


def _repair(objective: TracedObjective, request: Any, *, bundle: Bundle) -> Any:
    batch, is_active = bundle.unpacked(request, jnp)
    return bundle.packed((each_run(objective.repair, batch.live)(batch), is_active), jnp)


_EVALUATE, _REPAIR = Programs(_evaluate, kept=128), Programs(_repair, kept=32)


def any_size(first: Batch) -> Batch:
    """Shapes for a first batch that every algorithm shares. They are those of one run."""
    axes = first.live.ndim
    one = jax.tree.map(lambda shape: shape.update(shape=shape.shape[axes:]), first)
    return one.replace(x=one.x.update(shape=(256, one.x.shape[-1])), ragged=True)


class Evaluator:
    """The programs for batches like `like`, packed as the steps pack them.

    The objective is on the device already.
    """

    def __init__(self, objective: TracedObjective, like: Batch, device: Any) -> None:
        self._like, self.bundle = like, Bundle.of((like, np.bool_(True)))
        self._objective, self._whole = (
            objective,
            jax.device_put(np.arange(2, dtype=np.int32), device),
        )
        self._plain = dataclasses.replace(self._objective, repairer=None)
        shapes, where = self.bundle.shapes_packed(), {"device": device, "bundle": self.bundle}
        self.programs = [_EVALUATE(self._plain, shapes, self._whole, **where).prepare()]
        if objective.repairer is not None and like.repairs is not None:
            self.programs.append(_REPAIR(self._objective, shapes, **where).prepare())

    def repair(self, request: Any) -> Any:
        return self.programs[1](self._objective, request) if len(self.programs) > 1 else request

    def evaluate(self, request: Any, threads: int = 1) -> Outcome:
        """A block's values are the same on any thread, so timing may decide how many to use."""
        if threads == 1:
            return self.programs[0](self._plain, request, self._whole)

        def share(which: int) -> Outcome:
            return jax.device_get(
                self.programs[0](self._plain, request, np.array([which, threads], np.int32))
            )

        with ThreadPoolExecutor(threads) as pool:
            return jax.tree.map(lambda *parts: sum(parts), *pool.map(share, range(threads)))

    def evaluate_first(self, batch: Batch) -> Outcome:
        """The outcome of a first batch, which may have any number of rows."""
        batch, like, axis = jax.device_get(batch), self._like, batch.live.ndim
        if axis > like.live.ndim:
            batch = batch.replace(memo=None)
            runs = (jax.tree.map(lambda a, n=n: a[n], batch) for n in range(len(batch.live)))
            return jax.tree.map(lambda *parts: np.stack(parts), *map(self.evaluate_first, runs))
        size, rows = batch.x.shape[-2], like.x.shape[-2]
        idle = jax.tree.map(lambda shape: np.zeros(shape.shape, shape.dtype), like.repairs)

        def part(first: int) -> Outcome:
            own = like.replace(
                **{name: getattr(batch, name) for name in ("seed", "is_search", "stride")},
                x=batch.x.take(np.arange(first, first + rows), axis, mode="clip"),
                live=np.clip(batch.live - first, 0, rows),
                spent=batch.key_index(np.int32(first)),
                repairs=idle,
            )
            return self.evaluate(self.bundle.packed((own, np.bool_(True)), np))

        def joined(*parts: Any) -> np.ndarray:
            return np.concatenate(parts, axis).take(np.arange(size), axis)

        return jax.tree.map(joined, *map(part, range(0, size, rows)))
