"""An objective that is plain Python, and its calls during one search."""

import functools
import hashlib
import itertools
import math
import reprlib
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any

import jax
import numpy as np

from jaxmh.core.outcome import UNCONSTRAINED, Counts, counts_of
from jaxmh.objective.constraints import Constrained
from jaxmh.objective.definition import Definition
from jaxmh.objective.values import ADVICE, Value, as_rows, as_value, fitting
from jaxmh.objective.workers import Workers
from jaxmh.space.encodings import Categorical, Encoding
from jaxmh.space.space import Space

_MOST_NONES = 100  # before any number; more are taken for a forgotten `return`
_MOST_REMEMBERED = 1_000_000


def _call(function: Callable[..., Any], args: tuple[Any, ...], x: Any) -> Any:
    return function(x, *args)


class HostObjective:
    """A black box. Its values have the user's own sign.

    Attributes:
        counts: Its constraints, which only the first batch can show, and the length of any vector,
            which is 1 until a value shows it.
        known: In a wholly discrete space with no noise, the value of each point so far.
    """

    def __init__(self, definition: Definition, space: Space, budget: int) -> None:
        assert definition.blackbox is not None
        self._box, self._space = definition.blackbox, space
        self._function, self._args = definition.function, definition.args
        self._nones_left: float = min(budget, _MOST_NONES)
        self.counts: Counts
        self._reader, has_vector = definition.reader, definition.is_fit or definition.reader
        self._has_numbers, self.counts = False, (0, 0, 1) if has_vector else UNCONSTRAINED
        self.workers, self._under_way = self._box.workers, dict[bytes, Future[Any]]()
        self._workers = Workers(self._box.workers, self._box.noisy) if self.workers > 1 else None
        is_discrete = space.grid is not None and np.all(
            (space.grid > 0) | (space.lower == space.upper)
        )
        remembers = is_discrete and not self._box.noisy
        self.known: dict[bytes, Value] | None = {} if remembers else None

    def close(self) -> None:
        if self._workers is not None:
            self._workers.close()

    def evaluate(
        self, points: np.ndarray, is_first: bool, deadline: float, least: int
    ) -> Iterator[Value]:
        """The value of each point, as it comes, so that an exception loses none.

        Once the deadline has passed, no point is begun but the first `least`.
        """
        values = self.called if self.known is None else self._remembered
        for value in values(points, deadline, least):
            if not self._has_numbers:
                both = itertools.zip_longest(self.counts, counts_of(value), fillvalue=0)
                shown = tuple(map(max, both))
                self.counts = shown if is_first else self.counts[:2] + shown[2:]
                self._has_numbers = jax.tree.leaves(value)[0] < math.inf
            is_plain = self.counts == UNCONSTRAINED and isinstance(value, float)
            yield value if is_plain else fitting(value, self.counts)

    def begun(self, point: np.ndarray, deadline: float) -> Future[Any]:
        """What a worker will give for one point. `finished` makes a value of it."""
        assert self._workers is not None
        call = self._function, self._args, self._space.decode(point.copy()), deadline
        if self.known is None:
            return self._workers.submit(*call)
        if (key := self._identities(point[None])[0]) in self.known:
            (future := Future[Any]()).set_result(self.known[key])
            return future
        if key not in self._under_way:
            self._under_way[key] = self._workers.submit(*call)
        return self._under_way[key]

    def finished(self, point: np.ndarray, future: Future[Any]) -> Value:
        value = fitting(self._checked(future.result()), self.counts)
        if self.known is not None:
            self.known[key := self._identities(point[None])[0]] = value
            self._under_way.pop(key, None)
        return value

    def _checked(self, value: Any) -> Value:
        self._nones_left = self._nones_left - 1 if value is None else math.inf
        if self._nones_left == 0:
            raise TypeError(f"the objective gives only None; does it lack a return? {ADVICE}")
        value = value if self._reader is None else self._reader.outcome(value)
        return value if isinstance(value, float) else as_value(value, "the objective")

    def _remembered(self, points: np.ndarray, deadline: float, least: int) -> Iterator[Value]:
        assert self.known is not None
        keys, known = self._identities(points), self.known
        if len(known) > _MOST_REMEMBERED:
            known.clear()
        new: dict[bytes, int] = {}
        for row, key in enumerate(keys):
            if key not in known:
                new.setdefault(key, row)
        answers = self.called(points[list(new.values())], deadline, least)
        for key in keys:
            if key not in known:
                if (answer := next(answers, None)) is None:
                    return
                known[key] = answer
            yield known[key]

    def _identities(self, points: np.ndarray) -> list[bytes]:
        def column(shape: Any, place: slice) -> np.ndarray:
            read = shape.index if isinstance(shape, Categorical) else shape.decode
            return np.reshape(read(points[:, place]), (len(points), -1))

        places = self._space.layout.places()
        rows = np.hstack([column(*entry) for entry in places if isinstance(entry[0], Encoding)])
        return [hashlib.blake2b(row.tobytes(), digest_size=16).digest() for row in rows]

    def called(
        self, points: np.ndarray, deadline: float = math.inf, least: int = 0
    ) -> Iterator[Value]:
        """What the black box itself gives."""
        if self._box.vectorized:
            yield from self._at_once(points.copy()) if len(points) else ()
            return
        space, count = self._space, 0
        plain = space.layout.array_shape() == points.shape[1:] and space.transform is None
        rows = list(points.copy()) if plain else list(map(space.decode, points.copy()))
        try:
            for value in self._answers(rows, deadline, least):
                yield self._checked(value)
                count += 1
        except Exception as error:
            # Another `map` may raise for any point of the batch.
            if self._box.map is map and count < len(points):
                with np.printoptions(precision=17):
                    point = _WHOLE.repr(space.decode(points[count]))
                on_bound = (points[count] == space.lower) | (points[count] == space.upper)
                note = f"jaxmh: the objective was called at x = {point}"
                if (on_bound & (np.asarray(space.scale) > 0)).any():
                    note += ". That is on a bound; if it is undefined there, move the bound in"
                error.add_note(note)
            raise
        if count != len(rows) and time.monotonic() <= deadline:
            raise ValueError(f"map must give {len(rows)} numbers, one for each point, not {count}")

    def _answers(self, rows: list[Any], deadline: float, least: int) -> Any:
        f = functools.partial(_call, self._function, self._args) if self._args else self._function
        if self._workers is not None:
            return self._workers.map(self._function, self._args, rows, deadline, least)
        answers = self._box.map(f, rows)
        is_lazy = isinstance(answers, Iterator)  # otherwise the work is done already
        return _until(answers, deadline, least) if is_lazy and deadline < math.inf else answers

    def _at_once(self, points: np.ndarray) -> list[Value]:
        f, batch = self._function, self._space.decode(points)
        if not isinstance(f, Constrained):
            return as_rows(f(batch, *self._args), len(points), "the vectorized objective")
        each = [self._space.decode(point) for point in points]
        rows = f.of_batch(
            batch, each, self._args, lambda given, source: as_rows(given, len(points), source)
        )
        return [as_value(row, "the vectorized objective") for row in rows]


_WHOLE = reprlib.Repr()
_WHOLE.maxother, _WHOLE.maxdict = 1_000, 100


def _until(answers: Any, deadline: float, least: int) -> Iterator[Any]:
    for count, answer in enumerate(answers, 1):
        yield answer
        if count >= least and time.monotonic() > deadline:
            return
