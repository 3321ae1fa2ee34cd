"""The report on any study or table of runs."""

import dataclasses
import math
from pathlib import Path

import numpy as np
import pandas as pd

from jaxmh.analysis import ablations, measures, plots, stats
from jaxmh.analysis.feasibility import designs
from jaxmh.analysis.page import Block, Entry, Page, Picture, Section, Table, html, shown
from jaxmh.analysis.remarks import below_minimum, remarks
from jaxmh.analysis.report_figures import MOST_DRAWN_CASES, figures
from jaxmh.analysis.results import (
    CASE,
    Results,
    by_case,
    case_name,
    is_summary,
    ranks_by_case,
    scored,
)
from jaxmh.analysis.scores import cec_score, u_score
from jaxmh.analysis.sensitivity import sensitivity
from jaxmh.analysis.tables import to_csv
from jaxmh.core.checks import counted, unknown
from jaxmh.core.files import write_text

# Beyond these, a figure cannot be read or a test takes minutes. The functions have no such limits.
_MOST_DRAWN_ALGORITHMS = 12
_MOST_PAIRS = 600
_MOST_ROWS = 2_000


def _digits_for(values: pd.Series) -> int:
    """Enough digits to show that the least value is the least."""
    least = np.unique(values.dropna())[:2]
    return next((d for d in range(4, 13) if len({shown(v, d) for v in least}) == len(least)), 4)


def means_table(runs: pd.DataFrame) -> Table:
    """The mean and deviation of each algorithm on each case, with the best in bold."""
    runs = scored(runs).assign(
        feasible=lambda r: ~(r.reindex(columns=["violation"])["violation"] > 0)
    )
    feasible = runs.assign(score=runs["score"].where(runs["feasible"]))
    means, spreads = by_case(feasible), by_case(feasible, "std")
    rates, ranks = by_case(runs, "mean", "feasible").astype(float), ranks_by_case(runs)
    rows, below = [], below_minimum(runs)
    for (case, mean), spread in zip(means.iterrows(), spreads.to_numpy(), strict=True):
        impossible = np.array([(*case, name) in below for name in mean.index])
        digits, rank = _digits_for(mean), ranks.loc[case]
        texts = [
            shown(m, digits)
            + ("" if np.isnan(s) else f" ± {shown(s, 2)}")
            + (f" ({rate:.0%} feasible)" if rate < 1 else "")
            for m, s, rate in zip(mean, spread, rates.loc[case], strict=True)
        ]
        best = mean.notna() & (rank == rank[~impossible].min())
        tones = np.where(impossible, "bad", np.where(best, "best", "")).tolist()
        rows.append([case_name(*case), *map(Entry, texts, tones)])
    caption = "Mean ± standard deviation of the final error (or value, where no minimum is known)"
    return Table(caption, ["problem", *means], rows)


def _ranking(per_case: pd.DataFrame, test: stats.Friedman, control: str) -> Table:
    counts = stats.win_tie_loss(per_case)
    rows = [
        [name, rank, *(counts.loc[name][::-1] if name in counts.index else [None] * 3)]
        for name, rank in test.ranks.sort_values(kind="stable").items()
    ]
    caption = (
        f"Mean rank by mean result over {counted(test.cases, 'case')}; and the cases that each "
        f"wins, ties and loses against {control}, by the rank-sum test at 5%"
    )
    return Table(caption, ["algorithm", "mean rank", "wins", "ties", "losses"], rows)


def _ablation(runs: pd.DataFrame, labels: tuple[str, ...]) -> list[Section]:
    names = set(runs["algorithm"])
    variants = [label for label in labels[1:] if label in names]
    if not variants or labels[0] not in names:
        return []
    if (table := ablations.ablation(runs, labels[0], variants)).empty:
        return []
    rows = [
        [*row[:4], f"{row.effect:.2f}", f"{row.low:.2f} to {row.high:.2f}"]
        for row in table.itertuples(index=False)
    ]
    caption = (
        f"The cases that each variant wins, ties and loses against {labels[0]}, by the rank-sum "
        "test at 5%. The effect is the chance that a run of it beats one of the base"
    )
    header = ["variant", "wins", "ties", "losses", "effect", "95% interval"]
    figure = ablations.effects(runs, labels[0], variants[:MOST_DRAWN_CASES])
    picture = Picture("ablation", "Each effect with its interval, and a dot for each case", figure)
    return [Section("Ablation", [Table(caption, header, rows), picture])]


def _many_answers(runs: pd.DataFrame, control: str) -> list[Section]:
    """What the results of fronts and of optima mean, and a second ranking of the fronts."""
    blocks: list[Block] = []
    if "optima_found" in runs:
        blocks.append(
            "On the niching suite, a run's error is the share of the optima that it missed: 1 less "
            "the competition's peak ratio, in the mean over its five accuracies."
        )
    if "hypervolume" in runs:
        blocks.append(
            "For a front, a run's value is 1 less the hypervolume of its best 100 designs, as a "
            "share of the volume up to 1.1 in each scaled objective."
        )
    if "igd_plus" in runs:
        own = runs.dropna(subset="igd_plus")[["algorithm", *CASE, "run", "igd_plus"]]
        own = own.rename(columns={"igd_plus": "value"})
        blocks.append(
            dataclasses.replace(means_table(own), caption="IGD+: mean ± standard deviation")
        )
        if (test := _ranked(own)) is not None and control in test.ranks:
            ranking = _ranking(stats.rank_sum(own, control), test, control)
            blocks.append(dataclasses.replace(ranking, caption=f"IGD+. {ranking.caption}"))
    return [Section("Many answers", blocks)] if blocks else []


def _size(runs: pd.DataFrame) -> str:
    size = (
        f"Algorithms: {runs['algorithm'].nunique():,}. Cases: {runs.groupby(CASE).ngroups:,}. "
        f"Runs: {(~is_summary(runs)).sum():,}."
    )
    summaries = is_summary(runs).sum()
    return f"{size} Published summaries: {summaries:,}." if summaries else size


def _scores(results: Results, runs: pd.DataFrame) -> list[Block]:
    """The rankings of the competitions."""
    blocks: list[Block] = []
    for year in (2017, 2021, 2022):
        own = runs[runs["problem"].str.lower().str.startswith(f"cec{year}/")]
        if own["algorithm"].nunique() > 1:
            try:
                scores = cec_score(own, year).sort_values(ascending=False, kind="stable")
                caption = f"CEC {year} score on these cases; the highest wins"
                blocks.append(Table.of(caption, scores.reset_index(), folded=True))
            except ValueError as reason:
                blocks.append(f"There is no CEC {year} score: {reason}.")
    on_cec = runs[runs["problem"].str.match(r"(?i)cec20(14|17|21|22)/|F\d")]
    history = results.history(on_cec)
    if (
        1 < history["algorithm"].nunique() == on_cec["algorithm"].nunique()
        and "unit" not in history
    ):
        years = {"2024 and 2025": u_score(history), "2026": u_score(history, 2026)}
        scores = pd.DataFrame(years).sort_values("2026", ascending=False, kind="stable")
        caption = "U-score by CEC's rules of each year, at these checkpoints; the highest wins"
        blocks.append(Table.of(caption, scores.reset_index(), folded=True))
    return blocks


def _tests(
    runs: pd.DataFrame, per_case: pd.DataFrame, test: stats.Friedman, control: str
) -> list[Block]:
    tables = {
        "Rank-sum test on each case; the effect is Vargha and Delaney's A": per_case,
        "Signed-rank test on the means; the effect is the rank-biserial correlation": (
            stats.signed_rank(runs, control)
        ),
        "Holm's procedure on the mean ranks, against the control": stats.holm(test, control),
        "Holm's procedure, all pairs": stats.holm(test),
        "Kruskal-Wallis test on each case": stats.kruskal_wallis(runs),
    }
    note = (
        f"The control is {control}. Every test is two-sided, at 5%. A published summary is tested "
        "by Welch's test in place of the rank-sum test. On the mean ranks, Friedman's χ² = "
        f"{shown(test.statistic)}, p = {shown(test.p, 3)}."
    )
    if math.comb(len(test.ranks), 2) * runs.groupby(CASE).ngroups <= _MOST_PAIRS:
        tables["Games-Howell test on each case"] = stats.games_howell(runs)
    else:
        note += (
            f" Games-Howell has over {_MOST_PAIRS} pairs here; jaxmh.analysis.games_howell gives "
            "them."
        )
    caption = "A bar joins algorithms that Nemenyi's test cannot tell apart at 5%"
    return [
        note,
        *(Table.of(title, table, folded=True) for title, table in tables.items()),
        Picture("ranks", "Average ranks", plots.average_ranks(test), folded=True),
        Picture("critical-difference", caption, plots.critical_difference(test), folded=True),
    ]


def framed(results: Results, sections: list[Section]) -> Page:
    """A page of these sections, which also says what is missing and where the runs were made."""
    warnings = list(results.notes)
    if results.missing:
        warnings.append(
            f"{len(results.missing):,} cells have no results; the section Missing lists them."
        )
        header = ["algorithm", "problem", "dim", "why"]
        sections.append(
            Section(
                "Missing", [Table("Cells with no results", header, results.missing, prose=True)]
            )
        )
    if results.origins:
        sections.append(Section("Made with", results.origins))
    page = Page(results.title, warnings, sections)
    for table in page.blocks(Table):
        if len(table.rows) > _MOST_ROWS:
            table.caption += f" (the first {_MOST_ROWS:,} of {len(table.rows):,} rows)"
            table.rows = table.rows[:_MOST_ROWS]
    return page


def _ranked(runs: pd.DataFrame) -> stats.Friedman | None:
    cases, algorithms = by_case(runs).dropna().shape
    return stats.friedman(runs) if cases and algorithms > 1 else None


def general_page(results: Results, control: str | None = None) -> Page:
    """Tables, tests and figures. The control is by default the first algorithm."""
    if results.runs.empty:
        return framed(results, [Section("Summary", ["There are no results yet."])])
    runs = scored(results.runs)
    results = dataclasses.replace(results, notes=(*results.notes, *remarks(runs)))
    names, test = list(runs["algorithm"].unique()), _ranked(runs)
    if control is not None and control not in names:
        raise ValueError(unknown("control", control, names))
    control = control or names[0]
    per_case = stats.rank_sum(runs, control)
    ablation, scores = _ablation(runs, results._ablation), _scores(results, runs)
    summary: list[Block] = [*results.readings, _size(runs)]
    if test is not None:
        ranking = _ranking(per_case, test, control)
        summary.append(dataclasses.replace(ranking, folded=bool(ablation)))
    sections = [*ablation, Section("Summary", summary), *_many_answers(runs, control)]
    details = Table.of(
        "All measures, for each case and algorithm", measures.summary(runs), folded=True
    )
    notes, swept = [], sensitivity(results)
    if len(names) > _MOST_DRAWN_ALGORITHMS:
        ordered = names if test is None else list(test.ranks.sort_values(kind="stable").index)
        names = list(dict.fromkeys([control, *ordered]))[:_MOST_DRAWN_ALGORITHMS]
        runs = runs[runs["algorithm"].isin(names)]
        test = _ranked(runs)
        notes = [f"From here on, only {len(names)} algorithms are shown: the control and the best."]
    sections.append(Section("Results", [details, *notes, means_table(runs)]))
    sections += designs(results, runs)
    sections.append(figures(results, runs))
    if swept is not None:
        caption = "Each point is one variant of a sweep, and the line joins their means"
        sections.append(Section("Sensitivity", [Picture("sensitivity", caption, swept)]))
    tests = []
    if test is not None:
        tests = _tests(runs, per_case[per_case["rival"].isin(names)], test, control)
    if more := tests + scores:
        sections.append(Section("More tests and rankings", more))
    return framed(results, sections)


def write_report(results: Results, page: Page, folder: Path) -> None:
    """Write `runs.csv` and `report.html`."""
    folder.mkdir(parents=True, exist_ok=True)
    write_text(folder / "runs.csv", to_csv(results.runs))
    write_text(folder / "report.html", html(page))
