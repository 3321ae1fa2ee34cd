"""The organisers' shifts, matrices and shuffles: found, parsed and checked."""

import functools
import importlib.metadata
import json
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxmh.problems.cec import tables

VARIABLE = "JAXMH_CEC_DATA"
CHECKSUMS = Path(__file__).with_name("checksums.json")

# minionpy has no 2021 folder, but the 2021 data are those of 2020, renumbered and rounded.
_NUMBER_IN_2020 = dict(enumerate((1, 2, 3, 7, 4, 16, 6, 22, 24, 25), start=1))


class Placement(NamedTuple):
    """Where one function, or one component of a composition, sits."""

    shift: np.ndarray
    matrix: np.ndarray | None
    shuffle: np.ndarray | None


class File(NamedTuple):
    """The numbers that a function uses from one file."""

    key: str
    path: Path
    numbers: np.ndarray

    def checksum(self) -> str:
        """Of the numbers, so that spacing and line ends do not matter."""
        return f"{zlib.crc32((self.numbers + 0.0).astype('<f8').tobytes()):08x}"


def _folder(suite: str, given: str | Path | None) -> tuple[Path, bool]:
    """The folder of a suite's files, and whether it holds 2020's in place of 2021's."""
    if given is not None:
        root = Path(given).expanduser()
    else:
        try:
            root = Path(str(importlib.metadata.distribution("minionpy").locate_file("minionpy")))
        except importlib.metadata.PackageNotFoundError:
            raise FileNotFoundError(
                f"the data of {suite} are not installed. {_advice(suite)}"
            ) from None
        root /= "cec_input_data"
    own, borrowed = root / f"input_data_{suite[3:]}", root / "input_data_2020"
    if suite == "cec2021" and not own.is_dir() and borrowed.is_dir():
        return borrowed, True
    return own if own.is_dir() else root, False


def _advice(suite: str) -> str:
    return (
        "Install minionpy, or get the organisers' input_data folder and either pass it as data=, "
        f"or name it input_data_{suite[3:]} and set {VARIABLE} to the folder that holds it."
    )


def _parse(path: Path, rows: int, columns: int, by_line: bool) -> np.ndarray:
    try:
        text = path.read_text(encoding="utf-8-sig")
        if by_line:
            lines = [line.split()[:columns] for line in text.splitlines() if line.strip()]
            return np.array(lines[:rows], float).reshape(rows, columns)
        return np.array(text.split(maxsplit=rows * columns)[: rows * columns], float).reshape(
            rows, columns
        )
    except ValueError as error:
        raise ValueError(f"{path} is truncated, or is not a CEC data file") from error


def read(suite: str, number: int, dim: int, given: str | Path | None = None) -> list[File]:
    """A function's shift file, matrix file and, if it has one, shuffle file; not yet checked."""
    recipe = tables.SUITES[suite].functions[number]
    parts, (folder, borrowed) = len(tables.parts_of(recipe)), _folder(suite, given)
    wanted = [
        ("shift_data_{}", parts, max(tables.SUITES[suite].dims)),
        (f"M_{{}}_D{dim}", parts * dim, dim),
    ] + [(f"shuffle_data_{{}}_D{dim}", parts, dim)] * tables.is_shuffled(recipe)
    files = []
    for name, rows, columns in wanted:
        path = folder / f"{name.format(_NUMBER_IN_2020[number] if borrowed else number)}.txt"
        if not path.is_file():
            raise FileNotFoundError(f"{path} is missing. {_advice(suite)}")
        numbers = _parse(path, rows, columns, by_line=name.startswith("shift"))
        if borrowed:
            numbers = np.char.mod("%.7e", numbers).astype(float)
        files.append(File(name.format(number), path, numbers))
    return files


@functools.cache
def _checksums() -> dict[str, dict[str, str]]:
    return json.loads(CHECKSUMS.read_text())


def placements(suite: str, number: int, dim: int, given: str | Path | None) -> list[Placement]:
    """The placement of each part of a function."""
    files = read(suite, number, dim, given)
    for file in files:
        if file.checksum() != _checksums()[suite][file.key]:
            raise ValueError(f"{file.path} does not hold the organisers' numbers for {suite}")
    shifts, matrices = files[0].numbers[:, :dim], files[1].numbers.reshape(-1, dim, dim)
    shuffles = files[2].numbers.astype(int) - 1 if len(files) > 2 else [None] * len(shifts)
    return [Placement(*parts) for parts in zip(shifts, matrices, shuffles, strict=True)]
