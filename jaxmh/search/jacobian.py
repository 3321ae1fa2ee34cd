"""The residuals of a fit's best point, and their Jacobian by differences, if JAX cannot give it."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.algorithms.local import differences
from jaxmh.core.fast.loops import select
from jaxmh.core.proposals import Batch
from jaxmh.search.monitors import Evaluated, Monitor, View

_PASSES = 3  # a trial step for each coordinate, and then the two of a central difference
_LEAST_BUDGET = 6  # evaluations a coordinate


class JacobianState(NamedTuple):
    best: Array  # the residuals of the best point, and then its constraints
    count: Array  # type: ignore[assignment]
    x: Array  # the point that was the best when the search ended
    at: Array  # its residuals and constraints
    offsets: Array  # for each pass and coordinate
    changes: Array


class Jacobian(Monitor):
    """It spends the last 3·D evaluations of the budget.

    Each step is sized to change the residuals by twice their deviation. That is far above any
    rounding in them, and no further than a standard error takes the model to be linear.
    """

    evaluations: Array

    def init(self, view: View) -> JacobianState:
        traits, x = view.run.traits, view.run.lower
        values = jnp.zeros(traits.residuals + traits.inequalities + traits.equalities, x.dtype)
        offsets = jnp.zeros(_PASSES * len(x), x.dtype)
        return JacobianState(
            values + np.nan, jnp.int32(0), x, values, offsets, jnp.outer(offsets, values)
        )

    @classmethod
    def of(cls, dim: int, budget: int) -> "Jacobian":
        return cls(np.asarray(_PASSES * dim * (budget >= _LEAST_BUDGET * dim), np.int32))  # type: ignore[arg-type]

    def reserve(self, budget: Array) -> Array:
        return self.evaluations

    def wanted(self, own: JacobianState, budget: Array) -> Array:
        return self.evaluations - own.count

    def reopened(self, own: JacobianState) -> JacobianState:
        return own._replace(count=0 * own.count)

    def stop(self, own: JacobianState) -> Array:
        return own.count > 0

    def amend(self, own: JacobianState | None, view: View, batch: Batch) -> Batch:
        if own is None:
            return batch
        run, x = view.run, jnp.where(own.count > 0, own.x, view.tally.best.x)
        shares = jnp.abs(x) / jnp.where(run.scale > 0, run.scale, 1)
        eps, residuals = np.finfo(x.dtype).eps, run.traits.residuals
        trial = max(1e-3, eps**0.33) * jnp.clip(shares, 1e-3, 1) * run.scale
        trial = differences.inwards(x, trial, run)[0]
        deviation = jnp.sqrt((own.at[:residuals] ** 2).mean())
        ratio = 2 * deviation / jnp.linalg.norm(own.changes[: run.dim, :residuals], axis=1)
        step = jnp.abs(trial) * jnp.clip(jnp.nan_to_num(ratio, nan=0.01), 0.01, 1e4)
        step = jnp.minimum(jnp.maximum(step, 1e3 * eps * jnp.abs(x)), 0.01 * run.scale)
        offsets = jnp.stack([trial, *differences.inwards(x, step, run)]).ravel()
        numbers = own.count + np.arange(len(batch.x))[:, None]
        probes = x + jnp.where(numbers % run.dim == np.arange(run.dim), offsets[numbers], 0)
        live = jnp.where(own.count < run.dim, run.dim, self.evaluations) - own.count
        live = jnp.minimum(live, jnp.minimum(self.wanted(own, view.budget), len(batch.x)))
        x, live = select(batch.is_search, (batch.x, batch.live), (probes, live))
        return batch.replace(x=x, live=live.astype(np.int32))

    def update(self, own: JacobianState, view: View, last: Evaluated) -> JacobianState:
        batch, dim, rows = last.batch, view.run.dim, np.arange(len(last.keys))
        values = jnp.hstack([part for part in (last.vector, *last.outcome[1:]) if part is not None])
        is_best = (rows < batch.live) & (batch.key_index(rows) == view.tally.best_at)
        x, at = select(own.count > 0, (own.x, own.at), (last.before.best.x, own.best))
        live = jnp.where(batch.is_search, 0, batch.live)
        numbers = jnp.where(rows < live, own.count + rows, _PASSES * dim)
        return JacobianState(
            jnp.where(is_best.any(), values[is_best.argmax()], own.best),
            own.count + live,
            x,
            at,
            own.offsets.at[numbers].set((batch.x - x)[rows, numbers % dim], mode="drop"),
            own.changes.at[numbers].set(values - at, mode="drop"),
        )

    def fields(self, own: JacobianState, view: View) -> dict[str, Any]:
        (_, a, b), dim = own.offsets.reshape(_PASSES, -1, 1), view.run.dim
        _, near, far = own.changes.reshape(_PASSES, dim, -1)
        # Beside a failed point, one side has to do.
        slopes = jnp.where(
            jnp.isnan(near),
            far / b,
            jnp.where(jnp.isnan(far), near / a, differences.slope(a, near, b, far)),
        )
        slopes = jnp.where(own.count == _PASSES * dim, slopes, np.nan)
        return {"linearised": (own.best, slopes.T)}
