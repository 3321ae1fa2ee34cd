"""Jobs that start new processes, with caches of their own.

A case's `algorithm` names the job. Each figure is reported as the `seconds` of a measurement.
"""

import contextlib
import dataclasses
import importlib
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from kept import ROOT, size
from plan import Case
from timing import Measured, timed

STUDY = """
runs = {runs}
budget = {budget}
algorithms = {algorithms}
problems = [{{name = "{suite}", dim = 10}}]
"""
USUAL = size(["de", "pso", "l-shade"], ["de"])
OWN = """
from jaxmh.algorithms import Algorithm

class Drift(Algorithm):
    def propose(self, state, rng, run):
        toward = rng.uniform(state.x.shape) * (run.best.x - state.x)
        return state.x + toward + {} * (1 - run.progress) * run.width * rng.normal(state.x.shape)
"""


def _settings() -> dict[str, str]:
    """The environment of a new process, whose cache is in the current folder."""
    path = os.pathsep.join([str(Path(__file__).resolve().parents[1]), os.environ["PYTHONPATH"]])
    return os.environ | {"PYTHONPATH": path, "JAXMH_CACHE": str(Path.cwd() / "cache")}


def as_a_user(job: str, argument: Any, **settings: str) -> Any:
    command = [sys.executable, "-m", "contenders.as_a_user", job, json.dumps(argument)]
    return json.loads(subprocess.check_output(command, env=_settings() | settings))


def first_call(case: Case) -> list[float]:
    """This process has imported neither yet."""
    readme = (ROOT / "README.md").read_text("utf-8")
    example = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)[1]
    os.environ["JAX_ENABLE_X64"] = "0"
    steps = (
        lambda: importlib.import_module("jax"),
        lambda: importlib.import_module("jaxmh"),
        lambda: exec(f"import jax.numpy as jnp, jaxmh\n{example}", {}),
    )
    return [timed(step)[0] for step in steps]


def one_search(case: Case) -> list[float]:
    def calls(centres: list[float]) -> list[float]:
        return as_a_user("searches", centres, JAX_ENABLE_X64="0")

    return [*calls([0.1]), *calls([0.2, 0.3, 0.3]), as_a_user("with_scipy", 0.3)]


def budgets(case: Case) -> list[float]:
    sizes = size([2_000, 5_000, 10_000, 20_000, 40_000, 80_000], [20_000])
    return [as_a_user("budgets", sizes, JAX_ENABLE_X64="0")]


def many_fits(case: Case) -> list[float]:
    return as_a_user("many_fits", ["auto", "bfgs"], JAX_ENABLE_X64="0")


def long_work(case: Case) -> list[float]:
    return as_a_user("long_work", ["de", "l-shade", "auto"])


def _seconds_of(algorithms: list[str], suite: str, runs: int, budget: int) -> float:
    sizes = {"suite": size(suite, "sphere"), "runs": size(runs, 2), "budget": size(budget, 200)}
    Path("study.toml").write_text(STUDY.format(algorithms=json.dumps(algorithms), **sizes))
    command = [sys.executable, "-m", "jaxmh", "run", "study.toml", "--out", "results"]
    return timed(lambda: subprocess.check_output(command, env=_settings()))[0]


def pilot_study(case: Case) -> list[float]:
    def run(noise: float) -> float:
        Path("own.py").write_text(OWN.format(noise))
        return _seconds_of([*USUAL, "own:Drift"], "cec2022", 5, 20_000)

    return [run(0.1), run(0.2), run(0.2)]


def large_study(case: Case) -> list[float]:
    return [_seconds_of(USUAL, "cec2017", 25, 50_000)]


def whole_suite(case: Case) -> list[float]:
    from contenders import with_minionpy

    algorithm = case.settings | {"population": case.population}
    theirs = with_minionpy.measure(dataclasses.replace(case, algorithm=algorithm["name"], runs=3))
    study = {"algorithms": [algorithm], "problems": case.problems, "dim": case.dim}
    study |= {"runs": case.runs, "budget": case.budget, "target_error": False}
    return [as_a_user("study", study), theirs.seconds * case.runs / 3]


def fresh_objectives(case: Case) -> list[float]:
    return as_a_user("fresh_objectives", size([1, 250, 500], [1]))


def measure(case: Case) -> list[Measured]:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return [Measured(figure, 1) for figure in globals()[case.algorithm](case)]
