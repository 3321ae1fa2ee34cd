"""The hook of `minimize(resume=...)`: it saves the search, and goes on from its file."""

import functools
import itertools
import time
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from jaxmh.api.hooks import Log, TimeLimit
from jaxmh.core.checks import warn
from jaxmh.objective.host import HostObjective
from jaxmh.objective.traced import TracedObjective
from jaxmh.objective.values import as_row, value_at, without_vector
from jaxmh.runtime import xla
from jaxmh.runtime.devices import as_called
from jaxmh.runtime.group import Group, Hook, Row
from jaxmh.search.task import Task
from jaxmh.storage.resume import Probes, ResumeFile

_PROBES = {HostObjective: 2, TracedObjective: 16}  # beside the best point
_SHIFTS, _LAST_DIGITS = 4, 16  # each probe is shifted so often, by so many units in its last place
_MANY_KNOWN = 20_000  # points, beyond which saving takes at most a tenth of the time


class Resume(Hook):
    """Before it goes on, it evaluates a few saved points again, and refuses another objective."""

    is_joint = wants_rows = True

    def __init__(
        self, file: ResumeFile, objective: Any, clock: TimeLimit | None, log: Log | None
    ) -> None:
        self._file, self._objective, self._clock, self._log = file, objective, clock, log
        self._rows: list[Row] = []
        self._probes, self._next_save = file.probes(), 0.0

    def begin(self, group: Group) -> None:
        file, objective = self._file, self._objective
        if self._log is not None and file.header.get("logged") is not None:
            self._log.file.go_on_from(file.header["logged"])
        if file.header.get("phase") is None:
            return self._save(group)
        if isinstance(objective, TracedObjective) and file.counts != objective.counts:
            raise file.stranger("set of constraints")
        programs = group.chunks[0].programs.with_counts(file.counts)
        one = jax.tree.map(
            lambda a: a.update(shape=a.shape[bool(programs.runs) :]), programs.states
        )
        state = file.state(programs.task, one, len(group.runs))
        self._require_the_same_objective(group, state)
        group.restore(state, file.header["phase"], file.counts)
        if isinstance(objective, HostObjective):
            objective.counts = file.counts
            objective.known = None if objective.known is None else file.known()
        if self._clock is not None:
            self._clock.go_on_after(group, file.header["seconds"])

    def _require_the_same_objective(self, group: Group, state: Any) -> None:
        task, objective, tally = group.task, self._objective, state.tally
        if isinstance(objective, HostObjective) and task.traits.noisy:
            return warn(
                f"the search goes on from {self._file.path}. Its black box is noisy, so nothing "
                "shows whether that is still the same."
            )
        best = as_row(value_at(tally.outcome, 0, task.sign), self._file.counts[:2])
        probes: Any = Probes(tally.best.x[:1], best[None], np.zeros(1, int), tally.best_at[:1])
        if task.traits.objectives and (probes := self._probes) is None:
            return None
        if self._probes is not None and not task.traits.objectives:
            probes = jax.tree.map(lambda *a: np.concatenate(a), probes, self._probes)
        if isinstance(objective, HostObjective):
            with as_called():
                rows = [_compared(value, task) for value in objective.called(probes.x)]
            is_same = _agree(rows, probes.values, task.space.dtype)
        else:
            is_same = _traced_values_agree(objective, probes, state.seed[probes.run], task)
        if not is_same:
            raise self._file.stranger("objective, constraints or args")

    def see(self, rows: Iterator[Row]) -> None:
        finite = (row for row in rows if np.isfinite(getattr(row.value, "fun", row.value)))
        wanted = _PROBES[type(self._objective)] * (self._probes is None)
        new = itertools.islice(finite, wanted - len(self._rows))
        self._rows += [row._replace(x=row.x.copy()) for row in new]
        self.wants_rows = len(self._rows) < wanted

    def after(self, group: Group) -> None:
        if group.is_done or time.monotonic() >= self._next_save:
            self._save(group)

    def _save(self, group: Group) -> None:
        began, counts = time.monotonic(), group.chunks[0].programs.task.counts
        probes, known = self._probes, getattr(self._objective, "known", None)
        if self._rows:
            each = (
                (r.x, _compared(r.value, group.task), r.run, np.int32(r.key_index))
                for r in self._rows
            )
            probes = Probes(*map(np.array, zip(*each, strict=True)))
        self._file.write(
            group.joined(lambda chunk: chunk.state) if group.has_begun else None,
            probes,
            known,
            counts=counts,
            phase=group.phase if group.has_begun else None,
            seconds=0.0 if self._clock is None else self._clock.elapsed(),
            logged=None if self._log is None else self._log.file.position,
        )
        if len(known or ()) > _MANY_KNOWN:
            self._next_save = began + 10 * (time.monotonic() - began)


def _compared(value: Any, task: Task) -> np.ndarray:
    """Its numbers. Residuals are left out, since their sum stands for them."""
    return np.hstack(jax.tree.leaves(value if task.traits.objectives else without_vector(value)))


def _traced_values_agree(
    objective: TracedObjective, probes: Probes, seeds: np.ndarray, task: Task
) -> bool:
    """Two programs round differently, and where terms cancel, the values do not show by how much.

    So a value may also change as far as it does when the last digits of its point change.
    """

    def outcomes(own: TracedObjective, *rows: Any) -> Any:
        return own.each(own.evaluated)(*rows)

    may_hang = xla.may_deadlock(objective.jaxpr, batched=False)
    evaluate = jax.jit(functools.partial(xla.without_deadlock, outcomes) if may_hang else outcomes)

    def values(x: np.ndarray) -> list[np.ndarray]:
        made = jax.device_get(evaluate(objective, x, seeds, probes.key_index))
        return [_compared(value_at(made, n, task.sign), task) for n in range(len(x))]

    x, rows = probes.x, values(probes.x)
    if _agree(rows, probes.values, task.space.dtype):
        return True
    signs = np.random.default_rng(0).choice(np.array([-1, 1], x.dtype), (_SHIFTS, *x.shape))
    shifted = x + signs * _LAST_DIGITS * np.finfo(x.dtype).eps * np.abs(x).max(axis=0)
    with np.errstate(invalid="ignore"):
        changes = np.abs(np.array([*map(values, shifted.clip(x.min(0), x.max(0)))]) - rows)
    rounding = np.where(np.isfinite(changes), changes, 0).max(axis=0)
    return _agree(rows, probes.values, task.space.dtype, rounding)


def _agree(rows: list[np.ndarray], then: np.ndarray, dtype: np.dtype, rounding: Any = 0) -> bool:
    """Up to rounding, and to a tiny share of the gaps between the values, which ignore offsets."""
    # A bare failure has no constraints to compare.
    rows = [np.resize(row, then.shape[1]) if np.isnan(row).all() else row for row in rows]
    if any(row.shape != then.shape[1:] for row in rows):
        return False
    now, eps = np.array(rows), np.finfo(dtype).eps
    with np.errstate(invalid="ignore"):
        gaps = np.abs(then[:, None] - then)
        nearest = np.where(gaps > 0, gaps, np.inf).min(axis=1)
        scale = np.where(nearest < np.inf, nearest, np.abs(then))
        close = np.abs(now - then) <= _LAST_DIGITS * eps * abs(then) + eps**0.5 * scale + rounding
    return bool(np.all(close | (now == then) | (np.isnan(now) & np.isnan(then))))
