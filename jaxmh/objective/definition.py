"""The one place where the forms of an objective are told apart."""

import functools
from typing import Any, NamedTuple

from jaxmh.core.problem import Problem
from jaxmh.objective.blackbox import Blackbox
from jaxmh.objective.constraints import constrained
from jaxmh.objective.noise import Noisy
from jaxmh.objective.objectives import Goals, Reader
from jaxmh.objective.residuals import SumOfSquares


class Definition(NamedTuple):
    """An objective with its marks taken off.

    Attributes:
        function: It gives a value, or with constraints, an `Outcome`.
        sign: The factor that makes its value one to minimise.
        blackbox: How to call it, if it is plain Python.
        problem: The test problem that it is, if any.
        takes_key: Whether a random key follows the point in its arguments.
        noisy: Whether the user marked it as noisy.
        common: Whether the points of a batch share one key.
        is_fit: Whether it is a sum of squares, which gives its residuals too.
        reader: If it has several objectives, what reads them.
    """

    function: Any
    args: tuple[Any, ...]
    sign: int
    blackbox: Blackbox | None
    problem: Problem | None
    takes_key: bool
    noisy: bool
    common: bool
    is_fit: bool
    reader: Reader | None

    @property
    def objectives(self) -> int:
        """How many there are in a front: 1 until that is known, and 0 if it has no front."""
        return len(self.goals.maximize) if self.goals else int(self.reader is not None)

    @property
    def goals(self) -> Goals | None:
        return None if self.reader is None else self.reader.goals


def unwrap(
    f: Any,
    args: Any = (),
    constraints: Any = None,
    equalities: Any = None,
    maximize: bool = False,
    like: Any = None,
    is_fit: bool = False,
    reader: Reader | None = None,
) -> Definition:
    """What the user's arguments say of the objective. `like` has the variables in their order."""
    if not callable(f):
        raise TypeError(f"the objective must be a function, not {f!r}")
    box = f if isinstance(f, Blackbox) else None
    marked = f if isinstance(f, Noisy) else None
    function = f.function if box or marked else f
    problem = function if isinstance(function, Problem) else None
    own = (None, None) if problem is None else (problem.constraints, problem.equalities)
    if problem is not None and not (box or marked):
        function = problem.function
    if is_fit and (marked or problem or (box and box.noisy)):
        kind = "a test problem" if problem else "marked as noisy"
        raise TypeError(
            f"least_squares needs fixed residuals, and this function is {kind}; use minimize"
        )
    if is_fit:
        function = SumOfSquares(function, box is not None, bool(box and box.vectorized))
    if reader and box and box.vectorized:
        function = functools.partial(_each_row, reader, function)
    return Definition(
        constrained(function, like, own, (constraints, equalities)),
        args if type(args) is tuple else (args,),  # as in SciPy
        sign=-1 if not reader and maximize else 1,
        blackbox=box,
        problem=problem,
        takes_key=bool(marked or (problem and problem.noisy and not box)),
        noisy=bool(marked or (box and box.noisy)),
        common=bool(marked and marked.common),
        is_fit=is_fit,
        reader=reader,
    )


def _each_row(reader: Reader, function: Any, *arguments: Any) -> list[Any]:
    return reader.rows(function(*arguments))
