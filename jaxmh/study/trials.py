"""Single runs of many configurations of one algorithm, which are kept so that a tuning resumes."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxmh.api.solve import solve
from jaxmh.api.together import solve_together
from jaxmh.core.fast.form import wants_wide
from jaxmh.core.files import require_known_format, write_text
from jaxmh.core.memory import cores
from jaxmh.runtime.devices import with_callers_device
from jaxmh.search.result import Result
from jaxmh.storage.cells import TUNING_FORMAT, Recipe, trial_key_of
from jaxmh.study.cell import options_of, runs_alone
from jaxmh.study.parts import goal_of


def _outcome(recipe: Recipe, result: Result) -> list[float]:
    """Numbers by which to order runs: the violation, and then how soon or how well it ended."""
    noisy = recipe["problem"]["options"].get("noisy")
    value = np.ravel(result.recommended.fun if noisy else result.fun)[0]
    reached_at, violation = np.ravel(result.reached_at)[0], np.ravel(result.violation)[0]
    ending = [0, reached_at] if reached_at else [1, np.nan_to_num(value, nan=np.inf)]
    return [float(np.nan_to_num(number)) for number in (violation, *ending)]


def _together(recipes: list[Recipe], width: int) -> list[list[float]]:
    """Runs that differ only in float settings. They are padded, so that one program serves."""
    first = recipes[0]
    with jax.enable_x64(first["precision"] == "float64"):
        goal = goal_of(first["problem"])
        if runs_alone(first):
            results = [solve(goal.f, options_of(recipe, goal)) for recipe in recipes]
        else:
            padded = recipes + recipes[-1:] * (width - len(recipes))
            results, _ = solve_together([(goal.f, options_of(own, goal)) for own in padded])
    return [_outcome(first, result) for result in results[: len(recipes)]]


class Trials:
    """`tuning.json` holds the outcome of each run by the digest of its recipe."""

    def __init__(self, folder: Path) -> None:
        self._path, self._known = folder / "tuning.json", dict[str, list[float]]()
        if self._path.exists():
            try:
                stored = json.loads(self._path.read_bytes())
                version, self._known = stored["format"], dict(stored["trials"])
            except (ValueError, KeyError, TypeError) as error:
                raise ValueError(f"{self._path} is damaged; delete it to tune afresh") from error
            require_known_format(self._path, version, TUNING_FORMAT)

    def outcomes(self, recipes: list[Recipe], shapes: list[Any]) -> list[list[float]]:
        """The outcome of each recipe. Algorithms of one shape share a program on each problem."""
        keys = list(map(trial_key_of, recipes))
        groups: dict[Any, dict[str, Recipe]] = {}
        for key, recipe, shape in zip(keys, recipes, shapes, strict=True):
            if key not in self._known:
                rest = json.dumps(recipe | {"algorithm": None}, sort_keys=True)
                groups.setdefault((shape, rest), {})[key] = recipe
        alone = any(map(runs_alone, recipes))
        width = 1 if alone else 64 if wants_wide() else 4
        chunks = [
            dict(list(group.items())[first : first + width])
            for group in groups.values()
            for first in range(0, len(group), width)
        ]
        pool, next_save = ThreadPoolExecutor(cores()), 0.0
        try:
            each = map if alone else pool.map
            work = with_callers_device(lambda chunk: _together(list(chunk.values()), width))
            made = each(work, chunks)
            for chunk, outcomes in zip(chunks, made, strict=True):
                self._known.update(zip(chunk, outcomes, strict=True))
                # A killed tuning keeps its runs. A large file takes at most a tenth of the time.
                if (began := time.monotonic()) >= next_save or len(self._known) < 1_000:
                    self._save()
                    next_save = began + 10 * (time.monotonic() - began)
        finally:
            pool.shutdown(cancel_futures=True)
            if chunks:
                self._save()
        return [self._known[key] for key in keys]

    def _save(self) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        write_text(self._path, json.dumps({"format": TUNING_FORMAT, "trials": self._known}))
