"""How long a user waits, compiling included."""

from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

import plan
from bench import CORES, Bench, Side, measure
from kept import Row, size
from plan import Case


class Wait(NamedTuple):
    """A job of `contenders/waiting.py`, and what each of its figures is."""

    case: Case
    figures: list[str]
    cores: int = 2
    turns: int = 1


def _suite(name: str, population: int) -> Wait:
    case = Case("whole_suite", plan.CEC, 10, population, 200_000, settings={"name": name})
    return Wait(case, [f"The suite with {name}", f"The same with minionpy's {name}"], 1)


WAITS = {
    "first-call": Wait(
        Case("first_call"), ["import jax", "import jaxmh", "The README's design"], turns=5
    ),
    "one-search": Wait(
        Case("one_search"),
        [
            "One search, the first ever",
            "On another objective, in a new process",
            "On an edited objective",
            "The same call again",
            "SciPy's differential evolution, on the function in NumPy",
        ],
        turns=5,
    ),
    "budgets": Wait(Case("budgets"), ["Six budgets in turn, from 2,000 to 80,000"]),
    "fits": Wait(Case("many_fits"), ["1,000 fits with the default", "With bfgs"], 1),
    "long": Wait(Case("long_work"), ["Long work with DE", "With L-SHADE", "With the default"], 1),
    "study": Wait(
        Case("pilot_study"),
        ["A pilot study", "After an edit to the user's algorithm", "With nothing to run"],
    ),
    "large-study": Wait(Case("large_study"), ["A larger study"]),
    "suite-l-shade": _suite("l-shade", 180),
    "suite-jso": _suite("jso", 182),
    "memory": Wait(
        Case("fresh_objectives"), [f"After call {n}" for n in size((1, 250, 500), (1,))]
    ),
}


def rows(wait: Wait, bench: Bench) -> Iterator[Row]:
    sides = [Side(setup, "waiting", wait.case) for setup in bench.setups]
    turns = [[measure(s, CORES[: wait.cores]) for s in sides] for _ in range(size(wait.turns, 1))]
    for setup, own in zip(bench.setups, zip(*turns, strict=True), strict=True):
        for work, taken in zip(wait.figures, zip(*own, strict=True), strict=True):
            figure = median(m.seconds for m in taken)
            yield {"work": work, "on": setup.label, "figure": f"{figure:.4g}"}
