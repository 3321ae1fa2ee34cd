"""Take the measurements that `run.py` asks for, and write their page."""

import dataclasses
import functools
import importlib.metadata
import json
import os
import platform
import re
import sys
from pathlib import Path

import contests
import costs
import waiting
from bench import Bench, setups, with_commit
from plan import CONTESTS

from jaxmh.analysis.markup import markdown
from jaxmh.analysis.page import Block, Picture

PAGE = Path(__file__).resolve().parents[1] / "docs" / "benchmarks.md"
# Each has a name, by which it is asked for and its results are kept, and a title.
SECTIONS = {
    "summary": ("Beside the peers", contests.summary),
    **{c.name: (c.title, functools.partial(contests.every_case, c)) for c in CONTESTS},
    "sno": ("SNO beside L-SHADE", costs.sno),
    "mutation": ("A user's own mutation", costs.own_mutation),
    "functions": ("The CEC functions alone", costs.functions),
    "algorithms": ("Each algorithm's own cost", costs.each_algorithm),
    "growth": ("Growth", costs.growth),
    "two-cores": ("Two cores", costs.two_cores),
    "first-call": ("The first call", costs.first_call),
    "one-search": ("Waiting for one search", waiting.one_search),
    "budgets": ("Waiting for several budgets", waiting.budgets),
    "fits": ("Many fits under vmap", waiting.many_fits),
    "long": ("Long work", waiting.long_work),
    "study": ("Waiting for a study", waiting.pilot_study),
    "large-study": ("Waiting for a larger study", waiting.large_study),
    "suite": ("Waiting for a suite", waiting.whole_suite),
    "memory": ("Fresh objectives", waiting.fresh_objectives),
}


def _introduction(apart: dict[str, str]) -> str:
    [processor, *_] = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()) or [
        platform.machine()
    ]
    folders = (Path(python).parents[1].glob("lib/*/site-packages") for python in apart.values())
    path = [*sys.path, *(str(next(found)) for found in folders)]
    peers = ", ".join(
        f"{name} {next(iter(importlib.metadata.distributions(name=name, path=path))).version}"
        for name in ("pygmo", "minionpy", "evosax", "mutax", "scipy", "mealpy")
    )
    return (
        f"# Benchmarks\n\n`benchmarks/run.py` wrote this page, on {os.cpu_count()} {processor} "
        f"cores with Python {platform.python_version()}, {peers}. Unless it says otherwise, each "
        "side has one core and works in float64. [The method](#method) is at the end, with "
        "what limits the figures.\n\nIn a peer's table, times are nanoseconds an evaluation, and "
        "the floor is our objective alone. The ratio is the median and range of three turns. "
        "Errors are medians over the runs. A pair of figures is ours / theirs.\n"
    )


def _figure(value: object) -> object:
    if not isinstance(value, float):
        return value
    return f"{value:,.0f}" if value >= 20 else f"{value:.{1 if value >= 2 else 2}f}"


def _text(block: Block, folder: Path) -> str:
    if isinstance(block, str):
        return f"{block}\n"
    if isinstance(block, Picture):
        block.figure.savefig(folder / f"{block.name}.png", dpi=120, metadata={"Software": None})
        return f"![{block.caption}]({block.name}.png)\n"
    table = markdown(dataclasses.replace(block, rows=[[*map(_figure, r)] for r in block.rows]))
    return f"**{block.caption}**\n\n{table}" if block.caption else table


def _write(title: str, text: str, apart: dict[str, str]) -> None:
    """Replace one section of the page."""
    _, *old = re.split(r"^## ", PAGE.read_text("utf-8"), flags=re.MULTILINE)
    texts = {part.partition("\n")[0]: f"## {part}".rstrip() + "\n" for part in old} | {title: text}
    PAGE.write_text("\n".join([_introduction(apart), *texts.values()]), "utf-8")


def main(
    pythons: list[str],
    apart: dict[str, str],
    sections: list[str],
    resume: bool,
    float32: bool,
    beside: str | None,
) -> None:
    if unknown := set(sections) - set(SECTIONS):
        sys.exit(f"There is no section {unknown.pop()}. There are: {', '.join(SECTIONS)}")
    ours = setups(pythons, float32)
    bench = Bench(ours if beside is None else with_commit(ours, beside), apart)
    # The summary comes last, because it reads what the peers' sections have kept.
    for name in sorted(sections or SECTIONS, key=lambda name: name == "summary"):
        (title, section), own = SECTIONS[name], bench.of(name)
        if not resume:
            own.store.unlink(missing_ok=True)
        text = "\n".join([f"## {title}\n", *(_text(block, PAGE.parent) for block in section(own))])
        print(text, flush=True)
        if beside is None:
            _write(title, text, apart)


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
