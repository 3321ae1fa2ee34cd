"""The runs of a cell that need not be made again.

A run depends on its number and not on how many there are. So the first runs of a cell are a cell of
their own, whether they are left from a failure or from a study that asked for fewer.
"""

import json
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxmh.analysis.results import Arrays, about

# These have no axis of runs.
_SHARED = ("format", "about", "checkpoints", "minimum", "minimizers", "radius")


def runs_in(arrays: Arrays | None) -> int:
    return 0 if arrays is None else len(arrays["fun"])


def joined(parts: list[Arrays], runs: int) -> Arrays:
    """A cell of the first `runs` runs of these, which follow one another."""
    facts, total = about(parts[-1]), sum(map(runs_in, parts))
    facts["recipe"]["runs"] = runs
    facts["seconds"] = sum(about(part)["seconds"] for part in parts) * runs / total
    each = {
        name: np.concatenate([part[name] for part in parts])[:runs]
        for name in parts[-1]
        if name not in _SHARED
    }
    return parts[-1] | each | {"about": np.array(json.dumps(facts))}


class FinishedRuns:
    """Chunks of runs that end in any order. `save` gets those that are in order from the first."""

    def __init__(self, earlier: Arrays | None, wanted: int, save: Callable[[Arrays], Any]) -> None:
        self._parts = [] if earlier is None else [earlier]
        self._runs = self._saved = runs_in(earlier)
        self._ahead: dict[int, Arrays] = {}
        self._wanted, self._save, self._next_save = wanted, save, 0.0
        self._lock = threading.Lock()

    def add(self, first: int, arrays: Arrays) -> None:
        with self._lock:
            self._ahead[first] = arrays
            while self._runs in self._ahead:
                self._parts.append(self._ahead.pop(self._runs))
                self._runs += runs_in(self._parts[-1])
            if self._runs < self._wanted and time.monotonic() >= self._next_save:
                self.save()

    def so_far(self) -> Arrays:
        self._parts = [joined(self._parts, self._runs)]
        return self._parts[0]

    def save(self) -> None:
        if self._runs > self._saved:
            began = time.monotonic()
            self._save(self.so_far())
            # Saving takes at most a twentieth of the time.
            self._saved, self._next_save = self._runs, began + 20 * (time.monotonic() - began)
