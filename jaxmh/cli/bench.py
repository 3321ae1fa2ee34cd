"""`jaxmh bench`: the speed of this machine's device, with its results checked against the CPU's."""

import platform
import time

import jax
import numpy as np

from jaxmh import problems
from jaxmh.analysis.markup import markdown
from jaxmh.analysis.page import Table
from jaxmh.api.minimize import minimize
from jaxmh.cli.output import say
from jaxmh.core.fast.form import tracing, wants_wide
from jaxmh.core.memory import cores
from jaxmh.core.version import VERSION
from jaxmh.runtime.devices import devices
from jaxmh.runtime.sizing import MOST_HOST_COORDINATES

ALGORITHMS = ("de", "pso", "spy", "jso", "cma-es", "auto")
RUNS = (51, 1_024)
_DIM, _CHECKED_RUNS, _CHECKED_BUDGET = 30, 8, 1_500
_PROBLEM = problems.get("rastrigin", _DIM, shift=True)


def heading() -> str:
    """What was measured, and where."""
    on = devices()
    where = (
        f"{cores()} CPU cores" if on[0].platform == "cpu" else f"{len(on)} × {on[0].device_kind}"
    )
    other = "wide" if on[0].platform == "cpu" and not wants_wide() else "blocked"
    return (
        f"jaxmh {VERSION}, JAX {jax.__version__}, {where}, {platform.system()} "
        f"{platform.machine()}. Shifted Rastrigin at D = {_DIM} in float64, compiling left out. "
        f"Results are checked against the CPU's in the {other} form."
    )


def _difference(algorithm: str) -> float:
    """A short search here, beside the same on the CPU; if this is the CPU, in the other form."""

    def history() -> np.ndarray:
        options = {"algorithm": algorithm, "budget": _CHECKED_BUDGET, "runs": _CHECKED_RUNS}
        return np.asarray(minimize(_PROBLEM, **options).history)  # type: ignore[arg-type]

    ours, is_wide = history(), devices()[0].platform == "cpu" and not wants_wide()
    with jax.default_device(jax.devices("cpu")[0]), tracing(is_wide):
        theirs = history()
    return float(np.max(np.abs(ours / theirs - 1)))


def _speed(algorithm: str, runs: int, seconds: float) -> float:
    """Of whole searches, whose budget grows until one takes about this long."""

    def timed(budget: int) -> float:
        began = time.perf_counter()
        minimize(_PROBLEM, algorithm=algorithm, budget=budget, runs=runs)
        return time.perf_counter() - began

    budget = MOST_HOST_COORDINATES // (runs * _DIM) + 1_000  # so that it is long work
    timed(budget)
    while (took := timed(budget)) < seconds / 2 and budget < 10**7:
        budget = int(budget * min(seconds / took, 30))
    return runs * budget / took


def show(algorithms: list[str], seconds: float) -> list[str]:
    """Print a row for each, timing each speed for about `seconds`. It gives those that differ."""
    header = ["algorithm", *(f"evaluations/s, {n:,} runs" for n in RUNS), "beside the CPU"]
    say(f"{heading()}\n\n{markdown(Table('', header, [])).rstrip()}")
    wrong = []
    for name in algorithms:
        speeds = [float(f"{_speed(name, runs, seconds):.3g}") for runs in RUNS]
        agrees = (difference := _difference(name)) < 1e-6
        verdict = f"{'agrees' if agrees else 'DIFFERS'} ({difference:.0e})"
        say(f"| {name} | {' | '.join(f'{speed:,.0f}' for speed in speeds)} | {verdict} |")
        wrong += [] if agrees else [name]
    return wrong
