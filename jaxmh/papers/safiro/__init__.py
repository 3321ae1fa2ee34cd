"""Ab Rahman et al. (2018), on SAFIRO. The printed tables are theirs."""

import numpy as np
import pandas as pd

from jaxmh.analysis import plots, stats
from jaxmh.analysis.page import Block, Picture, Section, Table
from jaxmh.analysis.results import Results, by_case
from jaxmh.papers import verdicts
from jaxmh.papers.claims import NOT_RUN, Claim, complete, overview
from jaxmh.papers.safiro import figures
from jaxmh.papers.verdicts import verdict
from jaxmh.study.cell import Cell

RUNS = 51
ALGORITHMS = ["SAFIRO", "PSO", "GA", "GWO"]
HORIZONS = {"SAFIRO": "N=4"} | {f"SAFIRO (horizon={n})": f"N={n}" for n in range(5, 11)}
CURVES = [f"cec2014/F{k}" for k in (3, 7, 13, 19, 23, 29)]


def is_quick(cell: Cell) -> bool:
    return cell.algorithm in ALGORITHMS and cell.problem in CURVES[:3]


def _judge(function: str, algorithm: str, mean: str, std: str, ours: np.ndarray) -> str:
    if algorithm == "GA":
        return "not comparable: our GA is a stand-in"
    return verdict(mean, std, RUNS, ours)


def _friedman(runs: pd.DataFrame, names: list[str]) -> stats.Friedman | None:
    if complete(by_case(runs), names).empty:
        return None
    return stats.friedman(runs[runs["algorithm"].isin(names)], tie_correction=False)


def _beside_published(test: stats.Friedman | None, rank_table: str, holm_table: str) -> list[Block]:
    if test is None:
        return ["These runs are not here."]
    published = verdicts.printed(__file__, "statistics.csv")
    value = published.set_index(["table", "comparison", "statistic"])["value"].to_dict()
    ranks = [
        [name, value[rank_table, name, "friedman_mean_rank"], rank]
        for name, rank in test.ranks.items()
    ]
    ours = {frozenset((row.algorithm, row.rival)): row for row in stats.holm(test).itertuples()}
    pairs, rejecting = [], True
    listed = [pair for table, pair, name in value if (table, name) == (holm_table, "p_unadjusted")]
    for pair in sorted(listed, key=lambda pair: float(value[holm_table, pair, "holm_threshold"])):
        p, threshold = (
            value[holm_table, pair, name] for name in ("p_unadjusted", "holm_threshold")
        )
        rejecting &= float(p) <= float(threshold)
        own = ours[frozenset(pair.split(" vs "))]
        judgement = "agrees" if own.significant == rejecting else "differs"
        if "GA" in pair.split(" vs "):
            judgement = "not comparable: our GA is a stand-in"
        pairs.append([pair, p, rejecting, own.p, own.significant, verdicts.toned(judgement)])
    header = ["pair", "published p", "significant", "jaxmh p", "significant", "verdict"]
    return [
        Table(
            f"Table {rank_table}: mean ranks over {test.cases} functions; our χ² is "
            f"{test.statistic:.2f}, with p = {test.p:.2g}",
            ["", "published", "jaxmh"],
            ranks,
        ),
        Table(f"Table {holm_table}: Holm's procedure over all pairs, at 5%", header, pairs),
    ]


def _ahead(test: stats.Friedman, name: str, rival: str) -> bool:
    pairs = stats.holm(test)
    pair = pairs[pairs[["algorithm", "rival"]].isin([name, rival]).all(axis=1)]
    return bool(pair["significant"].iloc[0] and test.ranks[name] < test.ranks[rival])


def _claims(
    runs: pd.DataFrame, main: stats.Friedman | None, horizon: stats.Friedman | None
) -> list[Claim]:
    leads = first = ahead = best_two = clear = NOT_RUN
    if main is not None:
        wins = complete(by_case(runs), ALGORITHMS).idxmin(axis=1) == "SAFIRO"
        leads = wins.mean() >= 2 / 3, f"on {wins.sum()} of {len(wins)}; our GA is a stand-in"
        first = (
            main.ranks.idxmin() == "SAFIRO",
            ", ".join(f"{n} {r:.2f}" for n, r in main.ranks.sort_values().items()),
        )
        beaten = [rival for rival in ("PSO", "GWO") if _ahead(main, "SAFIRO", rival)]
        ahead = (
            len(beaten) == 2,
            f"ahead of {' and '.join(beaten) or 'neither'}; the paper's GA cannot be run",
        )
    if horizon is not None:
        ordered = list(horizon.ranks.sort_values().index)
        best_two = set(ordered[:2]) == {"N=4", "N=5"}, f"the order is {', '.join(ordered)}"
        gaps = [_ahead(horizon, f"N={a}", f"N={b}") for a in (4, 5) for b in range(6, 11)]
        clear = all(gaps), f"in {sum(gaps)} of the 10 pairs; the paper's own Table 5 has 5"
    return [
        Claim("SAFIRO has the best mean on 20 of the 30 functions", *leads),
        Claim("SAFIRO ranks first by Friedman's test", *first),
        Claim("SAFIRO is significantly ahead of its rivals, by Holm's procedure", *ahead),
        Claim("Horizons 4 and 5 rank best", *best_two),
        Claim("Horizons 4 and 5 are significantly ahead of 6 to 10", *clear),
    ]


def sections(results: Results) -> list[Section]:
    runs = results.runs
    cells = verdicts.judged(verdicts.printed(__file__), ("mean", "std"), runs, "value", _judge)
    main = _friedman(runs, ALGORITHMS)
    horizon = _friedman(
        runs.assign(algorithm=runs["algorithm"].replace(HORIZONS)), list(HORIZONS.values())
    )
    history = results.history(
        runs[runs["problem"].isin(CURVES) & runs["algorithm"].isin(ALGORITHMS)]
    )
    caption = "The mean best so far, in a band between the quartiles"
    curves = (
        [Picture("convergence", caption, plots.convergence(history, "mean"))]
        if len(history)
        else []
    )
    return [
        overview(_claims(runs, main, horizon), {"Table 6, values": cells}),
        Section(
            "Values",
            [
                verdicts.RULE,
                verdicts.beside(
                    "Table 6: the final value, mean ± deviation, on CEC 2014 at D = 50", cells
                ),
            ],
        ),
        Section("Tests", _beside_published(main, "7", "8")),
        Section("Horizon", _beside_published(horizon, "4", "5")),
        Section("Figures", [*curves, figures.one_run_in_2d()]),
        verdicts.readings(__file__),
    ]
