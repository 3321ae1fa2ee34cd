"""`pytest -m gpu`. With no GPU, these run in the GPU's form on the CPU.

They import only JAX, SciPy, chex, pytest and packages of pure Python.
"""

import contextlib
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmh
from jaxmh import Real, algorithms, minimize
from jaxmh.api.together import solve_together
from jaxmh.core import memory
from jaxmh.core.fast import form
from jaxmh.runtime import sizing
from jaxmh.runtime.program import Program
from jaxmh.search.options import Options
from tests.laws.cases import draw
from tests.laws.checks import assert_all_true, assert_same
from tests.released import searches

pytestmark = [pytest.mark.gpu, pytest.mark.thorough]
HAS_GPU = jax.default_backend() == "gpu"
PRECISIONS = {"float32": 1e-3, "float64": 1e-9}
# Rounding chooses among its candidates after some 80 evaluations. In float32 it does so at once,
# and the later checkpoints show only that both forms come as near to the minimum.
EARLIER = {("surrogate", "float64"): {"checkpoints": [20, 40, 60, 900]}}


def cases(values, in_ci):
    """`-m gpu` takes them all. CI takes enough to show that the test works."""
    return [pytest.param(v, marks=[] if v in in_ci else pytest.mark.slow) for v in values]


@contextlib.contextmanager
def as_on_a_gpu():
    with sizing.always_compiled(), form.tracing(True):
        yield


@contextlib.contextmanager
def on_the_cpu():
    with jax.default_device(jax.devices("cpu")[0]), form.tracing(False):
        yield


@pytest.fixture(autouse=True)
def _on_the_device():
    with as_on_a_gpu():
        yield


@pytest.fixture(scope="module")
def histories():
    """Each search on a thread, since a GPU's time here goes on compiling, one core a program."""

    def history(name, precision):
        with as_on_a_gpu(), jax.enable_x64(precision == "float64"):
            return searches.history(name, **EARLIER.get((name, precision), {}))

    with ThreadPoolExecutor(min(memory.cores(), 12)) as pool:
        cases = [(name, precision) for name in algorithms.names() for precision in PRECISIONS]
        begun = {case: pool.submit(history, *case) for case in cases if HAS_GPU}
        yield lambda *case: begun[case].result() if begun else history(*case)
        pool.shutdown(cancel_futures=True)


@pytest.mark.parametrize("kind", PRECISIONS)
@pytest.mark.parametrize("name", cases(algorithms.names(), in_ci=["pso"]))
def test_an_algorithm_begins_as_it_does_on_a_cpu(name, kind, histories):
    if name in searches.FREE:
        with on_the_cpu(), jax.enable_x64(kind == "float64"):
            on_a_cpu = searches.history(name, **EARLIER.get((name, kind), {}))
    else:
        files = map(searches.expected, ("released", "ask-tell-2", "ask-tell-3"))
        on_a_cpu = next(pins[name][kind]["history"] for pins in files if name in pins)
    # A search magnifies rounding, so only its first checkpoints are compared.
    found, expected = (searches.pinned(name, h)[:, :3] for h in (histories(name, kind), on_a_cpu))
    # Forward differences keep only half the digits of the values.
    rtol = max(PRECISIONS[kind], 1e-7 if name in ("bfgs", "auto") else 0)
    np.testing.assert_allclose(found, expected, rtol, 1e-11)


@pytest.mark.parametrize("seed", cases(range(3), in_ci=[0]))
def test_the_laws_of_truth_watching_and_ways(seed, tmp_path):
    case, options = draw(seed)[0], {"checkpoints": [5, 10, 20, 40, 400], "keep_trajectory": True}
    r = case.run("gpu form", keep_population=True, **options)
    assert_all_true(case, r)
    files = {"log": tmp_path / "log.csv", "resume": tmp_path / "search.npz"}
    watched = case.run("gpu form", keep_population=True, **options, **files)
    assert_all_true(case, watched)
    with on_the_cpu():
        on_a_cpu = case.run("host", keep_population=True, **options)
    for other in (watched, on_a_cpu):
        rtol = 1e-2 if case.precision == "float32" else 1e-6
        np.testing.assert_allclose(other.history[:, :4], r.history[:, :4], rtol)


@pytest.mark.parametrize("name", cases(["maximin", "nsga2", "nsga3"], in_ci=["maximin"]))
def test_a_front_begins_as_it_does_on_a_cpu(name):
    search = {"f": jaxmh.problems.get("dtlz2"), "algorithm": name, "budget": 300, "archive": 50}
    with on_the_cpu():
        on_a_cpu = jaxmh.pareto(**search)
    np.testing.assert_allclose(jaxmh.pareto(**search).fun, on_a_cpu.fun, 1e-6, 1e-9)


@pytest.mark.slow
def test_every_optimum_is_found():
    found = jaxmh.optima(jaxmh.problems.get("himmelblau"), budget=2_000, runs=3)
    assert found.size.tolist() == [4] * 3 and np.nanmax(found.fun) < 1e-6


def test_the_law_of_wrapping():
    case = draw(0)[0].but(algorithm=algorithms.DE())
    wrapped = case.but(algorithm=algorithms.Wrapper(algorithm=case.algorithm))
    assert_same(wrapped.run("gpu form"), case.run("gpu form"))


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_constrained_answer_in_any_units(unit, precision):
    def outcome(x, unit):
        x = x / unit
        return jaxmh.Outcome(x.sum(), [(x**2).sum() - 2], [x[0] - x[1]])

    r = minimize(outcome, [(-3 * unit, 3 * unit)] * 2, args=(unit,), budget=2_000, runs=2)
    assert r.feasible.all()
    np.testing.assert_allclose(r.x / unit, -1, atol=1e-2)


def test_the_gradient_of_an_answer(precision):
    def answer(load):
        def energy(x, load):
            return 2e5 * x[0] ** 2 - load * x[0] + (x[1] - 300) ** 2 / 1e4

        box, options = [(0, 1e-2), (0, 1e3)], {"algorithm": "de", "budget": 2_000, "polish": True}
        return minimize(energy, box, args=(load,), **options).x[0]

    x, slope = jax.jit(jax.vmap(jax.value_and_grad(answer)))(jnp.array([800.0, 1_600.0]))
    np.testing.assert_allclose([x, slope], [[2e-3, 4e-3], [1 / 4e5] * 2], 2e-3)


@pytest.mark.parametrize("step", [0.1, 0.01, 0.003, 7e-6])
def test_a_stepped_variable_has_the_values_that_numpy_gives_it(step):
    encoding = Real(0, 1, step=step)._encoding()
    counts = np.arange(1 / step, dtype=np.float32)[:, None]
    with jax.enable_x64(False):
        assert np.array_equal(jax.jit(encoding.decode)(counts), encoding.decode(counts))


def test_a_callback_sees_every_iteration():
    seen = []
    minimize(jnp.sum, [(0, 1)] * 2, algorithm="de", budget=1_000, callback=seen.append)
    assert [int(r.nfev) for r in seen] == list(range(50, 1_001, 50))


def rippled(x):
    return jnp.sum((x - 1) ** 2 + 10 - 10 * jnp.cos(2 * np.pi * (x - 1)))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["auto", "l-shade"])
def test_a_costly_objective_is_given_few_idle_rows(name):
    rows, budget, (runs, most) = [], 30_000, (4, 3) if name == "auto" else (2, 2)

    def count(x):
        rows.append(x.size // 10)
        return np.zeros(x.shape[:-1], x.dtype)

    def counted(x):
        return rippled(x) + jax.pure_callback(count, x[0], x, vmap_method="broadcast_all")

    options = {"algorithm": name, "runs": runs, "budget": budget, "checkpoints": [100, 500, budget]}
    r, whole = (minimize(f, [(-5, 5)] * 10, **options) for f in (counted, rippled))
    assert r.nfev.sum() <= sum(rows) <= most * r.nfev.sum()
    np.testing.assert_allclose(r.history[..., 0], whole.history[..., 0], 1e-6)
    np.testing.assert_allclose(r.fun, np.apply_along_axis(rippled, -1, r.x), 1e-9, 1e-12)


def test_a_suite_in_one_batch_gives_each_function_its_own_search():
    suite = [jaxmh.problems.get(name, 3) for name in ("sphere", "ackley", "rosenbrock")]
    each = [
        (f, {"algorithm": algorithms.DE(scale=scale), "budget": 500, "runs": 3, "target": 1 + n})
        for scale in (0.5, 0.7)
        for n, f in enumerate(suite)
    ]
    together, _ = solve_together([(f, Options(**options)) for f, options in each])
    for r, (f, options) in zip(together, each, strict=True):
        alone = minimize(f, **options)
        assert r.nfev.tolist() == alone.nfev.tolist()
        np.testing.assert_allclose(r.history, alone.history, 1e-9)


DATA = np.linspace(0, 1, 2_000)
FIT = {"bounds": [(-2, 2)] * 2, "args": (DATA,), "algorithm": "de", "budget": 300, "runs": 6}


def misfit(x, data):
    """Its sort keeps the compiler from fusing away a number for each point and datum."""
    return jnp.sort(jnp.abs(x[0] * data + x[1] - 1))[::100].mean()


@pytest.mark.parametrize("megabytes", cases([4, 0.4], in_ci=[0.4]))
def test_runs_and_then_rows_are_split_to_fit_in_memory(megabytes, monkeypatch):
    expected, call, needs = minimize(misfit, **FIT), Program.__call__, []
    monkeypatch.setattr(memory, "device_limit", lambda device: megabytes * 1e6)
    monkeypatch.setattr(
        Program, "__call__", lambda own, *x: needs.append(own.bytes_needed()) or call(own, *x)
    )
    np.testing.assert_allclose(minimize(misfit, **FIT).history, expected.history, 1e-9)
    assert megabytes * 1e5 < max(needs) <= megabytes * 1e6


def test_a_search_goes_on_smaller_if_the_device_refuses_it(monkeypatch, tmp_path):
    expected, call, seen = minimize(misfit, **FIT), Program.__call__, []

    def refusing(program, *inputs):
        if len(seen) >= 3 and program.bytes_needed() > 3e5:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
        return call(program, *inputs)

    monkeypatch.setattr(Program, "__call__", refusing)
    r = minimize(misfit, callback=seen.append, log=tmp_path / "log.csv", **FIT)
    np.testing.assert_allclose(r.history, expected.history, 1e-9)
    assert (len(seen), len((tmp_path / "log.csv").read_text().splitlines())) == (6, 1 + 6 * 300)


@pytest.mark.skipif(not HAS_GPU, reason="a CPU does not refuse an allocation")
def test_a_search_recovers_on_a_device_that_is_really_full():
    fit = FIT | {"args": (np.linspace(0, 1, 10**6),), "budget": 100}  # 2.4 GB for one batch
    expected, held = minimize(misfit, **fit), []
    with contextlib.suppress(jax.errors.JaxRuntimeError, ValueError):
        while True:
            held.append(jnp.zeros(2**29, np.uint8).block_until_ready())
    del held[-2:]
    np.testing.assert_allclose(minimize(misfit, **fit).history, expected.history, 1e-9)


def test_data_are_on_the_device_once():
    data, copies = np.ones((777, 2)), []

    def count(_):
        alike = (array for array in jax.live_arrays() if array.shape == data.shape)
        copies.append(len({array.unsafe_buffer_pointer() for array in alike} - {data.ctypes.data}))

    f, g = lambda x, d: jnp.mean((d - x) ** 2), lambda x, d: x.sum() - d.mean()
    options = {"algorithm": "de", "budget": 200, "polish": True, "callback": count}
    minimize(f, [(-1, 1)] * 2, args=(data[::-1],), constraints=g, **options)
    assert max(copies) == 1


def in_a_new_process(code, cache):
    settings = {"JAXMH_CACHE": str(cache), "XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
    return subprocess.check_output([sys.executable, "-c", code], env=os.environ | settings)


FROM_THE_CACHE = """
import jaxmh
from jaxmh.core.fast import form
from jaxmh.runtime import sizing, xla
count, compile_ = [], xla.compiled
xla.compiled = lambda *given: count.append(1) or compile_(*given)
with sizing.always_compiled(), form.tracing(True):
    r = jaxmh.minimize(lambda x: x @ x, [(-5, 5)] * 3, algorithm="cma-es", budget=300, runs=4)
print(len(count), *r.fun.tolist())
"""


def test_a_new_process_loads_its_programs_from_the_cache(tmp_path):
    first, second = (
        np.array(in_a_new_process(FROM_THE_CACHE, tmp_path).split(), float) for _ in range(2)
    )
    assert first[0] > second[0] == 0
    np.testing.assert_allclose(second[1:], first[1:], 1e-9)


# With no GPU, the first of two CPU devices stands in for one.
BLACK_BOXES = """
import pickle, jax, jax.numpy as jnp, numpy as np, jaxmh
from jaxmh.runtime import devices
jax.config.update("jax_num_cpu_devices", 2)
gpu, cpu = jax.devices()[0], jax.devices("cpu")[0]
if gpu == cpu:
    cpu = jax.devices()[1]
    devices._cpu_in_place_of_accelerator = lambda: cpu
kept, box, options = [], [(-5, 5)] * 2, {"algorithm": "de", "budget": 200}

def look(*_):
    assert jax.config.jax_default_device is None  # the user's own code still has the GPU
    kept.extend(jax.live_arrays())
    return 0.0

r = jaxmh.minimize(jaxmh.blackbox(look), box, runs=2, callback=look, **options)
search = jaxmh.AskTell(box, **options)
for _ in range(3):
    search = pickle.loads(pickle.dumps(search))
    search.tell(search.ask()[:, 0])
kept += jax.tree.leaves((r, r.best, search.result(), jax.live_arrays()))
assert {d for a in kept if isinstance(a, jax.Array) for d in a.devices()} == {cpu}
print((gpu.memory_stats() or {}).get("peak_bytes_in_use", 0))
"""


def test_a_black_box_allocates_nothing_on_the_device(tmp_path):
    assert int(in_a_new_process(BLACK_BOXES, tmp_path)) == 0
