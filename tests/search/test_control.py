import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxmh
from jaxmh import Choice, Integer, Outcome, Status, blackbox, minimize
from jaxmh.algorithms import DE, Algorithm

BOX = [(-5, 5)] * 2
SMALL = {"algorithm": DE(population=8), "budget": 200}
SAMPLES = Path(__file__).parents[1] / "samples"


def bowl(x):
    return ((x - 1) ** 2).sum()


def test_patience_stops_a_run_that_gains_too_little_even_under_jit():
    options = {"algorithm": DE(population=8), "budget": 4_000, "tol": 1e-3, "patience": 80}
    r = minimize(bowl, BOX, checkpoints=4_000, **options)
    assert r.status == Status.STALLED and r.nfev < 1_000
    assert r.history[r.nfev - 81] - r.fun <= 1e-3 < r.history[r.nfev - 121] - r.fun
    assert jax.jit(lambda: minimize(bowl, BOX, **options).nfev)() == r.nfev


@pytest.mark.slow
def test_a_tolerance_alone_lets_the_default_get_past_its_local_stage():
    def ackley(x):
        z = x - 7.3
        ripples = jnp.exp(jnp.cos(2 * np.pi * z).mean())
        return 20 + np.e - 20 * jnp.exp(-0.2 * jnp.sqrt((z**2).mean())) - ripples

    r = minimize(ackley, [(-32, 32)] * 5, budget=50_000, tol=1e-8, runs=10)
    assert np.median(r.fun) < 1e-6
    assert (r.status == Status.STALLED).all() and r.nfev.max() < 25_000


@pytest.mark.parametrize("budget", [200, 10**8], ids=["host", "compiled"])
def test_a_callback_sees_each_batch_and_can_stop(budget):
    seen = []
    options = SMALL | {
        "budget": budget,
        "callback": lambda r: seen.append(int(r.nfev)) or r.nfev >= 40,
    }
    r = jaxmh.maximize(lambda x: -bowl(x), BOX, **options)
    assert seen == [8, 16, 24, 32, 40] and (r.nfev, r.status) == (40, Status.CALLBACK)


class Clock(Algorithm):
    """It proposes its own progress."""

    population: int = 1

    def propose(self, state, rng, run):
        return 0 * state.x + run.progress


def test_a_time_limit_drives_the_schedules(monkeypatch):
    seen = []
    clock = type("Time", (), {"monotonic": lambda: len(seen)})
    for module in ("api.hooks", "api.solve", "objective.host"):
        monkeypatch.setattr(f"jaxmh.{module}.time", clock)
    r = minimize(blackbox(lambda x: seen.append(x[0]) or 0.0), BOX, algorithm=Clock, max_time=50)
    assert (r.nfev, r.status) == (50, Status.TIME)
    np.testing.assert_allclose(seen[1:], np.arange(1, 50) / 50, atol=0.02)


def test_a_time_limit_ends_the_compiled_loop():
    r = minimize(bowl, BOX, max_time=0.01, **SMALL | {"budget": 2 * 10**9})
    assert r.status == Status.TIME and r.nfev > 0


@pytest.mark.parametrize(
    "option", [{"max_time": 1}, {"callback": print}, {"resume": "a"}, {"log": "a"}]
)
def test_what_needs_the_host_is_refused_under_jit(option):
    with pytest.raises(TypeError, match=f"{next(iter(option))} needs Python"):
        jax.jit(lambda: minimize(bowl, BOX, **SMALL, **option))()


@pytest.mark.parametrize("count", [3, 20])
def test_every_start_is_evaluated_and_the_best_are_kept(count):
    starts, seen = np.linspace([5, 5], [1, 1], count), []
    r = minimize(
        blackbox(lambda x: seen.append(x) or bowl(x)), BOX, starts=starts, keep_population=True,
        **SMALL | {"budget": max(8, count)},
    )  # fmt: skip
    assert np.array_equal(seen[:count], starts) and r.fun == 0
    assert np.isin(starts[-8:, 0], r.population.x[:, 0]).all()


def test_a_population_with_empty_rows_and_named_variables_can_start_a_search():
    space = {"x": (-5, 5), "n": Integer(0, 9)}
    f = blackbox(lambda v: v["x"] ** 2 + v["n"])
    first = minimize(f, space, keep_population=True, **SMALL | {"budget": 5})
    second = minimize(f, space, starts=first.population.x, **SMALL | {"budget": 5, "seed": 1})
    assert second.fun == first.fun


KILLED = """
import os, sys, jaxmh
def f(x):
    with open("calls", "a") as file:
        file.write("x")
    if os.path.getsize("calls") == 101:
        os.kill(os.getpid(), 9)
    return ((x - 1) ** 2).sum()
de = jaxmh.algorithms.DE(population=8)
files = {"resume": "s.npz", "log": "log.csv"}
r = jaxmh.minimize(jaxmh.blackbox(f), [(-5, 5)] * 2, algorithm=de, budget=200, **files)
print(repr(float(r.fun)))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGKILL")
@pytest.mark.thorough
def test_a_killed_search_resumes_to_the_same_answer_and_the_same_log(tmp_path):
    def run():
        return subprocess.run(
            [sys.executable, "-c", KILLED], cwd=tmp_path, capture_output=True, check=False
        )

    whole = minimize(blackbox(bowl), BOX, log=tmp_path / "whole.csv", **SMALL)
    assert run().returncode == -signal.SIGKILL
    assert float(run().stdout) == whole.fun
    assert (tmp_path / "calls").stat().st_size == 200 + 101 % 8 + 3  # and three probes
    assert (tmp_path / "log.csv").read_text() == (tmp_path / "whole.csv").read_text()


@pytest.mark.parametrize("wrap", [lambda f: f, blackbox], ids=["traced", "blackbox"])
def test_runs_resume_and_a_different_search_is_refused(wrap, tmp_path):
    options = SMALL | {"resume": tmp_path / "s.npz", "runs": 2}
    minimize(wrap(bowl), BOX, callback=lambda r: r.nfev.min() > 50, **options)
    before = (tmp_path / "s.npz").read_bytes()
    for change, message in [
        ({"seed": 1}, "seed"),
        ({"budget": 99}, "budget"),
        ({"algorithm": "pso"}, "algorithm"),
    ]:
        with pytest.raises(ValueError, match=f"different search: its {message}"):
            minimize(wrap(bowl), BOX, **options | change)
    with pytest.raises(ValueError, match="its bounds"):
        minimize(wrap(bowl), [(-5, 6)] * 2, **options)
    with pytest.raises(ValueError, match="its objective"):
        minimize(wrap(lambda x: bowl(x) + 1), BOX, **options)
    assert (tmp_path / "s.npz").read_bytes() == before
    mended = minimize(wrap(lambda x: bowl(x) + 0), BOX, **options)
    np.testing.assert_allclose(mended.x, minimize(wrap(bowl), BOX, runs=2, **SMALL).x, rtol=1e-12)


def simulator(v):
    return Outcome((v["n"] - 3) ** 2 + len(v["name"]), [4 - v["n"]])


NAMED = {"n": Integer(0, 9), "name": Choice(["=1+1", "a,b", "é"])}


def test_a_resumed_file_of_every_format_goes_on(tmp_path):
    for sample in SAMPLES.glob("resume-[12].npz"):  # the third is a fit, in tests/released
        (tmp_path / sample.name).write_bytes(sample.read_bytes())
        seen = []
        r = minimize(
            blackbox(simulator), NAMED, resume=tmp_path / sample.name, callback=seen.append, **SMALL
        )
        assert seen[0].nfev == 24 and r.x == {"n": 4, "name": "é"}
    assert seen


def test_the_log_has_names_constraints_and_safe_text_and_spares_other_files(tmp_path):
    r = minimize(blackbox(simulator), NAMED, runs=2, log=tmp_path / "log.csv", **SMALL)
    log = pd.read_csv(tmp_path / "log.csv")
    assert list(log) == ["run", "evaluation", "n", "name", "fun", "g0"]
    assert set(log["name"]) == {"'=1+1", "a,b", "é"}
    assert log.groupby("run")["evaluation"].agg(list).tolist() == [list(range(1, 201))] * 2
    assert log[log["g0"] <= 0].groupby("run")["fun"].min().tolist() == r.fun.tolist()
    for text in ("my notes\n", "run"):
        (tmp_path / "notes.csv").write_text(text)
        with pytest.raises(ValueError, match="not a log"):
            minimize(blackbox(simulator), NAMED, log=tmp_path / "notes.csv", **SMALL)
        assert (tmp_path / "notes.csv").read_text() == text


def test_workers_take_a_closure_give_the_same_answer_and_survive_a_death(tmp_path):
    def f(x):
        (tmp_path / str(os.getpid())).touch()
        time.sleep(0.002)
        if len(list(tmp_path.iterdir())) == 2:
            (tmp_path / "died").touch()
            os._exit(1)
        return ((x - 1) ** 2).sum()

    r = minimize(blackbox(f, workers=2), BOX, runs=2, **SMALL)
    assert np.array_equal(r.x, minimize(blackbox(bowl), BOX, runs=2, **SMALL).x)
    assert (tmp_path / "died").exists() and not (tmp_path / str(os.getpid())).exists()


def test_a_point_that_always_ends_its_worker_gets_nan_and_an_exception_arrives():
    f = blackbox(lambda x: os._exit(1) if x[0] == 0 else 1 / int(x[0] != 2), workers=2)
    with pytest.warns(UserWarning, match="died twice on one point"):
        assert minimize(f, BOX, x0=[0, 0], **SMALL | {"budget": 8}).nonfinite == 1
    with pytest.raises(ZeroDivisionError):
        minimize(f, BOX, x0=[2, 0], **SMALL)


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGKILL")
@pytest.mark.thorough
def test_workers_end_when_their_search_is_killed():
    f = "jaxmh.blackbox(lambda x: os.kill(os.getppid(), 9), workers=2)"
    search = f"import os, jaxmh; jaxmh.minimize({f}, [(0, 1)] * 2, algorithm='de', budget=1)"
    # The pipes close only when every worker has ended.
    ended = subprocess.run(
        [sys.executable, "-c", search], capture_output=True, timeout=120, check=False
    )
    assert ended.returncode == -signal.SIGKILL


@pytest.mark.slow
def test_the_defaults_batches_keep_workers_busy():
    search, sizes = jaxmh.AskTell(BOX, algorithm=jaxmh.algorithms.Auto(batch=8), budget=8_000), []
    while not search.done:
        sizes.append(len(x := search.ask()))
        search.tell(((x - 1) ** 2).sum(axis=1))
    assert sum(sizes) / np.ceil(np.array(sizes) / 8).sum() > 7.9


@pytest.mark.thorough
def test_a_black_box_is_polished_and_the_bar_shows_the_best(capsys):
    r = minimize(blackbox(bowl), BOX, polish=True, progress=True, **SMALL)
    assert r.fun < 1e-12 < minimize(blackbox(bowl), BOX, **SMALL).fun and r.nfev == 200
    assert "best: " in capsys.readouterr().err
