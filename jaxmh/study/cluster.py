"""Running cells on the workers of a Dask scheduler. They need no disk in common with the client."""

import itertools
from collections.abc import Generator
from typing import Any

from jaxmh.analysis.results import Arrays
from jaxmh.core.version import VERSION
from jaxmh.study import sources
from jaxmh.study.cell import Cell, compute
from jaxmh.study.local import Advance, Outcome

_SECONDS_TO_CONNECT = 5
_SECONDS_FOR_A_WORKER = 60


def _work(recipe: dict[str, Any]) -> Arrays:
    if recipe["jaxmh"] != VERSION:
        raise ValueError(f"a worker has jaxmh {VERSION}, but the study needs {recipe['jaxmh']}")
    return compute(recipe)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError('a scheduler needs Dask: install jaxmh with its "cluster" extra') from None
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"cannot reach a Dask scheduler at {address} ({error}). Is `dask scheduler` "
            "running there?"
        ) from None
    try:
        client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
    except TimeoutError:
        client.close()
        raise ConnectionError(
            f"{address} has no worker; start one with `dask worker {address}`"
        ) from None
    return client


def run_on_cluster(address: str, cells: list[Cell], advance: Advance) -> Generator[Outcome]:
    """Each cell's outcome, as it ends. Dask gives a dead worker's cells to another."""
    with _connect(address) as client:
        from distributed import as_completed

        own = {path for cell in cells for path in cell.own_code()}
        for module, file in {m: f for path in own for m, f in sources.files(path).items()}.items():
            if module == file.stem:  # a package must be installed on the workers
                client.upload_file(str(file), load=False)

        waiting = iter(cells)
        submitted: dict[Any, Cell] = {}
        running = as_completed(loop=client.loop)
        while True:
            # A few cells for each worker, so that finished results never pile up in their memory.
            room = 4 * max(1, sum(client.nthreads().values())) - len(submitted)
            for cell in itertools.islice(waiting, max(0, room)):
                future = client.submit(_work, cell.recipe, pure=False)
                submitted[future] = cell
                running.add(future)
            if not submitted:
                return
            future = next(running)
            cell = submitted.pop(future)
            try:
                outcome = future.result()
            except Exception as error:
                outcome = error
            advance(cell.evaluations)
            yield cell, outcome
