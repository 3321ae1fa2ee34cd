"""What jaxmh itself costs: each algorithm, the functions, growth, and cores."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import geometric_mean, median

import plan
from bench import CORES, Bench, Setup, Side, in_turn, measure
from kept import Row, size
from timing import Measured

from jaxmh import algorithms


def _row(work: str, setup: Setup, figures: dict[str, float]) -> Row:
    return {"work": work, "on": setup.label} | {name: f"{n:.4g}" for name, n in figures.items()}


def _cost(turns: list[Measured]) -> dict[str, float]:
    return {"ns": median(m.nanoseconds for m in turns), "compiling, s": turns[0].compiling}


def each_algorithm(bench: Bench) -> Iterator[Row]:
    for name in size(algorithms.names(), ["de"]):
        for setup in bench.newest() * (name != "surrogate"):  # it takes milliseconds a point
            yield _row(name, setup, _cost(measure(Side(setup, "with_jaxmh", plan.own_cost(name)))))


def sno(bench: Bench) -> Iterator[Row]:
    for setup in bench.setups:
        cases = plan.SNO[: size(None, 1)]
        taken = in_turn([Side(setup, "with_jaxmh", case) for case in cases])
        for case, turns in zip(cases, taken, strict=True):
            yield _row(case.algorithm, setup, _cost(turns))


def own_mutation(bench: Bench) -> Iterator[Row]:
    names = ("toward-mean", "jittered")[: size(None, 1)]
    for case in plan.OWN_MUTATION[: size(None, 1)]:
        for setup in bench.setups:
            sides = [Side(setup, "with_jaxmh", replace(case, mutation=m)) for m in ("", *names)]
            own, *others = in_turn(sides)
            for name, turns in zip(names, others, strict=True):
                shares = (a.nanoseconds / b.nanoseconds for a, b in zip(own, turns, strict=True))
                yield _row(f"{name}, D = {case.dim}", setup, {"share": median(shares)})


def functions(bench: Bench) -> Iterator[Row]:
    for case in plan.SUITES[: size(None, 1)]:
        theirs = measure(Side(bench.setups[0], "functions_in_cpp", case))
        for setup in bench.newest():
            ours = measure(Side(setup, "functions_in_jaxmh", case))
            ratios = [cpp.seconds / own.seconds for cpp, own in zip(theirs, ours, strict=True)]
            work = f"{case.problems[0].partition('/')[0]}, D = {case.dim}"
            yield _row(work, setup, {"mean": geometric_mean(ratios), "least": min(ratios)})


def growth(bench: Bench) -> Iterator[Row]:
    for case in plan.GROWTH[: size(None, 1)]:
        work = f"{case.algorithm} of {case.population:,}, D = {case.dim:,}"
        for setup in bench.setups:
            [m] = measure(Side(setup, "with_jaxmh", case))
            figures = {"ns": m.nanoseconds, "MB": m.megabytes}
            yield _row(f"{work}, {case.runs:,} × {case.budget:,}", setup, figures)


def two_cores(bench: Bench) -> Iterator[Row]:
    ways = {"One process on two cores": [CORES[:2]], "Two processes": [CORES[:1], CORES[1:2]]}
    for setup in bench.newest():

        def speed(*cores: list[int], setup: Setup = setup) -> float:
            taken = measure(Side(setup, "with_jaxmh", plan.TWO_CORES), *cores)
            return sum(1 / m.nanoseconds for m in taken)

        for work, cores in list(ways.items())[: size(None, 1)]:
            gains = [speed(*cores) / speed() for _ in range(plan.TURNS)]
            yield _row(work, setup, {"times one core": median(gains)})
