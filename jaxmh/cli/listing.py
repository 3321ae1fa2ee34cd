"""The catalogue as tables, for `jaxmh list` and the docs."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxmh.algorithms import catalogue as algorithms
from jaxmh.analysis.page import Table, shown
from jaxmh.problems import catalogue as problems
from jaxmh.problems import niching
from jaxmh.problems.bbob import functions as bbob
from jaxmh.problems.cec import tables
from jaxmh.problems.fronts import designs
from jaxmh.problems.protocols import PROTOCOLS


def algorithm_table() -> Table:
    """Each algorithm, how it was checked, and any bias."""
    facts = {name: algorithms.facts(name) for name in algorithms.NAMED}
    rows = [
        [name, f["Summary"], f.get("Standing", ""), f.get("Bias", "")] for name, f in facts.items()
    ]
    return Table("Algorithms", ["name", "what it is", "standing", "bias"], rows, prose=True)


def _dims(dims: Sequence[int]) -> str:
    return f"{dims[0]} and up" if len(dims) > 20 else ", ".join(map(str, dims))


def suite_table() -> Table:
    """Each suite and its protocol."""
    rows = []
    for name, members in problems.SUITES.items():
        protocol = PROTOCOLS[name]
        dims = protocol.dims or sorted({problems.get(member).dim for member in members})
        budgets = ", ".join(dict.fromkeys(f"{protocol.budget(dim):,}" for dim in dims))
        budgets = f"50,000 for F1 to F5; {budgets}" if name == "niching" else budgets
        budgets = f"{protocol.budget(1):,}·D" if name == "engineering" else budgets
        rows.append(
            [
                name,
                f"{members[0]} … {members[-1].partition('/')[2]}",
                _dims(dims),
                protocol.runs,
                budgets,
                protocol.target_error,
            ]
        )
    return Table(
        "Suites",
        ["name", "problems", "dimensions", "runs", "budgets", "target error"],
        rows,
        prose=True,
    )


def _classic_row(name: str) -> list[str]:
    choice, dims = problems.choice_of(name), problems.dims_of(name)
    problem = problems.get(name, choice.dim if choice else max(2, dims[0]))
    sides = dict.fromkeys(
        f"[{low:g}, {high:g}]" for low, high in np.stack([problem.lower, problem.upper], 1)
    )
    varies = not choice and len(dims) > 1 and problems.get(name, 3).minimum != problem.minimum
    minimum = shown(problem.minimum, 9) + " at D = 2" * varies
    return [
        name,
        *([choice.function, str(choice.dim)] if choice else [_dims(dims)]),
        " × ".join(sides),
        minimum,
    ]


def _design_row(name: str) -> list[Any]:
    problem = problems.get(name)
    limits = (
        0 if g is None else jax.eval_shape(g, problem.lower).size
        for g in (problem.constraints, problem.equalities)
    )
    discrete = 0 if problem.steps is None else int(np.count_nonzero(problem.steps))
    variant = problems.DESIGNS[name].function.__doc__ or ""
    return [name, problem.dim, discrete, *limits, shown(problem.minimum, 10), variant]


def _made_of(recipe: tables.Recipe) -> str:
    if isinstance(recipe, tables.Simple):
        return recipe.base + ("" if recipe.rotated else " (not rotated)")
    if isinstance(recipe, tables.Hybrid):
        return f"hybrid ({', '.join(name for name, _ in recipe.shares)})"
    return f"composition of {', '.join(map(_made_of, tables.parts_of(recipe)))}"


def problem_table(suite: str | None = None) -> Table:
    """The classic functions, or the problems of one suite."""
    if suite is None:
        rows = [_classic_row(name) for name in problems.CLASSIC]
        return Table(
            "Classic functions", ["name", "dimensions", "box", "minimum"], rows, prose=True
        )
    names = problems.names(suite)
    if suite == "bbob":
        rows = [[name, title] for name, title in zip(names, bbob.TITLES, strict=True)]
        return Table(suite, ["name", "function"], rows, prose=True)
    if suite == "niching":
        rows = [
            [name, own.title, str(own.dim), str(len(problems.get(name).minimizers))]
            for name, own in zip(names, niching.MEMBERS, strict=True)
        ]
        return Table(suite, ["name", "function", "dim", "optima"], rows, prose=True)
    if suite in problems.OF_FRONTS:
        about = {name: own[0].__doc__ for name, own in designs.DESIGNS.items()}
        rows = [
            [p.name, str(p.dim), str(p.objectives), about.get(p.name, "")]
            for p in map(problems.get, names)
        ]
        return Table(suite, ["name", "usual dim", "objectives", "about"], rows, prose=True)
    if names[0] in problems.DESIGNS:
        header = ["name", "dim", "discrete", "inequalities", "equalities", "best known", "variant"]
        return Table(suite, header, list(map(_design_row, names)), prose=True)
    if suite not in tables.SUITES:
        return Table(
            suite,
            ["name", "function", "dim", "box", "minimum"],
            list(map(_classic_row, names)),
            prose=True,
        )
    recipes, minima, _ = tables.SUITES[suite]
    rows = [
        [name, _made_of(recipe), _dims(problems.dims_of(name)), str(least)]
        for name, recipe, least in zip(names, recipes.values(), minima, strict=True)
    ]
    return Table(suite, ["name", "made of", "dimensions", "minimum"], rows, prose=True)
