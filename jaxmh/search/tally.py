"""The counts of one run, its best point so far, and how that stands with the constraints."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmh.core.algorithm import Population
from jaxmh.core.fast.loops import materialize, select
from jaxmh.core.fast.ranking import argmin, comparable
from jaxmh.core.outcome import (
    EQUALITY_TOLERANCE,
    UNCONSTRAINED,
    Counts,
    Outcome,
    largest_violation,
    sort_keys,
    values_of,
)
from jaxmh.core.proposals import Batch, Repairs
from jaxmh.core.traits import InitialRegion
from jaxmh.search.result import Feasibility
from jaxmh.search.status import Status


class ConstraintTally(NamedTuple):
    key: Array  # of the best point, with its constraints
    constraints: Array
    equalities: Array
    njev: Array
    tolerance: Array  # of each equality
    extent: Array  # the largest h so far, and the largest −h


class Tally(NamedTuple):
    """Values here are signed so that less is better."""

    nfev: Array
    nonfinite: Array
    best: Population
    best_at: Array  # the index of the random key that `best` had
    constrained: ConstraintTally | None = None

    @staticmethod
    def empty(point: Array, counts: Counts, tolerance: float | None) -> "Tally":
        zero, nan, own = jnp.int32(0), jnp.array(np.nan, point.dtype), None
        if counts != UNCONSTRAINED:
            g, h = (jnp.full(count, nan) for count in counts)
            tolerances = jnp.full_like(h, tolerance or 0)
            own = ConstraintTally(comparable(nan), g, h, zero, tolerances, jnp.zeros((2, len(h))))
        return Tally(zero, zero, Population(point, nan), zero, own)

    @property
    def key(self) -> Array:
        """The best point's value as algorithms see it."""
        return comparable(self.best.fun) if self.constrained is None else self.constrained.key

    @property
    def tolerance(self) -> Any:
        return None if self.constrained is None else self.constrained.tolerance

    @property
    def outcome(self) -> Outcome:
        """What the best point gave."""
        return Outcome(self.best.fun, *(self.constrained or ())[1:3])

    def best_and_key(self) -> tuple[Array, Array]:
        """The best value, and a number that exceeds it only if its point is infeasible."""
        return self.best.fun, self.best.fun if self.constrained is None else self.constrained.key

    def values(self, keys: Array) -> Array:
        """The values that had these keys; NaN for an infeasible point."""
        return values_of(keys, self.constrained is not None)

    def repairs(self, allowed: Any) -> Repairs | None:
        """What a batch may spend on repairs, if there is anything to repair."""
        if self.constrained is None:
            return None
        return Repairs(jnp.asarray(allowed, np.int32), self.tolerance, jnp.int32(0))

    def before(self, batch: Batch) -> "Tally":
        """The tally once the batch is repaired."""
        if self.constrained is None or batch.repairs is None:
            return self
        njev = self.constrained.njev + batch.repairs.jacobians
        return self._replace(nfev=batch.spent, constrained=self.constrained._replace(njev=njev))

    def after(
        self, batch: Batch, outcome: Outcome, relative: bool, region: InitialRegion | None
    ) -> tuple["Tally", Array]:
        """The tally with a batch's live rows, and their sort keys. An idle row's is infinite.

        If the tolerance is `relative`, it follows the sizes that the equalities have shown. An
        open box gives its `region`: after the first batch, only points near that show a size.
        """
        values, own = outcome.fun, self.constrained
        counted = jnp.arange(len(values), dtype=np.int32) < batch.live
        if own is not None and relative and len(own.tolerance):
            shown = counted
            if region is not None:
                is_near = jnp.abs(batch.x - region.centre[None]) <= 3 * region.spread[None]
                shown = counted & (is_near.all(axis=1) | (self.nfev == 0))
            own = _widened(own, self.outcome, outcome.equalities, shown)
        keys = materialize(jnp.where(counted, sort_keys(outcome, own and own.tolerance), np.inf))
        if own is None:
            row = argmin(keys) if len(keys) > 1 else 0
            is_better = keys[row] < self.key
        else:
            # Of equal violations the lower value wins. The first point is entered whatever it gave.
            tied = jnp.where(counted & (keys == keys.min()), comparable(values), np.inf)
            row = argmin(tied)
            wins_tie = (tied[row] < comparable(self.best.fun)) | (self.nfev == 0)
            is_better = (keys[row] < own.key) | ((keys[row] == own.key) & wins_tie)
            of_row = keys[row], outcome.constraints[row], outcome.equalities[row]
            own = ConstraintTally(*select(is_better, of_row, own[:3]), *own[3:])
        found = Population(batch.x[row], values[row]), batch.key_index(row)
        best, best_at = select(is_better, found, (self.best, self.best_at))
        nonfinite = (counted & ~jnp.isfinite(values)).astype(np.int32).sum(dtype=np.int32)
        return Tally(self.nfev + batch.live, self.nonfinite + nonfinite, best, best_at, own), keys

    def feasibility(self) -> Feasibility | None:
        if (own := self.constrained) is None:
            return None
        violation = largest_violation(self.outcome, own.tolerance)
        return Feasibility(violation, own.constraints, own.equalities, own.njev)

    def failures(self, is_done: Array) -> dict[Status, Array]:
        """The ways in which a run may have found no answer, each with whether it holds."""
        if (feasibility := self.feasibility()) is None:
            return {Status.NO_FINITE_VALUE: self.nonfinite == self.nfev}
        # Repairs are counted too, and they give no value.
        return {
            Status.NO_FINITE_VALUE: ~(self.best.fun < np.inf) & (feasibility.violation == 0),
            Status.INFEASIBLE: is_done & (feasibility.violation > 0),
        }


def _widened(own: ConstraintTally, best: Outcome, h: Array, counted: Array) -> ConstraintTally:
    """The tolerance only grows, so a point that was feasible stays so."""
    h = jnp.where(counted[:, None] & jnp.isfinite(h), lax.stop_gradient(h), 0)
    extent = jnp.maximum(own.extent, jnp.stack([h, -h]).max(axis=1))
    size = jnp.clip(extent.max(axis=0), np.finfo(h.dtype).tiny / float(EQUALITY_TOLERANCE), 1)
    tolerance = float(EQUALITY_TOLERANCE) * size
    key = jnp.where((tolerance > own.tolerance).any(), sort_keys(best, tolerance), own.key)
    return own._replace(key=jnp.minimum(key, own.key), tolerance=tolerance, extent=extent)
