"""The file of a saved `AskTell`.

Format 2 added the header's "kind" and "variables". Format 3 added its "stages", and the arrays that
`archive.upgraded` supplies for older files. Format 4 made "asked" a count, and added "goals",
"jobs" and its arrays, the pending points, and what BFGS has learned.
"""

from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxmh.core.fast.form import is_wide
from jaxmh.core.outcome import EQUALITY_TOLERANCE, UNCONSTRAINED
from jaxmh.core.traits import InitialRegion, Traits
from jaxmh.objective.objectives import Goals
from jaxmh.objective.values import as_row, first_counts, from_row
from jaxmh.runtime.chunk import Chunk
from jaxmh.runtime.jobs import Batches, Queue, Told
from jaxmh.runtime.stepped import StepPrograms
from jaxmh.search.task import Task
from jaxmh.space.bounds import Box, has_variables, read_box
from jaxmh.space.encodings import Encoding
from jaxmh.space.space import Layout, SinhTransform, Space
from jaxmh.space.starts import kinds_of
from jaxmh.storage import algorithms, archive, names, stages, variables

FORMAT = 4
_FIRST = -1  # the phase that stands for the first population
_KEPT = {name: f"keep_{name}" for name in ("population", "trajectory", "diagnostics")}


def write(path: Path, jobs: Batches | Queue, goals: Goals | None) -> None:
    """Save a run, with what it has handed out."""
    chunk, (about, more) = jobs.chunk, _of_jobs(jobs)
    task, batch = chunk.programs.task, chunk.whole_batch()
    layout, counts = task.space.layout, None if task.counts == UNCONSTRAINED else task.counts
    kind = {stored: getattr(task.traits, name) for name, stored in names.TRAITS.items()}
    kept = {option: name in task.monitors for name, option in _KEPT.items()}
    header = {
        "format": FORMAT,
        **algorithms.described(task.algorithm),
        "stages": stages.stages_of(task.algorithm, task.traits),
        "shape": layout.array_shape(),
        "variables": variables.described(layout),
        "python": layout.python,
        "is_plain": not any(isinstance(shape, Encoding) for shape in layout.shapes),
        "kind": kind | {"limits": counts, "tolerance": task.tolerance},
        "options": {"maximize": task.sign < 0, **kept},
        "phase": _FIRST if chunk.is_first else chunk.phase,
        "asked": getattr(jobs, "asked", 0),
        "jobs": about,
        "goals": goals,
    }
    seed = batch.seed if chunk.is_first else None
    arrays = archive.named(space=task.space, seed=seed, state=chunk.state, batch=_own(batch))
    for name, monitor in task.monitors.items():
        arrays.update(zip(names.MONITORS[name][1], jax.tree.leaves(monitor), strict=True))
    archive.write(path, header, _signed(arrays, task.sign) | {"task.budget": task.budget} | more)


def _of_jobs(jobs: Batches | Queue) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """What the algorithm's state does not hold."""
    held, earlier = getattr(jobs, "held", {}), jobs.earlier or ()
    values = [*held.values(), *(told.value for told in earlier)]
    counts = first_counts(values)
    about = {"held": [*held], "keeps": jobs.earlier is not None, "limits": counts}
    arrays = {
        "jobs.values": np.array([as_row(value, counts) for value in values]),
        "jobs.earlier": np.array([told.x for told in earlier]),
    }
    return about, arrays | ({"jobs.starts": jobs.starts} if isinstance(jobs, Queue) else {})


def _jobs(chunk: Chunk, header: dict[str, Any], arrays: Any) -> Batches | Queue:
    if (about := header.get("jobs")) is None:
        # Before format 4, whole batches were handed out, and no earlier points were kept.
        asked = header["asked"] * len(chunk.points)
        return Batches(chunk, asked, earlier=() if chunk.is_first else None)
    values = [from_row(row, tuple(about["limits"])) for row in arrays["jobs.values"]]
    earlier = tuple(map(Told, arrays["jobs.earlier"], values[len(about["held"]) :]))
    kept = earlier if about["keeps"] else None
    if "jobs.starts" in arrays:
        return Queue(chunk, arrays["jobs.starts"], kept)
    return Batches(chunk, header["asked"], dict(zip(about["held"], values, strict=False)), kept)


def _own(batch: Any) -> dict[str, Any]:
    """The part of a batch that rounding may change. The state gives the rest."""
    return {"x": batch.x, "live": batch.live, "memo": batch.memo}


def _signed(arrays: Any, sign: int) -> Any:
    """A task has its target signed, and a file has the user's. This gives one from the other."""
    target = arrays.get("task.target")
    return arrays if target is None else arrays | {"task.target": np.asarray(sign * target)}


def read(path: Path, own_algorithm: Any, like: Any) -> tuple[Batches | Queue, Goals | None]:
    """The run in a file, and its objectives if it has several."""
    header, arrays = archive.read(path, "saved AskTell", "format", FORMAT)
    try:
        task = _task(header, arrays, own_algorithm, _layout(header, like))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    programs = StepPrograms(task)
    if header["phase"] == _FIRST:
        chunk = Chunk.first(programs, np.zeros(2, np.uint32), np.int32(0))
        more = archive.filled(arrays, path, seed=chunk.batch.seed)
    else:
        state = archive.filled(archive.upgraded(arrays, task), path, state=programs.states)
        chunk, more = Chunk(programs, header["phase"], **state), {}
    batch = chunk.whole_batch()
    batch = batch.replace(**archive.filled(arrays, path, batch=_own(batch))["batch"], **more)
    goals = header.get("goals")
    return _jobs(chunk.with_batch(batch), header, arrays), goals and Goals(
        *variables.with_tuples(goals)
    )


def _layout(header: dict[str, Any], like: Any) -> Layout:
    described, python = header.get("variables"), header.get("python", False)
    if described is not None and (like is None or python or not header["is_plain"]):
        return variables.rebuilt(described, python)
    if python:
        if not has_variables(like):
            raise ValueError("its variables hold objects of yours; pass them as like=")
        return read_box(like, 0, np.dtype(float), python=True)[0].layout
    if like is None and header["shape"] is None:
        raise ValueError("its variables are a pytree; pass one like it as like=")
    box = Box(0.0, 1.0, like=np.zeros(header["shape"]) if like is None else like)
    return read_box(box, None, np.dtype(float))[0].layout


def _task(header: dict[str, Any], arrays: Any, own_algorithm: Any, layout: Layout) -> Task:
    lower, options = arrays["task.lower"], header["options"]
    if layout.dim != len(lower):
        raise ValueError("it does not fit this algorithm and box: see task.lower")
    kind = {name: variables.with_tuples(fact) for name, fact in header.get("kind", {}).items()}
    known = {name: kind[stored] for name, stored in names.TRAITS.items() if stored in kind}
    keeps_members = options["keep_population"] or options["keep_trajectory"]
    traits = Traits(
        layout.dim, keeps_members=keeps_members, objectives=int(bool(header.get("goals"))), **known
    )
    sign = -1 if options["maximize"] else 1
    arrays = _signed(arrays, sign)

    def group(record: Any, name: str) -> Any:
        keys = [f"task.space.{name}.{field}" for field in record._fields]
        return record(*map(arrays.get, keys)) if keys[0] in arrays else None

    regions = group(InitialRegion, "around"), group(SinhTransform, "warp")
    monitors = {
        name: monitor(*map(arrays.get, keys))
        for name, (monitor, keys) in names.MONITORS.items()
        if all(key in arrays for key in keys) and (name not in _KEPT or options.get(_KEPT[name]))
    }
    if "jobs.starts" not in arrays:
        del monitors["pending"]
    algorithm = stages.with_stages(algorithms.rebuilt(header, own_algorithm), header.get("stages"))
    space = Space(lower, arrays["task.upper"], layout, arrays.get("task.space.grid"), *regions)
    return Task(
        jax.tree.map(lambda rate: np.asarray(rate, lower.dtype), algorithm),
        space,
        x0=np.zeros((traits.given, layout.dim), lower.dtype) if traits.given else None,
        budget=arrays["task.budget"],
        polish=None,
        monitors=monitors,
        traits=traits._replace(**kinds_of(space)),
        tolerance=kind.get("tolerance", float(EQUALITY_TOLERANCE)),
        sign=sign,
        wide=is_wide(),
    ).with_counts(kind.get("limits") or UNCONSTRAINED)
