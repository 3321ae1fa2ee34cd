"""Tables in LaTeX and Markdown, in which users' text stays text."""

import re

from jaxmh.analysis.page import Entry, Table
from jaxmh.core.checks import printable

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


def latex(table: Table) -> str:
    """A booktabs `tabular`."""

    def line(entries: list[Entry]) -> str:
        texts = (
            (printable(entry.text).translate(str.maketrans(_LATEX)), entry.tone)
            for entry in entries
        )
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
            (re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", " ".join(printable(e.text).split())), e.tone)
            for e in entries
        )
        return "| " + " | ".join(f"**{t}**" if tone == "best" else t for t, tone in texts) + " |"

    rule = "| --- |" + (" --- |" if table.prose else " ---: |") * (len(table.header) - 1)
    return "\n".join(
        [line([Entry(name) for name in table.header]), rule, *map(line, table.entries()), ""]
    )
