"""From a study to its cells: sweeps expanded, suites opened, and defaults filled in."""

import contextlib
import itertools
import json
import math
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmh.core.algorithm import Algorithm
from jaxmh.core.checks import look_up, spelling, unknown, whole_number
from jaxmh.core.problem import Problem
from jaxmh.core.version import VERSION
from jaxmh.problems import catalogue as problems
from jaxmh.problems.classic import SCALABLE
from jaxmh.problems.protocols import Protocol, protocol_of
from jaxmh.search.options import CHECKPOINTS
from jaxmh.search.task import BUDGET_PER_DIM
from jaxmh.storage.cells import revision_of
from jaxmh.study import entries, parts, sources
from jaxmh.study.cell import IF_GIVEN, Cell
from jaxmh.study.spec import AlgorithmEntry, Overrides, ProblemEntry, Study, VariantEntry, place

MOST_CELLS = 100_000
_MOST_IN_A_LOOP = 32  # problems
USUAL_DIM = 10  # of a classic function that is given none
_NO_SUITE = Protocol(30, None, lambda dim: BUDGET_PER_DIM * dim)


class _Variant(NamedTuple):
    """One row or column of the grid."""

    label: str
    part: dict[str, Any]
    entry: Overrides
    has_minimum: bool = True
    is_plain: bool = False  # whether it is a test problem with only real variables and bounds
    swept: Any = None  # an algorithm's values of the settings that its entry sweeps
    is_front: bool | None = None  # whether it has, or is for, several objectives; None for either


@contextlib.contextmanager
def _at(*path: Any) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError, FileNotFoundError) as error:
        raise ValueError(f"{place(*path)}: {error}") from error


def _refuse_misspelt_options(entry: Overrides, own: Any) -> None:
    if strangers := (entry.model_extra or {}).keys() - set(own):
        raise ValueError(unknown("key", min(strangers), [*own, *type(entry).model_fields]))


def _algorithms(study: Study, entry: AlgorithmEntry) -> Iterator[_Variant]:
    name, inherited = parts.name_of(entry.name), {}
    if isinstance(entry, VariantEntry) and study.base is not None:
        inherited = entries.nested(next(entries.combinations(study.base)))
    if isinstance(entry.name, Algorithm) or name not in ("restart", "sequence"):
        _refuse_misspelt_options(entry, parts.setting_names(entry.name))
    for values in entries.combinations(entry):
        if (swept := entries.swept(entry, values)) and entry is study.base:
            raise ValueError(f"the base is one algorithm; sweep {min(swept)} in a variant")
        settings = entries.changed(inherited, entries.nested(values))
        part = parts.part_of(algorithm := parts.written(entry.name, settings), name)
        label = entries.labelled(entry, entry.label or name.rpartition(":")[2], values)
        is_front = None if name == "auto" else algorithm.capabilities.objectives
        yield _Variant(label, part, entry, swept=swept, is_front=is_front)


def _problem_names(entry: ProblemEntry) -> list[str]:
    name = entry.name
    if isinstance(name, Problem):
        raise TypeError(f"give the problem by its name, {name.name!r}, with its dim and options")
    if callable(name):
        return [sources.path_of(name)]
    if isinstance(name, str) and sources.is_own(name):
        return [name]
    if isinstance(name, str) and not re.search(r"(?i)/|^(zdt|dtlz)\d$", name):
        name = look_up("problem or suite", name, [*problems.CLASSIC, *problems.SUITES])
    return problems.SUITES.get(spelling(str(name))) or [problems.canonical(name)]


def _dims(entry: ProblemEntry, name: str, whole_suite: bool) -> list[Any]:
    """A whole suite leaves out the functions that lack one of its dimensions."""
    free = name in SCALABLE and np.ndim(entry.bounds) < 2 and USUAL_DIM in problems.dims_of(name)
    usual = (protocol_of(name) or _NO_SUITE).dims or [USUAL_DIM if free else None]
    dims: list[Any] = entry.dim or list(usual)
    if not whole_suite or entry.dim is None:
        return dims
    offered = [problems.dims_of(other) for other in _problem_names(entry)]
    # A dimension that none has is kept, to be refused with the choices.
    return [d for d in dims if d in problems.dims_of(name) or not any(d in o for o in offered)]


def _cases(entry: ProblemEntry) -> list[tuple[str, Any]]:
    names = _problem_names(entry)
    cases = [(name, dim) for name in names for dim in _dims(entry, name, len(names) > 1)]
    return sorted(cases, key=lambda case: case[1] or 0)


def _path(function: Any) -> str:
    if isinstance(function, str) and not sources.is_own(function):
        raise ValueError(f'give a constraint as "module:name", not {function!r}')
    return function if isinstance(function, str) else sources.path_of(function)


def _problems(entry: ProblemEntry) -> Iterator[_Variant]:
    cases = _cases(entry)
    several = len({name for name, _ in cases}) > 1
    box = {
        key: value
        for key in ("bounds", *parts.STARTS, *parts.SCALE)
        if (value := getattr(entry, key)) is not None
    }
    for key in ("constraints", "equalities"):
        if (given := getattr(entry, key)) is not None:
            paths = [_path(g) for g in (given if isinstance(given, list | tuple) else [given])]
            box[key] = [{"name": path, **parts.source_of(path)} for path in paths]
    for values, (name, dim) in itertools.product(entries.combinations(entry), cases):
        _refuse_misspelt_options(
            entry, parts.OWN_OPTIONS if sources.is_own(name) else problems.options_of(name)
        )
        options = json.loads(json.dumps(values | box, default=parts.plain_variable))
        part = {"name": name, "dim": dim, "options": options, **parts.source_of(name)}
        goal, shown = parts.goal_of(part), name.rpartition(":")[2]
        if entry.label:
            shown = f"{shown} {entry.label}" if several else entry.label
        part["dim"], f = goal.dim, goal.f
        is_plain = not (sources.is_own(name) or goal.scale or box.keys() - {"bounds"})
        is_plain = is_plain and all(
            extra is None for extra in (f.constraints, f.equalities, f.steps)
        )
        yield _Variant(
            entries.labelled(entry, shown, values),
            part,
            entry,
            not math.isnan(goal.minimum),
            is_plain,
            is_front=goal.options.is_front,
        )


def _budget(levels: list[Overrides], dim: int, protocol: Protocol) -> int:
    for level in levels:
        if level.budget_per_dim is not None:
            return level.budget_per_dim * dim
        if isinstance(level.budget, dict) and dim not in level.budget:
            raise ValueError(f"the table of budgets has no entry for dim {dim}")
        if level.budget is not None:
            return level.budget[dim] if isinstance(level.budget, dict) else level.budget
    return protocol.budget(dim)


def _cell(study: Study, algorithm: _Variant, problem: _Variant, suite: list[Any]) -> Cell:
    levels, dim = [algorithm.entry, problem.entry, study], problem.part["dim"]
    protocol = protocol_of(problem.part["name"]) or _NO_SUITE
    if algorithm.is_front not in (None, problem.is_front):
        counts = ("one objective", "several") if problem.is_front else ("several objectives", "one")
        raise ValueError(
            f"{algorithm.label} is for {counts[0]}, and {problem.label} has {counts[1]}"
        )

    def chosen(option: str, default: Any) -> Any:
        return next((v for level in levels if (v := getattr(level, option)) is not None), default)

    budget = whole_number("the budget", _budget(levels, dim, protocol))
    target_error = chosen("target_error", protocol.target_error if problem.has_minimum else None)
    target_error = None if target_error is None or target_error is False else float(target_error)
    if target_error is not None and not problem.has_minimum:
        raise ValueError(f"target_error needs the minimum of {problem.label}; give it as minimum")
    usual = protocol.checkpoints(dim, budget) if protocol.checkpoints else CHECKPOINTS
    recipe = {
        "algorithm": algorithm.part,
        "problem": problem.part,
        "runs": chosen("runs", protocol.runs),
        "seed": study.seed,
        "budget": budget,
        "target_error": target_error,
        "checkpoints": 1 if problem.is_front else chosen("checkpoints", usual),
        "keep_population": chosen("keep_population", False)
        or problem.part["name"].startswith("niching/"),
        "keep_trajectory": chosen("keep_trajectory", False),
        "precision": study.precision,
        "jaxmh": VERSION,
    }
    if chosen("keep_diagnostics", False):
        recipe["keep_diagnostics"] = True
    rules = (problem.entry, study)
    for option in IF_GIVEN:
        if given := [value for level in rules if (value := getattr(level, option)) is not None]:
            recipe[option] = given[0]
    if (revision := revision_of(recipe)) > 1:
        recipe["revision"] = revision
    return Cell(algorithm.label, problem.label, recipe, suite)


def _placed(study: Study, kind: str) -> Iterable[tuple[entries.Place, Any]]:
    if kind == "algorithms":
        return entries.algorithm_entries(study)
    return (((kind, index), entry) for index, entry in enumerate(study.problems))


def _size(study: Study) -> int:
    sizes = {"algorithms": 0, "problems": 0}
    for kind in sizes:
        for where, entry in _placed(study, kind):
            with _at(*where):
                cases = len(_cases(entry)) if kind == "problems" else 1
                sizes[kind] += cases * math.prod(map(len, entries.sweeps(entry).values()))
    return math.prod(sizes.values())


def _variants(study: Study, kind: str) -> list[_Variant]:
    variants: dict[tuple[str, Any], _Variant] = {}
    for where, entry in _placed(study, kind):
        with _at(*where):
            for variant in _problems(entry) if kind == "problems" else _algorithms(study, entry):
                identity = variant.label, variant.part.get("dim")
                if variants.setdefault(identity, variant) is not variant:
                    raise ValueError(f"{variant.label!r} appears twice; give one another label")
    return list(variants.values())


def _relations(study: Study, columns: list[_Variant]) -> dict[str, Any]:
    """The labels of its base and variants; and for each sweep, the values of each label."""
    sweeps: dict[int, dict[str, Any]] = {}
    for column in columns:
        if column.swept:
            sweeps.setdefault(id(column.entry), {})[column.label] = column.swept
    ablated = [c.label for c in columns if c.entry is study.base or type(c.entry) is VariantEntry]
    return {"ablation": ablated, "sweeps": list(sweeps.values())}


def _suites(rows: list[_Variant]) -> Iterator[list[Any]]:
    """For each problem, those that share its compiled loop. The lists grow until the last row."""
    groups: dict[str, list[Any]] = {}
    for row in rows:
        name, dim, options = (row.part[key] for key in ("name", "dim", "options"))
        options = {key: value for key, value in options.items() if key != "bounds"}
        alike = groups.setdefault(json.dumps([name.rpartition("/")[0], dim, options]), [])
        if row.is_plain and len(alike) < _MOST_IN_A_LOOP:
            alike.append(row.part)
        yield alike if row.part in alike else []


def cells_of(study: Study) -> list[Cell]:
    """Every cell, problem by problem. It imports any code of the user's own."""
    return grid_of(study)[0]


def grid_of(study: Study) -> tuple[list[Cell], dict[str, Any]]:
    """Its cells, and how its algorithms are related."""
    if (size := _size(study)) > MOST_CELLS:
        raise ValueError(f"the study has {size:,} cells; the limit is {MOST_CELLS:,}. Split it.")
    with jax.enable_x64(study.precision == "float64"):
        rows, columns = _variants(study, "problems"), _variants(study, "algorithms")
    pairs = list(zip(rows, _suites(rows), strict=True))
    cells = [_cell(study, algorithm, *pair) for pair in pairs for algorithm in columns]
    return cells, _relations(study, columns)
