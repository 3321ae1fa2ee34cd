import dataclasses
import pickle
import signal
import subprocess
import sys
import types
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import Bounds

import jaxmh
from jaxmh import Box, Status, maximize, minimize
from jaxmh.algorithms import DE
from jaxmh.api.solve import solve
from jaxmh.runtime import sizing
from jaxmh.runtime.progress import Progress
from jaxmh.search.options import Options

BOX = [(-5, 5)] * 3


def bowl(x, centre=1.0):
    return jnp.sum((x - centre) ** 2)


def run(**options):
    return minimize(bowl, BOX, **{"algorithm": "de", "budget": 3_000} | options)


def test_shapes_with_and_without_runs():
    one, many = run(), run(runs=5)
    assert (one.x.shape, one.fun.shape, one.history.shape) == ((3,), (), (50,))
    assert (many.x.shape, many.nfev.shape, many.checkpoints.shape) == ((5, 3), (5,), (50,))
    np.testing.assert_allclose(many.x, 1, atol=1e-3)
    assert many.best.fun == many.fun.min()
    assert np.array_equal(many.best.x, many.x[many.fun.argmin()])
    np.testing.assert_allclose(one.history, many.history[0])


@given(st.integers(1, 400))
def test_any_budget_is_spent_exactly(budget):
    r = run(budget=budget)
    assert r.nfev == budget == r.checkpoints[-1]
    assert r.fun == r.history[-1] == pytest.approx(bowl(r.x))


def test_maximize_mirrors_minimize():
    high = maximize(lambda x: -bowl(x), BOX, algorithm="de", budget=3_000, runs=5, target=-1e-3)
    low = run(runs=5, target=1e-3)
    assert np.array_equal(high.history, -low.history)
    assert np.array_equal(high.nfev, low.nfev)
    assert high.best.fun == high.fun.max()


def test_a_target_stops_the_work():
    r = run(budget=2_000_000_000, runs=5, target=1e-3)  # would take hours if it went on
    assert np.all((r.status == Status.TARGET) & (r.fun <= 1e-3))
    assert np.all((r.nfev - 50 < r.reached_at) & (r.reached_at <= r.nfev))


def test_x0_is_evaluated_first():
    r = run(x0=[1, 1, 2], budget=1)
    assert (r.x.tolist(), r.fun) == ([1, 1, 2], 1)


def test_populations_are_kept_only_on_request_and_frozen_when_a_run_ends():
    assert run().population is run().trajectory is None
    options = {"keep_population": True, "keep_trajectory": True, "checkpoints": [50, 100, 3_000]}
    r = run(runs=4, target=0.1, **options)
    assert r.trajectory.x.shape == (4, 3, 50, 3)
    np.testing.assert_allclose(r.population.fun, jax.vmap(jax.vmap(bowl))(r.population.x))
    np.testing.assert_array_equal(r.population.fun.min(axis=1), r.fun)
    np.testing.assert_array_equal(r.trajectory.x[:, -1], r.population.x)
    assert np.isnan(
        run(runs=4, target=0.1, budget=20, **options | {"checkpoints": 3}).population.x[:, 20:]
    ).all()


def test_chunking_changes_no_run(monkeypatch):
    together = run(runs=5)
    monkeypatch.setattr(sizing, "_HOST_CHUNK_BYTES", 1)
    np.testing.assert_allclose(run(runs=5).history, together.history)


def test_ten_thousand_runs_are_all_different():
    assert len(np.unique(run(runs=10_000, budget=60).fun)) == 10_000


def test_forms_of_bounds_agree():
    for bounds in (
        np.array(BOX),
        Bounds([-5] * 3, 5),
        Box([-5, -5, -5], 5),
        Box(-5, 5, like=np.zeros(3)),
    ):
        assert minimize(bowl, bounds, algorithm="de", budget=3_000).fun == run().fun


def test_float32_bounds_are_rounded_inwards():
    with jax.enable_x64(False):
        r = minimize(lambda x: x[1] - x[0], [(0, 0.1), (0.7, 1)], algorithm="pso", budget=900)
    assert 0.0999 < float(r.x[0]) <= 0.1
    assert 0.7 <= float(r.x[1]) < 0.7001


def test_pytrees_come_back_as_they_went_in():
    def loss(p):
        return bowl(p["w"], 0.5) + p["activation"](p["inner"]["b"] - 2)

    like = {"w": np.zeros((2, 2)), "inner": {"b": 0.0}, "activation": jnp.abs}
    box = Box(-1, {"w": 1, "inner": 3, "activation": 0}, like=like)
    r = minimize(loss, box, algorithm="de", budget=6_000, runs=2)
    assert r.x["w"].shape == (2, 2, 2)
    assert r.best.x["activation"] is jnp.abs
    np.testing.assert_allclose(r.best.x["w"], 0.5, atol=0.01)
    np.testing.assert_allclose(r.x["inner"]["b"], 2, atol=0.01)


def test_args_and_objectives_need_not_be_arrays_or_hashable():
    @dataclasses.dataclass
    class Loss:
        centre: float

        def __call__(self, x, norm, data):
            return bowl(x, self.centre + data["offset"]) if norm == "square" else 0.0

    r = minimize(Loss(1.0), BOX, algorithm="de", budget=3_000, args=("square", {"offset": 1}))
    np.testing.assert_allclose(r.x, 2, atol=1e-3)


def test_each_noisy_evaluation_gets_a_fresh_key():
    noise = jaxmh.noisy(lambda x, key: jax.random.uniform(key))
    r = minimize(noise, BOX, algorithm="random-search", budget=150, runs=400)
    assert r.fun.mean() == pytest.approx(1 / 151, rel=0.2)  # the least of 150 independent draws
    assert len(np.unique(r.fun)) == 400


def test_nan_ranks_last_when_compiled():
    def holed(x, edge):
        return jnp.where(x[0] < edge, jnp.nan, bowl(x))

    some, every = (
        minimize(holed, BOX, algorithm="de", budget=3_000, args=(edge,)) for edge in (0.0, 9.0)
    )
    assert some.fun < 1e-4
    assert 0 < some.nonfinite < 3_000
    assert (every.status, every.nonfinite) == (Status.NO_FINITE_VALUE, 3_000)
    assert "no finite value" in repr(every)


def test_a_result_prints_briefly_and_pickles():
    r = run(runs=5)
    assert len(repr(r).splitlines()) == 5
    assert "budget spent (5)" in repr(r)
    assert repr(pickle.loads(pickle.dumps(r.best))) == repr(r.best)


def test_progress_shows_a_bar_and_changes_nothing(capsys):
    assert run(progress=True).fun == run().fun
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize("budget", [3_000, 2_000_000])
def test_progress_is_reported_as_the_work_goes_on(budget):
    shares, options = [], Options(bounds=BOX, algorithm="de", budget=budget, target=1e-6, runs=3)
    solve(bowl, options, [Progress(3, shares.append)])
    assert min(shares) >= 0
    assert len(shares) > 4
    assert sum(shares) == pytest.approx(1)


def test_strict_jax_settings_are_no_obstacle():
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        assert minimize(bowl, BOX, algorithm="spy", budget=3_000, runs=2).fun.max() < 1e-2


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"bounds": [(1, 0)]}, ValueError, r"coordinate 0, \(1, 0\), are reversed"),
        ({"bounds": [(0, 1), (0, np.inf)]}, ValueError, "coordinate 1.* infinite"),
        ({"bounds": [(np.nan, 1)]}, ValueError, "NaN"),
        ({"bounds": [(0, None)]}, ValueError, "missing"),
        ({"bounds": [(-1e308, 1e308)]}, ValueError, "too large"),
        ({"bounds": (0, 1)}, ValueError, r"\(low, high\) pair for each"),
        ({"bounds": None}, TypeError, "bounds are required"),
        ({"bounds": Box(np.zeros(2), np.ones(3))}, ValueError, "has shape"),
        ({"bounds": Box({"a": 0}, {"b": 1})}, ValueError, "structure"),
        ({"budget": 0}, ValueError, "budget must be at least 1"),
        ({"budget": 2**31}, ValueError, "budget must be at most"),
        ({"runs": 0}, ValueError, "runs must be at least 1"),
        ({"runs": 2.5}, ValueError, "runs must be a whole number"),
        ({"seed": "a"}, TypeError, "seed must be"),
        ({"algorithm": "psoo"}, ValueError, "Did you mean 'pso'"),
        ({"x0": [0, 0, 9]}, ValueError, "x0 is outside the box: coordinate 2"),
        ({"x0": [0, 0]}, ValueError, "x0 has shape"),
        ({"target": np.nan}, ValueError, "target is NaN"),
        ({"checkpoints": [5, 2]}, ValueError, "rising order"),
        ({"f": lambda x: x**2}, ValueError, r"returned a vector of shape \(3,\)"),
        ({"f": lambda x: None}, TypeError, "must return one number"),
        ({"f": lambda x: float(x[0])}, TypeError, "blackbox"),
        ({"f": lambda x: np.sin(x).sum()}, TypeError, "blackbox"),
        ({"f": lambda x: x[0] if x[1] > 0 else x[2]}, TypeError, "blackbox"),
        (
            {"f": jaxmh.problems.get("sphere", 2)},
            ValueError,
            "2 coordinates, but the bounds have 3",
        ),
        ({"runs": 2_000_000_000, "checkpoints": 5_000}, ValueError, r"[\d,.]+ GiB"),
        (
            {"algorithm": DE(population=10**6), "keep_trajectory": True, "checkpoints": 10**6},
            ValueError,
            "GiB",
        ),
    ],
)
def test_wrong_input_names_its_cause(options, error, message):
    with pytest.raises(error, match=message):
        minimize(**{"f": bowl, "bounds": BOX, "algorithm": "de"} | options)


def test_float32_warns_once_where_it_matters():
    with jax.enable_x64(False), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        jaxmh.Search(bowl, BOX, target=1e-8)
        assert not caught
        jaxmh.Search(bowl, BOX, target=300 + 1e-8)
        jaxmh.Search(jaxmh.problems.get("cec2022/F1", 10), target=300 + 1e-8)
    assert ["jax_enable_x64" in str(warning.message) for warning in caught] == [True, True]


def test_an_accelerator_takes_all_its_runs_at_once_unless_memory_forbids():
    gpu = types.SimpleNamespace(platform="gpu", memory_stats=lambda: {"bytes_limit": 2**30})
    assert [sizing.chunk_size(51, 10_000, 10_000, [gpu] * n) for n in (1, 2, 4, 8)] == [
        51,
        26,
        13,
        7,
    ]
    assert sizing.chunk_size(51, 10_000, 2**24, [gpu]) == 4


SHARDED = """
import jax, numpy as np, jaxmh
from jaxmh.runtime.chunk import Chunk
jax.config.update("jax_num_cpu_devices", {devices})
used, result = set(), Chunk.result
Chunk.result = lambda chunk: used.update(result(chunk).fun.devices()) or result(chunk)
f = lambda x: ((x - 1.0) ** 2).sum()
r = jaxmh.minimize(f, [(-5, 5)] * 3, algorithm="de", budget=500, runs=51)
print(len(used), *np.asarray(r.fun))
"""


@pytest.mark.parametrize("devices", [2, 4, 8])
@pytest.mark.thorough
@pytest.mark.mostly_slow("4")
def test_runs_are_shared_over_all_devices(devices):
    output = subprocess.check_output([sys.executable, "-c", SHARDED.format(devices=devices)])
    used, *fun = map(float, output.split())
    assert used == devices
    np.testing.assert_allclose(fun, run(budget=500, runs=51).fun)


ENDLESS = """
import signal, jaxmh
from jaxmh.api.solve import solve
from jaxmh.runtime.progress import Progress
from jaxmh.search.options import Options
signal.signal(signal.SIGINT, signal.default_int_handler)
options = Options(bounds=[(0, 1)] * 50, algorithm="de", budget=2_000_000_000, runs=4)
try:
    solve(lambda x: x.sum(), options, [Progress(4, lambda _: print(flush=True))])
except KeyboardInterrupt as interrupt:
    r = interrupt.partial_result.best
    assert r.status == jaxmh.Status.RUNNING and r.nfev >= 50 and abs(r.fun - r.x.sum()) < 1e-9
    raise
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
@pytest.mark.thorough
def test_ctrl_c_ends_a_search_that_would_take_hours_and_gives_what_it_found():
    with subprocess.Popen(
        [sys.executable, "-c", ENDLESS], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as child:
        try:
            child.stdout.readline()
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=120)[1].rstrip().endswith(b".partial_result")
        finally:
            child.kill()
