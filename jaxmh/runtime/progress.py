"""A progress bar for searches."""

import contextlib
from collections.abc import Callable, Iterator

# Told each further share, of 1 in all, that is done, and the seconds that it took once compiled.
Report = Callable[[float, float], None]


@contextlib.contextmanager
def progress_bar(label: str, show: bool) -> Iterator[Report]:
    """A bar with the time left, on standard error."""
    if not show:
        yield lambda share, seconds: None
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
    )
    stderr = console.Console(stderr=True)
    with progress.Progress(
        *columns, console=stderr, speed_estimate_period=600, redirect_stdout=stderr.is_terminal
    ) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda share, seconds: bar.advance(task, share)
        bar.update(task, completed=1.0)
