"""The algorithm and the problem of a recipe: from plain values to objects, and back."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxmh.algorithms import catalogue, composing
from jaxmh.core.algorithm import Algorithm
from jaxmh.core.checks import look_up, unknown
from jaxmh.core.memory import require_room_for
from jaxmh.core.operator import Operator
from jaxmh.core.problem import Problem
from jaxmh.core.settings import Settings
from jaxmh.objective.blackbox import blackbox
from jaxmh.objective.noise import noisy
from jaxmh.objective.objectives import Reader
from jaxmh.problems import catalogue as problems
from jaxmh.search.options import Options
from jaxmh.space.bounds import read_box
from jaxmh.space.variables import Choice, Integer, Permutation, Real, Variable
from jaxmh.storage import algorithms as codec
from jaxmh.storage import names
from jaxmh.study import sources

Part = dict[str, Any]
OWN_OPTIONS = ("minimum", "blackbox", "args", "noisy", "common", "workers", "residuals")
STARTS = ("x0", "spread", "starts", "integrality")  # passed on as they are
SCALE = ("ideal", "nadir")
_KINDS: dict[str, Any] = {
    "real": Real,
    "integer": Integer,
    "choice": Choice,
    "permutation": Permutation,
}


def source_of(name: str) -> dict[str, str]:
    """The fingerprint of the user's own code, which makes an edit run its cells again."""
    return {"source": sources.load(name)[1]} if sources.is_own(name) else {}


def _own(part: Part) -> Any:
    thing, fingerprint = sources.load(part["name"])
    planned = part.get("source", fingerprint)
    if fingerprint != planned and not planned.startswith("unsaved"):
        raise ValueError(f"the source of {part['name']} is not the one that the study started with")
    return thing


def name_of(algorithm: Any) -> str:
    """The name or the import path of an algorithm, from a name, a class or an instance."""
    kind = type(algorithm) if isinstance(algorithm, Settings) else algorithm
    if isinstance(kind, type):
        return codec.name_of(kind) or sources.path_of(kind)
    is_path = isinstance(kind, str) and sources.is_own(kind)
    return kind if is_path else look_up("algorithm", kind, catalogue.BUILT_IN)


def part_of(algorithm: Settings, name: str | None = None) -> Part:
    """An algorithm or an operator as plain values."""
    name = name or name_of(algorithm)
    home = sources.load(name)[0] if sources.is_own(name) else None
    home = home if isinstance(home, Settings) else None  # an instance in a module has its code
    code = [key for key, value in algorithm.settings().items() if codec.is_code(value)]
    if code and home is None:
        raise ValueError(
            "a study cannot store a setting that is a function. Define the algorithm with it "
            'in a module, and name it as "module:name".'
        )
    settings = codec.stored_settings(algorithm, part_of, home)
    return {
        "name": name,
        **source_of(name),
        "settings": {k: v for k, v in settings.items() if k not in code},
    }


def _named(part: Part, base: type[Settings]) -> tuple[Any, Any]:
    """The class or the instance that a part names, and its class."""
    own = _own(part) if sources.is_own(part["name"]) else names.CLASSES[part["name"]]
    kind = type(own) if isinstance(own, Settings) else own
    if not (isinstance(kind, type) and issubclass(kind, base)):
        wanted = "Algorithm" if base is Algorithm else "Algorithm, or of an operator"
        raise TypeError(f"{part['name']} is not a subclass of jaxmh.algorithms.{wanted}")
    return own, kind


def _made(part: Part, _: Any = None, base: type[Settings] = Settings) -> Any:
    own, kind = _named(part, base)
    settings = _with_operators(own, codec.read_settings(kind, part["settings"], _made))
    return kind(**settings) if own is kind else own.replace(**settings)


def algorithm_of(part: Part) -> Algorithm:
    """The algorithm that a recipe names."""
    return _made(part, base=Algorithm)


def setting_names(name: Any) -> list[str]:
    """Those of the algorithm that a study's entry names."""
    kind = name if isinstance(name, Algorithm) else _named({"name": name_of(name)}, Algorithm)[1]
    return list(kind._kinds)


def _with_operators(owner: Any, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings, with each operator made that is written as an import path or as a table."""

    def made(key: str, value: Any) -> Any:
        kind = owner._kinds[key].type if key in owner._kinds else None
        if not (isinstance(kind, type) and issubclass(kind, Operator)):
            return value
        if isinstance(value, str) and sources.is_own(value):
            value = {"name": value}
        if not isinstance(value, Mapping):
            return value
        own = dict(value)
        name = own.pop("name", getattr(owner, key, None))
        if isinstance(name, Operator):
            return name.replace(**_with_operators(name, own))
        if name is None:
            raise ValueError(f'{key} needs a name, as in {key} = {{ name = "mine:Mine", … }}')
        name = name_of(name) if isinstance(name, type) else str(name)
        name = name if sources.is_own(name) else look_up(key, name, kind._built_in())
        return _made({"name": name, "settings": own})

    return {key: made(key, value) for key, value in settings.items()}


def written(name: Any, settings: Mapping[str, Any]) -> Algorithm:
    """The algorithm that a study's entry describes, in which a combinator has its own keys."""
    if isinstance(name, Algorithm):
        return name.replace(**_with_operators(name, settings))
    name, settings = name_of(name), dict(settings)
    if name == "restart":
        if "algorithm" not in settings:
            raise ValueError('restart needs the key algorithm, as in algorithm = "pso"')
        return composing.restart(_held(settings.pop("algorithm")), **settings)
    if name != "sequence":
        return algorithm_of({"name": name, "settings": settings})
    if settings.keys() != {"stages"}:
        raise ValueError('sequence takes one key, as in stages = [["de", 0.8], ["bfgs", 0.2]]')
    return composing.sequence(*map(_stage, settings["stages"]))


def _held(entry: Any) -> Algorithm:
    if not isinstance(entry, Mapping):
        return written(entry, {})
    if "name" not in entry:
        raise ValueError(f"the algorithm {dict(entry)} has no name")
    return written(entry["name"], {key: entry[key] for key in entry if key != "name"})


def _stage(entry: Any) -> Any:
    if isinstance(entry, Mapping):
        return _held({key: entry[key] for key in entry if key != "share"}), entry.get("share", 1)
    return (_held(entry[0]), *entry[1:]) if isinstance(entry, list | tuple) else _held(entry)


def plain_variable(thing: Any) -> Any:
    """A variable as a study file has it. It serves as JSON's `default`."""
    if not isinstance(thing, Variable):
        return thing.tolist()
    # A choice gained its shape after 0.1.0, and the default must change no key.
    fields = (
        {"options": thing.options}
        if isinstance(thing, Choice) and thing.shape == ()
        else vars(thing)
    )
    return {"type": type(thing).__name__.lower(), **fields}


def variables_of(table: Any) -> Any:
    """The variables in a table: pairs, or tables like { type = "integer", low = 1, high = 8 }."""
    if isinstance(table, list) and any(isinstance(entry, Mapping) for entry in table):
        return list(map(variables_of, table))
    if not isinstance(table, Mapping):
        return table
    if not isinstance(table.get("type"), str) and not {"low", "high"} <= table.keys():
        return {name: variables_of(entry) for name, entry in table.items()}
    kind = _KINDS[look_up("type of variable", table.get("type", "real"), _KINDS)]
    fields = [name for name in kind.__dataclass_fields__ if name != "_"]
    if strangers := table.keys() - {"type", *fields}:
        raise ValueError(unknown(f"key of a {kind.__name__}", min(strangers), fields))
    return kind(**{key: table[key] for key in table if key != "type"})


class Goal(NamedTuple):
    """An objective, ready to minimise."""

    f: Any
    options: Options  # those that describe the problem
    dim: int
    minimum: float
    scale: Any = None  # if it has a front: the best and the worst value of each objective
    front: Any = None  # the true one, if that is known


def _bounds(name: str, f: Any, options: Part, dim: int | None) -> Any:
    if isinstance(f, Problem):
        return np.stack([f.lower, f.upper], 1)
    given = options.get("bounds")
    if not callable(f) or (given is None and not {"x0", "starts"} & options.keys()):
        raise ValueError(f"{name} must be a function, with bounds = [low, high] and a dim")
    if given is None or (bounds := variables_of(given)) is not given:
        return given and bounds
    if (bounds := np.asarray(given, float)).shape != (2,):
        return bounds
    if dim is None:
        raise ValueError(f"{name} has one pair of bounds, so it needs a dim")
    require_room_for(dim)
    return np.tile(bounds, (dim, 1))


def goal_of(part: Part) -> Goal:
    """The objective that a recipe names."""
    name, dim, options = part["name"], part["dim"], dict(part["options"])
    starts = {key: options.pop(key) for key in STARTS if key in options}
    scale = [options.pop(key) for key in SCALE if key in options]
    g, h = (list(map(_own, options.pop(key, ()))) for key in ("constraints", "equalities"))
    f = _own(part) if sources.is_own(name) else problems.get(name, dim, **options)
    bounds, on_host = _bounds(name, f, options | starts, dim), bool(options.get("blackbox"))
    first = starts.get("x0", starts.get("starts", [None])[0])
    size = read_box(bounds, first, np.dtype(float), starts.get("integrality"), on_host)[0].dim
    if size != (dim or size):
        raise ValueError(f"{name} has {size} pairs of bounds, but dim is {dim}")
    minimum = float(options.get("minimum", f.minimum if isinstance(f, Problem) else math.nan))
    if (front := f.front if isinstance(f, Problem) else None) is not None:
        scale = scale or [front.min(axis=0), front.max(axis=0)]
    f = blackbox(f, workers=options.get("workers", 1)) if on_host else f
    f = noisy(f, common=options.get("common", False)) if options.get("noisy") else f
    args = (options["args"],) if "args" in options else ()
    given = Options(bounds=bounds, args=args, constraints=g, equalities=h, **starts)
    given = given.replace(is_fit=bool(options.get("residuals")))
    if not scale:
        return Goal(f, given, size, minimum)
    given = given.replace(reader=Reader(_maximised(*scale)))
    return Goal(f, given, size, math.nan, scale, front)


def has_many_answers(part: Part) -> bool:
    return "ideal" in part["options"] or part["name"].partition("/")[0] in (
        *problems.OF_FRONTS,
        "niching",
    )


def _maximised(ideal: Any, nadir: Any = None) -> Any:
    """Those whose ideal is above their nadir."""
    try:
        keys = list(ideal) if isinstance(ideal, dict) else range(len(ideal))
        gaps = {key: float(ideal[key]) - float(nadir[key]) for key in keys}
    except (TypeError, ValueError, LookupError):
        gaps = {}
    if (
        not gaps
        or len(gaps) != len(nadir)
        or not all(0 < abs(gap) < math.inf for gap in gaps.values())
    ):
        raise ValueError("ideal and nadir must give two different numbers for each objective")
    flags = {key: gap > 0 for key, gap in gaps.items()}
    return flags if isinstance(ideal, dict) else list(flags.values())
