"""The residuals of a fit's best point, and their Jacobian by differences, if JAX cannot give it."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.algorithms.local import differences
from jaxmh.core.fast.loops import select
from jaxmh.core.proposals import Batch
from jaxmh.search.monitors import Evaluated, Monitor, View

_PASSES = 4  # each side of a trial difference, and then of the final one
_LEAST_BUDGET = 8  # evaluations a coordinate


class Linearised(NamedTuple):
    """The residuals and then any constraints; their Jacobian; and each column's relative error."""

    values: Array
    jacobian: Array
    error: Array


class JacobianState(NamedTuple):
    best: Array  # the residuals of the best point, and then its constraints
    count: Array  # type: ignore[assignment]
    x: Array  # the point that was the best when the search ended
    at: Array  # its residuals and constraints
    offsets: Array  # for each pass and coordinate
    changes: Array


class Jacobian(Monitor):
    """It spends the last 4·D evaluations of the budget on two central differences a coordinate.

    The first shows how far the residuals are nearly linear, and the second goes that far, so that
    rounding in them counts for little. The gap between the two shows the error that is left.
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
        trial = max(1e-4, np.finfo(x.dtype).eps ** 0.4) * jnp.clip(shares, 1e-2, 1) * run.scale
        step = jnp.minimum(trial * _widening(own, run.traits.residuals), 0.02 * run.scale)
        least = 100 * np.finfo(x.dtype).eps * jnp.abs(x)
        offsets = jnp.hstack(
            [a for h in (trial, step) for a in differences.inwards(x, jnp.maximum(h, least), run)]
        )
        numbers = own.count + np.arange(len(batch.x))[:, None]
        probes = x + jnp.where(numbers % run.dim == np.arange(run.dim), offsets[numbers], 0)
        live = jnp.where(own.count < 2 * run.dim, 2 * run.dim, self.evaluations) - own.count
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
        (a, near, b, far), (c, *final) = (_pair(own, first) for first in (0, 2))
        trial, slopes = _slopes(a, near, b, far), _slopes(c, *final)
        count, ratio = view.run.traits.residuals, jnp.abs(c / a)[:, 0]
        gap, size = (jnp.linalg.norm(part[:, :count], axis=1) for part in (trial - slopes, slopes))
        error = jnp.nan_to_num(gap / size * jnp.minimum(ratio, 1 / ratio))
        slopes = jnp.where(own.count == len(own.offsets), slopes, np.nan)
        return {"linearised": Linearised(own.best, slopes.T, error)}


def _pair(own: JacobianState, first: int) -> tuple[Array, ...]:
    """The offsets and the changes of this pass, and those of the next."""
    offsets = own.offsets.reshape(_PASSES, -1, 1)
    changes = own.changes.reshape(_PASSES, len(own.x), -1)
    return offsets[first], changes[first], offsets[first + 1], changes[first + 1]


def _slopes(a: Array, near: Array, b: Array, far: Array) -> Array:
    """Beside a failed point, one side has to do."""
    both = differences.slope(a, near, b, far)
    return jnp.where(jnp.isnan(near), far / b, jnp.where(jnp.isnan(far), near / a, both))


def _widening(own: JacobianState, count: int) -> Array:
    """The factor on the trial step at which the slope changes by 1%.

    Noise looks like such a change. So the residuals must also move by a fifth of their deviation.
    """
    a, near, b, far = (part[:, :count] for part in _pair(own, 0))
    change, bend = (jnp.linalg.norm(part, axis=1) for part in (near, near - far * a / b))
    deviation = jnp.sqrt((own.at[:count] ** 2).mean())
    factor = jnp.maximum(0.01 * change / bend, 0.2 * deviation / change)
    return jnp.where(change == 0, 1e4, jnp.nan_to_num(factor, nan=1).clip(1e-3, 1e4))
