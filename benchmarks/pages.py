"""Write the kept tables into the docs, and draw the chart of the peers."""

import importlib.metadata
import os
import platform
import sys

import numpy as np
import pandas as pd
from kept import ROOT, TINY, Row, path_of, read
from matplotlib.figure import Figure
from plan import CONTESTS
from quality import tables as of_quality
from waiting import WAITS

from jaxmh.analysis.markup import markdown
from jaxmh.analysis.page import Table

sys.path.insert(0, str(ROOT / "scripts"))
import markers
from environment import processor

PEERS = "pygmo", "minionpy", "evosax", "mutax", "scipy", "mealpy"


def machine() -> Row:
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in PEERS)
    return {
        "cores": f"{os.cpu_count()} cores of an {processor()}",
        "software": f"Python {platform.python_version()}, {versions}",
    }


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 20 else f"{value:.{1 if value >= 2 else 2}f}"


def _speed(*names: str) -> pd.DataFrame:
    return pd.concat(pd.read_csv(path_of(f"speed-{name}")) for name in names)


def _by_setup(rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """A row for each piece of work, with these columns for each setup."""
    table = {}
    for setup, own in rows.set_index("work").groupby("on", sort=False):
        for column in columns or own.columns[1:]:
            name = setup if column == "figure" else f"{setup}: {column}"
            table[name] = own[column].map(lambda n: n if isinstance(n, str) else _figure(n))
    return pd.DataFrame(table).reset_index()


def _summary() -> pd.DataFrame:
    rows = []
    for contest in CONTESTS:
        for setup, own in _speed(contest.name).groupby("on", sort=False):
            mean, first = np.exp(np.log(own[["ratio", "first call"]]).mean())
            ends = " to ".join(map(_figure, own["ratio"].agg(["min", "max"])))
            ratio = _figure(mean) + f" ({ends})" * (len(own) > 1)
            rows.append([contest.title, setup, ratio, first if own["our compiling"].any() else ""])
    return _by_setup(pd.DataFrame(rows, columns=["work", "on", "figure", "first call"]))


def _chart() -> Figure:
    figure = Figure(figsize=(8, 4.8), layout="constrained")
    panel = figure.add_subplot()
    rows = pd.concat(_speed(contest.name).assign(y=y) for y, contest in enumerate(CONTESTS))
    for n, (setup, own) in enumerate(rows.groupby("on", sort=False)):
        offset = 0.3 * (n / max(1, rows["on"].nunique() - 1) - 0.5)
        panel.plot(own["ratio"], own["y"] + offset, "os^v"[n % 4], label=setup, ms=5, alpha=0.8)
    panel.axvline(1, color="grey", linewidth=0.8)
    panel.set_yticks(range(len(CONTESTS)), [contest.title for contest in CONTESTS], fontsize=9)
    panel.set(xscale="log", xlabel="times as fast as the peer; one mark for each case")
    panel.xaxis.set_major_formatter("{x:,g}")
    panel.invert_yaxis()
    panel.grid(axis="y", color="0.92")
    panel.spines[["top", "right"]].set_visible(False)
    panel.legend(fontsize=9, frameon=False, loc="upper right")
    return figure


def _in_columns(table: pd.DataFrame, columns: int = 3) -> pd.DataFrame:
    height = -(-len(table) // columns)
    parts = (table[n : n + height].reset_index(drop=True) for n in range(0, len(table), height))
    return pd.concat(parts, axis=1).fillna("")


def write() -> None:
    costs = _by_setup(_speed("algorithms")).iloc[:, :3].set_axis(["algorithm", "ns", "s"], axis=1)
    tables = of_quality.tables() | {
        "peers": _summary(),
        "pygmo": _by_setup(_speed("pygmo"), "our ns", "their ns", "ratio"),
        "algorithms": _in_columns(costs),
        "counts": _in_columns(pd.DataFrame(read("kernels"))),
        "waiting": _by_setup(_speed(*(name for name in WAITS if name != "memory"))),
    }
    for name in ("sno", "mutation", "functions", "growth", "two-cores", "memory"):
        tables[name] = _by_setup(_speed(name))
    parts = {name.replace("-", "_"): markdown(Table.of("", t)) for name, t in tables.items()}
    parts["machine"] = "The times are for {cores}, with {software}.\n".format(**read("machine")[0])
    pictures = {"benchmarks": _chart(), "level-ground": of_quality.picture()}
    if TINY:
        return
    for page in ("benchmarks", "quality", "papers", "papers/spy"):
        markers.fill(ROOT / "docs" / f"{page}.md", parts)
    for name, figure in pictures.items():
        figure.savefig(ROOT / "docs" / f"{name}.png", dpi=110, metadata={"Software": None})
