"""Taking measurements, each in a new process that is confined to its cores."""

import compileall
import contextlib
import dataclasses
import io
import json
import os
import subprocess
import tarfile
from pathlib import Path
from typing import NamedTuple

from kept import ROOT, TINY, size
from plan import TURNS, Case
from timing import Measured

CORES = sorted(os.sched_getaffinity(0))
_WORKER = Path(__file__).with_name("worker.py")
_ABOUT = "import jax; print(jax.__version__, jax.devices()[0].device_kind)"


class Setup(NamedTuple):
    """An environment and a precision."""

    label: str
    python: str
    float64: bool = True
    source: str = ""  # a folder with another commit's package, which is imported in place of ours


class Side(NamedTuple):
    """Who does a case, and where."""

    setup: Setup
    contender: str
    case: Case


def setups(pythons: list[str], float32: bool) -> list[Setup]:
    """One for each distinct version of JAX, and each precision."""
    found = {}
    for python in pythons:
        version, device = subprocess.check_output([python, "-c", _ABOUT], text=True).split(None, 1)
        label = f"JAX {version}, {device.strip()}".removesuffix(", cpu")
        found[label] = Setup(label, python)
        if float32:
            found[f"{label}, float32"] = Setup(f"{label}, float32", python, False)
    return list(found.values())


def with_commit(ours: list[Setup], commit: str) -> list[Setup]:
    """Each setup, followed by the same with the package as it was at that commit."""
    source = ROOT / "results" / "commits" / commit
    archive = subprocess.check_output(["git", "archive", commit, "jaxmh"], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(source, filter="data")
    compileall.compile_dir(source, quiet=1)
    theirs = (s._replace(label=f"{s.label}, at {commit}", source=str(source)) for s in ours)
    return [setup for pair in zip(ours, theirs, strict=True) for setup in pair]


class Bench(NamedTuple):
    """The setups in which jaxmh is timed."""

    setups: list[Setup]

    def newest(self) -> list[Setup]:
        """Those with the newest JAX, for what is not set beside a peer's search."""
        return [setup for setup in self.setups if setup.python == self.setups[-1].python]


def measure(side: Side, *cores: list[int]) -> list[Measured]:
    """What the contender reports, from a process at once on each list of cores."""
    with contextlib.ExitStack() as stack:
        started = [stack.enter_context(_start(side, own)) for own in cores or [CORES[:1]]]
        return [measured for process in started for measured in _reported(process)]


def in_turn(sides: list[Side]) -> list[list[Measured]]:
    """Each side's turns. The sides alternate on one core, so that they meet the same noise."""
    with contextlib.ExitStack() as stack:
        started, taken = [], []
        for side in sides:
            started.append(stack.enter_context(_start(side, CORES[:1])))
            taken.append(_reported(started[-1]))
        for process, turns in [*zip(started, taken, strict=True)] * (TURNS - 1):
            print(file=process.stdin, flush=True)
            turns += _reported(process)
        return taken


def _start(side: Side, cores: list[int]) -> subprocess.Popen[str]:
    settings = {"JAX_ENABLE_X64": str(int(side.setup.float64)), "PYTHONPATH": side.setup.source}
    settings |= size({"JAXMH_CACHE": "off"}, {})
    case = dataclasses.asdict(side.case.tiny() if TINY else side.case)
    confined = ["taskset", "--cpu-list", ",".join(map(str, size(cores, CORES)))]
    return subprocess.Popen(
        [*confined, side.setup.python, _WORKER, side.contender, json.dumps(case)],
        env=os.environ | settings,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def _reported(process: subprocess.Popen[str]) -> list[Measured]:
    if not (line := process.stdout.readline()):
        raise RuntimeError(f"This measurement failed: {process.args}")
    reported = json.loads(line)
    return [Measured(*row) for row in (reported if isinstance(reported[0], list) else [reported])]
