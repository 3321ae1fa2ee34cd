"""What is measured, and the targets."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any


@dataclass(frozen=True)
class Case:
    """One piece of work, which each contender does in its own way."""

    algorithm: str
    problems: Sequence[str] = ("rastrigin",)
    dim: int = 30
    population: int | None = 50
    budget: int = 50_000
    runs: int = 51
    settings: dict[str, Any] = field(default_factory=dict)  # ours, where they must change to match
    objective: str = "built-in"  # or "jax.numpy", or "blackbox"


@dataclass(frozen=True)
class Contest:
    """Cases beside one peer, and how many times as fast we mean to be."""

    title: str
    contender: str
    cases: list[Case]
    target: float  # for the geometric mean of the cases
    peer_runs: int | None = None  # fewer, for a slow peer that takes its runs one by one


CLASSIC = ("rastrigin", "rosenbrock")
BOXES = {"rastrigin": (-5.12, 5.12), "rosenbrock": (-5.0, 10.0)}  # pygmo's, which it fixes
CEC = tuple(f"cec2022/F{number}" for number in range(1, 13))


def _classic(*algorithms: str, **shared: Any) -> list[Case]:
    return [Case(name, (problem,), **shared) for name in algorithms for problem in CLASSIC]


def _on_cec(algorithm: str, dim: int, population: int) -> Case:
    """The suite's budget at D = 10, and a tenth of it at D = 20, which would take hours."""
    return Case(algorithm, CEC, dim, population, {10: 200_000, 20: 100_000}[dim])


_AS_EVOSAX_PSO = {"draws": "particle", "speed_limit": None, "walls": "clip"}
_SHADES = [("l-shade", 10, 180), ("jso", 10, 182), ("nl-shade-rsp", 10, 300)]
_SHADES += [("l-shade", 20, 360), ("jso", 20, 335), ("nl-shade-rsp", 20, 600)]

_CMA: dict[str, Any] = {"population": 14, "budget": 7_000, "settings": {"doublings": 0}}

CONTESTS = [
    Contest("pygmo: DE, PSO, GWO, IHS", "with_pygmo", _classic("de", "pso", "gwo", "ihs"), 6, 17),
    Contest(
        "pygmo: DE, ours on plain jax.numpy",
        "with_pygmo",
        _classic("de", objective="jax.numpy"),
        1.5,
        17,
    ),
    Contest(
        "minionpy: L-SHADE, jSO, NL-SHADE-RSP",
        "with_minionpy",
        [_on_cec(*shade) for shade in _SHADES],
        3,
        2,
    ),
    Contest("evosax: DE", "with_evosax", _classic("de", budget=10_000), 30),
    Contest("evosax: PSO", "with_evosax", _classic("pso", settings=_AS_EVOSAX_PSO), 4),
    Contest("evosax: CMA-ES", "with_evosax", _classic("cma-es", **_CMA), 1.5),
    Contest("SciPy, vectorised: DE", "with_scipy", _classic("de"), 40, 5),
    Contest(
        "SciPy: DE, both on a NumPy black box",
        "with_scipy",
        [Case("de", objective="blackbox", runs=1)],
        1,
    ),
    Contest(
        "mealpy: DE, PSO, GWO, POA, ZOA",
        "with_mealpy",
        _classic("de", "pso", "gwo", "poa", "zoa", budget=20_050),
        200,
        3,
    ),
]

# A unimodal, a basic, a hybrid and a composed function.
SNO = [Case(name, CEC[::3], 10, None, 200_000, 30) for name in ("l-shade", "sno")]
SAFIRO = Case("safiro", ("cec2014/F9",), 50, None)
SUITES = [Case("", tuple(f"cec2014/F{n}" for n in range(1, 31)), 50), Case("", CEC, 20)]
TWO_CORES = Case("de", budget=300_000)


def own_cost(algorithm: str, dim: int) -> Case:
    """With its usual population, on an objective that costs next to nothing."""
    return Case(algorithm, ("sphere",), dim, None, 20_000)


_DE, _SPY = Case("de", budget=20_000), Case("spy", runs=5)
GROWTH = {
    "runs": [replace(_DE, runs=n, budget=5_000) for n in (1, 3, 10, 101, 1_000, 10_000)],
    "dim": [replace(_DE, dim=n, runs=17) for n in (2, 3, 7, 16, 33, 100, 257, 1_000)],
    "population": [replace(_SPY, population=n) for n in (5, 17, 64, 255, 257, 1_001, 10_000)],
    "budget": [replace(_DE, budget=n) for n in (1_000, 30_000, 1_000_000)],
}
