"""Running cells on this machine's cores or devices."""

import contextlib
import functools
import queue
import threading
from collections.abc import Callable, Generator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor

from jaxmh.analysis.results import Arrays
from jaxmh.runtime.devices import cores, devices, is_one_cpu
from jaxmh.study.cell import Cell, compute
from jaxmh.study.store import Store

Outcome = tuple[Cell, Arrays | BaseException]
Advance = Callable[[float], None]  # told the evaluations, out of the cells' budgets, just done


def _by_function(cells: list[Cell]) -> list[Cell]:
    """The settings of a function side by side: they share its programs while in memory."""
    groups: dict[tuple[str, int], list[Cell]] = {}
    for cell in cells:
        groups.setdefault((cell.recipe["problem"]["name"], cell.dim), []).append(cell)
    return [cell for group in groups.values() for cell in group]


def run_locally(cells: list[Cell], advance: Advance, store: Store) -> Generator[Outcome]:
    """Each cell's outcome, as it ends. Cells share the cores, so one compiles as another runs."""
    workers = cores() if is_one_cpu(devices()) else 1
    stop = threading.Event()

    def work(cell: Cell, threads: int) -> Arrays:
        def report(share: float, seconds: float) -> None:
            if stop.is_set():
                raise CancelledError
            advance(share * cell.evaluations)

        save = functools.partial(store.write_unfinished, cell)
        return compute(cell.recipe, report, threads, store.earlier_runs(cell), save)

    pool = ThreadPoolExecutor(workers)
    try:
        # The last cells take the cores that the others leave.
        pending = {
            pool.submit(work, cell, max(1, workers // (len(cells) - done))): cell
            for done, cell in enumerate(_by_function(cells))
        }
        ended: queue.SimpleQueue[Future[Arrays]] = queue.SimpleQueue()
        for future in pending:
            future.add_done_callback(ended.put)
        while pending:
            with contextlib.suppress(queue.Empty):  # Windows cannot interrupt a bare wait
                future = ended.get(timeout=0.1)
                yield pending.pop(future), future.exception() or future.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
