"""Results in other people's formats: LaTeX, Markdown, CSV, figures, CEC files and IOHprofiler's."""

import functools
import hashlib
import json
import re
from collections.abc import Iterator
from pathlib import Path

import matplotlib
import numpy as np

from jaxmh.analysis import measures
from jaxmh.analysis.page import Entry, Page, Picture, Table
from jaxmh.analysis.report import means_table
from jaxmh.analysis.results import Results
from jaxmh.analysis.tables import to_csv
from jaxmh.core.files import write_atomically, write_text
from jaxmh.core.version import VERSION
from jaxmh.problems.protocols import protocol_of

FIGURE_FORMATS = ("pdf", "svg", "png")
FORMATS = ("latex", "markdown", "csv", "cec", "ioh", *FIGURE_FORMATS)
NEEDS = {"cec": "stored cells on a CEC suite, with its own checkpoints", "ioh": "stored cells"}
Files = Iterator[tuple[str, str]]  # relative paths, with their text

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after the \\ that ends a row, these two would be read as its options
    "*": "{*}",
    "±": r"$\pm$",
    "–": "--",
    "\n": " ",
}


def file_name(label: str) -> str:
    """A label as a file name. One that had to change gains a hash, so that no two collide."""
    if re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,59}", label):
        return label
    readable = re.sub(r"[^A-Za-z0-9]+", "-", label).strip("-")[:50] or "x"
    return f"{readable}-{hashlib.sha256(label.encode()).hexdigest()[:6]}"


def latex(table: Table) -> str:
    """A booktabs `tabular`."""

    def line(entries: list[Entry]) -> str:
        texts = ((entry.text.translate(str.maketrans(_LATEX)), entry.tone) for entry in entries)
        return " & ".join(rf"\textbf{{{t}}}" if tone == "best" else t for t, tone in texts) + r" \\"

    lines = [rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}", r"\toprule"]
    lines += [
        line([Entry(name) for name in table.header]),
        r"\midrule",
        *map(line, table.entries()),
    ]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def markdown(table: Table) -> str:
    """A pipe table."""

    def line(entries: list[Entry]) -> str:
        texts = (
            (re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", " ".join(e.text.split())), e.tone)
            for e in entries
        )
        return "| " + " | ".join(f"**{t}**" if tone == "best" else t for t, tone in texts) + " |"

    rule = "| --- |" + (" --- |" if table.prose else " ---: |") * (len(table.header) - 1)
    return "\n".join(
        [line([Entry(name) for name in table.header]), rule, *map(line, table.entries()), ""]
    )


_DOCUMENT = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[margin=15mm]{geometry}
\usepackage{booktabs,graphicx}
\begin{document}
\noindent\resizebox{\ifdim\width>\textwidth\textwidth\else\width\fi}{!}{\input{table}}
\end{document}
"""


def _cec_files(results: Results) -> Files:
    """A matrix for each cell, a row for each checkpoint and a column for each run."""
    for algorithm, problem, dim in results.cells():
        arrays = results.cell(algorithm, problem, dim)
        recipe = json.loads(str(arrays["about"]))["recipe"]
        name, protocol = recipe["problem"]["name"], protocol_of(recipe["problem"]["name"])
        if protocol is None or protocol.checkpoints is None or protocol.floor is None:
            continue
        wanted = np.array(protocol.checkpoints(dim, recipe["budget"]))
        if not np.isin(wanted, arrays["checkpoints"]).all():
            continue
        suite, values = (
            name[:7],
            arrays["history"][:, np.searchsorted(arrays["checkpoints"], wanted)].T,
        )
        solved = values <= arrays["minimum"] + protocol.floor
        rows = np.where(solved, protocol.floor * (suite == "cec2022"), values - arrays["minimum"])
        if suite == "cec2022":
            rows = np.vstack(
                [rows, np.where(arrays["reached_at"] > 0, arrays["reached_at"], recipe["budget"])]
            )
        folder = (
            suite if problem == name else f"{suite}/{file_name(problem.removeprefix(name).strip())}"
        )
        text = "".join(" ".join(f"{value:.10e}" for value in row) + "\n" for row in rows)
        yield f"cec/{folder}/{file_name(algorithm)}_{name[9:]}_{dim}.txt", text


def _ioh_files(results: Results) -> Files:
    """A JSON index for each algorithm and problem, and a data file for each of its dimensions."""
    numbers = {problem: n for n, problem in enumerate(results.runs["problem"].unique(), start=1)}
    indexes: dict[str, dict] = {}
    for algorithm, problem, dim in results.cells():
        arrays, number = results.cell(algorithm, problem, dim), numbers[problem]
        stem, folder = f"f{number}_{file_name(problem)}", f"ioh/{file_name(algorithm)}"
        data = f"data_{stem}/IOHprofiler_f{number}_DIM{dim}.dat"
        lines, runs, offset = [], [], np.nan_to_num(arrays["minimum"])
        for history, nfev, fun, x in zip(
            *(arrays[n] for n in ("history", "nfev", "fun", "x")), strict=True
        ):
            # Readers split runs at evaluation 1. If that is no checkpoint, nothing is known there.
            seen = {1: np.inf} | dict(
                zip(np.minimum(arrays["checkpoints"], nfev).tolist(), history, strict=True)
            )
            seen[int(nfev)] = fun
            lines += [
                "evaluations raw_y",
                *(f"{n} {value - offset:.10e}" for n, value in seen.items()),
            ]
            found = next((n for n, value in seen.items() if value == fun), int(nfev))
            best = {
                "evals": found,
                "y": float(np.nan_to_num(fun - offset, nan=1e308)),
                "x": x.tolist(),
            }
            runs.append({"instance": 1, "evals": int(nfev), "best": best})
        yield f"{folder}/{data}", "\n".join([*lines, ""])
        heading = {
            "version": "0.3.18",
            "suite": "jaxmh",
            "function_id": number,
            "function_name": problem,
        }
        heading |= {
            "maximization": False,
            "algorithm": {"name": algorithm, "info": f"jaxmh {VERSION}"},
        }
        heading |= {"attributes": ["evaluations", "raw_y"], "scenarios": []}
        index = indexes.setdefault(f"{folder}/IOHprofiler_{stem}.json", heading)
        index["scenarios"].append({"dimension": dim, "path": data, "runs": runs})
    yield from ((path, json.dumps(index)) for path, index in indexes.items())


def _text_files(results: Results, kind: str) -> Files:
    if kind == "latex":
        yield from {
            "table.tex": latex(means_table(results.runs)),
            "document.tex": _DOCUMENT,
        }.items()
    elif kind == "markdown":
        yield "table.md", markdown(means_table(results.runs))
    elif kind == "csv":
        yield "summary.csv", to_csv(measures.summary(results.runs))
    else:
        yield from _cec_files(results) if kind == "cec" else _ioh_files(results)


def export_text(results: Results, kind: str, folder: Path) -> int:
    """Write the files of one format that is not a figure's, and count them."""
    count = 0
    for name, text in _text_files(results, kind):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        write_text(folder / name, text)
        count += 1
    return count


def export_figures(page: Page, kind: str, folder: Path) -> int:
    """Write each figure of a report, and count them."""
    pictures = [b for section in page.sections for b in section.blocks if isinstance(b, Picture)]
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    for name, _, figure in pictures:
        with matplotlib.rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3 fonts
            save = functools.partial(figure.savefig, format=kind, dpi=300)
            write_atomically(folder / "figures" / f"{name}.{kind}", save)
    return len(pictures)
