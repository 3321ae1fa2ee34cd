"""The options of a search, which every call shares. `minimize` describes them."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any, Self

from jaxmh.algorithms.niching.hill_valley import HillValley
from jaxmh.core.checks import is_traced, unknown
from jaxmh.core.outcome import EQUALITY_TOLERANCE

CHECKPOINTS, ARCHIVE, MOST_OPTIMA = 50, 1_000, 256
NEEDING_THE_HOST = ("max_time", "callback", "resume", "log")
_NOT_FOR_A_FRONT = ("target", "polish", "keep_trajectory")
_NOT_FOR_OPTIMA = (*_NOT_FOR_A_FRONT, "tol", "checkpoints", "keep_population", "keep_diagnostics")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options:
    """As the user gave them. The part that uses an option checks it."""

    bounds: Any = None
    algorithm: Any = None
    budget: Any = None
    runs: Any = None
    seed: Any = 0
    args: Any = ()
    x0: Any = None
    starts: Any = None
    spread: Any = None
    integrality: Any = None
    maximize: bool = False
    constraints: Any = None
    equalities: Any = None
    equality_tolerance: float = EQUALITY_TOLERANCE
    target: Any = None
    tol: Any = None
    patience: Any = None
    polish: bool = False
    checkpoints: Any = CHECKPOINTS
    keep_population: bool = False
    keep_trajectory: bool = False
    keep_diagnostics: bool = False
    progress: bool = False
    max_time: float | None = None
    callback: Callable[..., Any] | None = None
    resume: Any = None
    log: Any = None
    is_fit: bool = False
    absolute_sigma: bool = False
    reader: Any = None  # of the objectives, in the search for a front
    archive: Any = ARCHIVE
    is_optima: bool = False

    @classmethod
    def of(cls, arguments: Mapping[str, Any], *others: str) -> Self:
        """The options among a call's arguments. Any that is not one of the `others` must be one."""
        given = {name: value for name, value in arguments.items() if name not in others}
        if strangers := given.keys() - cls.__dataclass_fields__:
            raise TypeError(unknown("option", min(strangers), cls.__dataclass_fields__))
        return cls(**given)

    @property
    def is_front(self) -> bool:
        return self.reader is not None

    def for_optima(self, within: Any, distance: Any = None, most: Any = MOST_OPTIMA) -> Self:
        if self.is_front:
            raise ValueError("a search finds a front or all the optima, and not both")
        if self.algorithm not in (None, "auto", "hill-valley"):
            raise ValueError('the search for all the optima has one algorithm, "hill-valley"')
        within = 1e30 if not is_traced(within) and within == math.inf else within
        algorithm = HillValley(within=within, distance=distance, most=most)
        return self.replace(is_optima=True, algorithm=algorithm)

    def check_for_many_answers(self, is_noisy: bool) -> None:
        """Refuse what has no meaning in the search for a front, or for all the optima."""
        if not (self.is_front or self.is_optima):
            return
        search = "a front" if self.is_front else "all the optima"
        for name in _NOT_FOR_A_FRONT if self.is_front else _NOT_FOR_OPTIMA:
            if getattr(self, name) is not getattr(Options, name):
                raise TypeError(f"{name} has no meaning in the search for {search}; leave it out")
        if is_noisy:
            raise TypeError(
                "many answers need fixed values, and this function is marked as noisy; fix its "
                "random numbers, or average it"
            )

    def replace(self, **options: Any) -> Self:
        return dataclasses.replace(self, **options)
