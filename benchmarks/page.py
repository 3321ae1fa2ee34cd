"""Take the measurements that `run.py` asks for, and write their page."""

import dataclasses
import importlib.metadata
import json
import platform
import re
import sys
from pathlib import Path

import contests
import costs
import waiting
from bench import CORES, Bench, setups

from jaxmh.analysis.markup import markdown
from jaxmh.analysis.page import Block, Picture

ROOT = Path(__file__).resolve().parents[1]
SECTIONS = {
    "Beside the peers": contests.summary,
    "Every case": contests.every_case,
    "SNO and SAFIRO": costs.sno_and_safiro,
    "The CEC functions alone": costs.functions,
    "Each algorithm's own cost": costs.each_algorithm,
    "Growth": costs.growth,
    "Two cores": costs.two_cores,
    "The first call": costs.first_call,
    "Waiting for one search": waiting.one_search,
    "Waiting for a study": waiting.pilot_study,
    "Waiting for a suite": waiting.whole_suite,
    "Fresh objectives": waiting.fresh_objectives,
    "Beside the first release": waiting.once_compiled,
}


def _introduction(mealpy: str) -> str:
    [processor, *_] = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()) or [
        platform.machine()
    ]
    path = [*sys.path, *map(str, Path(mealpy).parents[1].glob("lib/*/site-packages"))]
    peers = ", ".join(
        f"{name} {next(iter(importlib.metadata.distributions(name=name, path=path))).version}"
        for name in ("pygmo", "minionpy", "evosax", "scipy", "mealpy")
    )
    return (
        f"# Benchmarks\n\n`benchmarks/run.py` wrote this page, on {len(CORES)} {processor} cores "
        f"with Python {platform.python_version()}, {peers}. Unless it says otherwise, each side "
        "has one core and works in float64. [Performance](performance.md) has the method, and "
        "what limits the figures.\n"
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


def main(pythons: list[str], mealpy: str, only: str | None, resume: bool, float32: bool) -> None:
    store = ROOT / "results" / "benchmarks.json"
    bench = Bench(setups(pythons, float32), mealpy, store, resume)
    page = ROOT / "docs" / "benchmarks.md"
    introduction, *old = re.split(r"^## ", page.read_text("utf-8"), flags=re.MULTILINE)
    sections = {text.partition("\n")[0]: f"## {text}".rstrip() + "\n" for text in old}
    introduction = introduction.rstrip() + "\n" if only else _introduction(mealpy)
    for title, section in SECTIONS.items():
        if (only or "").lower() in title.lower():
            blocks = (_text(block, page.parent) for block in section(bench))
            sections[title] = "\n".join([f"## {title}\n", *blocks])
            print(sections[title])
            parts = [introduction, *(sections[name] for name in SECTIONS if name in sections)]
            page.write_text("\n".join(parts), "utf-8")


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
