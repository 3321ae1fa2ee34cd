"""What each change to a base algorithm did."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import optimize, stats

from jaxmh.analysis.results import CASE, by_case
from jaxmh.analysis.stats import ALPHA, rank_sum
from jaxmh.analysis.style import COLOURS, literal, panels
from jaxmh.core.checks import unknown


def _by_case(runs: pd.DataFrame, base: str, variants: Sequence[str] | None) -> pd.DataFrame:
    """The rank-sum test of each variant on each case, with the sizes of the two samples."""
    tests, sizes = rank_sum(runs, base).dropna(subset="effect"), by_case(runs, "size")
    for name in set(variants or ()) - set(sizes):
        raise ValueError(unknown("variant", name, sizes))
    tests = tests if variants is None else tests[tests["rival"].isin(variants)]
    cases = list(tests[CASE].itertuples(index=False, name=None))
    return tests.assign(
        effect=1 - tests["effect"],
        m=[sizes.loc[case, base] for case in cases],
        n=[sizes.loc[case, name] for case, name in zip(cases, tests["rival"], strict=True)],
    )


def _interval(effect: float, m: np.ndarray, n: np.ndarray) -> tuple[float, float]:
    """Newcombe's method 5 (Statistics in Medicine 25, 2006), for the mean A of several cases."""

    def excess(a: float) -> float:
        spread = 1 + ((m + n) / 2 - 1) * ((1 - a) / (2 - a) + a / (1 + a))
        deviation = np.sqrt((a * (1 - a) * spread / (m * n)).sum()) / len(m)
        return abs(a - effect) - stats.norm.isf(ALPHA / 2) * deviation

    inside = np.clip(effect, 1e-12, 1 - 1e-12)
    low, high = (end if effect == end else optimize.brentq(excess, end, inside) for end in (0, 1))
    return float(low), float(high)


def ablation(runs: pd.DataFrame, base: str, variants: Sequence[str] | None = None) -> pd.DataFrame:
    """Each variant against the base. By default, every other algorithm is a variant.

    `win`, `tie` and `loss` count the variant's cases, by the rank-sum test at 5%. `effect` is
    Vargha and Delaney's A in the mean over the cases: the chance that a run of the variant beats
    one of the base, with ties as half. `low` and `high` are its 95% interval, on these cases.
    """
    return _summed_up(_by_case(runs, base, variants))


def _summed_up(cases: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for name, own in cases.groupby("rival", sort=False):
        counts = [(own["outcome"] == of_base).sum() for of_base in ("loss", "tie", "win")]
        effect = own["effect"].mean()
        rows.append((name, *counts, effect, *_interval(effect, *own[["m", "n"]].to_numpy().T)))
    return pd.DataFrame(rows, columns=["variant", "win", "tie", "loss", "effect", "low", "high"])


def effects(runs: pd.DataFrame, base: str, variants: Sequence[str] | None = None) -> Figure:
    """The effect of each variant in `ablation`, with its interval, and a dot for each case."""
    table = _summed_up(cases := _by_case(runs, base, variants))
    figure, [panel] = panels([f"Against {base}"])
    figure.set_size_inches(7, 1.2 + 0.45 * len(table))
    for place, row in enumerate(table.itertuples()):
        own = cases["effect"][cases["rival"] == row.variant]
        panel.scatter(own, np.full(len(own), place + 0.22), s=9, color="#777777", alpha=0.6)
        panel.plot([row.low, row.high], [place, place], color=COLOURS[0], linewidth=2)
        panel.plot(row.effect, place, "o", color=COLOURS[0])
    panel.axvline(0.5, color="#999999", linewidth=0.8)
    panel.set_yticks(range(len(table)), [literal(name, 32) for name in table["variant"]])
    panel.set(xlim=(-0.02, 1.02), ylim=(len(table) - 0.4, -0.6))
    panel.set_xlabel("chance that a run of the variant beats one of the base", fontsize=9)
    return figure
