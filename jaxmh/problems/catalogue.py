"""The problems and suites by name."""

import functools
import math
import numbers
import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxmh.core.checks import look_up, spelling, unknown, whole_number
from jaxmh.core.problem import Problem
from jaxmh.problems import definition, niching
from jaxmh.problems.bbob import functions as bbob
from jaxmh.problems.cec import assemble, data, tables
from jaxmh.problems.classic import SCALABLE
from jaxmh.problems.classic_fixed import FIXED
from jaxmh.problems.constrained import cec2006, design, engineering
from jaxmh.problems.fronts import designs, scalable
from jaxmh.problems.selections import SELECTIONS, Choice
from jaxmh.space.corners import check_corners

CLASSIC = SCALABLE | FIXED
OF_FRONTS = {
    "zdt": [f"zdt/F{number}" for number in scalable.ZDT],
    "dtlz": [f"dtlz/F{number}" for number in scalable.DTLZ],
    "tradeoffs": list(designs.DESIGNS),
}
SUITES = {
    **{s: [f"{s}/F{k}" for k in suite.functions] for s, suite in tables.SUITES.items()},
    **{s: [f"{s}/f{k + 1}" for k in range(len(chosen))] for s, chosen in SELECTIONS.items()},
    "bbob": [f"bbob/F{number}" for number in bbob.FUNCTIONS],
    "cec2006": list(cec2006.DESIGNS),
    "engineering": list(engineering.DESIGNS),
    "niching": [f"niching/F{number + 1}" for number in range(len(niching.MEMBERS))],
    **OF_FRONTS,
}
DESIGNS = cec2006.DESIGNS | engineering.DESIGNS


def names(suite: str | None = None) -> list[str]:
    """The name of every problem with one objective, or of those in one suite."""
    if suite is None:
        return [*CLASSIC, *(name for own in SUITES if own not in OF_FRONTS for name in SUITES[own])]
    return list(SUITES[look_up("suite", suite, SUITES)])


def canonical(name: str) -> str:
    """A problem's name as the catalogue spells it."""
    name = re.sub(r"(?i)^(zdt|dtlz)(\d)$", r"\1/F\2", name) if isinstance(name, str) else name
    if isinstance(name, str) and "/" in name:
        unpadded = re.sub(r"(?i)/([fg])0+(?=\d)", r"/\1", name)  # as in "cec2006/g06"
        return look_up("problem", unpadded, names(name.partition("/")[0]))
    if isinstance(name, str) and spelling(name) in SUITES:
        raise ValueError(f"{name} is a suite; name one of its problems, such as {names(name)[0]!r}")
    return look_up("problem", name, CLASSIC)


def choice_of(name: str) -> Choice | None:
    """What a paper's problem, such as "spy/f4", stands for."""
    suite, _, number = name.partition("/")
    return SELECTIONS[suite][int(number[1:]) - 1] if suite in SELECTIONS else None


def options_of(name: str) -> list[str]:
    """The options that a problem takes, beside its dimension and bounds."""
    suite = name.partition("/")[0]
    if suite in ("bbob", "niching", *OF_FRONTS) or name in DESIGNS:
        return {"bbob": ["instance"], "dtlz": ["objectives"]}.get(suite, [])
    if suite not in tables.SUITES:
        return ["shift", "rotation", "seed", "translate"]
    return ["bias", "shift", "rotation", "data"] if suite == "cec2021" else ["data"]


def dims_of(name: str) -> Sequence[int]:
    """The dimensions in which a problem exists."""
    suite, _, number = name.partition("/")
    if suite in tables.SUITES:
        return tables.dims_of(suite, int(number[1:]))
    if suite in ("zdt", "dtlz"):
        return range(2, 100_001)
    if suite == "niching":
        return [niching.MEMBERS[int(number[1:]) - 1].dim]
    if suite == "tradeoffs":
        return [len(designs.DESIGNS[name][1])]
    if suite == "bbob" or name in DESIGNS:
        return bbob.DIMS if suite == "bbob" else [len(DESIGNS[name].sides)]
    function = CLASSIC[(choice_of(name) or Choice(name, 0)).function]
    return range(function.least_dim, function.most_dim + 1)


def get(name: str, dim: int | None = None, *, bounds: Any = None, **options: Any) -> Problem:
    """A test problem by name, ignoring case, `-` and `_`.

    Args:
        name: A classic function ("rastrigin"), or a suite's ("cec2022/F4", "spy/f4").
        dim: The dimension, unless the problem has only one or its paper fixes it.
        bounds: Another box: one (low, high) pair, or a pair for each coordinate.
        **options: For a classic function, `shift=True` and `rotation=True` move and turn it about
            its first minimizer, as drawn from `seed`; `translate=c` then moves function and box
            together by c in every coordinate. For CEC 2021, `bias`, `shift` and `rotation`
            are that suite's switches, all on by default. For any CEC suite, `data` is a folder
            with the organisers' files. For BBOB, `instance` is COCO's number, 1 by default.
            For DTLZ, `objectives` is their number, 3 by default.

    Example:
        >>> problem = get("rastrigin", dim=10, shift=True, rotation=True)
        >>> bool(problem(problem.minimizers[0]) == problem.minimum)
        True
    """
    name = canonical(name)
    suite = name.partition("/")[0]
    for option, value in options.items():
        if option not in options_of(name):
            raise TypeError(unknown(f"{name} option", option, ["dim", "bounds", *options_of(name)]))
        if option in ("bias", "shift", "rotation") and value not in (True, False):
            raise TypeError(f"{option} must be true or false, not {value!r}")
    dim = None if dim is None else whole_number("dim", dim)

    if suite in SUITES and suite not in SELECTIONS:
        problem = _of_suite(name, dim, options)
        if bounds is not None and suite in OF_FRONTS:
            raise ValueError(f"{name} takes no bounds, since its front belongs to its own box")
        return (
            problem
            if bounds is None
            else definition.in_box(problem, *_corners(bounds, problem.dim))
        )

    choice = choice_of(name) or Choice(name, 0)
    function = CLASSIC[choice.function]
    dim = _checked_dim(name, dim or choice.dim, function.least_dim, function.most_dim)
    if bounds is None:
        bounds = np.transpose(choice.box or function.box)
    lower, upper = _corners(bounds, dim)
    shift, rotation = (bool(options.get(switch)) for switch in ("shift", "rotation"))
    seed = whole_number("seed", options.get("seed", 0), 0)
    distance = options.get("translate", 0)
    if not isinstance(distance, numbers.Real) or not math.isfinite(distance):
        raise ValueError(f"translate must be one finite number, not {distance!r}")
    problem = _classic(name, choice, tuple(lower), tuple(upper), shift, rotation, seed)
    return definition.translated(problem, float(distance)) if distance else problem


def _of_suite(name: str, dim: int | None, options: dict[str, Any]) -> Problem:
    suite, _, number = name.partition("/")
    if suite in tables.SUITES:
        folder = options.get("data") or os.environ.get(data.VARIABLE)
        switches = [bool(options.get(switch, True)) for switch in ("bias", "shift", "rotation")]
        return assemble.problem(suite, int(number[1:]), dim, folder, *switches)
    if dim or suite not in ("zdt", "dtlz"):
        dim = _checked_dim(name, dim or 0, dims_of(name)[0], dims_of(name)[-1])
    if suite == "zdt":
        return scalable.zdt(int(number[1:]), dim)
    if suite == "dtlz":
        objectives = whole_number("objectives", options.get("objectives", 3), 2, 10)
        return scalable.dtlz(int(number[1:]), dim, objectives)
    if suite in ("tradeoffs", "niching"):
        return designs.problem(name) if suite == "tradeoffs" else niching.problem(int(number[1:]))
    if name in DESIGNS:
        return design.problem(name, DESIGNS[name])
    instance = whole_number("instance", options.get("instance", 1), most=200_000)
    return bbob.problem(int(number[1:]), dim or 0, instance)


@functools.lru_cache(maxsize=128)
def _classic(name: str, choice: Choice, lower: Any, upper: Any, *moves: Any) -> Problem:
    shift, rotation, seed = moves
    offset = choice.offset_per_dim * len(lower)
    corners = np.array(lower), np.array(upper)
    return definition.build(name, CLASSIC[choice.function], *corners, shift, rotation, seed, offset)


def _checked_dim(name: str, dim: int, least: int, most: int) -> int:
    if least == most and dim not in (0, least):
        raise ValueError(f"{name} has no dim {dim}; the only choice is {least}")
    if least < most and not least <= dim <= most:
        raise ValueError(
            f"{name} needs a dim from {least} to {most:,}" + f", not {dim}" * (dim > 0)
        )
    return dim or least


def _corners(bounds: Any, dim: int) -> tuple[np.ndarray, np.ndarray]:
    try:
        lower, upper = np.broadcast_to(np.asarray(bounds, float), (dim, 2)).T.copy()
    except (TypeError, ValueError) as error:
        raise ValueError(f"bounds must be one (low, high) pair or {dim}, not {bounds!r}") from error
    check_corners(lower, upper)
    return lower, upper
