"""A search for someone who evaluates the points themselves."""

import os
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxmh.core.algorithm import Algorithm
from jaxmh.core.outcome import EQUALITY_TOLERANCE, Outcome
from jaxmh.core.random import key_data
from jaxmh.objective.blackbox import blackbox
from jaxmh.objective.definition import unwrap
from jaxmh.objective.values import as_rows, first_counts
from jaxmh.runtime.devices import on_host
from jaxmh.runtime.stepped import Chunk, StepPrograms
from jaxmh.search.decoding import result_on_device
from jaxmh.search.options import CHECKPOINTS, Options
from jaxmh.search.precision import check_equalities
from jaxmh.search.result import Result
from jaxmh.search.task import make_task
from jaxmh.storage import ask_tell as saved


def _the_user(x: Any) -> None:
    """It stands for the objective, which is never called."""


class AskTell:
    """The search of `minimize`'s first run, with you as the objective. It works in float64.

    Its arguments mean what they do in `minimize`. `noisy` is as for a `blackbox`.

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
        maximize: bool = False,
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
    ) -> None:
        options = Options.of(locals(), "self", "noisy")
        task = make_task(unwrap(blackbox(_the_user, noisy=noisy), maximize=maximize), options)
        self._chunk = Chunk.first(StepPrograms(task), key_data(seed), np.int32(0))
        self._asked = False

    @property
    def done(self) -> bool:
        """Whether the budget is spent, the target met, or a stopping rule has fired."""
        return len(self._chunk.points) == 0

    def ask(self) -> Any:
        """The points to evaluate next, as NumPy rows. Asking again gives the same ones."""
        if self.done:
            raise ValueError("the search is done; result() has its answer")
        self._asked = True
        return self._chunk.programs.task.space.decode(self._chunk.points.copy())

    @on_host()
    def tell(self, values: Any, *, constraints: Any = None, equalities: Any = None) -> None:
        """Give the value of each point from `ask`, in order; NaN for one that failed.

        `constraints` and `equalities` have a row for each point. If there are any, give them every
        time, from the first. `values` may instead hold an `Outcome` for each point.
        """
        if not self._asked:
            raise ValueError("tell() needs the points of an ask() before it")
        if constraints is not None or equalities is not None:
            values = Outcome(values, constraints, equalities)
        rows = as_rows(values, len(self._chunk.points), "tell()")
        self._chunk = self._chunk.told_values(rows, first_counts(rows)).with_points()
        self._asked = False

    @on_host()
    def result(self) -> Result:
        """What the search has found so far."""
        if self._chunk.is_first:
            raise ValueError("there is no result before the first tell()")
        task, tally = self._chunk.programs.task, self._chunk.state.tally
        if self.done and task.traits.equalities and task.tolerance is None:
            check_equalities(jax.tree.map(lambda a: np.asarray(a)[None], tally.constrained))
        return result_on_device(task, self._chunk.result())

    @on_host()
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the search to a file, with no pickle. It may be between an `ask` and its `tell`."""
        saved.write(Path(path), self._chunk, self._asked)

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
        self._chunk, self._asked = saved.read(Path(path), algorithm, like)
        return self
