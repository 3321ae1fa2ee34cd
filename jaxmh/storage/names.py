"""The names under which classes, settings and arrays are stored. A stored name never changes.

An array is named by its path in the state, unless a table here gives that path another name. So a
field that is renamed needs a line here, and a class that is renamed needs none.
"""

import json
from collections.abc import Iterator
from importlib import resources
from typing import Any

import jax

from jaxmh.algorithms import catalogue
from jaxmh.algorithms.auto import BatchedJSO
from jaxmh.algorithms.combinators.schedule import Schedule
from jaxmh.algorithms.combinators.sequence import Sequence
from jaxmh.algorithms.combinators.staged import StagedState
from jaxmh.algorithms.evolution.shade.family import Generation
from jaxmh.algorithms.local.annealing import Annealing
from jaxmh.algorithms.local.descent import Descent
from jaxmh.algorithms.local.marquardt import LevenbergMarquardt
from jaxmh.algorithms.local.neighbours import Neighbours
from jaxmh.algorithms.wrapper import Wrapper
from jaxmh.core.operator import Operator
from jaxmh.search import answers, estimate, monitors
from jaxmh.space import encodings

CLASSES: dict[str, Any] = (
    catalogue.BUILT_IN
    | Operator._by_name
    | {
        "wrapper": Wrapper,
        "schedule": Schedule,
        "batched-jso": BatchedJSO,
        "neighbours": Neighbours,
        "annealing": Annealing,
        "levenberg-marquardt": LevenbergMarquardt,
    }
)
# These are always stored. Any later setting is left out while it has its default.
FIRST_SETTINGS: dict[str, str] = json.loads(
    resources.files(__package__).joinpath("settings-0.1.0.json").read_bytes()
)
SETTINGS = {Sequence: {"stages": "legs"}}

# Each encoding's name in JSON, its name in a digest, and its fields.
ENCODINGS: dict[Any, tuple[str, str, tuple[str, ...]]] = {
    encodings.Logarithmic: ("log", "Logarithmic", ("shape", "low", "high")),
    encodings.Lattice: ("grid", "Grid", ("shape", "low", "high", "step", "log", "whole")),
    encodings.Periodic: ("periodic", "Periodic", ("shape", "low", "high")),
    encodings.Order: ("order", "Order", ("size",)),
}
# Each monitor's class, and the arrays that hold its fields.
MONITORS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "history": (monitors.History, ("task.checkpoints",)),
    "trajectory": (monitors.Trajectory, ("task.checkpoints",)),
    "diagnostics": (monitors.Diagnostics, ("task.checkpoints",)),
    "population": (monitors.Members, ()),
    "pending": (monitors.Pending, ()),
    "target": (monitors.Target, ("task.target",)),
    "patience": (monitors.Patience, ("task.patience.evaluations", "task.patience.tol")),
    "estimate": (estimate.Estimate, ("task.reserve",)),
    "front": (answers.Archive, ("task.front.room",)),
    "patient front": (
        answers.PatientArchive,
        ("task.patient.room", "task.patient.evaluations", "task.patient.tol"),
    ),
    "optima": (answers.Found, ("task.optima.evaluations",)),
}
TRAITS = {name: name for name in ("discrete", "actions", "orders", "is_open", "given", "noisy")}
TRAITS["has_bounds"] = "has_walls"

_FIELDS = {
    StagedState: {"stage": "leg", "active": "holder"},
    Descent: {"derivatives": "slopes"},
    Generation: {"memory": ""},
}
_PATHS = {
    "space.lower": "task.lower",
    "space.upper": "task.upper",
    "space.grid": "task.space.grid",
    "space.region": "task.space.around",
    "space.transform": "task.space.warp",
    "seed": "state",
    "state.tally.constrained": "state.tally.limits",
    "state.monitors.target": "state.tally.reached_at",
    "state.monitors.history.filled": "state.records.filled",
    "state.monitors.history.entries": "state.records.history",
    "state.monitors.population": "state.records.population",
    "state.monitors.trajectory.filled": "state.records.filled",
    "state.monitors.trajectory.entries": "state.records.trajectory",
    "state.monitors.trajectory.latest": "state.records.population",
    "state.monitors.patience.stall": "state.stall",
    "state.monitors.patience": "state.stall",
    "state.monitors.estimate": "state.estimate",
}


def _paths(node: Any) -> Iterator[tuple[str, ...]]:
    if jax.tree_util.all_leaves([node]):
        yield ()
        return
    for key, child in jax.tree.leaves_with_path(node, lambda other: other is not node):
        name = jax.tree_util.keystr(key, simple=True)
        yield from ((_FIELDS.get(type(node), {}).get(name, name), *rest) for rest in _paths(child))


def array_names(parts: dict[str, Any]) -> list[str]:
    """The stored name of each leaf, in order."""
    is_shade = type(getattr(parts.get("state"), "inner", None)) is Generation
    renamed = _PATHS | ({"state.inner.extra": "state.inner.own"} if is_shade else {})

    def stored(path: str) -> str:
        start = next((start for start in renamed if f"{path}.".startswith(f"{start}.")), "")
        return renamed.get(start, "") + path.removeprefix(start)

    return [stored(".".join(filter(None, path))) for path in _paths(parts)]
