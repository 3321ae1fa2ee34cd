"""What a search shows while it works: that it is compiling, and a progress bar."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator

import numpy as np

from jaxmh.runtime.group import Group, Hook

_QUIET_SECONDS, _said = 3, threading.Event()
Report = Callable[[float], None]  # told each further share, of 1 in all, that is done


@contextlib.contextmanager
def progress_bar(label: str, show: bool) -> Iterator[tuple[Report, Callable[[str], None]]]:
    """A bar with the time left, on standard error; and what writes a note beside it."""
    if not show:
        yield lambda share: None, lambda note: None
        return
    # Imported here because it would add a tenth to the time of `import jaxmh`.
    from rich import console, progress

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("left:"),
        progress.TimeRemainingColumn(),
        progress.TextColumn("{task.fields[note]}", markup=False),
    )
    stderr = console.Console(stderr=True)
    with progress.Progress(
        *columns, console=stderr, speed_estimate_period=600, redirect_stdout=stderr.is_terminal
    ) as bar:
        task = bar.add_task(label, total=1.0, note="")
        yield lambda share: bar.advance(task, share), lambda note: bar.update(task, note=note)
        bar.update(task, completed=1.0)


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """If this takes some seconds, it says so in a terminal, once for each process."""

    def say() -> None:
        if not _said.is_set():
            _said.set()
            print("jaxmh: compiling. Later calls use these programs again.", file=sys.stderr)

    timer = threading.Timer(_QUIET_SECONDS, say)
    if not _said.is_set() and sys.stderr is not None and sys.stderr.isatty():
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


class Progress(Hook):
    """It reports the share of `runs` runs that is done, and notes the best feasible value."""

    def __init__(
        self, runs: int, report: Report, note: Callable[[str], None] | None = None
    ) -> None:
        self._runs, self._report, self._note, self._least = runs, report, note, np.inf
        self._shares: dict[int, float] = {}  # of each group, by its first run

    def _reach(self, group: Group, share: float) -> None:
        before, self._shares[group.runs.start] = self._shares.get(group.runs.start, 0), share
        self._report((share - before) * len(group.runs) / self._runs)

    def after(self, group: Group) -> None:
        self._reach(group, group.joined(lambda c: c.state.tally.nfev).mean() / group.task.budget)
        if self._note is not None and not group.task.traits.objectives:
            fun, key = group.joined(lambda chunk: chunk.state.tally.best_and_key())
            self._least = np.fmin.reduce(fun[~(key > fun)], initial=self._least)
            best = group.task.sign * self._least
            self._note(f"best: {best:.8g}" if self._least < np.inf else "")

    def end(self, group: Group, is_whole: bool) -> None:
        if is_whole:
            self._reach(group, 1.0)
