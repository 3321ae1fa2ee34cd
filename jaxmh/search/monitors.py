"""What follows a run from inside its loop: its records, and its rules for stopping."""

import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmh.algorithms.combinators.staged import resized
from jaxmh.algorithms.stalling import Stall
from jaxmh.core.algorithm import Algorithm, Population, Run
from jaxmh.core.fast.form import is_wide
from jaxmh.core.fast.loops import across_runs, select
from jaxmh.core.outcome import Outcome, as_infeasible
from jaxmh.core.proposals import Batch
from jaxmh.search.status import Status
from jaxmh.search.tally import Tally

MOST_PENDING = 500


class View(NamedTuple):
    """A run between two steps. While it is polished, it has no algorithm."""

    tally: Tally
    budget: Array  # with what monitors keep back
    run: Run
    algorithm: Algorithm | None
    state: Any  # the algorithm's


class Evaluated(NamedTuple):
    """A batch, its outcome and sort keys, the tally before it, and any vector of each row."""

    batch: Batch
    outcome: Outcome
    keys: Array
    before: Tally
    vector: Array | None


@dataclass_transform(frozen_default=True)
class Monitor:
    """Pure functions on a state of its own. Its annotated fields are traced."""

    status: ClassVar[Status | None] = None  # of a run that it has stopped
    reads_algorithm: ClassVar[bool] = False  # whether `fields` does

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_dataclass(dataclasses.dataclass(frozen=True)(cls))

    def init(self, view: View) -> Any:
        """Its state, which is then updated with the first batch."""
        raise NotImplementedError

    def update(self, own: Any, view: View, last: Evaluated) -> Any:
        """Its state after a batch. A batch with no live row must change nothing that it reports."""
        raise NotImplementedError

    def stop(self, own: Any) -> Any:
        """Whether the search is over."""
        return False

    def fields(self, own: Any, view: View) -> dict[str, Any]:
        """Its fields of the result."""
        return {}

    # The rest is for a monitor that evaluates points of its own, once the search is over.

    def reserve(self, budget: Array) -> Any:
        """The evaluations that it keeps back from the search."""
        return 0

    def wanted(self, own: Any, budget: Array) -> Any:
        """How many of them it has yet to make."""
        return 0

    def amend(self, own: Any, view: View, batch: Batch) -> Batch:
        """The batch as it is to be evaluated. Before the first, `own` is None."""
        return batch

    def reopened(self, own: Any) -> Any:
        """Its state once the budget is raised, in NumPy."""
        return own


class Pending(Monitor):
    """The points that are out, from the latest, and then rows of NaN. The host changes them."""

    def init(self, view: View) -> Array:
        return jnp.full((MOST_PENDING, view.run.dim), np.nan, view.run.lower.dtype)

    def update(self, own: Array, view: View, last: Evaluated) -> Array:
        return own

    def wanted(self, own: Array, budget: Array) -> Array:
        return (~jnp.isnan(own[:, 0])).sum()


class Target(Monitor):
    """Its state is the evaluation, from 1, that first met the target; 0 until one does."""

    status = Status.TARGET

    value: Array

    def init(self, view: View) -> Array:
        return jnp.int32(0)

    def update(self, own: Array, view: View, last: Evaluated) -> Array:
        met = (view.tally.values(last.keys) < np.inf) & (last.outcome.fun <= self.value)
        first = last.before.nfev + lax.argmax(met, 0, np.int32) + 1
        return jnp.where((own == 0) & met.any(), first, own)

    def stop(self, own: Array) -> Array:
        return own > 0

    def fields(self, own: Array, view: View) -> dict[str, Any]:
        return {"reached_at": own}


class PatienceState(NamedTuple):
    stall: Stall
    is_over: Array


class Patience(Monitor):
    """A run stops once this many evaluations have gained no more than `tol`."""

    status = Status.STALLED

    evaluations: Array
    tol: Array

    def init(self, view: View) -> PatienceState:
        return PatienceState(Stall(view.tally.key, view.tally.nfev), jnp.bool_(False))

    def update(self, own: PatienceState, view: View, last: Evaluated) -> PatienceState:
        if view.algorithm is None:
            return own
        # An algorithm that has solved a looser problem has yet to begin on the user's.
        stall = own.stall.after(view.run, self.tol)
        stall = select(view.algorithm.is_relaxed(view.state), self.init(view).stall, stall)
        is_over = (stall.length(view.run) >= self.evaluations) & (view.run.progress < 1)
        return select(last.batch.is_search, PatienceState(stall, is_over), own)

    def stop(self, own: PatienceState) -> Array:
        return own.is_over


class Records(NamedTuple):
    filled: Array  # how many checkpoints have passed
    entries: Any
    latest: Any = None


class History(Monitor):
    """The best value at each checkpoint."""

    checkpoints: Array

    def init(self, view: View) -> Records:
        return Records(jnp.int32(0), jnp.zeros(len(self.checkpoints), view.run.lower.dtype))

    def update(self, own: Records, view: View, last: Evaluated) -> Records:
        def least_before(rows: Array) -> Array:
            seen = jnp.arange(len(last.keys), dtype=np.int32) < rows
            return jnp.minimum(last.before.key, jnp.where(seen, last.keys, np.inf).min())

        return _recorded(own, self.checkpoints, last, least_before)

    def fields(self, own: Records, view: View) -> dict[str, Any]:
        return {"history": view.tally.values(_padded(own, view.tally.key))}


class Members(Monitor):
    """The last population."""

    def init(self, view: View) -> Population:
        assert view.algorithm is not None
        if (members := view.algorithm.members(view.state)) is None:
            name = type(view.algorithm).__name__
            raise TypeError(f"{name} must define members() to have them kept")
        is_relaxed = view.algorithm.is_relaxed(view.state)  # then none is known to be feasible
        return Population(members.x, select(is_relaxed, as_infeasible(members.fun), members.fun))

    def update(self, own: Population, view: View, last: Evaluated) -> Population:
        if view.algorithm is None:
            return own
        (x, keys), rows = self.init(view), len(own.fun)  # one stage may have fewer rows than all
        members = Population(resized(x, rows), resized(keys, rows, np.inf))
        return select(last.batch.is_search & (last.batch.live > 0), members, own)

    def fields(self, own: Population, view: View) -> dict[str, Any]:
        keys = own.fun[..., 0] if view.run.traits.objectives else own.fun
        x = select(keys < np.inf, own.x, jnp.full_like(own.x, np.nan))
        return {"population": Population(x, view.tally.values(own.fun))}


class Trajectory(Monitor):
    """The population at each checkpoint."""

    checkpoints: Array

    def init(self, view: View) -> Records:
        members, size = Members().init(view), len(self.checkpoints)
        entries = jax.tree.map(lambda a: jnp.zeros((size, *a.shape), a.dtype), members)
        return Records(jnp.int32(0), entries, members)

    def update(self, own: Records, view: View, last: Evaluated) -> Records:
        members = Members().update(own.latest, view, last)
        return _recorded(own, self.checkpoints, last, lambda _: members)._replace(latest=members)

    def fields(self, own: Records, view: View) -> dict[str, Any]:
        return {"trajectory": Members().fields(_padded(own, own.latest), view)["population"]}


class Diagnostics(Monitor):
    """The algorithm's named numbers at each checkpoint."""

    checkpoints: Array

    def init(self, view: View) -> Records:
        numbers = self._read(view)
        return Records(jnp.int32(0), jax.tree.map(self._column, numbers), numbers)

    def _column(self, number: Array) -> Array:
        return jnp.zeros(len(self.checkpoints), number.dtype)

    def _read(self, view: View) -> dict[str, Array]:
        assert view.algorithm is not None
        numbers = view.algorithm.diagnostics(view.state)
        if not isinstance(numbers, dict) or not all(
            isinstance(name, str) and jnp.shape(number) == () for name, number in numbers.items()
        ):
            raise TypeError(
                f"{type(view.algorithm).__name__}.diagnostics must give a dict with one number for "
                f"each name, not one of the shapes {jax.tree.map(jnp.shape, numbers)}"
            )
        return {name: jnp.asarray(n, view.run.lower.dtype) for name, n in numbers.items()}

    def update(self, own: Records, view: View, last: Evaluated) -> Records:
        latest = own.latest
        if view.algorithm is not None:
            # The loop of one stage knows only that stage's names.
            numbers = {name: jnp.full_like(n, np.nan) for name, n in latest.items()}
            is_new = last.batch.is_search & (last.batch.live > 0)
            latest = select(is_new, numbers | self._read(view), latest)
        return _recorded(own, self.checkpoints, last, lambda _: latest)._replace(latest=latest)

    def fields(self, own: Records, view: View) -> dict[str, Any]:
        return {"diagnostics": own.latest and _padded(own, own.latest)}


def _recorded(
    own: Records, checkpoints: Array, last: Evaluated, entry: Callable[[Array], Any]
) -> Records:
    """With `entry(rows)` at each checkpoint that came after so many rows of the batch."""
    live, size = last.batch.live, len(checkpoints)
    if is_wide():
        rows = checkpoints - last.before.nfev
        passed, unfilled = rows <= live, jnp.arange(size, dtype=np.int32) >= own.filled
        # Only a repair can pass a checkpoint, and reading `filled` costs a GPU one more kernel.
        due = passed & (rows > 0 if last.batch.repairs is None else unfilled)
        entries = select(due, jax.vmap(entry)(rows), own.entries)
        return Records(passed.sum(dtype=np.int32), entries)

    def rows_to_next(filled: Array) -> Array:
        return checkpoints[jnp.minimum(filled, size - 1)] - last.before.nfev

    def is_due(filled: Array) -> Array:
        return (filled < size) & (rows_to_next(filled) <= live)

    def fill(written: Records) -> Records:
        slot = jnp.where(is_due(written.filled), written.filled, size)
        new = entry(rows_to_next(written.filled))
        entries = jax.tree.map(lambda a, b: a.at[slot].set(b, mode="drop"), written.entries, new)
        return Records(written.filled + (slot < size).astype(np.int32), entries)

    start = Records(own.filled, own.entries)
    return lax.while_loop(lambda written: across_runs(is_due(written.filled)), fill, start)


def _padded(own: Records, latest: Any) -> Any:
    """The entries, with `latest` at the checkpoints that are still to come."""
    size = len(jax.tree.leaves(own.entries)[0])
    return select(jnp.arange(size, dtype=np.int32) < own.filled, own.entries, latest)
