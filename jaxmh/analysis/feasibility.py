"""What a report says of problems with constraints or named variables."""

import numpy as np
import pandas as pd

from jaxmh.analysis.page import Block, Section, Table, shown
from jaxmh.analysis.results import CASE, Arrays, Results, case_name


def _numbered(name: str, values: np.ndarray) -> list[list[str]]:
    return [
        [name + "".join(f"[{i}]" for i in index), shown(value.item(), 10)]
        for index, value in np.ndenumerate(values)
    ]


def _design(arrays: Arrays, run: int) -> list[list[str]]:
    """The variables and the constraints of one run's best point."""
    names = {key: key.removeprefix("x_") for key in arrays if key == "x" or key.startswith("x_")}
    names |= {"feasibility_constraints": "g", "feasibility_equalities": "h"}
    parts = (_numbered(name, arrays[key][run]) for key, name in names.items() if key in arrays)
    return [row for part in parts for row in part]


def _best_designs(results: Results, runs: pd.DataFrame) -> list[Block]:
    tables: list[Block] = []
    for case, rows in runs.groupby(CASE, sort=False):
        stored = rows[rows["algorithm"].isin([cell[0] for cell in results.cells(rows)])]
        if stored.empty:
            continue
        best = stored.loc[stored["score"].idxmin()]
        arrays = results.cell(best["algorithm"], *case)
        if "front_size" in arrays or ("x" in arrays and "feasibility_violation" not in arrays):
            continue
        verdict = f", violation {shown(best['violation'])}" if best.get("violation", 0) > 0 else ""
        caption = (
            f"The best design on {case_name(*case)}: {best['algorithm']}, run {best['run']}, value "
            f"{shown(best['value'], 10)}{verdict}. Each g must be at most 0"
        )
        tables.append(
            Table(caption, ["name", "value"], _design(arrays, best["run"] - 1), len(tables) > 2)
        )
    return tables


def designs(results: Results, runs: pd.DataFrame) -> list[Section]:
    """The section on feasibility and on the best designs, if there are any."""
    blocks: list[Block] = []
    if "violation" in runs:
        limited = runs[runs["violation"].notna()].assign(feasible=runs["violation"] == 0)
        rates = limited.groupby([*CASE, "algorithm"], sort=False).agg(
            feasibility_rate=("feasible", "mean"),
            mean_violation=("violation", "mean"),
            worst_violation=("violation", "max"),
        )
        blocks += [
            "Algorithms are ranked by their share of feasible runs, then by their mean violation, "
            "and only then by their results. In the tests and figures, an infeasible run counts "
            "as the worst feasible run of its case, plus its violation.",
            Table.of("Feasibility", rates.reset_index()),
        ]
    blocks += _best_designs(results, runs)
    return [Section("Designs", blocks)] if blocks else []
