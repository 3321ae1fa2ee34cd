"""What the benchmarks share: pinning to cores, timing, and Markdown tables."""

import os
import platform
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

import jax


def use_cores(count: int) -> None:
    """Start this script again in float64 on `count` cores, so that every thread is confined."""
    if os.environ.get("BENCHMARK_CORES") != str(count):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:count])
        settings = {"BENCHMARK_CORES": str(count), "JAX_ENABLE_X64": "1"}
        os.execve(sys.executable, sys.orig_argv, os.environ | settings)


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """The seconds that one call takes, and what it returns."""
    began = time.perf_counter()
    value = work()
    return time.perf_counter() - began, value


def fastest(*works: Callable[[], Any], repeats: int = 3) -> list[float]:
    """The best time of each, taken in turns so that a busy moment hits all alike."""
    rounds = [[timed(work)[0] for work in works] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]


def header(*columns: str) -> None:
    print(f"\nJAX {jax.__version__}, Python {platform.python_version()}, {jax.devices()[0]}\n")
    row(columns)
    row(["---"] * len(columns))


def row(cells: Sequence[Any]) -> None:
    print("| " + " | ".join(map(_text, cells)) + " |", flush=True)


def _text(cell: Any) -> str:
    if not isinstance(cell, float):
        return str(cell)
    return f"{cell:,.0f}" if 100 <= abs(cell) < 1e7 else f"{cell:.3g}"
