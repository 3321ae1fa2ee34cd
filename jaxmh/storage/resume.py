"""The file of `minimize(resume=...)`: the runs' state, and what identifies their search.

Format 2 added the header's "stages" and "relative", the arrays "probes", and those that
`archive.upgraded` supplies for older files. Format 3 added "budgets" and "checkpoints",
pending points, residuals, and what BFGS has learned.
"""

import hashlib
import json
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmh.algorithms.catalogue import as_algorithm
from jaxmh.core.checks import whole_number
from jaxmh.core.outcome import EQUALITY_TOLERANCE, UNCONSTRAINED, Counts
from jaxmh.objective.definition import Definition
from jaxmh.objective.values import Value, as_row, from_row
from jaxmh.search.extension import extended, reopened
from jaxmh.search.monitoring import checkpoints_of
from jaxmh.search.options import Options
from jaxmh.search.task import Task
from jaxmh.storage import algorithms, archive, stages, variables

FORMAT = 3
_KEY_BYTES = 16


class Probes(NamedTuple):
    """Points that were evaluated, by which to tell whether an objective is still the same."""

    x: np.ndarray
    values: np.ndarray  # for each, the user's value and then any constraints
    run: np.ndarray
    key_index: np.ndarray


def _digest(*things: Any) -> str:
    digest = hashlib.sha256()
    for thing in jax.tree.leaves(things):
        is_array = isinstance(thing, np.ndarray | jax.Array)
        digest.update(np.asarray(thing).tobytes() if is_array else repr(thing).encode())
    return digest.hexdigest()[:16]


def _of_algorithm(algorithm: Any) -> str:
    return _digest(json.dumps(algorithms.described(algorithm)))


class ResumeFile:
    """A search goes on only from its own file. `header` is empty if there is none yet."""

    def __init__(self, options: Options) -> None:
        self.path, self.header = Path(options.resume), dict[str, Any]()
        self._arrays: dict[str, Any] = {}
        if self.path.is_dir():
            raise ValueError(f"resume must name a file, but {self.path} is a folder")
        if self.path.exists() and self.path.stat().st_size:
            what = "file of a resumed search"
            self.header, self._arrays = archive.read(self.path, what, "resume format", FORMAT)
        self._given = as_algorithm("auto" if options.algorithm is None else options.algorithm)
        self._fixed: dict[str, Any] = {}
        self._known = bytearray(), bytearray()
        self._checkpoints, self._later = options.checkpoints, list[int]()
        self.is_extended = False  # by this call

    def restored(self, options: Options) -> Options:
        """The options, with the choices that were made for the search in the file."""
        if not self.header:
            return options
        if options.equality_tolerance is EQUALITY_TOLERANCE and not self.header.get("relative"):
            options = options.replace(equality_tolerance=float(EQUALITY_TOLERANCE))
        if (budgets := self._budgets()) and options.budget is not None:
            asked = whole_number("budget", options.budget)
            if asked < budgets[-1]:
                raise self.stranger(f"budget, {budgets[-1]:,}, which can only be raised,")
            self.is_extended = asked > budgets[-1]
            self._later = budgets[1:] + [asked] * self.is_extended
            if self._later:
                options = options.replace(budget=budgets[0], checkpoints=self._up_to(budgets[0]))
        elif len(budgets) > 1:
            raise self.stranger("budget")
        return options.replace(algorithm=stages.with_stages(self._given, self.header.get("stages")))

    def _budgets(self) -> list[int]:
        """Its first budget, and each that this was raised to. An older file may not show any."""
        if "budgets" in self.header:
            return self.header["budgets"]
        guess = self._arrays.get("state.budget", self._arrays.get("state.tally.nfev", 0))
        guess = np.asarray(np.max(guess), np.int32)
        return [int(guess)] * (_digest(guess) == self.header["identity"]["budget"])

    def _up_to(self, budget: int) -> Any:
        """The call's checkpoints for a part of its budget."""
        given = self._checkpoints
        return ([n for n in given if n <= budget] or [budget]) if np.ndim(given) else given

    def identified(self, task: Task, definition: Definition, options: Options, key: Any) -> Task:
        """The task with any later budget. It raises if the file is from another search."""
        space, layout, rules = task.space, task.space.layout, task.monitors
        box = space.lower, space.upper, space.grid, space.region, space.transform
        kept = "population" in rules, "trajectory" in rules, "diagnostics" in rules or None
        tolerance = float(options.equality_tolerance)
        identity = {
            "algorithm": _of_algorithm(task.algorithm),
            "bounds": _digest(box, layout.names(), *map(variables.text_of, layout.shapes)),
            "budget": _digest(task.budget, task.polish),
            "seed": _digest(key),
            "number of runs": _digest(str(options.runs)),
            "x0": _digest(task.x0),
            "rule for stopping": _digest(
                rules.get("target"), rules.get("patience"), options.max_time is not None
            ),
            "kind of call": _digest(
                definition.is_fit, definition.reader and repr(definition.reader.maximize)
            ),
            "archive or patience": _digest(*map(rules.get, ("front", "patient front", "optima"))),
            "direction": _digest(task.sign < 0),
            "checkpoints": _digest(task.checkpoints, kept),
            "noise or equality_tolerance": _digest(definition.noisy, definition.common, tolerance),
            "choice of algorithm": _of_algorithm(self._given),
            "equality_tolerance": _digest(task.tolerance is None),
        }
        usual = {"kind of call": _digest(False)} if self.header else {}
        for name, stored in (usual | self.header.get("identity", {})).items():
            if stored != identity[name]:
                raise self.stranger(name)
        first = int(task.budget) + int(0 if task.polish is None else task.polish)
        for budget in self._later:
            task = extended(task, budget, checkpoints_of(self._up_to(budget), budget))
        checkpoints, earlier = task.checkpoints.tolist(), self.header.get("checkpoints", [])
        if checkpoints[: len(earlier)] != earlier:
            raise self.stranger("checkpoints")
        self._fixed = {
            "resume format": FORMAT,
            "budgets": [first, *self._later],
            "checkpoints": checkpoints if self._later else [],
            "identity": identity,
            "stages": stages.stages_of(task.algorithm, task.traits),
            "relative": task.tolerance is None,
        }
        return task

    def stranger(self, part: str) -> ValueError:
        return ValueError(
            f"{self.path} is from a different search: its {part} is not this one's. Repeat that "
            "call to go on, or give resume another file to start afresh."
        )

    @property
    def counts(self) -> Counts:
        return tuple(self.header["limits"] or UNCONSTRAINED)

    def state(self, task: Task, shapes: Any, runs: int) -> Any:
        """The state of `runs` runs, each of these shapes, with a leading axis."""
        arrays = archive.upgraded(self._arrays, task)
        state = archive.filled(arrays, self.path, (runs,) if runs > 1 else (), state=shapes)
        state = jax.tree.map(lambda a: a if runs > 1 else a[None], state["state"])
        return reopened(task, state) if self.is_extended else state

    def probes(self) -> Probes | None:
        keys = [f"probes.{field}" for field in Probes._fields]
        return Probes(*map(self._arrays.__getitem__, keys)) if keys[0] in self._arrays else None

    def known(self) -> dict[bytes, Value]:
        """The values that a discrete black box gave."""
        keys, rows = (self._arrays.get(f"known.{part}", ()) for part in ("points", "values"))
        return {
            key.tobytes(): from_row(row, self.counts) for key, row in zip(keys, rows, strict=True)
        }

    def write(self, state: Any, probes: Probes | None, known: Any, **header: Any) -> None:
        """`state` has a leading axis of runs, or is None. `header` has what changes with it."""
        counts, is_one = header.pop("counts"), state is not None and len(state.stopped) == 1
        state = jax.tree.map(lambda a: a[0], state) if is_one else state
        arrays = archive.named(state=state, probes=probes)
        if known:
            arrays["known.points"], arrays["known.values"] = self._as_arrays(known, counts)
        header["limits"] = None if counts == UNCONSTRAINED else counts
        archive.write(self.path, self._fixed | header, arrays)

    def _as_arrays(self, known: dict[bytes, Value], counts: Counts) -> tuple[Any, Any]:
        """Only the points that are new since the last time are converted."""
        keys, values = self._known
        if keys[:_KEY_BYTES] != next(iter(known)):  # they were forgotten, to bound the memory
            keys, values = self._known = bytearray(), bytearray()
        newest = zip(range(len(known) - len(keys) // _KEY_BYTES), reversed(known), strict=False)
        for _, key in reversed(list(newest)):
            keys += key
            values += as_row(known[key], counts).astype(float).tobytes()
        points = np.frombuffer(bytes(keys), np.uint8).reshape(-1, _KEY_BYTES)
        return points, np.frombuffer(bytes(values)).reshape(len(points), -1)
