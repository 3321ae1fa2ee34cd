"""What is measured."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from kept import size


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
    mutation: str = ""  # one of a user's own, in place of the algorithm's

    def tiny(self) -> "Case":
        budget = 4 * (self.population or 200)
        return replace(self, problems=self.problems[:1], budget=budget, runs=min(self.runs, 2))


@dataclass(frozen=True)
class Contest:
    """Cases beside one peer. Each contest has a table, and a row of the summary."""

    name: str
    title: str
    peer: str
    cases: list[Case]
    peer_runs: int | None = None  # fewer, for a slow peer that takes its runs one by one
    ours: str = "with_jaxmh"


TURNS = size(3, 1)
CLASSIC = ("rastrigin", "rosenbrock")
BOXES = {"rastrigin": (-5.12, 5.12), "rosenbrock": (-5.0, 10.0)}  # pygmo's, which it fixes
CEC = tuple(f"cec2022/F{number}" for number in range(1, 13))


def _classic(*algorithms: str, **shared: Any) -> list[Case]:
    return [Case(name, (problem,), **shared) for name in algorithms for problem in CLASSIC]


def _shades(dim: int, budget: int, *populations: int) -> list[Case]:
    """Their budgets are far below the suite's, which would take hours."""
    names = zip(("l-shade", "jso", "nl-shade-rsp"), populations, strict=True)
    return [Case(name, CEC, dim, population, budget) for name, population in names]


_AS_PYGMO = _classic("de", "pso", "gwo", "ihs")
_USUAL = [
    case
    for runs in (30, 51)
    for case in _classic("de", "pso", "gwo", dim=10, budget=10_000, runs=runs)
]
_AS_EVOSAX_PSO = {"draws": "particle", "speed_limit": None, "walls": "clip"}
_PLAIN: dict[str, Any] = {"objective": "jax.numpy"}
_CMA = _PLAIN | {"population": 14, "budget": 7_000, "settings": {"doublings": 0}}

CONTESTS = [
    Contest("pygmo", "pygmo: DE, PSO, GWO, IHS", "with_pygmo", _AS_PYGMO, 9),
    Contest("usual", "pygmo: DE, PSO, GWO, short runs at D = 10", "with_pygmo", _USUAL, 9),
    Contest(
        "plain",
        "pygmo: DE, ours on plain jax.numpy",
        "with_pygmo",
        _classic("de", **_PLAIN),
        9,
    ),
    Contest(
        "new-process",
        "pygmo: our first call in a new process",
        "with_pygmo",
        _AS_PYGMO,
        9,
        "in_a_new_process",
    ),
    Contest(
        "minionpy-10",
        "minionpy: three SHADE variants, D = 10",
        "with_minionpy",
        _shades(10, 40_000, 180, 182, 300),
        2,
    ),
    Contest(
        "minionpy-20",
        "minionpy: three SHADE variants, D = 20",
        "with_minionpy",
        _shades(20, 20_000, 360, 335, 600),
        2,
    ),
    Contest("evosax-de", "evosax: DE", "with_evosax", _classic("de", budget=10_000, **_PLAIN)),
    Contest(
        "evosax-pso",
        "evosax: PSO",
        "with_evosax",
        _classic("pso", settings=_AS_EVOSAX_PSO, **_PLAIN),
    ),
    Contest("evosax-cma", "evosax: CMA-ES", "with_evosax", _classic("cma-es", **_CMA)),
    Contest(
        "mutax", "mutax: DE", "with_mutax", _classic("de", population=60, budget=9_000, **_PLAIN)
    ),
    Contest("scipy", "SciPy, vectorised: DE", "with_scipy", _classic("de"), 1),
    Contest(
        "black-box",
        "SciPy: DE, both on a NumPy black box",
        "with_scipy",
        [Case("de", objective="blackbox", runs=1)],
    ),
    Contest(
        "mealpy",
        "mealpy: DE, PSO, GWO, POA, ZOA",
        "with_mealpy",
        _classic("de", "pso", "gwo", "poa", "zoa", budget=20_050),
        1,
    ),
]

# A unimodal, a basic, a hybrid and a composed function.
SNO = [Case(name, CEC[::3], 10, None, 50_000, 30) for name in ("l-shade", "sno")]
OWN_MUTATION = [Case("l-shade", ("sphere",), dim, None, 3_000 * dim) for dim in (10, 30)]
SUITES = [Case("", tuple(f"cec2014/F{n}" for n in range(1, 31)), 50), Case("", CEC, 20)]
TWO_CORES = Case("de", budget=300_000)


def own_cost(algorithm: str) -> Case:
    """With its usual population, on an objective that costs next to nothing."""
    return Case(algorithm, ("sphere",), 10, None, 20_000)


_DE, _SPY = Case("de", budget=20_000), Case("spy", runs=5)
GROWTH = [
    *(replace(_DE, runs=n, budget=5_000) for n in (1, 10, 101, 1_000, 10_000)),
    *(replace(_DE, dim=n, runs=17) for n in (2, 7, 33, 100, 1_000)),
    *(replace(_DE, budget=n) for n in (1_000, 1_000_000)),
    *(replace(_SPY, population=n) for n in (5, 17, 257, 10_000)),
]
