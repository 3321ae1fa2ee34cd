"""Published numbers beside ours, judged by one rule."""

import decimal
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from jaxmh.analysis.page import Entry, Section, Table, shown
from jaxmh.analysis.stats import Moments, welch

LEVEL = 0.01
RULE = (
    "The rule for every mean: take the gap between the published mean and ours, less half a unit "
    "in the last printed digit. If Welch's t-test on what is left, with both samples' deviations "
    "and sizes, is not significant at 1%, the cell agrees; otherwise ours is better or worse. "
    "Where no deviation is printed, ours stands in for it, or for a share the least that its mean "
    "allows, if that is more. By chance alone, about one cell in a hundred will differ."
)
_TONES = {
    "agrees": "good",
    "better": "other",
    "worse": "bad",
    "differs": "bad",
    "not comparable": "muted",
}


def printed(module_file: str, name: str = "published.csv") -> pd.DataFrame:
    """A paper's table, as text, so that its rounding is known."""
    return pd.read_csv(Path(module_file).with_name(name), dtype=str, keep_default_na=False)


def _half_unit(number: str) -> float:
    return 0.5 * 10.0 ** int(decimal.Decimal(number).as_tuple().exponent)


def verdict(
    mean: str,
    std: str,
    runs: int,
    ours: np.ndarray,
    *,
    higher_wins: bool = False,
    step: float = 0.0,
) -> str:
    """Whether our sample "agrees" with a printed mean, or is "better" or "worse".

    `step` is the size of one unit of a share, such as a quarter for four peaks.
    """
    if len(ours) < 2:
        return "not comparable: one run has no spread"
    own, centre, rounding = Moments.of(ours), float(mean), _half_unit(mean)
    spread = float(std) if std else own.std
    if step:
        # A share is printed exactly, as 1 or 0.25, however few its digits.
        rounding = min(rounding, step / runs / 2) if len(mean.partition(".")[2]) < 3 else rounding
        spread = max(spread, step * math.sqrt(centre / step % 1 * (1 - centre / step % 1)))
    t, freedom = welch(Moments(centre, spread, runs), own, rounding)
    if 2 * stats.t.sf(t, freedom) >= LEVEL:
        return "agrees"
    return "better" if (own.mean > centre) == higher_wins else "worse"


def toned(judgement: str) -> Entry:
    """A verdict, as a cell of a table."""
    return Entry(judgement, _TONES[judgement.partition(":")[0]])


class Comparison(NamedTuple):
    """One published mean beside our sample."""

    function: str
    algorithm: str
    mean: str
    std: str
    ours: np.ndarray
    verdict: str


def function_name(function: str) -> str:
    """ "f8_cross_in_tray" as a reader sees it."""
    number, _, name = function.partition("_")
    return f"{number} {name.replace('_', ' ').capitalize()}".strip()


def judged(
    published: pd.DataFrame,
    statistic: tuple[str, str],
    runs: pd.DataFrame,
    column: str,
    judge: Callable[[str, str, str, str, np.ndarray], str],
) -> list[Comparison]:
    """Each published (mean, deviation) whose cell was run, with `judge(function, algorithm, …)`."""
    values = published.set_index(["function", "algorithm", "statistic"])["value"].to_dict()
    numbers = runs["problem"].str.partition("/")[2]
    ours = {
        key: sample.to_numpy(float) for key, sample in runs.groupby([numbers, "algorithm"])[column]
    }
    cells = []
    for (function, algorithm, name), mean in values.items():
        sample = ours.get((function.partition("_")[0], algorithm))
        if name == statistic[0] and sample is not None:
            std = values.get((function, algorithm, statistic[1]), "")
            judgement = judge(function, algorithm, mean, std, sample)
            cells.append(Comparison(function, algorithm, mean, std, sample, judgement))
    return cells


def beside(caption: str, cells: Sequence[Comparison], folded: bool = False) -> Table:
    """The published cells, ours, and the verdicts."""
    rows, previous = [], ""
    for cell in cells:
        own = Moments.of(cell.ours)
        digits = max(4, min(len(decimal.Decimal(cell.mean or "0").as_tuple().digits), 9))
        theirs = (cell.mean or "unreadable") + (f" ± {cell.std}" if cell.std else "")
        name = function_name(cell.function) if cell.function != previous else ""
        ours = f"{shown(own.mean, digits)} ± {shown(own.std, 3)}"
        rows.append([name, cell.algorithm, theirs, ours, toned(cell.verdict)])
        previous = cell.function
    return Table(
        caption,
        ["function", "algorithm", "published", "jaxmh", "verdict"],
        rows,
        folded,
        prose=True,
    )


def tally(tables: Mapping[str, Sequence[Comparison]]) -> Table:
    """How many cells have each verdict, for each table and algorithm."""
    kinds, rows = ["agrees", "better", "worse", "not comparable"], []
    for name, cells in tables.items():
        for place, algorithm in enumerate(dict.fromkeys(cell.algorithm for cell in cells)):
            counts = Counter(c.verdict.partition(":")[0] for c in cells if c.algorithm == algorithm)
            entries = [Entry(str(counts[k]), _TONES[k] if counts[k] else "muted") for k in kinds]
            rows.append(["" if place else name, algorithm, *entries])
    return Table("Published cells, by verdict", ["table", "algorithm", *kinds], rows)


def readings(module_file: str) -> Section:
    """The paper's misprints and gaps, and the reading taken of each."""
    frame = printed(module_file, "readings.csv")
    table = Table(
        "Where the paper is silent or misprinted",
        list(frame),
        frame.to_numpy().tolist(),
        prose=True,
    )
    return Section("Readings", [table])
