"""Taking measurements, each in a new process that is confined to its cores, and keeping them."""

import copy
import dataclasses
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

from plan import Case
from timing import Measured

CORES = sorted(os.sched_getaffinity(0))
_WORKER = Path(__file__).with_name("worker.py")
_ABOUT = "import jax; print(jax.__version__, jax.devices()[0].device_kind)"


class Setup(NamedTuple):
    """An environment and a precision."""

    label: str
    python: str
    float64: bool = True


def setups(pythons: list[str], float32: bool) -> list[Setup]:
    """One for each distinct version of JAX, and each precision."""
    found = {}
    for python in pythons:
        version, device = subprocess.check_output([python, "-c", _ABOUT], text=True).split(None, 1)
        label = f"JAX {version}, {device.strip().replace('cpu', 'CPU')}"
        found[label] = Setup(label, python)
        if float32:
            found[f"{label}, float32"] = Setup(f"{label}, float32", python, False)
    return list(found.values())


class Bench:
    """Each measurement is taken once, and written to `store` at once."""

    def __init__(self, setups: list[Setup], mealpy: str, store: Path, resume: bool) -> None:
        self.setups, self._mealpy, self._store = setups, Setup("mealpy", mealpy), store
        self._taken = json.loads(store.read_bytes()) if resume and store.exists() else {}

    def newest(self) -> "Bench":
        """The same bench with only the newest JAX, for what is not set beside a peer's search."""
        bench = copy.copy(self)
        bench.setups = [setup for setup in self.setups if setup.python == self.setups[-1].python]
        return bench

    def ours(self, case: Case) -> list[Measured]:
        """jaxmh on one core, in each setup."""
        return [self.measure(setup, "with_jaxmh", case)[0] for setup in self.setups]

    def peer(self, contender: str, case: Case) -> list[Measured]:
        """A peer on one core, beside each setup. Only one that uses JAX depends on it."""
        if contender == "with_evosax":
            return [self.measure(setup, contender, case)[0] for setup in self.setups]
        setup = self._mealpy if contender == "with_mealpy" else self.setups[0]
        return self.measure(setup, contender, case) * len(self.setups)

    def measure(
        self, setup: Setup, contender: str, case: Case, *cores: list[int], turn: int = 0
    ) -> list[Measured]:
        """What the contender reports, from a process at once on each list of cores."""
        text, cores = json.dumps(dataclasses.asdict(case)), cores or (CORES[:1],)
        key = json.dumps([setup.label, contender, text, cores, turn])
        if key not in self._taken:
            print(setup.label, contender, case.algorithm, case.problems[0], file=sys.stderr)
            started = [_start(setup, [contender, text], own) for own in cores]
            self._taken[key] = [row for process in started for row in _reported(process)]
            self._store.parent.mkdir(exist_ok=True)
            self._store.write_text(json.dumps(self._taken))
        return [Measured(*row) for row in self._taken[key]]


def _start(setup: Setup, arguments: list[str], cores: list[int]) -> subprocess.Popen[str]:
    settings = {"JAX_ENABLE_X64": str(int(setup.float64)), "JAXMH_CACHE": "off"}
    return subprocess.Popen(
        [setup.python, _WORKER, *arguments],
        env=os.environ | settings,
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: os.sched_setaffinity(0, cores),
    )


def _reported(process: subprocess.Popen[str]) -> list[Any]:
    output, _ = process.communicate()
    if process.returncode:
        sys.exit(f"This measurement failed: {process.args}. Mend it, and go on with --resume.")
    reported = json.loads(output.splitlines()[-1])
    return reported if isinstance(reported[0], list) else [reported]
