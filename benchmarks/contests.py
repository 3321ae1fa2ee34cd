"""jaxmh beside its peers: the summary, the chart, and every case."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import geometric_mean
from typing import NamedTuple

from bench import Bench
from matplotlib.figure import Figure
from plan import CONTESTS, Case, Contest
from timing import Measured

from jaxmh.analysis.page import Block, Picture, Table
from jaxmh.analysis.style import look


class Bout(NamedTuple):
    case: Case
    ours: Measured
    theirs: Measured

    @property
    def ratio(self) -> float:
        return self.theirs.nanoseconds / self.ours.nanoseconds

    @property
    def ratio_with_compiling(self) -> float:
        return self.theirs.nanoseconds_with_compiling / self.ours.nanoseconds_with_compiling


def _bouts(bench: Bench, contest: Contest) -> list[tuple[Bout, ...]]:
    """For each setup, a bout for each case."""
    by_case = []
    for case in contest.cases:
        theirs = bench.peer(contest.contender, replace(case, runs=contest.peer_runs or case.runs))
        by_case.append([Bout(case, *pair) for pair in zip(bench.ours(case), theirs, strict=True)])
    return list(zip(*by_case, strict=True))


def summary(bench: Bench) -> Iterator[Block]:
    all_bouts = [_bouts(bench, contest) for contest in CONTESTS]
    yield Picture("benchmarks", "jaxmh beside its peers", _chart(bench, all_bouts))
    header = ["beside", "target", "times as fast", "least case", "with compiling"]
    for index, setup in enumerate(bench.setups):
        rows = []
        for contest, bouts in zip(CONTESTS, all_bouts, strict=True):
            ratios = [bout.ratio for bout in bouts[index]]
            whole = geometric_mean(bout.ratio_with_compiling for bout in bouts[index])
            rows.append([contest.title, contest.target, geometric_mean(ratios), min(ratios), whole])
        yield Table(f"{setup.label}: geometric means over the cases", header, rows)


def _chart(bench: Bench, all_bouts: list[list[tuple[Bout, ...]]]) -> Figure:
    figure = Figure(figsize=(8, 4.4), layout="constrained")
    panel, places = figure.add_subplot(), range(len(CONTESTS))
    for index, setup in enumerate(bench.setups):
        offset = 0.3 * (index / max(1, len(bench.setups) - 1) - 0.5)
        points = [(b.ratio, y + offset) for y in places for b in all_bouts[y][index]]
        style = look(index) | {"linestyle": "", "markersize": 5, "alpha": 0.8}
        panel.plot(*zip(*points, strict=True), label=setup.label, **style)
    panel.plot([c.target for c in CONTESTS], places, "k|", markersize=15, label="our target")
    panel.axvline(1, color="grey", linewidth=0.8)
    panel.set_yticks(places, [contest.title for contest in CONTESTS], fontsize=9)
    panel.set(xscale="log", xlabel="times as fast as the peer, once compiled; a mark a case")
    panel.xaxis.set_major_formatter("{x:,g}")
    panel.invert_yaxis()
    panel.grid(axis="y", color="0.92")
    panel.spines[["top", "right"]].set_visible(False)
    panel.legend(fontsize=9, frameon=False, loc="upper right")
    return figure


def every_case(bench: Bench) -> Iterator[Block]:
    yield (
        "Times are nanoseconds an evaluation, and compiling is in seconds. The floor is our "
        "objective alone. Errors are the median over the runs. Pairs are ours / theirs."
    )
    header = ["peer", "case", "ours", "floor", "theirs", "ratio", "compiling", "ratio with it"]
    for index, setup in enumerate(bench.setups):
        rows = [
            [contest.contender.removeprefix("with_"), *_row(bout)]
            for contest in CONTESTS
            for bout in _bouts(bench, contest)[index]
        ]
        yield Table(setup.label, [*header, "errors"], rows)


def _row(bout: Bout) -> list[object]:
    case, ours, theirs = bout
    problem = case.problems[0] if len(case.problems) == 1 else f"CEC 2022, D = {case.dim}"
    notes = [case.objective] * (case.objective != "built-in")
    return [
        ", ".join([case.algorithm, problem, *notes]),
        ours.nanoseconds,
        ours.floor_nanoseconds,
        theirs.nanoseconds,
        bout.ratio,
        f"{ours.compiling:.1f}" + f" / {theirs.compiling:.1f}" * (theirs.compiling > 0),
        bout.ratio_with_compiling,
        f"{ours.error:.3g} / {theirs.error:.3g}",
    ]
