"""Pambudi and Kawamura (2022), "Novel Metaheuristic: Spy Algorithm". The tables are theirs."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from jaxmh import problems
from jaxmh.analysis import ablations, stats
from jaxmh.analysis.page import Block, Picture, Section, Table, shown
from jaxmh.analysis.report import means_table
from jaxmh.analysis.results import Results, by_case
from jaxmh.papers import verdicts
from jaxmh.papers.claims import NOT_RUN, Claim, Outcome, complete, on_most, overview
from jaxmh.papers.spy import figures
from jaxmh.papers.verdicts import verdict
from jaxmh.study.cell import Cell

RUNS = 100
RIVALS, SPIES = ["GA", "IHS", "PSO"], ["Spy1", "Spy2"]
ADVISED, *LARGER = (f"Spy (top_share={share})" for share in (0.15, 0.3, 0.5))


def is_quick(cell: Cell) -> bool:
    return cell.problem in ("spy/f4", "spy/f5", "spy/f10", "spy/f11")


def _judge_error(function: str, algorithm: str, mean: str, std: str, ours: np.ndarray) -> str:
    return verdict(mean, std, RUNS, ours)


def _judge_peaks(function: str, algorithm: str, mean: str, std: str, ours: np.ndarray) -> str:
    peaks = len(problems.get(f"spy/{function.partition('_')[0]}").minimizers)
    return verdict(mean, std, RUNS, ours, higher_wins=True, step=1 / peaks)


def _top_class(runs: pd.DataFrame) -> tuple[Outcome, list[Block]]:
    """The claim holds if each larger class is significantly worse on most functions."""
    runs = runs[runs["algorithm"].isin([ADVISED, *LARGER])]
    if complete(by_case(runs), [ADVISED, *LARGER]).empty:
        return NOT_RUN, ["These runs are not here."]
    table = ablations.ablation(runs, ADVISED)
    holds = (table["loss"] > table["win"] + table["tie"]).all()
    evidence = "; ".join(
        f"{share} is worse than 15% on {row.loss} and better on {row.win} of "
        f"{row.win + row.tie + row.loss}"
        for share, row in zip(("30%", "50%"), table.itertuples(), strict=True)
    )
    caption = "Against a top class of 15%, by the rank-sum test; the effect is the mean A"
    figure = Picture("top-class", "The same, by function", ablations.effects(runs, ADVISED))
    return (holds, evidence), [Table.of(caption, table), means_table(runs), figure]


def _claims(runs: pd.DataFrame, differ: pd.DataFrame, top_class: Outcome) -> list[Claim]:
    """The paper's conclusions, in the form that its own tables give them."""
    errors = complete(by_case(runs), RIVALS + SPIES)
    peaks = (
        complete(by_case(runs, "mean", "peak_ratio"), RIVALS + SPIES)
        if "peak_ratio" in runs
        else errors[:0]
    )
    leads = errors[SPIES].min(axis=1) < errors[RIVALS].min(axis=1)
    finds = peaks[SPIES].min(axis=1) > peaks[RIVALS].max(axis=1)
    first, large = errors["Spy1"] < errors["Spy2"], errors.index.get_level_values("dim") == 30
    tested = differ["p"] < stats.ALPHA

    return [
        Claim(
            "A Spy variant has the least mean error on most functions (10 of 12 in Table 3)",
            *on_most(leads),
        ),
        Claim(
            "Both variants find more of the global optima than any rival, on every 2-D function",
            *on_most(finds, 1),
        ),
        Claim("Spy1 has less error than Spy2 on most 30-D functions", *on_most(first[large])),
        Claim("Spy2 has less error than Spy1 on most 2-D functions", *on_most(~first[~large])),
        Claim(
            "The algorithms differ on every function, by Kruskal-Wallis at 5%",
            *on_most(tested, 1),
        ),
        Claim("Accuracy falls markedly once the top class exceeds 15%", *top_class),
        Claim(
            "The order of the run times (Table 6)",
            None,
            "they measure the authors' Python code, and not the algorithms",
        ),
    ]


def _pairs(runs: pd.DataFrame) -> list[Block]:
    ours = stats.games_howell(runs).set_index(["problem", "algorithm", "rival"])["p"]
    rows: list[list[Any]] = []
    published = verdicts.printed(__file__, "statistics.csv")
    for row in sorted(
        published.itertuples(), key=lambda row: int(row.function.partition("_")[0][1:])
    ):
        p = ours.get((f"spy/{row.function.partition('_')[0]}", *row.comparison.split(" vs ")))
        if p is None:
            continue
        same = (float(row.value.lstrip("<")) < stats.ALPHA) == (p < stats.ALPHA)
        judgement = "agrees" if same else "differs"
        if row.reproduces == "no":
            judgement = "not comparable: the paper's own Table 3 contradicts it"
        own = "<0.001" if p < 0.001 else f"{p:.3f}"
        rows.append(
            [
                verdicts.function_name(row.function),
                row.comparison,
                row.value,
                own,
                verdicts.toned(judgement),
            ]
        )
    tones = [row[-1].tone for row in rows]
    return [
        "A p-value agrees when it is on the same side of 5% as the published one: "
        f"{tones.count('good')} agree, {tones.count('bad')} differ, and "
        f"{tones.count('muted')} are not comparable.",
        Table(
            "Table 4: Games-Howell p-values",
            ["function", "pair", "published", "jaxmh", "verdict"],
            rows,
            folded=True,
            prose=True,
        ),
    ]


def _times(runs: pd.DataFrame) -> list[Block]:
    cells = runs.drop_duplicates(["algorithm", "problem"])
    pooled = pd.DataFrame(
        {
            "algorithm": cells["algorithm"],
            "problem": "milliseconds a run",
            "dim": cells["dim"],
            "value": 1e3 * cells["seconds"],
        }
    )
    means = by_case(pooled)
    p = stats.kruskal_wallis(pooled)["p"]
    rows = [
        [f"D = {dim}", *row, shown(test, 2)]
        for ((_, dim), row), test in zip(means.iterrows(), p, strict=True)
    ]
    return [
        "Runs are made together, so each function gives one time: its total, once compiled, "
        "over its runs. These belong to this machine, and do not compare with the paper's.",
        Table("Milliseconds a run, pooled by dimension", ["", *means, "Kruskal-Wallis p"], rows),
        Table.of("Games-Howell on the run times", stats.games_howell(pooled), folded=True),
        figures.run_times(pooled),
    ]


def sections(results: Results) -> list[Section]:
    (top_class, of_top_class), published = _top_class(results.runs), verdicts.printed(__file__)
    runs = results.runs[results.runs["algorithm"].isin(RIVALS + SPIES)]
    results = dataclasses.replace(results, runs=runs)
    errors = verdicts.judged(published, ("mean", "std"), runs, "error", _judge_error)
    peaks = (
        verdicts.judged(published, ("mpr", ""), runs, "peak_ratio", _judge_peaks)
        if "peak_ratio" in runs
        else []
    )
    differ = stats.kruskal_wallis(runs)
    fitted = (
        "The paper does not fully specify GA, IHS or PSO, so we chose the settings that come "
        "closest to its results. The study file has them."
    )
    return [
        overview(
            _claims(runs, differ, top_class),
            {"Table 3, errors": errors, "Table 5, peak ratios": peaks},
        ),
        Section(
            "Errors",
            [
                verdicts.RULE,
                fitted,
                verdicts.beside("Table 3: the final error, mean ± deviation", errors),
                figures.mean_errors(errors),
            ],
        ),
        Section(
            "Peak ratios",
            [
                verdicts.beside(
                    "Table 5: the share of the global optima with a member of the last "
                    "population within 0.1",
                    peaks,
                ),
                *figures.shubert(results),
            ],
        ),
        Section("The top class", of_top_class),
        Section("Tests", [Table.of("Kruskal-Wallis on our errors", differ), *_pairs(runs)]),
        Section("Run times", _times(runs)),
        Section("Landscapes", [figures.landscapes()]),
        verdicts.readings(__file__),
    ]
