"""On an accelerator, evaluating only the rows that count.

The wide form computes every row of a batch, so that the host never waits for a count. A costly
objective is worth that wait.
"""

import dataclasses
import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmh.core import jaxprs
from jaxmh.core.fast.loops import across_runs
from jaxmh.core.outcome import Outcome
from jaxmh.core.proposals import Batch, live_first
from jaxmh.objective.traced import TracedObjective

RUNS = "runs"  # the axis of a `vmap` over runs
_COSTLY = 10**8  # operations for one batch of all the runs
_WIDTHS, _RATIO = 6, 3  # the objective is compiled for each width


def is_costly(objective: Any, points: int) -> bool:
    """Whether it is worth a wait to leave out some of so many points."""
    return isinstance(objective, TracedObjective) and (
        points * jaxprs.operations(objective.jaxpr) >= _COSTLY
    )


@dataclasses.dataclass(frozen=True)
class LiveRows:
    """It gathers the live rows of all the runs, and takes the least width that holds them."""

    objective: TracedObjective
    has_runs: bool  # whether it is under a `vmap` over `RUNS`

    def repair(self, batch: Batch) -> Batch:
        return self.objective.repair(batch)

    def evaluate(self, batch: Batch) -> Outcome:
        if not batch.ragged:
            return self.objective.evaluate(batch)
        rows = len(batch.x)
        own = batch.x, batch.live, batch.seed, batch.key_index(jnp.arange(rows, dtype=np.int32))
        x, live, seeds, indices = (
            lax.all_gather(own, RUNS) if self.has_runs else (part[None] for part in own)
        )
        (order, places), total = live_first(live, rows), len(live) * rows

        def first(width: int) -> Outcome:
            run, row = jnp.divmod(order[:width], rows)
            each = self.objective.each(self.objective.evaluated)
            made = each(x[run, row], seeds[run], indices[run, row])
            return jax.tree.map(lambda a: jnp.concatenate([a, _idle(a, total - width)]), made)

        widths = sorted({math.ceil(total / _RATIO**n) for n in range(_WIDTHS)})
        needed = across_runs(live.sum(dtype=np.int32))
        branches = [functools.partial(first, width) for width in widths]
        made = lax.switch((needed > np.array(widths, np.int32)).sum(), branches)
        mine = places.reshape(-1, rows)[lax.axis_index(RUNS) if self.has_runs else 0]
        return jax.tree.map(lambda a: a.at[mine].get(mode="clip"), made)


def _idle(like: Array, rows: int) -> Array:
    return jnp.zeros((rows, *like.shape[1:]), like.dtype)
