"""Timing one piece of work, and what a contender reports."""

import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from kept import size


class Measured(NamedTuple):
    seconds: float  # once compiled
    evaluations: int
    error: float | None = None  # the median over the runs; over a suite, the median of those
    compiling: float = 0.0  # seconds
    megabytes: float | None = None

    @property
    def nanoseconds(self) -> float:
        return self.seconds / self.evaluations * 1e9

    @property
    def nanoseconds_with_compiling(self) -> float:
        return (self.seconds + self.compiling) / self.evaluations * 1e9


def peak_megabytes() -> int:
    """Of this process alone. `getrusage` would begin at the peak of its parent."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) // 1024


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """The seconds that one call takes, and what it returns."""
    began = time.perf_counter()
    value = work()
    return time.perf_counter() - began, value


def fastest(work: Callable[[], Any], seconds: float = 0.5) -> tuple[float, Any]:
    """As `timed`, but the best of as many calls as begin within `seconds`."""
    calls = [timed(work)]
    while sum(took for took, _ in calls) < size(seconds, 0):
        calls.append(timed(work))
    return min(took for took, _ in calls), calls[0][1]
