"""How long a user waits, compiling included, beside the peers and beside the first release."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import geometric_mean, median

import plan
from bench import CORES, Bench
from plan import Case

from jaxmh.analysis.page import Block, Table


def _figures(bench: Bench, case: Case, turns: int = 1) -> list[list[tuple[float, ...]]]:
    """For each setup and each figure that the job reports, its value in each turn."""
    by_setup = []
    for setup in bench.setups:
        taken = [bench.measure(setup, "waiting", case, CORES[:2], turn=n) for n in range(turns)]
        by_setup.append([tuple(m.seconds for m in row) for row in zip(*taken, strict=True)])
    return by_setup


def _spread(values: Sequence[float]) -> str:
    text = f"{median(values):.3g}" if median(values) < 1_000 else f"{median(values):,.0f}"
    return text if len(values) == 1 else f"{text} ({min(values):.3g} to {max(values):.3g})"


def _table(bench: Bench, unit: str, names: list[str], case: Case, turns: int = 1) -> Table:
    rows = zip(names, *_figures(bench, case, turns), strict=True)
    header = [unit, *(setup.label for setup in bench.setups)]
    return Table("", header, [[name, *map(_spread, cells)] for name, *cells in rows])


def one_search(bench: Bench) -> Iterator[Block]:
    yield (
        "One run of 20,000 evaluations of Rastrigin at D = 10, with the default algorithm, in "
        "float32 on two cores. Imports are left out. The figures are the median and range of five."
    )
    names = [
        "The first call ever, in the first release",
        "The same call again, in the first release",
        "The first call ever",
        "The first call of a new process, on another objective",
        "An edited objective",
        "The same call again",
        "SciPy's differential evolution, on the function in NumPy",
    ]
    yield _table(bench, "seconds", names, Case("one_search"), turns=5)


def pilot_study(bench: Bench) -> Iterator[Block]:
    yield (
        "`jaxmh run` on two cores, from start to report: DE, PSO, L-SHADE and an algorithm of the "
        "user's own, on CEC 2022 at D = 10, with 5 runs of 20,000 evaluations."
    )
    names = [
        "From an empty cache, in the first release",
        "From an empty cache",
        "Again, after an edit to the user's algorithm",
        "Again, with nothing to run: imports and the report",
    ]
    yield _table(bench, "seconds", names, Case("pilot_study"))


def whole_suite(bench: Bench) -> Iterator[Block]:
    yield (
        "All of CEC 2022 at D = 10, with 51 runs of 200,000 evaluations, on two cores from an "
        "empty cache. minionpy uses one of them, and its time is that of 3 runs, multiplied by 17."
    )
    for name, population in (("l-shade", 180), ("jso", 182)):
        case = Case("whole_suite", plan.CEC, 10, population, 200_000, settings={"name": name})
        yield _table(bench, f"{name}, seconds", ["jaxmh", "minionpy"], case)


def fresh_objectives(bench: Bench) -> Iterator[Block]:
    yield "One process calls `minimize` with a new function each time."
    counts = ("1", "250", "500", "1,000")
    names = [f"{what} after {n}" for what in ("Megabytes", "Memory mappings") for n in counts]
    yield _table(bench, "", names, Case("fresh_objectives"))


def once_compiled(bench: Bench) -> Iterator[Block]:
    yield (
        "Our time over the first release's, once compiled, on one core: the best of calls that "
        "alternate between the two. The CEC cases have F1 and F7, and a fifth of their budget."
    )
    cases = {repr(case): case for contest in plan.CONTESTS for case in contest.cases}.values()
    rows = []
    for case in cases:
        if case.problems == plan.CEC:
            case = replace(case, problems=plan.CEC[::6], budget=case.budget // 5)
        label = f"{case.algorithm}, {' '.join(case.problems)}, D = {case.dim}, {case.budget:,}"
        job = replace(
            case, algorithm="once_compiled", settings=case.settings | {"name": case.algorithm}
        )
        ratios = [ratio for [(ratio,)] in _figures(bench, job)]
        rows.append([f"{label}, {case.objective}".removesuffix(", built-in"), *ratios])
    means = map(geometric_mean, [*zip(*rows, strict=True)][1:])
    header = ["case", *(setup.label for setup in bench.setups)]
    yield Table("", header, [*rows, ["geometric mean", *means]])
