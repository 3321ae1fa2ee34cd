"""A search for someone who evaluates the points themselves."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxmh.api.results import answers_of
from jaxmh.core.algorithm import Algorithm
from jaxmh.core.checks import whole_number
from jaxmh.core.outcome import EQUALITY_TOLERANCE, Outcome
from jaxmh.core.random import key_data
from jaxmh.objective.blackbox import blackbox
from jaxmh.objective.definition import unwrap
from jaxmh.objective.objectives import Reader
from jaxmh.objective.values import as_rows
from jaxmh.runtime.chunk import Chunk
from jaxmh.runtime.devices import on_host
from jaxmh.runtime.jobs import Batches, Queue, Told
from jaxmh.runtime.stepped import StepPrograms
from jaxmh.search.decoding import result_on_device
from jaxmh.search.options import ARCHIVE, CHECKPOINTS, Options
from jaxmh.search.precision import check_equalities
from jaxmh.search.task import make_task
from jaxmh.space.matching import matched, read_points
from jaxmh.space.space import Space
from jaxmh.storage import ask_tell as saved


def _the_user(x: Any) -> None:
    """It stands for the objective, which is never called."""


class AskTell:
    """The search of `minimize`'s first run, with you as the objective. It works in float64.

    Its arguments mean what they do in `minimize`. `noisy` is as for a `blackbox`. With
    `objectives`, their number or their names, it is the search of `pareto`. With `optima=True` or
    `within`, it is that of `optima`.

    Example:
        >>> search = AskTell([(-5, 5)] * 2, algorithm="de", budget=500)
        >>> while not search.done:
        ...     points = search.ask()
        ...     search.tell((points**2).sum(axis=1))
        >>> int(search.result().nfev)
        500
    """

    @on_host()
    def __init__(
        self,
        bounds: Any = None,
        *,
        algorithm: str | Algorithm | None = None,
        budget: int | None = None,
        seed: Any = 0,
        x0: Any = None,
        target: float | None = None,
        maximize: Any = False,
        checkpoints: Any = CHECKPOINTS,
        keep_population: bool = False,
        keep_trajectory: bool = False,
        keep_diagnostics: bool = False,
        equality_tolerance: float = EQUALITY_TOLERANCE,
        integrality: Any = None,
        spread: Any = None,
        starts: Any = None,
        tol: float | None = None,
        patience: int | None = None,
        noisy: bool = False,
        objectives: int | Sequence[str] | None = None,
        archive: int = ARCHIVE,
        optima: bool = False,
        within: float | None = None,
    ) -> None:
        options = Options.of(locals(), "self", "noisy", "objectives", "optima", "within")
        reader = None if objectives is None else Reader(maximize, objectives)
        options, self._goals = options.replace(reader=reader), reader.goals if reader else None
        options = options.for_optima(within) if optima or within is not None else options
        task = make_task(
            unwrap(blackbox(_the_user, noisy=noisy), maximize=maximize, reader=reader), options
        )
        self._jobs: Batches | Queue = Batches(
            Chunk.first(StepPrograms(task), key_data(seed), np.int32(0))
        )

    @property
    @on_host()
    def done(self) -> bool:
        """Whether the search has ended, and no point is out."""
        return self._jobs.is_done

    @property
    def _space(self) -> Space:
        return self._jobs.chunk.programs.task.space

    @on_host()
    def ask(self, count: int | None = None) -> Any:
        """The points to evaluate next, as NumPy rows.

        Args:
            count: Give so many new points, while earlier ones may still be out. There are fewer,
                or none, only if the search needs no more. Without it, `ask` gives a batch, and
                asking again gives those points that have not been told.
        """
        count = None if count is None else whole_number("count", count)
        if self.done:
            raise ValueError("the search is done; result() has its answer, and extend() goes on")
        self._jobs, points = self._jobs.ask(count)
        return self._space.decode(points.copy())

    @on_host()
    def tell(
        self, values: Any, *, points: Any = None, constraints: Any = None, equalities: Any = None
    ) -> None:
        """Give the value of each point; NaN for one that failed.

        Args:
            values: A number or an `Outcome` for each point. Several objectives come as a row or a
                dict for each point, or as a dict of columns.
            points: Which points, in any order, as `ask` gives them or as a list. They need not have
                been asked for, and then count toward the budget too. By default they are all that
                are out, in the order in which they were asked for.
            constraints: A row for each point. If there are any, give them every time.
            equalities: Likewise.
        """
        out = self._jobs.out()
        if points is None and not len(out):
            raise ValueError("tell() needs the points of an ask() before it, or points=")
        if constraints is not None or equalities is not None:
            values = Outcome(values, constraints, equalities)
        if (goals := self._goals) is not None:
            values = Reader(goals.maximize, goals.names or len(goals.maximize)).rows(values)
        x, places = out, list[int | None](range(len(out)))
        if points is not None:
            x = read_points(self._space, points)
            matches = matched(self._space, x, out)
            places = [row for row, _ in matches]
            x = np.array(
                [out[row] if same else own for own, (row, same) in zip(x, matches, strict=True)]
            )
        told = list(map(Told, x, as_rows(values, len(x), "tell()")))
        self._jobs = self._jobs.tell(told, places)

    @on_host()
    def extend(self, budget: int) -> None:
        """Raise the budget to this total, even if the search is done. `checkpoints` grows too."""
        now = int(self._jobs.chunk.programs.task.budget)
        if (budget := whole_number("budget", budget)) < now:
            raise ValueError(f"extend() takes the new total, which must be at least {now:,}")
        if budget > now:
            self._jobs = self._jobs.extended(budget)

    @on_host()
    def result(self) -> Any:
        """What the search has found so far: a `Result`, a `Front` or `Optima`."""
        if (chunk := self._jobs.so_far()) is None:
            raise ValueError("there is no result before the first tell()")
        task, tally = chunk.programs.task, chunk.state.tally
        if self.done and task.traits.equalities and task.tolerance is None:
            check_equalities(jax.tree.map(lambda a: np.asarray(a)[None], tally.constrained))
        raw = chunk.result()
        return (
            result_on_device(task, raw)
            if raw.answers is None
            else answers_of(task, raw, self._goals)
        )

    @on_host()
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the search to a file, with no pickle. It may be between an `ask` and its `tell`."""
        saved.write(Path(path), self._jobs, self._goals)

    @classmethod
    @on_host()
    def load(
        cls, path: str | os.PathLike[str], *, algorithm: Any = None, like: Any = None
    ) -> "AskTell":
        """Resume a saved search. No code is run from the file, so yours must be named.

        Args:
            path: A file that `save` wrote.
            algorithm: The algorithm's class, if it is your own; an instance, if it holds others of
                your own.
            like: If the variables hold classes or objects of your own, a pytree of their structure
                and shapes, or the variables themselves.
        """
        self = cls.__new__(cls)
        self._jobs, self._goals = saved.read(Path(path), algorithm, like)
        return self
