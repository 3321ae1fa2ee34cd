"""What jaxmh itself costs: each algorithm, the functions, growth, cores, and the first call."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import geometric_mean, median

import plan
from bench import CORES, Bench, Side

from jaxmh import algorithms
from jaxmh.analysis.page import Block, Table


def _for_each_setup(bench: Bench, *columns: str) -> list[str]:
    return [f"{setup.label}: {column}" for setup in bench.setups for column in columns]


def each_algorithm(bench: Bench) -> Iterator[Block]:
    bench = bench.newest()
    yield (
        "Nanoseconds an evaluation, less the floor, on Sphere with 51 runs of 20,000 evaluations "
        "at D = 10 and the usual population; and the seconds of compiling."
    )
    rows = []
    for name in algorithms.names():
        costs = [
            (m.nanoseconds - m.floor_nanoseconds, m.compiling)
            for m in bench.ours(plan.own_cost(name))
        ]
        rows.append([name, *(figure for pair in costs for figure in pair)])
    yield Table("", ["algorithm", *_for_each_setup(bench, "ns", "compiling")], rows)


def sno(bench: Bench) -> Iterator[Block]:
    yield "Each makes 30 runs of 50,000 evaluations on CEC 2022's F1, F4, F7 and F10 at D = 10."
    rows = []
    for setup in bench.setups:
        both = bench.in_turn([Side(setup, "with_jaxmh", case) for case in plan.SNO], plan.TURNS)
        rows.append([setup.label, *(median(m.nanoseconds for m in turns) for turns in both)])
        rows[-1] += [turns[0].compiling for turns in both]
    header = ["on", "L-SHADE, ns", "SNO, ns", "L-SHADE's compiling, s", "SNO's compiling, s"]
    yield Table("", header, rows)


def own_mutation(bench: Bench) -> Iterator[Block]:
    yield (
        "The speed of L-SHADE with each of two mutations that use only public names, as a share of "
        "its speed with its own. It makes 51 runs of 3,000·D evaluations of Sphere."
    )
    rows, names = [], ("toward-mean", "jittered")
    for case in plan.OWN_MUTATION:
        for setup in bench.setups:
            sides = [Side(setup, "with_jaxmh", replace(case, mutation=m)) for m in ("", *names)]
            own, *others = bench.in_turn(sides, plan.TURNS)
            pairs = (zip(own, turns, strict=True) for turns in others)
            shares = (median(a.nanoseconds / b.nanoseconds for a, b in each) for each in pairs)
            rows.append([case.dim, setup.label, *shares])
    yield Table("", ["D", "on", *names], rows)


def functions(bench: Bench) -> Iterator[Block]:
    bench = bench.newest()
    yield "Times as fast as the faster of minionpy's and pygmo's C++, on 1,000 points a call."
    rows = []
    for case in plan.SUITES:
        theirs = bench.measure(bench.setups[0], "functions_in_cpp", case)
        rows.append([f"{case.problems[0].partition('/')[0]}, D = {case.dim}"])
        for setup in bench.setups:
            ours = bench.measure(setup, "functions_in_jaxmh", case)
            ratios = [cpp.seconds / own.seconds for cpp, own in zip(theirs, ours, strict=True)]
            rows[-1] += [geometric_mean(ratios), min(ratios)]
    yield Table("", ["suite", *_for_each_setup(bench, "geometric mean", "least")], rows)


def growth(bench: Bench) -> Iterator[Block]:
    yield (
        "Milliseconds for the whole search of Rastrigin once it is compiled, nanoseconds an "
        "evaluation, and the process's peak megabytes. The smaller cases run in "
        "[the host loop](performance.md#short-and-long-work), which saves compiling and makes each "
        "evaluation cost more."
    )
    for varied, cases in plan.GROWTH.items():
        rows = [
            [getattr(case, varied)]
            + [n for m in bench.ours(case) for n in (1e3 * m.seconds, m.nanoseconds, m.megabytes)]
            for case in cases
        ]
        fixed = [f"{n} {getattr(cases[0], n):,}" for n in plan.GROWTH if n != varied]
        caption = ", ".join([cases[0].algorithm, *fixed])
        yield Table(caption, [varied, *_for_each_setup(bench, "ms", "ns", "MB")], rows)


def two_cores(bench: Bench) -> Iterator[Block]:
    bench = bench.newest()
    if len(CORES) < 2:
        yield "This machine has one core."
        return
    yield (
        "DE on Rastrigin, 51 runs of 300,000 evaluations; the median and range of three turns. Two "
        "processes that share nothing show the most that this machine allows."
    )
    ways = {"one": [CORES[:1]], "both": [CORES[:2]], "apart": [CORES[:1], CORES[1:2]]}
    rows = [["Two cores"], ["Two processes, a core each"]]
    for setup in bench.setups:
        gains = []
        for turn in range(3):
            one, *others = (
                sum(
                    1 / m.nanoseconds
                    for m in bench.measure(setup, "with_jaxmh", plan.TWO_CORES, *cores, turn=turn)
                )
                for cores in ways.values()
            )
            gains.append([speed / one for speed in others])
        for row, own in zip(rows, zip(*gains, strict=True), strict=True):
            row.append(f"{median(own):.2f} ({min(own):.2f} to {max(own):.2f})")
    yield Table("", ["times one core", *(setup.label for setup in bench.setups)], rows)


def first_call(bench: Bench) -> Iterator[Block]:
    yield "Seconds in a new process with every core, in float32; the median of five."
    rows: list[list[object]] = [
        ["import jax"],
        ["import jaxmh"],
        ["The README's design problem"],
    ]
    for setup in bench.setups:
        default = setup._replace(float64=False)
        turns = [
            bench.measure(default, "first_call", plan.Case(""), CORES, turn=n) for n in range(5)
        ]
        for row, step in zip(rows, zip(*turns, strict=True), strict=True):
            row.append(median(m.seconds for m in step))
    yield Table("", ["step", *(setup.label for setup in bench.setups)], rows)
