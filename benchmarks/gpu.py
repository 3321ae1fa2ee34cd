"""Time a GPU beside all the cores of its machine, and write that section of docs/benchmarks.md.

    python benchmarks/gpu.py

It needs no network, and no package that `pytest -m gpu` does not. With no GPU, it times the GPU's
form on the CPU, and leaves the page alone.
"""

import argparse
import importlib.util
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "scripts"))
import markers  # noqa: E402

ALGORITHMS = [
    "de",
    "pso",
    "spy",
    "cma-es",
    "jso",
    "auto",
    "safiro",
    "wsa",
    "seeker",
    "sno",
    "suite",
]
OF_EVOSAX = {"de", "pso", "cma-es"}
MOST_RUNS_ON_A_CPU = 1_000  # they fill every core, and more would only take longer
_WIDE = {"JAXMH_TUNING": "gpu", "XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
SIDES = {
    "the GPU's form": _WIDE,
    "all the cores": {"JAXMH_TUNING": "cpu", "JAX_PLATFORMS": "cpu"},
    "no command buffers": _WIDE | {"XLA_FLAGS": "--xla_gpu_enable_command_buffer="},
    "evosax": _WIDE,
}


def _reports(side: str, cache: str, deadline: float, *job: object) -> Iterator[list[str]]:
    """What a process of this side reports, until it ends or the deadline does."""
    path = os.pathsep.join([str(ROOT), str(ROOT / "benchmarks"), os.environ.get("PYTHONPATH", "")])
    settings = os.environ | SIDES[side] | {"PYTHONPATH": path, "JAXMH_CACHE": cache}
    settings |= {"JAX_COMPILATION_CACHE_DIR": cache} if side == "evosax" else {}
    if (seconds := deadline - time.monotonic()) > 0:
        job = ("timeout", f"{seconds:.1f}", sys.executable, "-m", "contenders.on_a_gpu", *job)
        with subprocess.Popen([*map(str, job)], env=settings, stdout=subprocess.PIPE) as process:
            yield from map(json.loads, process.stdout or ())


def _cases(side: str, algorithms: list[str], runs: list[int]) -> list[str]:
    return [
        f"{name}:{count}"
        for name in algorithms
        if side != "evosax" or (name in OF_EVOSAX and importlib.util.find_spec("evosax"))
        for count in (runs[:1] if name == "suite" or side == "no command buffers" else runs)
        if side != "all the cores" or count <= MOST_RUNS_ON_A_CPU
    ]


def table(algorithms: list[str], runs: list[int], seconds: float, cache: str) -> Iterator[str]:
    """Its lines, as they are measured. Half the time is for compiling, into the cache."""
    began, cores = time.monotonic(), len(os.sched_getaffinity(0))
    cases = {side: own for side in SIDES if (own := _cases(side, algorithms, runs))}

    def compile_(job: tuple[str, str]) -> None:
        own = [case for case in cases[job[0]] if case.startswith(f"{job[1]}:")]
        if own:
            list(_reports(job[0], cache, began + seconds / 2, "compile", job[0], *own))

    with ThreadPoolExecutor(cores) as pool:
        list(pool.map(compile_, [(side, name) for side in cases for name in algorithms]))
    yield "| algorithm | runs | on | million evaluations a second |"
    yield "| --- | ---: | --- | ---: |"
    for done, (side, own) in enumerate(cases.items()):
        now, left = time.monotonic(), list(own)
        deadline = now + (began + seconds - now) * (1 if done == len(cases) - 1 else 0.6)
        for case, speed in _reports(side, cache, deadline, "time", side, *own):
            left.remove(case)
            yield f"| {case.replace(':', ' | ')} | {side} | {speed} |"
        yield from (f"| {case.replace(':', ' | ')} | {side} | not reached |" for case in left)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--algorithms", nargs="+", default=ALGORITHMS)
    parser.add_argument("--runs", nargs="+", type=int, default=[51, 1_000, 16_000])
    parser.add_argument("--seconds", type=float, default=450, help="the limit for all of it")
    options = parser.parse_args()
    lines = []
    with tempfile.TemporaryDirectory() as cache:
        [(platform, heading)] = _reports("the GPU's form", cache, time.monotonic() + 30, "about")
        print(heading, end="\n\n", flush=True)
        for line in table(options.algorithms, options.runs, options.seconds, cache):
            print(line, flush=True)
            lines.append(line)
    if platform == "gpu":
        markers.fill(
            ROOT / "docs" / "benchmarks.md", {"speed": "\n".join([heading, "", *lines, ""])}
        )


if __name__ == "__main__":
    main()
