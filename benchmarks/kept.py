"""The tables of results, which are CSV files in `results`. `pages.py` puts them in the docs.

A tiny run only shows that the scripts work. It measures little, and keeps nothing.
"""

import csv
import os
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")
Row = dict[str, Any]
ROOT = Path(__file__).resolve().parents[1]
TINY = bool(os.environ.get("JAXMH_TINY_BENCHMARKS"))


def size(full: T, tiny: T) -> T:
    return tiny if TINY else full


def path_of(table: str) -> Path:
    return ROOT / "benchmarks" / "results" / f"{table}.csv"


def read(table: str) -> list[Row]:
    path = path_of(table)
    return list(csv.DictReader(path.read_text("utf-8").splitlines())) if path.exists() else []


def write(table: str, rows: list[Row]) -> None:
    """Replace the table. A tiny run checks that its rows would fit there instead."""
    if TINY:
        if list(rows[-1]) != list(read(table)[0]):
            raise ValueError(f"{rows[-1]} does not have the columns of {table}.csv")
        return
    with path_of(table).open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def fill(table: str, cases: Iterable[Row], measure: Callable[..., Row]) -> None:
    """Add `measure(**case)` for each case that the table lacks, so that it can be stopped."""
    rows = size(read(table), [])
    for case in cases:
        if not any(all(row[key] == str(value) for key, value in case.items()) for row in rows):
            rows.append(case | measure(**case))
            write(table, rows)
        if TINY:  # one row of each script is all that CI has time for
            sys.exit()
