import errno
import json
import os
import socket
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxmh
from jaxmh import study
from jaxmh.study import cluster, local
from jaxmh.study.store import Store

STUDY = """
runs = 3
seed = 4
budget = 200

[[algorithms]]
name = "de"
population = 10
scale = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8]

[[problems]]
name = "MODULE:bowl"
bounds = [-5, 5]
dim = 2
minimum = 0
blackbox = true
"""
SOURCE = """
import itertools, os
from MODULE_constants import CENTRE

calls = itertools.count(1)

def bowl(x):
    if next(calls) == int(os.environ.get("FATAL_CALL", 0)):
        os._exit(9)  # as abruptly as a kill
    return ((x - CENTRE) ** 2).sum()
"""


def dying_at(call):
    return os.environ | {"FATAL_CALL": str(call)}


@pytest.fixture
def file(tmp_path):
    module = tmp_path.name
    (tmp_path / f"{module}.py").write_text(SOURCE.replace("MODULE", module))
    (tmp_path / f"{module}_constants.py").write_text("CENTRE = 1")
    (tmp_path / "study.toml").write_text(STUDY.replace("MODULE", module))
    return tmp_path / "study.toml"


@pytest.fixture
def computed(monkeypatch):
    recipes, compute = [], local.compute
    monkeypatch.setattr(
        local, "compute", lambda recipe, *rest: recipes.append(recipe) or compute(recipe, *rest)
    )
    return recipes


@pytest.fixture(autouse=True)
def _no_figures(monkeypatch):
    monkeypatch.setattr(
        "jaxmh.study.runner.general_page", lambda results: jaxmh.analysis.page.Page("", [], [])
    )


def stored(folder):
    return sorted(Path(folder, "cells").glob("*.npz"))


def assert_as_unbroken(file, folder):
    unbroken = study.run(file, file.parent / "unbroken").runs
    pd.testing.assert_frame_equal(
        *(runs.drop(columns="seconds") for runs in (study.load(folder).runs, unbroken)),
        check_exact=True,
    )
    assert len(unbroken) == 24


def command(file, *options):
    return [
        sys.executable,
        "-m",
        "jaxmh",
        "run",
        str(file),
        "--out",
        str(file.parent / "out"),
        *options,
    ]


def wait_until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_the_settings_of_a_function_run_side_by_side(tmp_path, computed, monkeypatch):
    monkeypatch.setattr(local, "cores", lambda: 1)
    names = ["sphere", "rastrigin"]
    problems = [
        {"name": name, "dim": 2, "shift": shift} for shift in (False, True) for name in names
    ]
    plan = {"runs": 1, "budget": 50, "algorithms": [{"name": "de"}], "problems": problems}
    runs = study.run(plan, tmp_path).runs
    assert [recipe["problem"]["name"] for recipe in computed] == sorted(2 * names, reverse=True)
    assert [label.split()[0] for label in runs["problem"]] == 2 * names


def test_any_cell_is_replayed_by_minimize(tmp_path):
    problems = [{"name": "rastrigin", "dim": 3, "shift": True}]
    results = study.run(
        {
            "runs": 3,
            "seed": 4,
            "budget": 500,
            "algorithms": [{"name": "spy"}],
            "problems": problems,
        },
        tmp_path,
    )
    about = json.loads(str(results.cell(*results.cells()[0])["about"]))
    recipe, (algorithm, problem) = (
        about["recipe"],
        (about["recipe"][part] for part in ("algorithm", "problem")),
    )
    replay = jaxmh.minimize(
        jaxmh.problems.get(problem["name"], problem["dim"], **problem["options"]),
        algorithm=jaxmh.algorithms.get(algorithm["name"], **algorithm["settings"]),
        **{name: recipe[name] for name in ("budget", "runs", "seed")},
    )
    table = pd.read_csv(tmp_path / "runs.csv")
    assert list(table)[:7] == ["algorithm", "problem", "dim", "run", "value", "error", "nfev"]
    with pytest.warns(UserWarning, match="ignored"):
        assert np.array_equal(jaxmh.analysis.read_table(tmp_path / "runs.csv")["value"], replay.fun)
    assert (recipe["precision"], about["device"], about["versions"]["jaxmh"]) == (
        "float64",
        "cpu",
        jaxmh.__version__,
    )


def test_only_what_changed_runs_again_and_nothing_is_destroyed(file, computed):
    out = file.parent / "out"
    first = study.run(file, out).runs
    study.run(file, out)
    assert len(computed) == 8
    file.write_text(file.read_text().replace("0.8]", "0.9]"))
    study.run(file, out)
    assert len(computed) == 9
    next(file.parent.glob("*_constants.py")).write_text(
        "CENTRE = 2"
    )  # as long, and in the same second
    edited = study.run(file, out)
    assert len(computed) == len(stored(out)) == 17
    assert np.allclose(edited.cell(*edited.cells()[4])["x"], 2, atol=0.2)
    assert not np.any(edited.runs["value"] == first["value"])
    assert len(list(out.glob("earlier/*.json"))) == 2


def test_a_full_disk_and_damaged_files_are_recovered_from(file, monkeypatch):
    out, save, writes = file.parent / "out", np.savez, iter(range(99))

    def filling_up(stream, **arrays):
        if len(arrays["fun"]) < 3 or next(writes) < 5:  # the first are unfinished cells
            return save(stream, **arrays)
        stream.write(b"PK half")
        raise OSError(errno.ENOSPC, "No space left on device")

    with (
        monkeypatch.context() as patch,
        pytest.warns(UserWarning, match="3 cells failed.*No space"),
    ):
        patch.setattr(np, "savez", filling_up)
        study.run(file, out)
    assert not list(out.rglob("*.partial"))
    truncated, flipped = stored(out)[:2]
    truncated.write_bytes(truncated.read_bytes()[:999])
    content = flipped.read_bytes()
    flipped.write_bytes(content.replace("budget".encode("utf-32-le"), "budgit".encode("utf-32-le")))
    assert (
        sorted(why[:7] for *_, why in study.load(out).missing) == ["failed:"] * 3 + ["its fil"] * 2
    )
    study.run(file, out)
    assert_as_unbroken(file, out)


@pytest.mark.thorough
def test_kills_and_two_commands_at_once_lose_nothing(file):
    out = file.parent / "out"
    for call in (1_000, 1_250):
        assert subprocess.call(command(file), env=dying_at(call), stdout=subprocess.DEVNULL) == 9
    assert 0 < len(stored(out)) < 8
    both = [subprocess.Popen(command(file), stdout=subprocess.DEVNULL) for _ in range(2)]
    assert [child.wait() for child in both] == [0, 0]
    assert_as_unbroken(file, out)


@pytest.mark.thorough
def test_a_cluster_that_loses_a_worker_gives_the_local_results(file, tmp_path_factory):
    pytest.importorskip("distributed")
    elsewhere, started = tmp_path_factory.mktemp("cluster"), []

    def start(arguments, settings=None):
        started.append(subprocess.Popen(arguments, cwd=elsewhere, env=settings))
        return started[-1]

    dask, loopback = (
        [sys.executable, "-m", "dask"],
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    try:
        start([*dask, "scheduler", *loopback, "--port", "0", "--scheduler-file", "scheduler.json"])
        note = elsewhere / "scheduler.json"
        wait_until(lambda: note.exists() and note.read_text().endswith("}"))
        address = json.loads(note.read_text())["address"]
        worker = [*dask, "worker", address, *loopback, "--nthreads", "1", "--no-nanny"]
        doomed, client = (
            start(worker, dying_at(1_500)),
            start(command(file, "--scheduler", address)),
        )
        assert doomed.wait(timeout=240) == 9
        assert 0 < len(stored(file.parent / "out")) < 8
        start(worker)
        assert client.wait(timeout=240) == 0
    finally:
        for process in started:
            process.kill()
            process.wait()
    assert_as_unbroken(file, file.parent / "out")


def write_objective(file, body):
    """Replace the study's objective with one that counts its calls and first runs `body`."""
    module = file.with_name(f"{file.parent.name}.py")
    module.write_text(
        "import os\ncalls = []\n\ndef bowl(x):\n    calls.append(x)\n"
        f"    {body}\n    return ((x - 1) ** 2).sum()\n"
    )
    return lambda: len(sys.modules[module.stem].calls)


@pytest.mark.parametrize("error", ["RuntimeError", "KeyboardInterrupt"])
@pytest.mark.filterwarnings("ignore:1 cells failed")
def test_finished_runs_outlive_a_failure_and_serve_any_number_of_runs(file, error):
    text = file.read_text().replace("runs = 3", "runs = 10").replace("scale", "# scale")
    calls, out = (
        write_objective(file, f"if len(calls) == 1_950: raise {error}"),
        file.parent / "out",
    )

    def run(runs, folder=out):
        file.write_text(text.replace("runs = 10", f"runs = {runs}"))
        return study.run(file, folder).runs.drop(columns="seconds")

    assert run(10).empty
    assert (len(run(10)), calls()) == (10, 1_950 + 200)
    more = run(12)
    assert (len(more), calls()) == (12, 1_950 + 600)
    assert (len(run(4)), calls()) == (4, 1_950 + 600)
    assert not list(out.rglob("*.unfinished"))
    pd.testing.assert_frame_equal(more, run(12, file.parent / "unbroken"), check_exact=True)


@pytest.mark.thorough
def test_more_runs_of_a_traced_objective_are_those_of_one_longer_study(tmp_path):
    def run(runs, folder):
        plan = {"runs": runs, "budget": 300, "algorithms": ["de"], "problems": ["bird"]}
        results = study.run(plan | {"keep_trajectory": True}, tmp_path / folder)
        return results.cell(*results.cells()[0])

    run(2, "grown")
    grown, whole = run(5, "grown"), run(5, "whole")
    for name in whole.keys() - {"about"}:
        np.testing.assert_allclose(grown[name], whole[name], rtol=1e-12)


SWEEP = {"name": "de", "scale": [0.3, 0.6, 0.9], "population": [10, 12]}
SUITE = {"name": "bbob", "dim": 2}


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("plan", "alone", "files"),
    [
        ({"algorithms": [SWEEP, "pso"], "problems": ["bird"]}, ["pso"], 7),
        ({"algorithms": ["de"], "problems": [SUITE]}, [], 24),
    ],
)
@pytest.mark.mostly_slow("-7")
def test_a_sweep_or_a_suite_is_one_batch_in_the_wide_form(
    plan, alone, files, tmp_path, computed, monkeypatch
):
    def cells(folder):
        results = study.run(
            plan | {"runs": 3, "budget": 300, "target_error": 0.5}, tmp_path / folder
        )
        return [results.cell(*cell) for cell in results.cells()]

    apart = cells("apart")
    computed.clear()
    monkeypatch.setenv("JAXMH_TUNING", "gpu")
    together = cells("together")
    assert [recipe["algorithm"]["name"] for recipe in computed] == alone
    assert len({path.name for path in tmp_path.rglob("*.npz")}) == files
    for one, other in zip(apart, together, strict=True):
        assert one.keys() == other.keys()
        for name in one.keys() - {"about"}:
            np.testing.assert_allclose(one[name], other[name], rtol=1e-9, strict=True)


def test_a_study_finishes_on_the_code_that_it_started_with(file):
    helper = next(file.parent.glob("*_constants.py"))
    spoil = f"[open(name, 'w').write('oops(') for name in (__file__, {str(helper)!r})]"
    write_objective(file, f"len(calls) == 1 and {spoil}; import {helper.stem}")
    assert len(study.run(file, file.parent / "out").runs) == 24


@pytest.mark.thorough
def test_no_damaged_byte_of_a_cell_goes_unnoticed_or_stops_the_study(tmp_path):
    sample = next((Path(__file__).parents[1] / "samples/results-1/cells").iterdir())
    (tmp_path / "cells").mkdir()
    raw, path, store = sample.read_bytes(), tmp_path / "cells" / "key.npz", Store(tmp_path)
    whole = dict(np.load(sample))
    for i in [*range(200), *range(len(raw) - 900, len(raw))]:
        path.write_bytes(raw[:i] + bytes([raw[i] ^ (1, 8, 255)[i % 3]]) + raw[i + 1 :])
        if (arrays := store.read("key")) is not None:
            np.testing.assert_equal(arrays, whole)


def test_an_unchanged_manifest_is_not_written_again(file):
    study.run(file, file.parent / "out")
    before = (file.parent / "out" / "study.json").stat()
    study.run(file, file.parent / "out")
    assert (file.parent / "out" / "study.json").stat().st_ino == before.st_ino


@pytest.mark.thorough
def test_a_cluster_on_which_nothing_moves_says_why(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_SECONDS_BETWEEN_LOOKS", 0.05)
    local_only = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "protocol": "tcp",
        "scheduler_port": 0,
    }
    with (
        distributed.LocalCluster(n_workers=0, processes=False, **local_only) as workers,
        distributed.Client(workers) as client,
        warnings.catch_warnings(action="error", category=UserWarning),
    ):
        with pytest.raises(UserWarning, match="no worker left"):
            cluster._next_to_end(client, [client.submit(abs, 1)])
        # It pauses as soon as it looks at its memory.
        with pytest.importorskip("dask").config.set({"distributed.worker.memory.pause": 1e-9}):
            workers.scale(1)
            wait_until(lambda: "paused" in (cluster._why_nothing_moves(client) or ""))


def test_an_unreachable_scheduler_is_named(file, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("jaxmh.study.cluster._SECONDS_TO_CONNECT", 0.5)
    with socket.socket() as deaf:  # ours, and never listening
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(ConnectionError, match="cannot reach a Dask scheduler at tcp://127"):
            study.run(
                file, file.parent / "out", scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
            )


@pytest.mark.parametrize(
    "folder",
    sorted((Path(__file__).parents[1] / "samples").glob("results-*")),
    ids=lambda p: p.name,
)
def test_folders_of_every_format_open_whole(folder):
    results, written = (
        study.load(folder),
        pd.read_csv(folder / "runs.csv"),
    )
    assert not results.missing
    pd.testing.assert_frame_equal(
        results.runs[list(written)], written, check_dtype=False, rtol=1e-13
    )
    assert np.array_equal(
        results.history().groupby(["algorithm", "run"], sort=False)["value"].last(),
        results.runs["value"],
    )
    name, shape = {"results-1": ("trajectory_x", (2, 3, 4, 2)), "results-2": ("x_kind", (2,))}[
        folder.name
    ]
    assert results.cell(*results.cells()[0])[name].shape == shape
