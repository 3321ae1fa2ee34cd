"""Running cells on this machine's cores or devices."""

import threading
from collections.abc import Callable, Generator
from concurrent.futures import FIRST_COMPLETED, CancelledError, ThreadPoolExecutor, wait

import jax

from jaxmh.analysis.results import Arrays
from jaxmh.search import chunks
from jaxmh.study.cell import Cell, compute

Outcome = tuple[Cell, Arrays | BaseException]
Advance = Callable[[float], None]  # told the evaluations, out of the cells' budgets, just done

# Compiled programs hold memory mappings, of which a process may have only so many.
CELLS_BETWEEN_CLEARING = 64


def _by_function(cells: list[Cell]) -> list[Cell]:
    """The settings of a function side by side: they may share programs until the next clearing."""
    groups: dict[tuple[str, int], list[Cell]] = {}
    for cell in cells:
        groups.setdefault((cell.recipe["problem"]["name"], cell.dim), []).append(cell)
    return [cell for group in groups.values() for cell in group]


def run_locally(cells: list[Cell], advance: Advance) -> Generator[Outcome]:
    """Each cell's outcome, as it ends. Cells share the cores, so one compiles as another runs."""
    cores = chunks.cores() if chunks.is_one_cpu(chunks.devices()) else 1
    stop = threading.Event()

    def work(cell: Cell, threads: int) -> Arrays:
        def report(share: float, seconds: float) -> None:
            if stop.is_set():
                raise CancelledError
            advance(share * cell.evaluations)

        return compute(cell.recipe, report, threads)

    cells = _by_function(cells)
    for first in range(0, len(cells), CELLS_BETWEEN_CLEARING):
        if first:
            jax.clear_caches()
        group = cells[first : first + CELLS_BETWEEN_CLEARING]
        pool = ThreadPoolExecutor(cores)
        try:
            # The last cells take the cores that the others leave.
            pending = {
                pool.submit(work, cell, max(1, cores // (len(group) - done))): cell
                for done, cell in enumerate(group)
            }
            while pending:
                for future in wait(pending, timeout=0.1, return_when=FIRST_COMPLETED).done:
                    yield pending.pop(future), future.exception() or future.result()
        except BaseException:
            stop.set()
            raise
        finally:
            pool.shutdown(cancel_futures=True)
