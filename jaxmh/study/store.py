"""A results folder: `study.json` lists the cells, and `cells/` holds one file for each.

A cell's file is named for its recipe, written atomically and never deleted. So commands that share
a folder need no lock, and an edited study finds whatever still applies.
"""

import contextlib
import functools
import hashlib
import json
import os
import time
from pathlib import Path
from typing import Any

import numpy as np

from jaxmh.analysis.results import Arrays, Results, about
from jaxmh.analysis.sensitivity import differing, with_settings
from jaxmh.core.files import (
    PARTIAL,
    read_archive,
    require_known_format,
    write_atomically,
    write_text,
)
from jaxmh.storage.cells import RESULTS_FORMAT, family_of
from jaxmh.study.cell import Cell
from jaxmh.study.resuming import runs_in
from jaxmh.study.rows import origin_of, rows_of, table

MANIFEST = "study.json"
_DAMAGE = (ValueError, KeyError, TypeError)


class Store:
    """The files of one results folder."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.cells = folder, folder / "cells"

    def begin(self, heading: dict[str, Any], cells: list[Cell]) -> dict[str, Any]:
        """Make this study the folder's current one, and return its manifest."""
        current = self.folder / MANIFEST
        if (self.folder / "runs.csv").exists() and not self.cells.exists():
            raise ValueError(
                f"{self.folder} holds a runs.csv that no study wrote; choose another --out"
            )
        listed = [[cell.key, cell.algorithm, cell.problem, cell.dim] for cell in cells]
        manifest = {"format": RESULTS_FORMAT, **heading, "cells": listed}
        text = json.dumps(manifest)
        self.cells.mkdir(parents=True, exist_ok=True)
        old = current.read_text(errors="replace") if current.exists() else None
        if old is not None and old != text:
            (self.folder / "earlier").mkdir(exist_ok=True)
            digest = hashlib.sha256(old.encode()).hexdigest()[:12]
            write_text(self.folder / "earlier" / f"study-{digest}.json", old)
        if old != text:  # on Windows, a file that another command has open cannot be replaced
            write_text(current, text)
        self._sweep_up()
        return manifest

    def _sweep_up(self) -> None:
        """Remove what a killed command left half written. A recent one may be a live command's."""
        for partial in self.folder.rglob(f".*{PARTIAL}"):
            with contextlib.suppress(OSError):
                if time.time() - partial.stat().st_mtime > 3600:
                    partial.unlink()

    def manifest(self) -> dict[str, Any]:
        """The folder's current study."""
        path = self.folder / MANIFEST
        if not path.is_file():
            raise ValueError(f"{self.folder} is not a results folder: it has no {MANIFEST}")
        try:
            manifest = json.loads(path.read_bytes())
            version, _ = manifest["format"], manifest["cells"]
        except _DAMAGE as error:
            raise ValueError(f"{path} is damaged; run the study again to restore it") from error
        require_known_format(path, version, RESULTS_FORMAT)
        return manifest

    def write(self, cell: Cell, arrays: Arrays) -> None:
        """Store a cell, and forget any failure of it and any part of it."""
        _write(self.cells / f"{cell.key}.npz", arrays)
        (self.cells / f"{cell.key}.failed").unlink(missing_ok=True)
        if runs_in(_read(self._unfinished(cell))) <= runs_in(arrays):
            self._unfinished(cell).unlink(missing_ok=True)

    def read(self, key: str) -> Arrays | None:
        """A cell, or None if its file is absent or damaged."""
        return _read(self.cells / f"{key}.npz")

    def _unfinished(self, cell: Cell) -> Path:
        return self.cells / f"{family_of(cell.recipe)}.unfinished"

    def write_unfinished(self, cell: Cell, first_runs: Arrays) -> None:
        """Keep the runs that a cell has made so far, if the disk allows."""
        with contextlib.suppress(OSError):
            _write(self._unfinished(cell), first_runs)

    def has_earlier_runs(self, cell: Cell) -> bool:
        return family_of(cell.recipe) in self._families or self._unfinished(cell).exists()

    def earlier_runs(self, cell: Cell) -> Arrays | None:
        """The most runs that the folder has of this cell, unfinished or with another `runs`."""
        paths = [self._unfinished(cell), *self._families.get(family_of(cell.recipe), [])]
        return max(map(_read, paths), key=runs_in)

    @functools.cached_property
    def _families(self) -> dict[str, list[Path]]:
        families: dict[str, list[Path]] = {}
        for path in self.cells.glob("*.npz"):
            with contextlib.suppress(Exception), np.load(path) as archive:  # `_read` checks it
                families.setdefault(family_of(about(archive)["recipe"]), []).append(path)
        return families

    def write_failure(self, key: str, message: str) -> None:
        """Note why a cell failed, if the disk allows."""
        with contextlib.suppress(OSError):
            write_text(self.cells / f"{key}.failed", message)

    def why_missing(self, key: str) -> str:
        """Why a cell has no results."""
        with contextlib.suppress(OSError):
            return "failed: " + (self.cells / f"{key}.failed").read_text("utf-8").partition("\n")[0]
        return "its file is damaged" if (self.cells / f"{key}.npz").exists() else "not run yet"

    def unused(self, cells: list[Cell]) -> int:
        """How many stored cells are no part of this study."""
        return len({path.stem for path in self.cells.glob("*.npz")} - {cell.key for cell in cells})

    def results(self, manifest: dict[str, Any]) -> Results:
        """The runs of a study's cells. Their larger arrays are read only when asked for."""
        rows, readers, missing, origins = [], {}, [], set()
        algorithms = {}
        for key, algorithm, problem, dim in manifest["cells"]:
            arrays = self.read(key)
            if arrays is None:
                missing.append((algorithm, problem, dim, self.why_missing(key)))
                continue
            rows.append(rows_of(algorithm, problem, dim, arrays))
            readers[algorithm, problem, dim] = functools.partial(self.read, key)
            origins.add(origin_of(arrays))
            algorithms[algorithm] = about(arrays)["recipe"]["algorithm"]
        title, notes = manifest["title"], tuple(manifest["notes"])
        sweeps = manifest.get("sweeps")
        if sweeps is None:  # an older folder, where entries of one algorithm count as a sweep
            sweeps = [table.to_dict("index") for table in differing(algorithms)]
        return Results(
            with_settings(table(rows), algorithms, sweeps),
            title,
            notes,
            tuple(sorted(origins)),
            tuple(missing),
            readers,
            algorithms=algorithms,
            _ablation=tuple(manifest.get("ablation", ())),
            _sweeps=tuple(sweeps),
        )


def _write(path: Path, arrays: Arrays) -> None:
    stored: dict[str, Any] = arrays | {"format": np.array(RESULTS_FORMAT)}
    write_atomically(path, lambda file: np.savez(file, **stored))


def _read(path: Path) -> Arrays | None:
    try:
        arrays = read_archive(path)
        version = int(arrays["format"])
    except (FileNotFoundError, *_DAMAGE):
        return None
    require_known_format(path, version, RESULTS_FORMAT)
    return arrays


def load(folder: str | os.PathLike[str]) -> Results:
    """The results in a folder, complete or not."""
    store = Store(Path(folder))
    return store.results(store.manifest())
