"""The monitors that give a search many answers: the archive of a front, and the optima."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.core.fast import dominance, maths
from jaxmh.core.fast.loops import cond_any, select
from jaxmh.core.fast.ranking import order, ranks, true_rows
from jaxmh.core.outcome import is_ordinary
from jaxmh.search.monitors import Evaluated, Monitor, View
from jaxmh.search.status import Status

_KEPT_SHARE = 0.8  # of a full archive


class Designs(NamedTuple):
    x: Array
    values: Array  # infinite in a free row
    nearest: Array  # those of the point that is nearest to feasibility
    gained_at: Array


class Archive(Monitor):
    """The feasible points that no other dominates. When it is full, those that add least go."""

    room: Any  # with one entry for each

    def init(self, view: View) -> Designs:
        run, size = view.run, len(self.room)
        values = jnp.full((size, run.traits.objectives), np.inf, run.lower.dtype)
        return Designs(jnp.zeros((size, run.dim), values.dtype), values, values[0], jnp.int32(0))

    def update(self, own: Designs, view: View, last: Evaluated) -> Designs:
        assert last.vector is not None
        size, is_old = len(self.room), own.values[:, 0] < np.inf
        used = jnp.where(is_old, jnp.arange(1, size + 1, dtype=np.int32), 0).max()
        new = select(is_ordinary(last.keys), last.vector, np.inf)
        is_new = dominance.standing(new) == dominance.LEADING
        rows, count = true_rows(is_new & ~dominance.is_covered(new, own.values, used))
        new = select(jnp.arange(len(new)) < count, new[rows], np.inf)
        gains = self._gains(own.values, new) | (view.tally.key < last.before.key)
        old = select(~dominance.is_covered(own.values, new, count), own.values, np.inf)
        both = jnp.concatenate([old, new])
        # Under `vmap` one full archive would make every run pay for thinning.
        both = maths.one_by_one(self._with_room)(both)
        values, is_new = both[:size], both[size:, 0] < np.inf
        free = true_rows(values[:, 0] == np.inf)[0]
        places = jnp.where(is_new, free[maths.running_total(is_new) - 1], size)
        is_nearest = (last.batch.x == view.tally.best.x).all(axis=1) & (last.keys < np.inf)
        return Designs(
            own.x.at[places].set(last.batch.x[rows], mode="drop"),
            values.at[places].set(new, mode="drop"),
            jnp.where(is_nearest.any(), last.vector[is_nearest.argmax()], own.nearest),
            jnp.where(gains, view.tally.nfev, own.gained_at),
        )

    def _gains(self, old: Array, new: Array) -> Any:
        return False

    def _with_room(self, values: Array) -> Array:
        return cond_any(maths.count(values[:, 0] < np.inf) > len(self.room), self._thinned, values)

    def _thinned(self, values: Array) -> Array:
        """Each row is judged beside the earlier ones only, so that of two alike, one stays."""
        is_held, numbers = values[:, 0] < np.inf, jnp.arange(len(values), dtype=np.int32)
        gains = dominance.least_gain(dominance.scaled(values, is_held), numbers)
        gains = gains.at[values.argmin(axis=0)].set(np.inf)
        kept = max(int(_KEPT_SHARE * len(self.room)), min(len(self.room), values.shape[1]))
        return select(ranks(jnp.where(is_held, -gains, 1)) < kept, values, np.inf)

    def fields(self, own: Designs, view: View) -> dict[str, Any]:
        is_empty = (own.values[:, 0] == np.inf).all() & jnp.isfinite(own.nearest).all()
        takes = is_empty & (jnp.arange(len(self.room)) == 0)
        x, values = select(takes, (view.tally.best.x[None], own.nearest[None]), own[:2])
        rows = order(values[:, 0])
        is_held = values[rows, 0] < np.inf
        x, values = (select(is_held, part[rows], np.nan) for part in (x, values))
        return {"answers": {"points": x, "values": values, "size": maths.count(is_held)}}


class PatientArchive(Archive):
    """A run stops once so many evaluations have added no more than `tol` of the front's range."""

    status = Status.STALLED

    evaluations: Array
    tol: Array

    def _gains(self, old: Array, new: Array) -> Array:
        both = jnp.concatenate([old, new])
        z = dominance.scaled(both, both[:, 0] < np.inf)
        gains = dominance.least_gain(z, jnp.full(len(z), len(old), np.int32))[len(old) :]
        return ((gains > self.tol**2) & (new[:, 0] < np.inf)).any()

    def init(self, view: View) -> Any:
        return super().init(view), jnp.bool_(False)

    def update(self, own: Any, view: View, last: Evaluated) -> Any:
        designs = super().update(own[0], view, last)
        is_over = view.tally.nfev - designs.gained_at >= self.evaluations
        return designs, is_over & (view.run.progress < 1)

    def stop(self, own: Any) -> Array:
        return own[1]

    def fields(self, own: Any, view: View) -> dict[str, Any]:
        return super().fields(own[0], view)


class Found(Monitor):
    """The optima that the algorithm holds. A run stops if so many evaluations add no other."""

    status, reads_algorithm = Status.STALLED, True

    evaluations: Array

    def init(self, view: View) -> Array:
        return jnp.bool_(False)

    def update(self, own: Array, view: View, last: Evaluated) -> Array:
        is_over = view.tally.nfev - view.state.gained_at >= self.evaluations
        return is_over & (view.state.gained_at > 0) & (view.run.progress < 1)

    def stop(self, own: Array) -> Array:
        return own

    def fields(self, own: Array, view: View) -> dict[str, Any]:
        known, within = view.state.known, view.state.within
        return {"answers": known.answers(within, view.run.best, view.tally.best.fun)}
