import errno
import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxmh
from jaxmh import study
from jaxmh.study import local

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
        if next(writes) < 5:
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


def test_kills_and_two_commands_at_once_lose_nothing(file):
    out = file.parent / "out"
    for call in (1_000, 1_250):
        assert subprocess.call(command(file), env=dying_at(call), stdout=subprocess.DEVNULL) == 9
    assert 0 < len(stored(out)) < 8
    both = [subprocess.Popen(command(file), stdout=subprocess.DEVNULL) for _ in range(2)]
    assert [child.wait() for child in both] == [0, 0]
    assert_as_unbroken(file, out)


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
    pd.testing.assert_frame_equal(results.runs, written, check_dtype=False, rtol=1e-13)
    assert np.array_equal(
        results.history().groupby(["algorithm", "run"], sort=False)["value"].last(),
        results.runs["value"],
    )
    assert results.cell(*results.cells()[0])["trajectory_x"].shape == (2, 3, 4, 2)
