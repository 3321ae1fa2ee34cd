"""jaxmh beside a peer, case by case."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import median

from bench import Bench, Side, in_turn
from kept import Row, size
from plan import Case, Contest
from timing import Measured

_USE_JAX = {"with_evosax", "with_mutax"}  # so they are timed in each setup


def rows(contest: Contest, bench: Bench) -> Iterator[Row]:
    for case in contest.cases[: size(None, 1)]:
        theirs = replace(case, runs=contest.peer_runs or case.runs)
        hosts = bench.setups if contest.peer in _USE_JAX else bench.setups[:1]
        peers = [Side(setup, contest.peer, theirs) for setup in hosts]
        taken = in_turn([*peers, *(Side(setup, contest.ours, case) for setup in bench.setups)])
        for n, setup in enumerate(bench.setups):
            figures = _figures(taken[len(peers) + n], taken[n % len(peers)])
            yield {"work": _name(case), "on": setup.label} | figures


def _name(case: Case) -> str:
    problem = case.problems[0] if len(case.problems) == 1 else "CEC 2022"
    return f"{case.algorithm}, {problem}" + (f", {case.runs} runs" if 1 < case.runs != 51 else "")


def _figures(ours: list[Measured], theirs: list[Measured]) -> Row:
    ratios = [peer.nanoseconds / own.nanoseconds for own, peer in zip(ours, theirs, strict=True)]
    row = {"ratio": median(ratios), "least": min(ratios), "most": max(ratios)}
    row["first call"] = theirs[0].nanoseconds_with_compiling / ours[0].nanoseconds_with_compiling
    for side, turns in (("our", ours), ("their", theirs)):
        row[f"{side} ns"] = median(m.nanoseconds for m in turns)
        row |= {f"{side} compiling": turns[0].compiling, f"{side} error": turns[0].error}
    return {name: "" if value is None else f"{value:.4g}" for name, value in row.items()}
