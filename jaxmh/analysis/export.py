"""Results in other people's formats: LaTeX, Markdown, CSV, figures, CEC files and IOHprofiler's."""

import functools
from pathlib import Path

import matplotlib

from jaxmh.analysis import measures
from jaxmh.analysis.interchange import Files, cec_files, ioh_files
from jaxmh.analysis.markup import latex, long_latex, markdown, markdown_text
from jaxmh.analysis.page import Page, Picture
from jaxmh.analysis.publication import paper_tables
from jaxmh.analysis.report import means_table
from jaxmh.analysis.results import Results
from jaxmh.analysis.tables import to_csv, to_workbook
from jaxmh.core.files import write_atomically, write_text

FIGURE_FORMATS = ("pdf", "svg", "png")
FORMATS = ("latex", "markdown", "csv", "xlsx", "cec", "ioh", *FIGURE_FORMATS)
NEEDS = {"cec": "stored cells on a CEC suite, with its own checkpoints", "ioh": "stored cells"}

_DOCUMENT = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[margin=15mm]{geometry}
\usepackage{booktabs,graphicx}
\begin{document}
\noindent\resizebox{\ifdim\width>\textwidth\textwidth\else\width\fi}{!}{\input{table}}
\end{document}
"""


_PAPER = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[landscape,margin=15mm]{geometry}
\usepackage{array,booktabs,longtable}
\setlength{\LTcapwidth}{0.9\linewidth}
\begin{document}
\footnotesize
%s
\end{document}
"""


def _text_files(results: Results, kind: str, control: str | None, numbers: str) -> Files:
    if kind == "latex":
        yield "table.tex", latex(means_table(results.runs))
        yield "document.tex", _DOCUMENT
        tables = paper_tables(results, control, numbers)
        yield from (
            (f"tables/{name}.tex", long_latex(table, name)) for name, table in tables.items()
        )
        yield "tables/document.tex", _PAPER % "\n".join(rf"\input{{{name}}}" for name in tables)
    elif kind == "markdown":
        yield "table.md", markdown(means_table(results.runs))
        for name, table in paper_tables(results, control, numbers).items():
            yield f"tables/{name}.md", f"{markdown_text(table.caption)}.\n\n{markdown(table)}"
    elif kind == "csv":
        yield "summary.csv", to_csv(measures.summary(results.runs))
    else:
        yield from cec_files(results) if kind == "cec" else ioh_files(results)


def export_text(
    results: Results, kind: str, folder: Path, control: str | None = None, numbers: str = "auto"
) -> int:
    """Write the files of one format that is not a figure's, and count them."""
    if kind == "xlsx":
        folder.mkdir(parents=True, exist_ok=True)
        book = to_workbook(paper_tables(results, control, numbers))
        write_atomically(folder / "tables.xlsx", lambda file: file.write(book))
        return 1
    count = 0
    for name, text in _text_files(results, kind, control, numbers):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        write_text(folder / name, text)
        count += 1
    return count


def export_figures(page: Page, kind: str, folder: Path) -> int:
    """Write each figure of a report, and count them."""
    pictures = page.blocks(Picture)
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    for name, _, figure, _ in pictures:
        with matplotlib.rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3 fonts
            save = functools.partial(figure.savefig, format=kind, dpi=300)
            write_atomically(folder / "figures" / f"{name}.{kind}", save)
    return len(pictures)
