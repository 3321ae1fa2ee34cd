"""Objectives that JAX cannot trace: the algorithm is compiled, and the loop runs in Python."""

import builtins
import dataclasses
import functools
import time
from collections.abc import Callable, Iterable
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxmh.search import steps
from jaxmh.search.compiling import Program
from jaxmh.search.progress import Report
from jaxmh.search.result import Result, joined, presented
from jaxmh.search.task import Task

FIRST = -1  # the phase of the first population


@dataclasses.dataclass(frozen=True)
class Blackbox:
    """An objective that runs on the host. See `blackbox`."""

    function: Callable[..., Any]
    vectorized: bool
    map: Callable[..., Iterable[Any]]

    def __call__(self, x: Any, *args: Any) -> Any:
        return self.function(x, *args)


def blackbox(
    f: Callable[..., Any], *, vectorized: bool = False, map: Callable[..., Iterable[Any]] = map
) -> Blackbox:
    """Mark `f(x, *args)` as plain Python, to be called on NumPy arrays exactly `nfev` times.

    If it raises, or on Ctrl-C, the exception reaches you with the result so far as its attribute
    `partial_result` (None if nothing had been evaluated).

    Args:
        f: The objective.
        vectorized: Whether `f` takes a batch of shape (rows, dim) and returns a value for each row.
        map: What applies `f` to the points of a batch, in order: a process pool's `map`, say.
    """
    if not callable(f) or not callable(map):
        raise TypeError("blackbox takes a function, and as map a function like the built-in map")
    if vectorized and map is not builtins.map:
        raise ValueError("a vectorized blackbox gets the whole batch at once, so it takes no map")
    return Blackbox(f, bool(vectorized), map)


@Program
def _begin(task: Task, words: Array, run: Array) -> tuple[Array, steps.Batch]:
    seed = steps.run_seed(words, run)
    return seed, steps.ask_first(task, seed)


@functools.partial(Program, static_argnums=2)
def _turn(
    task: Task, state: Any, phase: int, batch: steps.Batch, values: Array
) -> tuple[steps.State, steps.Batch, Array]:
    if phase == FIRST:
        state = steps.tell_first(task, state, batch, values)
    else:
        state = steps.tell(task, state, phase, batch, values)
    following = (phase + 1) % len(task.algorithm.phases())
    return state, steps.ask(task, state, following), steps.active(task, state)


_result = Program(steps.result)


@dataclasses.dataclass(frozen=True)
class Turn:
    """A run that waits for the values of a batch."""

    task: Task
    phase: int
    state: Any  # in the first phase, only the run's seed
    batch: steps.Batch

    @classmethod
    def first(cls, task: Task, words: Array, run: int) -> "Turn":
        """Run number `run`, waiting for its first population."""
        return cls(jax.device_put(task), FIRST, *_begin(task, words, np.int32(run)))

    @functools.cached_property
    def live(self) -> int:
        """The number of values wanted; 0 once the run is done."""
        return int(self.batch.live)

    def points(self) -> np.ndarray:
        """A copy of the points to evaluate, as flat rows."""
        return np.array(self.batch.x)[: self.live]

    def told(self, values: Any) -> "Turn":
        """The next turn with points to evaluate. Fewer values than `live` cut the batch short."""
        padded = np.zeros(len(self.batch.x), self.batch.x.dtype)
        with np.errstate(over="ignore"):
            padded[: len(values)] = values
        batch = dataclasses.replace(self.batch, live=np.int32(len(values)))
        state, phase = self.state, self.phase
        while True:
            state, batch, active = _turn(self.task, state, phase, batch, padded)
            phase = (phase + 1) % len(self.task.algorithm.phases())
            turn = Turn(self.task, phase, state, batch)
            if turn.live or not active:
                return turn
            padded = np.zeros(len(batch.x), padded.dtype)

    def result(self) -> Result:
        """What the run has found so far, with points as flat vectors."""
        return _result(self.task, self.state)


def as_values(values: Any, count: int, source: str) -> np.ndarray:
    """`count` real numbers, or an error that names their `source`."""
    wanted = "one number" if count == 1 else f"{count} numbers, one for each point"
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{source} must give {wanted}, not {values!r}") from error
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{source} must give {wanted}, not {values!r}. For a failure, give NaN.")
    if array.size != count or max(array.shape, default=1) != count:
        raise ValueError(f"{source} must give {wanted}, not a vector of shape {array.shape}")
    return array.ravel()


def _call(function: Callable[..., Any], args: tuple[Any, ...], x: Any) -> Any:
    return function(x, *args)


def _evaluate(box: Blackbox, args: tuple[Any, ...], turn: Turn, values: list[float]) -> None:
    """Append each value as it comes, so that an exception loses none."""
    layout, points = turn.task.layout, turn.points()
    if box.vectorized:
        batch = box.function(layout.unflatten(points), *args)
        values.extend(as_values(batch, len(points), "the vectorized objective"))
        return
    plain = layout.array_shape() == points.shape[1:]
    rows = list(points) if plain else [layout.unflatten(point) for point in points]
    for value in box.map(functools.partial(_call, box.function, args), rows):
        values.append(
            value if isinstance(value, float) else as_values(value, 1, "the objective")[0]
        )
    as_values(values, len(points), "map")


def run_on_host(
    task: Task,
    box: Blackbox,
    args: tuple[Any, ...],
    words: Array,
    runs: int | None,
    report: Report,
) -> Result:
    """The runs, one after another."""
    ended: list[Result] = []
    work = (runs or 1) * int(task.budget)

    def gathered() -> Result:
        parts = [jax.tree.map(lambda leaf: np.asarray(leaf)[None], part) for part in ended]
        return presented(
            task, ended[0] if runs is None else jax.device_put(joined(parts, len(parts)))
        )

    pending: tuple[Turn, list[float]] | None = None  # one name, so that Ctrl-C finds both in step
    try:
        for run in range(runs or 1):
            pending = (Turn.first(task, words, run), [])
            while pending[0].live:
                began = time.perf_counter()
                _evaluate(box, args, *pending)
                report(pending[0].live / work, time.perf_counter() - began)
                pending = (pending[0].told(pending[1]), [])
            ended, pending = [*ended, pending[0].result()], None
    except BaseException as error:
        if pending is not None:
            turn, values = pending
            turn = turn.told(values[: turn.live]) if values else turn
            ended += [] if turn.phase == FIRST else [turn.result()]
        vars(error)["partial_result"] = gathered() if ended else None
        if ended:
            error.add_note("jaxmh: the best point so far is in this exception's .partial_result")
        raise
    return gathered()
