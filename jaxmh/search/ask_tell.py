"""A search for someone who evaluates the points themselves."""

import dataclasses
import json
import os
import zipfile
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmh.algorithms import catalogue
from jaxmh.core.algorithm import Algorithm
from jaxmh.core.box import Box
from jaxmh.core.files import write_atomically
from jaxmh.core.random import seed_words
from jaxmh.search import steps
from jaxmh.search.host import FIRST, Turn, as_values
from jaxmh.search.result import Result, presented
from jaxmh.search.task import CHECKPOINTS, make_task

FORMAT = 1


class AskTell:
    """The search of `minimize`'s first run, with you as the objective.

    Example:
        >>> search = AskTell([(-5, 5)] * 2, algorithm="de", budget=500)
        >>> while not search.done:
        ...     points = search.ask()
        ...     search.tell((points**2).sum(axis=1))
        >>> int(search.result().nfev)
        500
    """

    def __init__(
        self,
        bounds: Any,
        *,
        algorithm: str | Algorithm | None = None,
        budget: int | None = None,
        seed: Any = 0,
        x0: Any = None,
        target: float | None = None,
        maximize: bool = False,
        checkpoints: Any = CHECKPOINTS,
        keep_population: bool = False,
        keep_trajectory: bool = False,
    ) -> None:
        task = make_task(
            bounds,
            algorithm=algorithm,
            budget=budget,
            x0=x0,
            target=target,
            checkpoints=checkpoints,
            maximize=maximize,
            keep_population=keep_population,
            keep_trajectory=keep_trajectory,
        )
        self._turn = Turn.first(task, seed_words(seed), 0)
        self._asked = False

    @property
    def done(self) -> bool:
        """Whether the budget is spent, the target met, or a stopping rule has fired."""
        return self._turn.live == 0

    def ask(self) -> Any:
        """The points to evaluate next, as NumPy rows. Asking again gives the same ones."""
        if self.done:
            raise ValueError("the search is done; result() has its answer")
        self._asked = True
        return self._turn.task.layout.unflatten(self._turn.points())

    def tell(self, values: Any) -> None:
        """Give the value of each point from `ask`, in order; NaN for one that failed."""
        if not self._asked:
            raise ValueError("tell() needs the points of an ask() before it")
        self._turn = self._turn.told(as_values(values, self._turn.live, "tell()"))
        self._asked = False

    def result(self) -> Result:
        """What the search has found so far."""
        if self._turn.phase == FIRST:
            raise ValueError("there is no result before the first tell()")
        return presented(self._turn.task, self._turn.result())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the search to a file, with no pickle. It may be between an `ask` and its `tell`."""
        turn, task = self._turn, self._turn.task
        header = {
            "format": FORMAT,
            "algorithm": catalogue.name_of(task.algorithm),
            "settings": jax.tree.map(lambda a: np.asarray(a).tolist(), task.algorithm.settings()),
            "shape": task.layout.array_shape(),
            "options": {name: getattr(task, name) for name in _OPTIONS},
            "phase": turn.phase,
            "asked": self._asked,
        }
        arrays: dict[str, Any] = _named(_saved(turn)) | {"header": np.array(json.dumps(header))}
        write_atomically(Path(path), lambda file: np.savez(file, **arrays))

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], *, algorithm: Any = None, like: Any = None
    ) -> "AskTell":
        """Resume a saved search. No code is run from the file, so yours must be named.

        Args:
            path: A file that `save` wrote.
            algorithm: The algorithm's class, if it is your own.
            like: A pytree of the variables' structure and shapes, if they are not one array.
        """
        header, arrays = _read(Path(path))
        lower, name = arrays["task.lower"], header["algorithm"]
        if lower.dtype != jnp.result_type(float):
            raise ValueError(
                f"{path} was saved in {lower.dtype}; to resume it, first call "
                f"jax.config.update('jax_enable_x64', {lower.dtype == np.float64})"
            )
        if algorithm is None and name not in catalogue.names():
            raise ValueError(f"{path} uses your own algorithm {name}; pass it as algorithm=")
        if like is None and header["shape"] is None:
            raise ValueError(f"the variables in {path} are a pytree; pass one like it as like=")
        kind = catalogue.get(name) if algorithm is None else algorithm
        self = cls(
            Box(0.0, 1.0, like=np.zeros(header["shape"]) if like is None else like),
            algorithm=(kind if isinstance(kind, type) else type(kind))(**header["settings"]),
            budget=int(arrays["task.budget"]),
            checkpoints=len(arrays["task.checkpoints"]),
            target=0.0 if "task.target" in arrays else None,
            **header["options"],
        )
        self._turn = _restored(self._turn, header["phase"], arrays, path)
        self._asked = header["asked"]
        return self


_OPTIONS = ("maximize", "keep_population", "keep_trajectory")


def _saved(turn: Turn) -> dict[str, Any]:
    # x0 has done its work: it is in the first batch.
    return {
        "task": dataclasses.replace(turn.task, x0=None),
        "state": turn.state,
        "batch": turn.batch,
    }


def _name(path: Any) -> str:
    return jax.tree_util.keystr(path, simple=True, separator=".")


def _named(tree: Any) -> dict[str, Any]:
    return {_name(path): np.asarray(leaf) for path, leaf in jax.tree.leaves_with_path(tree)}


def _read(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    try:
        with path.open("rb") as file:
            arrays = dict(np.load(file, allow_pickle=False))
        header = json.loads(str(arrays.pop("header")))
        version = header["format"]
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise ValueError(f"{path} is not a saved AskTell, or is damaged") from error
    if version > FORMAT:
        raise ValueError(f"{path} has format {version}, from a newer jaxmh; upgrade to open it")
    return header, arrays


def _restored(blank: Turn, phase: int, arrays: dict[str, np.ndarray], source: Any) -> Turn:
    """The saved arrays, in the structure that a blank search has at the same phase."""
    if phase != FIRST:
        task, values = blank.task, blank.batch.x[:, 0]
        state = jax.eval_shape(steps.tell_first, task, blank.state, blank.batch, values)
        blank = Turn(task, phase, state, jax.eval_shape(lambda s: steps.ask(task, s, phase), state))

    def saved(path: Any, leaf: Any) -> Any:
        if _name(path) not in arrays or arrays[_name(path)].shape != leaf.shape:
            raise ValueError(f"{source} does not fit this algorithm and box: see {_name(path)}")
        return jnp.asarray(arrays[_name(path)])

    return Turn(phase=phase, **jax.tree.map_with_path(saved, _saved(blank)))
