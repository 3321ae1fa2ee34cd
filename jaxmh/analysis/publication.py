"""The tables of a paper, each with one format for its numbers."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxmh.analysis import measures, stats
from jaxmh.analysis.page import Entry, Table, shown
from jaxmh.analysis.results import CASE, Results, by_case, case_name, ranks_by_case, scored

NUMBERS = ("auto", "scientific", "fixed")
_MARKS = {"win": "+", "tie": "=", "loss": "−"}


def formatter(values: Any, style: str) -> Callable[[float], str]:
    """2.45E+04; or fixed decimals, which "auto" takes if they show three digits of every value."""
    sizes = np.abs(np.asarray(values, float))
    sizes = sizes[(sizes > 0) & (sizes < np.inf)]
    decimals = int(np.clip(2 - np.floor(np.log10(sizes.min(initial=100))), 2, 12))
    fits = decimals <= 4 and sizes.max(initial=0) < 1e6
    spec = f".{decimals}f" if style == "fixed" or (style == "auto" and fits) else ".2E"
    return lambda value: format(value + 0, spec) if np.isfinite(value) else shown(value)


def _means(runs: pd.DataFrame, tests: pd.DataFrame, control: str, style: str) -> Table:
    facts = measures.summary(runs).set_index([*CASE, "algorithm"])
    ranks, outcomes = ranks_by_case(runs), tests.set_index([*CASE, "rival"])["outcome"]
    number = formatter(facts[["mean", "std"]], style)

    def entry(case: tuple[str, int], name: str) -> Entry:
        if (*case, name) not in facts.index:
            return Entry("–")
        row = facts.loc[(*case, name)]
        text = number(row["mean"]) + ("" if np.isnan(row["std"]) else f" ± {number(row['std'])}")
        text += (
            f" ({row['feasibility_rate']:.0%} feasible)"
            if row.get("feasibility_rate", 1) < 1
            else ""
        )
        mark = _MARKS.get(outcomes.get((*case, name)), "")
        return Entry(
            f"{text} {mark}".strip(),
            "best" if ranks.loc[case, name] == ranks.loc[case].min() else "",
        )

    rows: list[list[Any]] = [
        [case_name(*case), *(entry(case, name) for name in ranks)] for case in ranks.index
    ]
    counts = stats.win_tie_loss(tests)
    footer = [
        [
            "+ / = / −",
            *(" / ".join(map(str, counts.loc[n])) if n in counts.index else "–" for n in ranks),
        ],
        ["mean rank", *(formatter([1], "fixed")(rank) for rank in ranks.dropna().mean())],
    ]
    caption = (
        f"Mean ± standard deviation, with the best in bold. {control} is better (+) than the "
        "rival, worse (−) or not significantly different (=), at 5%, by the rank-sum test, or "
        "for a published summary by Welch's"
    )
    return Table(caption, ["problem", *ranks], rows + footer, footer=len(footer))


def _p_values(runs: pd.DataFrame, tests: pd.DataFrame, control: str) -> Table:
    p, cases = tests.set_index([*CASE, "rival"])["p"], by_case(runs).index
    rivals, number = list(tests["rival"].unique()), formatter(p, "scientific")
    values = [[p.get((*case, rival), np.nan) for rival in rivals] for case in cases]
    rows = [
        [case_name(*case), *(Entry(number(v), "best" if v < stats.ALPHA else "") for v in row)]
        for case, row in zip(cases, values, strict=True)
    ]
    return Table(
        f"Two-sided p-values against {control}, in bold below 0.05", ["problem", *rivals], rows
    )


def _friedman(runs: pd.DataFrame, control: str) -> Table:
    test, number = stats.friedman(runs), formatter([], "scientific")
    holm = stats.holm(test, control).set_index("rival").reindex(test.ranks.index)
    rows = [
        [name, f"{rank:.2f}", *(number(holm.loc[name, p]) for p in ("p", "adjusted_p"))]
        for name, rank in test.ranks.sort_values(kind="stable").items()
    ]
    caption = (
        f"Friedman's mean ranks over {test.cases} cases (statistic {test.statistic:.2f}, "
        f"p = {number(test.p)}), with Holm's procedure against {control}"
    )
    return Table(caption, ["algorithm", "mean rank", "p", "adjusted p"], rows)


def _extremes(runs: pd.DataFrame, style: str) -> Table:
    facts, names = measures.summary(runs), ["best", "median", "worst"]
    number = formatter(facts[names], style)
    rows = [
        [case_name(row["problem"], row["dim"]), row["algorithm"], *map(number, row[names])]
        for _, row in facts.dropna(subset="best").iterrows()
    ]
    return Table("The best, median and worst run", ["problem", "algorithm", *names], rows)


def _listed(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {_written(v)}" for key, v in settings.items() if v is not None)


def _written(value: Any) -> str:
    """A held algorithm or operator is written as a call."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_written, value))}]"
    if not (isinstance(value, dict) and "settings" in value):
        return str(value)
    name, settings = value["name"].rpartition(":")[2], _listed(value["settings"])
    return f"{name}({settings})" if settings else name


def _settings(results: Results) -> Table:
    rows = [[label, _listed(part["settings"])] for label, part in results.algorithms.items()]
    caption = (
        "The settings of each algorithm. Any other follows the dimension or the budget, or is off. "
        "An operator replaces the settings of its part"
    )
    return Table(caption, ["algorithm", "settings"], rows, prose=True)


def paper_tables(
    results: Results, control: str | None = None, style: str = "auto"
) -> dict[str, Table]:
    """Each table that has any rows, by the name of its file. The default control is the first."""
    runs = scored(results.runs)
    control = control or runs["algorithm"].iloc[0]
    tests, (cases, algorithms) = stats.rank_sum(runs, control), by_case(runs).dropna().shape
    tables = {"means": _means(runs, tests, control, style)}
    if tests["p"].notna().any():
        tables["p-values"] = _p_values(runs, tests, control)
    if cases and algorithms > 1:
        tables["friedman"] = _friedman(runs, control)
    tables |= {"best-median-worst": _extremes(runs, style), "settings": _settings(results)}
    return {name: table for name, table in tables.items() if table.rows}
