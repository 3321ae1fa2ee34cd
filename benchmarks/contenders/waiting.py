"""Jobs that start new processes, with caches of their own, of this jaxmh or of the first release.

A case's `algorithm` names the job. Each figure is reported as the `seconds` of a measurement.
"""

import contextlib
import dataclasses
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from plan import Case
from timing import Measured, timed

HERE, FIRST_RELEASE = Path(__file__).resolve().parent, "536cf0f"
STUDY = """
runs = 5
budget = 20_000
algorithms = [{name = "de"}, {name = "pso"}, {name = "l-shade"}, {name = "own:Drift"}]
problems = [{name = "cec2022", dim = 10}]
"""
OWN = """
from jaxmh.algorithms import Algorithm

class Drift(Algorithm):
    def propose(self, state, rng, run):
        toward = rng.uniform(state.x.shape) * (run.best.x - state.x)
        return state.x + toward + {} * (1 - run.progress) * run.width * rng.normal(state.x.shape)
"""


def _settings(first_release: bool) -> dict[str, str]:
    """The environment of a new process, whose caches are in the current folder."""
    path = [str(HERE.parent)]
    if first_release:
        archive = subprocess.check_output(
            ["git", "archive", FIRST_RELEASE, "jaxmh"], cwd=HERE.parents[1]
        )
        Path("first").mkdir(exist_ok=True)
        subprocess.run(["tar", "-xC", "first"], input=archive, check=True)
        path.append(str(Path("first").resolve()))
    cache = str(Path("cache").resolve())
    ours = {"PYTHONPATH": os.pathsep.join(path), "JAXMH_CACHE": cache, "XDG_CACHE_HOME": cache}
    return {**os.environ, **ours}


def _command(job: str, argument: Any) -> list[str]:
    return [sys.executable, "-m", "contenders.as_a_user", job, json.dumps(argument)]


def _as_a_user(job: str, argument: Any, first_release: bool = False, **settings: str) -> Any:
    settings = _settings(first_release) | settings
    return json.loads(subprocess.check_output(_command(job, argument), env=settings))


def one_search(case: Case) -> list[float]:
    def calls(centres: list[float], first_release: bool = False) -> list[float]:
        return _as_a_user("searches", centres, first_release, JAX_ENABLE_X64="0")

    before, first_ever = calls([0.1, 0.1], first_release=True), calls([0.1])
    return [*before, *first_ever, *calls([0.2, 0.3, 0.3]), _as_a_user("with_scipy", 0.3)]


def pilot_study(case: Case) -> list[float]:
    def run(noise: float, first_release: bool = False) -> float:
        Path("own.py").write_text(OWN.format(noise))
        out, settings = "before" if first_release else "now", _settings(first_release)
        command = [sys.executable, "-m", "jaxmh", "run", "study.toml", "--out", out]
        return timed(
            lambda: subprocess.run(command, env=settings, check=True, capture_output=True)
        )[0]

    Path("study.toml").write_text(STUDY)
    return [run(0.1, first_release=True), run(0.1), run(0.2), run(0.2)]


def whole_suite(case: Case) -> list[float]:
    from contenders import with_minionpy

    theirs = with_minionpy.measure(
        dataclasses.replace(case, algorithm=case.settings["name"], runs=3)
    )
    return [_as_a_user("suite", dataclasses.asdict(case)), theirs.seconds * case.runs / 3]


def fresh_objectives(case: Case) -> list[float]:
    return _as_a_user("fresh_objectives", [1, 250, 500, 1_000])


def once_compiled(case: Case) -> list[float]:
    command, pipe = _command("on_request", dataclasses.asdict(case)), subprocess.PIPE
    with contextlib.ExitStack() as stack:
        both = [
            stack.enter_context(
                subprocess.Popen(command, env=_settings(first), stdin=pipe, stdout=pipe)
            )
            for first in (False, True)
        ]

        def seconds(process: Any) -> float:
            process.stdin.write(b"\n")
            process.stdin.flush()
            return float(process.stdout.readline())

        for process in both:
            process.stdout.readline()  # it has compiled
        turns = [[*map(seconds, both)] for _ in range(3)]
        while sum(map(sum, turns)) < 2:
            turns.append([*map(seconds, both)])
    now, before = map(min, zip(*turns, strict=True))
    return [now / before]


def measure(case: Case) -> list[Measured]:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return [Measured(figure, 1) for figure in globals()[case.algorithm](case)]
