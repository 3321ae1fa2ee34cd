"""Cells that differ only in float settings, or are of one suite, as one batch on an accelerator."""

import json
from typing import Any

import jax

from jaxmh.analysis.results import Arrays
from jaxmh.api.together import solve_together
from jaxmh.core.fast.form import wants_wide
from jaxmh.runtime.devices import devices
from jaxmh.study.cell import Cell, as_arrays, options_of, runs_alone
from jaxmh.study.parts import algorithm_of, goal_of, has_many_answers

# A group cannot be interrupted or resumed, so it is kept small: in the coordinates that it holds at
# once, and in those that it evaluates in all.
_MOST_HELD, _MOST_EVALUATED = 2**25, 10**10


def _shape(cell: Cell) -> tuple[Any, int]:
    """What cells must share to be one program, and how many such cells a group may have."""
    recipe = cell.recipe
    if (
        not wants_wide()
        or runs_alone(recipe)
        or "residuals" in recipe["problem"]["options"]
        or has_many_answers(recipe["problem"])
    ):
        return cell.key, 1
    try:
        algorithm = algorithm_of(recipe["algorithm"]).sized(cell.dim, recipe["budget"])
    except Exception:  # the cell will fail by itself, with its reason
        return cell.key, 1
    checkpoints = recipe["checkpoints"]
    records = checkpoints if isinstance(checkpoints, int) else len(checkpoints)
    rows = algorithm.population * (records if recipe["keep_trajectory"] else 1)
    held = recipe["runs"] * (rows * cell.dim + records)
    most = min(_MOST_HELD // held, _MOST_EVALUATED // (cell.evaluations * cell.dim))
    # A batch has one device, and a cell alone has them all.
    problem = cell.suite[0] if cell.suite and len(devices()) == 1 else recipe["problem"]
    rest = json.dumps(recipe | {"algorithm": None, "problem": problem}, sort_keys=True)
    return (rest, jax.tree.structure(algorithm)), most


def grouped(cells: list[Cell]) -> list[list[Cell]]:
    """The cells in groups for `compute_together`. On a CPU, each is a group of one."""
    groups: list[list[Cell]] = []
    filling: dict[Any, list[Cell]] = {}
    for cell in cells:
        shape, most = _shape(cell)
        if shape not in filling or len(filling[shape]) >= most:
            groups.append([])
            filling[shape] = groups[-1]
        filling[shape].append(cell)
    return groups


def compute_together(cells: list[Cell]) -> list[Arrays]:
    """What `compute` gives for each cell of a group."""
    with jax.enable_x64(cells[0].recipe["precision"] == "float64"):
        problems = {(cell.problem, cell.dim): cell.recipe["problem"] for cell in cells}
        goals = {case: goal_of(problem) for case, problem in problems.items()}
        each = [(cell.recipe, goals[cell.problem, cell.dim]) for cell in cells]
        results, seconds = solve_together([(goal.f, options_of(own, goal)) for own, goal in each])
    pairs = zip(each, results, strict=True)
    return [as_arrays(*cell, result, seconds / len(cells)) for cell, result in pairs]
