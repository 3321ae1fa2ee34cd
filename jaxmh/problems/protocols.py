"""How each suite is meant to be run."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple


class Protocol(NamedTuple):
    """The runs and budget of a suite, and where errors are recorded.

    A run stops once its error is `target_error`, and an error below `floor` counts as 0.
    """

    runs: int
    dims: tuple[int, ...] | None  # None where each function has its own
    budget: Callable[[int], int]
    checkpoints: Callable[[int, int], list[int]] | None = None  # of the dimension and the budget
    target_error: float | None = None
    floor: float | None = None


def _by_percent(dim: int, budget: int) -> list[int]:
    return [max(1, budget * percent // 100) for percent in (1, 2, 3, 5, *range(10, 101, 10))]


def _by_powers(rounding: float) -> Callable[[int, int], list[int]]:
    # The small term keeps an exact power, such as 200000/10³, from falling just short.
    return lambda dim, budget: [
        max(1, math.floor(budget * dim ** (k / 5 - 3) + rounding + 1e-9)) for k in range(16)
    ]


def _recent_budget(dim: int) -> int:
    return 200_000 if dim <= 10 else 1_000_000


_OLDER = Protocol(51, (10, 30, 50, 100), lambda dim: 10_000 * dim, _by_percent, 1e-8, 1e-8)

PROTOCOLS = {
    "cec2014": _OLDER,
    "cec2017": _OLDER,
    "cec2021": Protocol(30, (10, 20), _recent_budget, _by_powers(0.5), 1e-8, 1e-8),
    "cec2022": Protocol(30, (10, 20), _recent_budget, _by_powers(0.0), 1e-8, 1e-8),
    "bbob": Protocol(15, (5, 10, 20), lambda dim: 10_000 * dim, None, 1e-8, 1e-8),
    "cec2006": Protocol(25, None, lambda dim: 500_000, target_error=1e-4),
    "engineering": Protocol(25, None, lambda dim: 10_000 * dim),
    "spy": Protocol(100, None, lambda dim: 40 * (50 * dim + 1)),
    "wsa": Protocol(100, None, lambda dim: 605),
    "seeker": Protocol(100, None, lambda dim: 200_000, target_error=1e-5),
    "niching": Protocol(50, None, lambda dim: 200_000 if dim < 3 else 400_000),
    **dict.fromkeys(("zdt", "dtlz", "tradeoffs"), Protocol(30, None, lambda dim: 25_000)),
}


def protocol_of(problem: str) -> Protocol | None:
    """The protocol of the suite that a problem's name starts with."""
    if re.fullmatch("niching/F[1-5]", problem):
        return PROTOCOLS["niching"]._replace(budget=lambda dim: 50_000)
    return PROTOCOLS.get(problem.partition("/")[0])
