"""What the command line prints. Users' text is never read as markup."""

import os
import sys
import webbrowser
from pathlib import Path

import rich.box
import rich.console
import rich.table
from rich.text import Text

from jaxmh.analysis.page import Page, Table

_STYLES = {"best": "bold", "good": "green", "bad": "red", "other": "blue", "muted": "dim", "": ""}


def say(line: str, to_errors: bool = False) -> None:
    """Print a line as it is."""
    print(line, file=sys.stderr if to_errors else sys.stdout, flush=True)


def show_table(table: Table, most_rows: int | None = None) -> None:
    """Print a table."""
    grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, pad_edge=False)
    for place, name in enumerate(table.header):
        grid.add_column(
            Text(name), justify="left" if table.prose or place == 0 else "right", overflow="fold"
        )
    for row in table.entries()[:most_rows]:
        grid.add_row(*(Text(entry.text, _STYLES[entry.tone]) for entry in row))
    say(f"\n{table.caption}")
    rich.console.Console(width=None if sys.stdout.isatty() else 140).print(grid)
    if most_rows is not None and len(table.rows) > most_rows:
        say(f"… and {len(table.rows) - most_rows:,} more rows.")


def show_summary(page: Page, folder: Path, open_it: bool = False) -> None:
    """Print a report's warnings and first section, and where the rest is."""
    for block in (*page.warnings, *page.sections[0].blocks):
        if isinstance(block, str):
            say(block)
        elif isinstance(block, Table) and not block.folded:
            show_table(block, most_rows=30)
    report = (folder / "report.html").resolve()
    say(f"Report: {report}")
    # With no screen, `webbrowser` would start a text browser and wait for it.
    if open_it and (sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ)):
        webbrowser.open(report.as_uri())
