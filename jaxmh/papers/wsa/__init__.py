"""The walk-spread paper (2023), DOI 10.22266/ijies2023.1031.24. The tables are its authors'."""

import numpy as np
import pandas as pd

from jaxmh.algorithms import catalogue
from jaxmh.analysis import plots
from jaxmh.analysis.page import Block, Picture, Section, Table
from jaxmh.analysis.report import means_table
from jaxmh.analysis.results import Results, by_case
from jaxmh.papers import verdicts
from jaxmh.papers.claims import NOT_RUN, Claim, Outcome, complete, on_most, overview
from jaxmh.papers.verdicts import verdict
from jaxmh.study.cell import Cell

RUNS = 30  # assumed: the paper does not say
PUBLISHED_WINS = {"MLBO": 23, "GSO": 23, "POA": 22, "ZOA": 21, "ALO": 21}
RIVALS = list(PUBLISHED_WINS)
EQUAL_RIVALS = [f"{rival}, 605" for rival in RIVALS]
_OTHER_FUNCTION = {
    "f2": "the paper's function seems to be another",
    "f19": "the paper's box excludes the optimum",
}
_NAMES = {
    "WSA": "wsa",
    "MLBO": "mlbo",
    "GSO": "gso",
    "POA": "poa",
    "ZOA": "zoa",
    "ALO": "attack-leave",
}


def is_quick(cell: Cell) -> bool:
    return cell.problem in ("wsa/f1", "wsa/f8", "f1, shifted") and "=" not in cell.algorithm


def _judge(function: str, algorithm: str, mean: str, std: str, ours: np.ndarray) -> str:
    if reason := _OTHER_FUNCTION.get(function.partition("_")[0]):
        return f"not comparable: {reason}"
    return verdict(mean, std, RUNS, ours)


def _wins(means: pd.DataFrame, rivals: list[str]) -> pd.Series:
    """On how many functions WSA's mean is strictly better than each rival's."""
    return means[rivals].gt(means["WSA"], axis=0).sum()


def _lead(means: pd.DataFrame, rivals: list[str]) -> Outcome:
    means = complete(means, ["WSA", *rivals])
    if means.empty:
        return NOT_RUN
    wins = _wins(means, rivals)
    counts = ", ".join(f"{name.partition(',')[0]} {count}" for name, count in wins.items())
    return wins.min() > len(means) / 2, f"wins out of {len(means)}: {counts}"


def _gain(means: pd.DataFrame, variant: str) -> Outcome:
    means = complete(means, ["WSA", f"WSA, {variant}"])
    return on_most(means[f"WSA, {variant}"] < means["WSA"])


def _claims(means: pd.DataFrame, shifted: pd.DataFrame) -> list[Claim]:
    return [
        Claim(
            "WSA beats each rival on most functions (Table 6: 23, 23, 22, 21 and 21 of 23)",
            *_lead(means, RIVALS),
        ),
        Claim("More iterations improve most results (Table 7)", *_gain(means, "iterations=40")),
        Claim("A larger swarm improves most results (Table 8)", *_gain(means, "swarm=20")),
        Claim("More children improve most results (Table 9)", *_gain(means, "children=20")),
        Claim(
            "Our question: it still beats each rival on most functions at equal budgets",
            *_lead(means, EQUAL_RIVALS),
        ),
        Claim(
            "Our question: it still does with the optimum away from the origin",
            *_lead(shifted, EQUAL_RIVALS),
        ),
    ]


def _standing(runs: pd.DataFrame, rivals: list[str], published: pd.DataFrame | None) -> list[Block]:
    means = complete(by_case(runs, "mean", "value"), [*rivals, "WSA"])
    if means.empty:
        return ["These runs are not here."]
    spent = runs.groupby("algorithm")["nfev"].mean()
    table = pd.DataFrame(
        {"evaluations": spent[means.columns], "mean rank": means.rank(axis=1).mean()}
    )
    table[f"WSA's wins, of {len(means)}"] = _wins(means, rivals)
    if published is not None:
        ranks = published["note"].str.extract(r"printed rank (\d)")[0].astype(float)
        table["published mean rank"] = ranks.groupby(published["algorithm"]).mean()
        table["published wins, of 23"] = pd.Series(PUBLISHED_WINS)
    return [
        Table.of(
            "Ranks by mean value, and the functions on which WSA is strictly better",
            table.rename_axis("algorithm").reset_index(),
        )
    ]


def _bias(runs: pd.DataFrame) -> list[Block]:
    findings = [
        f"{label}: {bias}"
        for label, name in _NAMES.items()
        if (bias := catalogue.facts(name).get("Bias"))
    ]
    pairs = runs["problem"].isin(["wsa/f1", "f1, shifted", "wsa/f9", "f9, shifted"])
    shown = runs[pairs & runs["algorithm"].isin(["WSA", *EQUAL_RIVALS, "Random, 605"])]
    if shown.empty:
        return [*findings]
    caption = "Errors after 605 evaluations, with the optimum at the origin and away from it"
    picture = Picture("bias", caption, plots.box_plots(shown))
    return [*findings, "`jaxmh audit` tests any algorithm for this.", means_table(shown), picture]


def sections(results: Results) -> list[Section]:
    published, own = verdicts.printed(__file__), results.runs["problem"].str.startswith("wsa/")
    runs, main = results.runs[own], published[published["variant"] == ""]
    swept = published[published["variant"] != ""].assign(algorithm=lambda t: "WSA, " + t["variant"])
    values, sweeps = (
        verdicts.judged(table, ("mean", "std"), runs, "value", _judge) for table in (main, swept)
    )
    claims = _claims(by_case(runs), by_case(results.runs[~own]))
    equal = runs[runs["algorithm"].isin(["WSA", *EQUAL_RIVALS])]
    unequal = (
        "The paper gives every algorithm 10 iterations, and so WSA 3 to 11 times its rivals' "
        "evaluations. Here all have 605."
    )
    return [
        overview(claims, {"Tables 3 to 5, values": values, "Tables 7 to 9, sweeps": sweeps}),
        Section("Pull to the origin", _bias(results.runs)),
        Section(
            "Values",
            [
                verdicts.RULE,
                "MLBO and ALO are reconstructions, GSO is unverified, and POA and ZOA are "
                "fitted to the paper's columns.",
                *_standing(runs, RIVALS, main),
                verdicts.beside("Tables 3 to 5: the final value, mean ± deviation", values),
            ],
        ),
        Section(
            "Equal budgets",
            [
                unequal,
                *_standing(runs, EQUAL_RIVALS, None),
                *([means_table(equal)] if len(equal) else []),
            ],
        ),
        Section(
            "Sweeps",
            [
                verdicts.beside(
                    "Tables 7 to 9: the final value with one setting changed", sweeps, folded=True
                )
            ],
        ),
        verdicts.readings(__file__),
    ]
