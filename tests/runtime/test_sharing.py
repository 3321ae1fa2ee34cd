"""What compiles, what is shared, and what is freed."""

import copy
import gc
import itertools
import pickle
import weakref

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmh
from jaxmh import AskTell, Box, minimize
from jaxmh.algorithms import DE, Algorithm
from jaxmh.runtime import evaluator, host, sizing
from jaxmh.runtime.program import Programs
from tests.released.searches import BOUNDS, OPTIONS, valley


@pytest.fixture
def compiled(monkeypatch):
    """The names of the programs that are compiled, with no cache on disk."""
    monkeypatch.setenv("JAXMH_CACHE", "off")
    names = []

    def listen(event, seconds, fun_name=None, **_):
        if event.endswith("backend_compile_duration"):
            names.append(fun_name)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield names
    jax.monitoring.unregister_event_duration_listener(listen)


def test_an_algorithm_is_traced_and_compiled_once_whatever_the_objective(compiled):
    chex.clear_trace_counter()

    class Counted(DE):
        @chex.assert_max_traces(n=1)
        def propose(self, state, rng, run):
            return super().propose(state, rng, run)

    options = {"algorithm": Counted(), "budget": 200}
    minimize(valley, BOUNDS, **options)
    assert "jit(_advance)" in compiled
    compiled.clear()
    jaxmh.maximize(lambda x: x.sum(), BOUNDS, **options)
    minimize(lambda p: p["w"].max(), Box(0, 1, like={"w": np.zeros((2, 2))}), **options)
    minimize(jaxmh.blackbox(np.sum), BOUNDS, **options)
    AskTell(BOUNDS, **options).ask()
    assert compiled == ["jit(_evaluate)"] * 2
    jax.jit(lambda: minimize(valley, BOUNDS, runs=3, **options).fun).trace()


def test_an_objective_is_compiled_again_only_if_its_trace_has_changed(compiled):
    for power, name in [(4, "de"), (4, "de"), (4, "gwo"), (6, "de")]:
        minimize(lambda x, n=power: jnp.sum(x**n), BOUNDS, algorithm=name, runs=4, **OPTIONS)
    assert compiled.count("jit(_evaluate)") == 2


@pytest.mark.parametrize(
    ("name", "budget", "runs", "loops"),
    [("de", 20_000, None, 0), ("de", 300_000, None, 1), ("seeker", 20_000, None, 1)],
)
def test_long_work_takes_the_compiled_loop(name, budget, runs, loops, compiled):
    minimize(lambda x: x.sum(), BOUNDS, algorithm=name, budget=budget, runs=runs, target=9)
    assert compiled.count("jit(_iterate)") == loops


@pytest.mark.parametrize(
    ("name", "runs"),
    [("de", 4)]
    + [
        pytest.param(name, runs, marks=pytest.mark.thorough)
        for name, runs in itertools.product(["de", "seeker", "s-lshade-dp"], [None, 4])
        if (name, runs) != ("de", 4)
    ],
)
@pytest.mark.mostly_slow("de-4", "de-None", "seeker-4")
def test_both_loops_are_one_search_with_one_noise(name, runs):
    f = jaxmh.noisy(lambda x, key: valley(x) + jax.random.uniform(key))
    on_host = minimize(f, BOUNDS, algorithm=name, runs=runs, **OPTIONS)
    with sizing.always_compiled():
        together = minimize(f, BOUNDS, algorithm=name, runs=runs, **OPTIONS)
    chex.assert_trees_all_close(on_host, together, rtol=1e-9)


def test_slow_blocks_on_threads_give_the_same_bits(monkeypatch):
    alone = minimize(valley, BOUNDS, algorithm="de", runs=4, **OPTIONS)
    monkeypatch.setattr(host, "_SLOW_STEP", 0)
    chex.assert_trees_all_equal(minimize(valley, BOUNDS, algorithm="de", runs=4, **OPTIONS), alone)


@pytest.mark.slow
@pytest.mark.parametrize("way", ["host", "traced"])
def test_old_objectives_are_freed(way):
    def search(f):
        if way == "host":
            return minimize(f, BOUNDS, algorithm="de", budget=1)
        return jax.eval_shape(lambda: minimize(f, BOUNDS, algorithm="de", budget=1))

    data = np.ones(4)
    first = weakref.ref(data)
    for n in range(135):
        search(lambda x, data=data, n=n: x @ data + n)
        data = np.ones(4)
    gc.collect()
    assert first() is None


def test_old_executables_are_freed(monkeypatch):
    monkeypatch.setattr(evaluator, "_EVALUATE", Programs(evaluator._evaluate, kept=2))

    def executables_after(centres):
        for centre in centres:
            minimize(lambda x, centre=centre: x[0] - centre, BOUNDS, algorithm="de", budget=1)
        gc.collect()
        return len(jax.devices()[0].client.live_executables())

    before = executables_after([0.1, 0.2])
    assert executables_after([0.3, 0.4, 0.5]) <= before


class Alternating(Algorithm):
    """Two algorithms take turns on one population."""

    first: Algorithm = DE()
    others: tuple[Algorithm, ...] = ()

    def phases(self):
        return tuple(phase for part in (self.first, *self.others) for phase in part.phases())


def test_settings_may_hold_algorithms_whose_rates_are_traced(compiled):
    def search(scale):
        both = Alternating(first=DE(scale=scale), others=(DE(crossover_rate=scale),))
        return float(minimize(valley, BOUNDS, algorithm=both, budget=500).fun)

    first = search(0.5)
    compiled.clear()
    assert search(0.7) != first
    assert not compiled
    with pytest.raises(TypeError, match="first must be an instance of Algorithm, not 'de'"):
        Alternating(first="de")
    sized = Alternating(others=(jaxmh.algorithms.LSHADE(),)).sized(4, 100)
    assert sized.others[0].population == 72


def test_a_search_that_holds_algorithms_is_saved_copied_and_pickled(tmp_path):
    nested = Alternating(first=Alternating(first=DE(scale=0.3)), others=(DE(scale=0.9),))
    search, path = AskTell(BOUNDS, algorithm=nested, budget=500), tmp_path / "search.npz"
    search.tell(search.ask()[:, 0])
    search.save(path)
    with pytest.raises(ValueError, match="your own algorithm"):
        AskTell.load(path)
    twins = AskTell.load(path, algorithm=nested), copy.deepcopy(search)
    for twin in (*twins, pickle.loads(pickle.dumps(search)), search):
        twin.tell(twin.ask()[:, 0])
    assert all(np.array_equal(twin.ask(), search.ask()) for twin in twins)


@pytest.mark.thorough
def test_without_jit_an_algorithm_sees_numbers():
    seen = []

    class Debugged(DE):
        def propose(self, state, rng, run):
            seen.append(run.spent)
            return super().propose(state, rng, run)

    with jax.disable_jit():
        minimize(jaxmh.blackbox(valley), BOUNDS, algorithm=Debugged(), budget=100)
    assert int(seen[-1]) == 100
