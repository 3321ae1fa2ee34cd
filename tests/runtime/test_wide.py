"""The wide form, which an accelerator takes: run on the CPU, and compiled for a GPU."""

import importlib.util
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import chex
import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmh
from jaxmh.core.fast import form, loops
from jaxmh.runtime import sizing
from tests.released.searches import BOUNDS, FREE, OPTIONS, ending, history, told, valley
from tests.released.test_results import RELEASED, assert_ends, assert_same, file_of

NAMES = jaxmh.algorithms.names()
# Between them, these use nearly all the wide operations. The others are among the slow tests.
DISTINCT = ("jso", "cma-es")
EACH = [name if name in DISTINCT else pytest.param(name, marks=pytest.mark.slow) for name in NAMES]


@pytest.fixture
def wide(monkeypatch):
    monkeypatch.setenv("JAXMH_TUNING", "gpu")


def test_the_device_chooses_the_form_unless_the_variable_does(monkeypatch):
    monkeypatch.delenv("JAXMH_TUNING", raising=False)
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    assert form.wants_wide()
    with jax.default_device(jax.devices("cpu")[0]):
        assert not form.wants_wide()
    monkeypatch.setenv("JAXMH_TUNING", "CPU")
    assert not form.wants_wide()
    monkeypatch.setenv("JAXMH_TUNING", "fast")
    with pytest.raises(ValueError, match="JAXMH_TUNING must be cpu or gpu, not 'fast'"):
        jaxmh.minimize(valley, BOUNDS)


def test_the_variable_reaches_a_search_under_jit(monkeypatch):
    def loops_in_it(tuning):
        monkeypatch.setenv("JAXMH_TUNING", tuning)
        search = jax.jit(lambda: jaxmh.minimize(valley, BOUNDS, algorithm="jso", **OPTIONS))
        text = str(search.trace().jaxpr)
        return text.count("while["), text.count("scan[")

    assert loops_in_it("gpu") == (1, 1)
    assert loops_in_it("cpu")[0] > 3


@given(st.sampled_from([5, 32, 40]), st.integers(0, 40))
def test_both_forms_make_the_needed_rows_from_the_same_blocks(size, needed):
    def blocks(wide):
        with form.tracing(wide):
            return np.asarray(_tagged_rows(size, min(needed, size)))[:needed]

    assert np.array_equal(blocks(True), blocks(False))


@jax.jit(static_argnums=0)
def _tagged_rows(size, needed):
    return loops.in_blocks(lambda rows: 100 * rows[0] + rows, needed, size)


@pytest.mark.parametrize("name", EACH)
@pytest.mark.thorough
def test_the_wide_form_keeps_the_guarantees(name, wide):
    with jax.enable_x64(False):
        jaxmh.testing.check_algorithm(name)


@pytest.mark.parametrize("name", RELEASED)
@pytest.mark.thorough
@pytest.mark.mostly_slow("auto", "spy", "safiro", "wsa", "seeker", "sno", "jso", "pso", "cma-es")
def test_a_file_of_the_blocked_form_has_the_same_ending_in_the_wide_one(name, wide):
    assert_ends(name, ending(file_of(name)), RELEASED[name]["float64"]["ending"])


@pytest.mark.parametrize("name", ["jso", "cma-es"])
@pytest.mark.thorough
def test_a_file_of_the_wide_form_goes_on_in_the_blocked_one(name, wide, tmp_path, monkeypatch):
    search = jaxmh.AskTell(BOUNDS, algorithm=name, **OPTIONS)
    told(search, 450)
    search.save(tmp_path / "search")
    monkeypatch.setenv("JAXMH_TUNING", "cpu")
    expected = RELEASED[name]["float64"]["ending"]["history"]
    np.testing.assert_allclose(ending(tmp_path / "search")["history"], expected, rtol=1e-9)


@pytest.mark.parametrize("name", [name for name in NAMES if name not in FREE])
@pytest.mark.mostly_slow("jso")
def test_runs_in_stretches_have_the_released_history(name, wide, monkeypatch):
    monkeypatch.setattr(sizing, "MOST_HOST_BATCHES", 0)
    wanted = {"history": RELEASED[name]["float64"]["history"]}
    assert_same({"history": history(name)}, wanted, name=name)


def test_both_forms_keep_the_same_records_and_stop_at_the_same_target(monkeypatch):
    def search(tuning):
        monkeypatch.setenv("JAXMH_TUNING", tuning)
        options = {"keep_trajectory": True, "keep_population": True, "target": 1.3, "runs": 3}
        options["checkpoints"] = [1, 7, 7, 50, 51, 60, 333, 10**9]
        return jaxmh.minimize(valley, BOUNDS, algorithm="de", budget=10**9, **options)

    chex.assert_trees_all_close(search("gpu"), search("cpu"), rtol=1e-9)


ON_A_MESH = """
import re, jax, numpy as np, jaxmh
from jax.sharding import AxisType, NamedSharding, PartitionSpec as P
jax.config.update("jax_num_cpu_devices", 8)
problem = jaxmh.problems.get("rastrigin", 3)

def f(x, t):
    return problem(x - t.mean()) + (t**2).sum()

def search(t):
    return jaxmh.minimize(f, [(-5, 5)] * 3, args=(t,), algorithm="de", budget=300, runs=13).fun

def closing_over(t):
    return jaxmh.minimize(lambda x: f(x, t), [(-5, 5)] * 3, algorithm="de", budget=300, runs=13).fun

t = np.linspace(1, 2, 8)
alone = jax.jit(search)(t), jax.jit(jax.grad(lambda t: search(t).sum()))(t)
auto = jax.make_mesh((2, 4), ("a", "b"), (AxisType.Auto,) * 2)
sharded = jax.device_put(t, NamedSharding(auto, P("b")))

def check(t):
    compiled = jax.jit(search).lower(t).compile()
    # The populations of 2 runs of the 16, on each device.
    assert set(re.findall(r"f64\\[(\\d+),50,3\\]", compiled.as_text())) == {"2"}
    np.testing.assert_allclose(compiled(t), alone[0])

check(sharded)
for mesh in (auto, jax.make_mesh((8,), ("a",), (AxisType.Explicit,))):
    with jax.set_mesh(mesh):
        check(t)
        np.testing.assert_allclose(jax.jit(closing_over)(t), alone[0])
        np.testing.assert_allclose(jax.jit(jax.grad(lambda t: search(t).sum()))(t), alone[1])
        np.testing.assert_allclose(search(t), alone[0])
        assert jaxmh.minimize(jaxmh.blackbox(sum), [(0, 1)], algorithm="de", budget=60).nfev == 60
"""


@pytest.mark.thorough
def test_a_search_under_jit_spreads_its_runs_over_the_mesh():
    subprocess.run([sys.executable, "-c", ON_A_MESH], check=True)


LIMITS = {"pso": 12, "de": 16, "spy": 20, "gwo": 20, "l-shade": 50, "jso": 50, "cma-es": 50}
LIMITS |= {"sno": 250, "snes": 25, "de:cec2017/F21": 60, "l-shade:toward-mean": 50}
ROOT, PLUGIN = Path(__file__).parents[2], os.environ.get("JAXMH_CUDA_PLUGIN")


def compiled_for_a_gpu(*arguments, tuning="gpu"):
    if not PLUGIN and not importlib.util.find_spec("jax_plugins"):
        pytest.skip("needs JAX's CUDA plugin")
    path = os.pathsep.join(filter(None, [PLUGIN, os.environ.get("PYTHONPATH")]))
    settings = os.environ | {"PYTHONPATH": path, "XLA_FLAGS": "", "JAXMH_TUNING": tuning}
    command = [sys.executable, ROOT / "benchmarks" / "gpu_counts.py", *arguments]
    return json.loads(subprocess.check_output(command, env=settings))


def counts_for_a_gpu(case, tuning="gpu"):
    return compiled_for_a_gpu(case, tuning=tuning)[case].values()


@pytest.mark.parametrize("name", LIMITS)
@pytest.mark.mostly_slow("pso")
@pytest.mark.thorough
def test_a_generation_on_a_gpu_has_few_kernels_and_no_wait(name):
    if "cec" in name:
        pytest.importorskip("minionpy")
    for counts in counts_for_a_gpu(name):
        assert (4 < counts["kernels"] <= LIMITS[name], counts["waits"]) == (True, 0), counts


@pytest.mark.parametrize(
    ("name", "kernels", "waits"),
    [
        ("auto", 95, 1),
        ("de:constrained", 88, 3),
        pytest.param("de:cec2022", 83, 0, marks=pytest.mark.slow),
        pytest.param("nsga3", 700, 0, marks=pytest.mark.slow),
    ],
)
@pytest.mark.thorough
def test_the_default_constraints_and_a_suite_have_few_kernels_and_waits(name, kernels, waits):
    counts = compiled_for_a_gpu(name, "--precisions", "float64")[name]["float64"]
    assert (4 < counts["kernels"] <= kernels, counts["waits"] <= waits) == (True, True), counts


@pytest.mark.slow
def test_a_fit_that_needs_76_gibibytes_is_split_to_fit_in_8():
    plan = compiled_for_a_gpu("--memory", "8")
    assert (plan["runs"], 2 < plan["gibibytes"] < 8) == (1, True)


@pytest.mark.thorough
def test_the_counting_sees_the_waits_of_the_blocked_form():
    assert all(counts["waits"] > 0 for counts in counts_for_a_gpu("pso", tuning="cpu"))


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_no_algorithm_exceeds_its_stated_counts(name):
    table = (ROOT / "benchmarks" / "results" / "kernels.csv").read_text("utf-8")
    row = next(line for line in table.splitlines() if line.startswith(f"{name},"))
    kernels, waits = (max(map(int, re.findall(r"\d+", cell) or [0])) for cell in row.split(",")[1:])
    for counts in counts_for_a_gpu(name):
        assert counts["kernels"] <= LIMITS.get(name, 1.15 * kernels)  # XLA's versions differ
        assert counts["waits"] <= waits


@pytest.mark.slow
def test_the_benchmark_for_a_gpu_times_each_side_and_leaves_the_page_alone_on_a_cpu():
    page = ROOT / "docs" / "benchmarks.md"
    before, settings = page.read_bytes(), os.environ | {"JAX_PLATFORMS": "cpu"}
    command = [sys.executable, ROOT / "benchmarks" / "gpu.py", "--algorithms", "pso", "--runs", "2"]
    printed = subprocess.check_output(command, env=settings, text=True)
    speeds = dict(re.findall(r"\| pso \| 2 \| (.*) \| ([\d.]+) \|", printed))
    assert {"the GPU's form", "all the cores", "no command buffers"} <= speeds.keys()
    assert page.read_bytes() == before
