"""The cache on disk, as new processes see it."""

import json
import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxmh import minimize
from jaxmh.algorithms import DE, JSO, catalogue, moves
from jaxmh.runtime import cache, source

SEARCHES = """
import json, sys, jax, jaxmh
from jaxmh.algorithms import DE

class Own(DE):
    def propose(self, state, rng, run):
        return state.x * float(sys.argv[1])

events = []
listen = lambda event, _, fun_name="", **about: events.append(f"{event.split('/')[-1]} {fun_name}")
jax.monitoring.register_event_duration_secs_listener(listen)
for algorithm in (DE(), Own()):
    r = jaxmh.minimize(lambda x: (x**2).sum(), [(-5, 5)] * 2, algorithm=algorithm, budget=200)
    print(json.dumps({"fun": float(r.fun), "events": events}))
    events.clear()
"""


def in_a_new_process(folder, factor=0.5, **settings):
    settings = os.environ | {"JAXMH_CACHE": str(folder)} | settings
    output = subprocess.check_output([sys.executable, "-c", SEARCHES, str(factor)], env=settings)
    return [json.loads(line) for line in output.splitlines()]


def did(search, event):
    return any(event in happened for happened in search["events"])


@pytest.mark.thorough
def test_a_new_process_reuses_mends_and_is_never_served_stale(tmp_path):
    built_in, own = in_a_new_process(tmp_path)
    assert did(built_in, "jaxpr_trace_duration _advance")
    assert did(own, "backend_compile")

    built_in_again, own_again = in_a_new_process(tmp_path)
    assert (built_in_again["fun"], own_again["fun"]) == (built_in["fun"], own["fun"])
    assert not did(built_in_again, "jaxpr_trace_duration _advance")
    assert not did(built_in_again, "backend_compile")
    assert not did(own_again, "backend_compile")
    # Three generations shrink the best point by the factor cubed.
    assert in_a_new_process(tmp_path, 0.25)[1]["fun"] == pytest.approx(own["fun"] / 2**6)

    files = sorted(tmp_path.rglob("*.program"))
    for n, file in enumerate(files):
        whole = file.read_bytes()
        file.write_bytes([whole[:-9] + b"x" + whole[-8:], whole[:99], b""][n % 3])
    assert [search["fun"] for search in in_a_new_process(tmp_path)] == [built_in["fun"], own["fun"]]
    assert not any(did(search, "backend_compile") for search in in_a_new_process(tmp_path))
    assert not files[0].parent.stat().st_mode & 0o077 or sys.platform == "win32"
    assert in_a_new_process("off")[0]["fun"] == built_in["fun"]


@pytest.mark.thorough
def test_a_new_process_can_run_a_stored_program_that_calls_lapack(tmp_path):
    search = "import jaxmh; jaxmh.minimize(sum, [(0, 1)] * 2, algorithm='cma-es', budget=30)"
    for _ in range(2):
        settings = os.environ | {"JAXMH_CACHE": str(tmp_path)}
        subprocess.run([sys.executable, "-c", search], env=settings, check=True)


@pytest.mark.thorough
def test_a_program_from_jaxs_own_cache_does_not_spoil_ours(tmp_path):
    theirs = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax")}
    theirs["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
    found = [in_a_new_process(tmp_path / ours, **theirs)[0]["fun"] for ours in "abb"]
    assert len(set(found)) == 1


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXMH_CACHE", str(tmp_path))
    cache.save("first", b"content")
    return next(tmp_path.iterdir())


def least(f, **options):
    return float(minimize(f, [(0, 1)], algorithm="de", budget=1, x0=[0.5], **options).fun)


def test_objectives_that_look_alike_are_told_apart(folder):
    def with_constant(last):
        table = np.append(np.zeros(100_000), last)
        return jax.jit(lambda x: x[0] + jnp.asarray(table)[(x[0] * 200_000).astype(int)])

    def with_callback(value):
        return lambda x: jax.pure_callback(lambda _: value, x[0], x, vmap_method="sequential")

    assert [least(with_constant(last)) for last in (1, 2)] == [1.5, 2.5]
    assert [least(with_callback(np.float64(value))) for value in (1, 2)] == [1, 2]
    assert least(lambda x, a, b: x[0] + a, args=(1.0, 2.0)) == 1.5
    assert least(lambda x, a, b: x[0] + b, args=(1.0, 2.0)) == 2.5


def test_only_built_in_algorithms_are_found_by_name():
    assert all(catalogue.is_built_in(catalogue.get(name)) for name in catalogue.names())
    assert not catalogue.is_built_in(type("DE", (DE,), {})())


@pytest.mark.parametrize(("owner", "attribute"), [(JSO, "propose"), (moves, "rounded")])
def test_nothing_is_found_by_name_once_the_code_has_been_patched(owner, attribute, monkeypatch):
    monkeypatch.setattr(source, "_name", "digest")
    assert source.name() == "digest"
    with monkeypatch.context() as patch:
        patch.setattr(owner, attribute, lambda *_: 1)
        assert source.name() is None
    assert source.name() is None


@pytest.mark.parametrize(("limit", "value"), [("MOST_FILES", 2), ("MOST_BYTES", 100)])
def test_pruning_keeps_what_was_used_last_and_any_other_file(limit, value, folder, monkeypatch):
    (folder / "notes.txt").write_text("mine")
    cache.save("second", b"content")
    for age, name in enumerate(("second", "first")):
        os.utime(folder / f"{name}.program", (100 - age, 100 - age))
    cache.load("first")
    monkeypatch.setattr(cache, limit, value)
    cache.save("third", b"content")
    assert sorted(path.stem for path in folder.iterdir()) == ["first", "notes", "third"]


def test_an_entry_under_another_name_is_refused(folder):
    (folder / "first.program").rename(folder / "second.program")
    assert cache.load("second") is None


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
def test_a_folder_that_others_can_write_is_not_used(folder):
    assert cache.load("first") == b"content"
    folder.chmod(0o777)
    assert cache.load("first") is None


def test_a_home_that_cannot_be_written_is_no_obstacle(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("JAXMH_CACHE", str(tmp_path / "file" / "cache"))
    assert least(lambda x: x[0] + 7) == 7.5
