"""Results in other people's formats: LaTeX, Markdown, CSV, figures, CEC files and IOHprofiler's."""

import functools
from pathlib import Path

import matplotlib

from jaxmh.analysis import measures
from jaxmh.analysis.interchange import Files, cec_files, ioh_files
from jaxmh.analysis.markup import latex, markdown
from jaxmh.analysis.page import Page, Picture
from jaxmh.analysis.report import means_table
from jaxmh.analysis.results import Results
from jaxmh.analysis.tables import to_csv
from jaxmh.core.files import write_atomically, write_text

FIGURE_FORMATS = ("pdf", "svg", "png")
FORMATS = ("latex", "markdown", "csv", "cec", "ioh", *FIGURE_FORMATS)
NEEDS = {"cec": "stored cells on a CEC suite, with its own checkpoints", "ioh": "stored cells"}

_DOCUMENT = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[margin=15mm]{geometry}
\usepackage{booktabs,graphicx}
\begin{document}
\noindent\resizebox{\ifdim\width>\textwidth\textwidth\else\width\fi}{!}{\input{table}}
\end{document}
"""


def _text_files(results: Results, kind: str) -> Files:
    if kind == "latex":
        yield "table.tex", latex(means_table(results.runs))
        yield "document.tex", _DOCUMENT
    elif kind == "markdown":
        yield "table.md", markdown(means_table(results.runs))
    elif kind == "csv":
        yield "summary.csv", to_csv(measures.summary(results.runs))
    else:
        yield from cec_files(results) if kind == "cec" else ioh_files(results)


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
    pictures = page.blocks(Picture)
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    for name, _, figure in pictures:
        with matplotlib.rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3 fonts
            save = functools.partial(figure.savefig, format=kind, dpi=300)
            write_atomically(folder / "figures" / f"{name}.{kind}", save)
    return len(pictures)
