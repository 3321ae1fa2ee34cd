"""The point that a search recommends, and an estimate of its value from new evaluations."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.core.fast.loops import select
from jaxmh.core.fast.maths import root
from jaxmh.core.outcome import is_ordinary
from jaxmh.core.proposals import Batch
from jaxmh.search.monitors import Evaluated, Monitor, View
from jaxmh.search.result import Recommended

MOST_EVALUATIONS = 1_000


class EstimateState(NamedTuple):
    """A running mean at x, and the sum of the squared deviations from it."""

    count: Array  # type: ignore[assignment]
    mean: Array
    squares: Array
    x: Array  # NaN until the first evaluation


class Estimate(Monitor):
    """It spends the last evaluations of the budget on copies of the recommended point.

    Attributes:
        common: Whether the rows of a batch of the search share one random key.
    """

    reads_algorithm = True

    evaluations: Array
    common: bool = dataclasses.field(default=False, metadata={"static": True})

    def init(self, view: View) -> EstimateState:
        zero = jnp.zeros((), view.run.lower.dtype)
        return EstimateState(jnp.int32(0), zero, zero, jnp.full_like(view.run.lower, np.nan))

    def reserve(self, budget: Array) -> Array:
        # A time limit may have lowered the budget.
        return jnp.minimum(self.evaluations, jnp.maximum(2, budget // 20))

    def wanted(self, own: EstimateState, budget: Array) -> Array:
        return jnp.maximum(self.reserve(budget) - own.count, 0)

    def _point(self, own: EstimateState, view: View) -> Array:
        assert view.algorithm is not None
        x = view.run.best.x  # under constraints, only an evaluated point is known to be feasible
        if not view.run.traits.constrained:
            x = view.run.clip(view.algorithm.recommend(view.state, view.run))
        return jnp.where(jnp.isnan(own.x), x, own.x)

    def amend(self, own: EstimateState | None, view: View, batch: Batch) -> Batch:
        if self.common:
            batch = batch.replace(stride=1 - batch.is_search.astype(np.int32))
        if own is None:
            return batch
        copies = self._point(own, view), jnp.minimum(self.wanted(own, view.budget), len(batch.x))
        x, live = select(batch.is_search, (batch.x, batch.live), copies)
        return batch.replace(x=x, live=live)

    def update(self, own: EstimateState, view: View, last: Evaluated) -> EstimateState:
        """By Chan, Golub and LeVeque's update."""
        if view.algorithm is None:
            return _while_polished(own, view, last)
        batch, values = last.batch, last.outcome.fun
        rows = jnp.where(batch.is_search, 0, jnp.minimum(batch.live, self.wanted(own, view.budget)))
        counted = jnp.arange(len(values), dtype=np.int32) < rows
        old, new = own.count.astype(values.dtype), rows.astype(values.dtype)
        mean = jnp.where(counted, values, 0).sum() / jnp.maximum(new, 1)
        squares = (jnp.where(counted, values - mean, 0) ** 2).sum()
        shift, share = jnp.where(rows > 0, mean - own.mean, 0), new / jnp.maximum(old + new, 1)
        between = jnp.where(old > 0, shift, 0) ** 2 * old * share
        x = jnp.where(rows > 0, batch.x[0], own.x)
        moments = own.mean + shift * share, own.squares + squares + between
        return EstimateState(own.count + rows, *moments, x)

    def reopened(self, own: EstimateState) -> EstimateState:
        return jax.tree.map(np.zeros_like, own)._replace(x=np.full_like(own.x, np.nan))

    def stop(self, own: EstimateState) -> Array:
        return own.count > 0

    def fields(self, own: EstimateState, view: View) -> dict[str, Any]:
        count = own.count.astype(own.mean.dtype)
        error = root(own.squares / jnp.maximum(count * (count - 1), 1))
        error = jnp.where(count > 1, error, np.nan) if view.run.traits.noisy else 0 * count
        mean = jnp.where(count > 0, own.mean, np.nan)
        return {"recommended": Recommended(self._point(own, view), mean, error)}


def _while_polished(own: EstimateState, view: View, last: Evaluated) -> EstimateState:
    """The point stays where it was measured, unless polishing finds the first usable one."""
    is_first = is_ordinary(view.tally.key) & ~is_ordinary(last.before.key)
    (x, value), unknown = view.tally.best, jnp.full_like(own.squares, np.inf)
    return select(is_first, own._replace(x=x, mean=value, squares=unknown), own)
