"""How the results of a sweep depend on each setting that was swept."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from jaxmh.analysis.reading.columns import meanings
from jaxmh.analysis.results import Results, ranks_by_case
from jaxmh.analysis.style import finish, literal, look, panels

Labelled = Mapping[str, Mapping[str, Any]]


def differing(algorithms: Labelled) -> list[pd.DataFrame]:
    """For each algorithm that a study has several times, the settings that differ, by label."""
    tables = []
    for name in dict.fromkeys(part["name"] for part in algorithms.values()):
        rows = {
            label: part["settings"] for label, part in algorithms.items() if part["name"] == name
        }
        table = pd.DataFrame.from_dict(rows, orient="index")
        table = table.loc[:, table.map(pd.api.types.is_scalar).all()]
        if len(varying := table.columns[table.nunique(dropna=False) > 1]):
            tables.append(table[varying])
    return tables


def with_settings(
    runs: pd.DataFrame, algorithms: Labelled, sweeps: Sequence[Labelled]
) -> pd.DataFrame:
    """The runs, with a column for each setting that was swept, or differs between two entries."""
    tables = [*differing(algorithms), *(pd.DataFrame.from_dict(s, orient="index") for s in sweeps)]
    if not tables:
        return runs
    settings = functools.reduce(pd.DataFrame.combine_first, tables)
    # A setting must not pass for a column that the analysis reads.
    taken = [
        *runs,
        "score",
        *(n for n, m in zip(settings, meanings(list(settings), {}), strict=True) if m),
    ]
    return runs.join(
        settings.rename(columns={name: f"{name}_setting" for name in taken}), "algorithm"
    )


def sensitivity(results: Results) -> Figure | None:
    """For each swept setting, the rank among the sweep's variants at each of its values."""
    tables = (pd.DataFrame.from_dict(sweep, orient="index") for sweep in results._sweeps)
    tables = (table[table.index.isin(results.runs["algorithm"])] for table in tables)
    drawn = [table[setting] for table in tables if len(table) > 1 for setting in table]
    if not drawn:
        return None
    names = (results.algorithms[values.index[0]]["name"].rpartition(":")[2] for values in drawn)
    figure, axes = panels([f"{name}: {v.name}" for name, v in zip(names, drawn, strict=True)])
    for panel, values in zip(axes, drawn, strict=True):
        ranks = ranks_by_case(results.runs[results.runs["algorithm"].isin(values.index)]).mean()
        is_numeric = (
            pd.api.types.is_numeric_dtype(values) and values.notna().all() and values.dtype != bool
        )
        places = values if is_numeric else values.map(lambda value: literal(value, 12))
        panel.scatter(places, ranks[values.index], s=9, color="#999999")
        panel.plot(ranks.groupby(places, sort=is_numeric).mean(), **look(0))
    return finish(figure, "value of the setting", "mean rank (1 is best)")
