"""The conformance checks that every algorithm passes, for you to run on your own."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.core.algorithm import Algorithm
from jaxmh.core.random import seed_words
from jaxmh.search import steps
from jaxmh.search.compiling import Program
from jaxmh.search.host import FIRST, Turn, blackbox
from jaxmh.search.memory import size_of
from jaxmh.search.minimize import minimize
from jaxmh.search.result import Status
from jaxmh.search.task import Task, make_task

__all__ = ["check_algorithm"]

# The box excludes the origin, and its second coordinate is fixed.
_BOUNDS = np.array([(1.0, 3.0), (-0.5, -0.5), (-7.0, 2.0), (-2.0, 6.0)])
_OPTIONS: dict[str, Any] = {"target": -1e35, "checkpoints": 7}


def _bowl(x: Any) -> Any:
    return ((x - 1.5) ** 2).sum()


def _stripes(x: np.ndarray) -> float:
    return [np.nan, np.inf, _bowl(x), _bowl(x)][int(abs(x.sum()) * 3) % 4]


_LANDSCAPES: dict[str, Callable[[np.ndarray], float]] = {
    "a bowl": _bowl,
    "a constant function": lambda x: 2.0,
    "a function that is NaN or infinite in places": _stripes,
    "a function that is NaN everywhere": lambda x: np.nan,
    "a function with huge values of both signs": lambda x: 1e29 * np.sin(9 * x.sum()),
}


def _require(condition: Any, message: str) -> None:
    if not condition:
        raise AssertionError(message)


@contextlib.contextmanager
def _checking(what: str) -> Iterator[None]:
    try:
        yield
    except jax.errors.ConcretizationTypeError as error:
        raise AssertionError(
            f"{what}: it uses a traced value as a Python one. The state, the run and every float "
            "setting are traced: use jnp.where in place of `if`, and make sizes int settings."
        ) from error
    except Exception as error:
        kind = "" if isinstance(error, AssertionError) else f"{type(error).__name__}: "
        raise AssertionError(f"{what}: {kind}{error}") from error


@functools.partial(Program, static_argnums=2)
def _proposes_nan(task: Task, state: steps.State, phase: int, live: Array) -> Array:
    proposal = steps.proposal(task, state, phase)
    x: Any = getattr(proposal, "x", proposal)
    return (jnp.isnan(x).any(axis=1) & (jnp.arange(len(x)) < live)).any()


def _check_step_by_step(
    task: Task, f: Callable[[np.ndarray], float], watch_proposals: bool
) -> None:
    turn = Turn.first(task, seed_words(1), 0)
    while turn.live:
        if watch_proposals and turn.phase != FIRST:
            nan = _proposes_nan(task, turn.state, turn.phase, turn.batch.live)
            _require(not nan, "it proposes NaN; look for 0/0, or infinity less infinity")
        turn = turn.told([f(x) for x in turn.points()])
        for path, leaf in jax.tree.leaves_with_path(turn.state.inner):
            where = f"state{jax.tree_util.keystr(path)}"
            poisoned = jnp.issubdtype(leaf.dtype, np.floating) and np.isnan(leaf).any()
            _require(not poisoned, f"{where} became NaN; look for 0/0, or overflow")
    result = turn.result()
    stopped = turn.state.iteration <= task.budget  # by its own rule, and not for lack of proposals
    _require(
        result.nfev == task.budget or stopped,
        f"it stalled after {result.nfev} of {task.budget} evaluations; each iteration must "
        "propose at least one live row",
    )


def _check_the_books(algorithm: Algorithm, budget: int, f: Callable[[np.ndarray], float]) -> None:
    points, values = [], []

    def watched(x: np.ndarray) -> float:
        points.append(x)
        values.append(x.dtype.type(f(x)))
        return values[-1]

    result = minimize(blackbox(watched), _BOUNDS, algorithm=algorithm, budget=budget, **_OPTIONS)
    seen = np.array(values)
    _require(np.all((_BOUNDS[:, 0] <= points) & (points <= _BOUNDS[:, 1])), "a point left the box")
    _require(len(seen) == result.nfev <= budget, f"{len(seen)} calls, but nfev is {result.nfev}")
    least = np.fmin.accumulate(seen)
    at = np.minimum(result.checkpoints, len(seen)) - 1
    _require(np.array_equal(result.history, least[at], equal_nan=True), "the history is wrong")
    found = [result.fun, seen.dtype.type(f(np.asarray(result.x)))]
    _require(
        np.array_equal(found, least[[-1, -1]], equal_nan=True), "fun is not the least value, at x"
    )
    _require(result.nonfinite == np.sum(~np.isfinite(seen)), "the non-finite values are miscounted")
    blind = result.status == Status.NO_FINITE_VALUE
    _require(blind == (not np.isfinite(seen).any()), "the status is wrong about finite values")


def _check_purity(task: Task) -> None:
    def trace() -> tuple[str, list[Any]]:
        def run(seed: Array) -> steps.State:
            def evaluate(batch: steps.Batch, *_: Any) -> Array:
                return batch.x[:, 0]

            return steps.step(task, evaluate, steps.init(task, evaluate, seed))

        closed = jax.make_jaxpr(run)(steps.run_seed(seed_words(0), 0))
        return str(closed), [np.asarray(const).tobytes() for const in closed.consts]

    _require(
        trace() == trace(),
        "two traces differ; draw random numbers only from rng, and keep all state in the state",
    )


@contextlib.contextmanager
def _compiling_nothing() -> Iterator[None]:
    compiled = []

    def listen(event: str, duration_secs: float, **about: Any) -> None:
        if event.endswith("jaxpr_to_mlir_module_duration"):
            compiled.append(about.get("fun_name"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    _require(not compiled, f"a new seed, args, bounds or rate compiled {compiled} again")


def _check_compiled_runs(algorithm: Algorithm, budget: int) -> None:
    strays: list[bool] = []

    def note(outside: np.ndarray) -> np.ndarray:
        # A callback is given JAX arrays, on which even `np.any` would compile something.
        flags = np.asarray(outside)
        strays.append(bool(flags.any()))
        return flags

    def f(x: Array, bounds: Array) -> Array:
        # The callback sees every row, padding included.
        outside = ~jnp.all((bounds[:, 0] <= x) & (x <= bounds[:, 1]))
        outside = jax.pure_callback(note, outside, outside, vmap_method="expand_dims")
        return jnp.where(outside, -np.inf, _bowl(x))

    def run(bounds: np.ndarray = _BOUNDS, **changes: Any) -> Any:
        options: dict[str, Any] = (
            _OPTIONS | {"algorithm": algorithm, "budget": budget, "runs": 4} | changes
        )
        return jax.device_get(minimize(f, bounds, args=(bounds,), **options))

    first, again, fewer = run(), run(), run(runs=3)
    with _compiling_nothing():
        neighbour = run(seed=1)
        run(_BOUNDS * 2, algorithm=jax.tree.map(lambda rate: rate * 0.99, algorithm))
    short, reached = run(budget=3), run(target=first.history[:, 1].max())
    _require(not any(strays), "a point outside the box reached the objective")
    _require(
        np.all((first.nfev == budget) | (first.status == Status.STOPPED)),
        "the budget was not spent",
    )
    _require(
        np.allclose(first.fun, [_bowl(x) for x in first.x], rtol=1e-5), "fun is not the value at x"
    )
    same = jax.tree.map(lambda a, b: a.tobytes() == b.tobytes(), first, again)
    _require(jax.tree.all(same), "the same call gave other bits")
    _require(np.allclose(first.history[:3], fewer.history), "a run depends on the number of runs")
    paths = {
        tuple(np.append(history, x))
        for r in (first, neighbour)
        for history, x in zip(r.history, r.x, strict=True)
    }
    _require(len(paths) == 8, "different runs or seeds gave the same search; draw from rng")
    _require(np.all(short.nfev == 3), "a budget of 3 was not kept to")
    _require(
        np.all(reached.status == Status.TARGET), "a run missed a target that it had met before"
    )
    _require(np.all(reached.reached_at <= first.checkpoints[1]), "a target changed the search")


def _check_memory(algorithm: Algorithm, budget: int) -> None:
    def state_size(budget: int) -> int:
        task = make_task(_BOUNDS, algorithm=algorithm, budget=budget)

        def first_state(seed: Array) -> steps.State:
            return steps.init(task, lambda batch, *_: batch.x[:, 0], seed)

        return size_of(jax.eval_shape(first_state, steps.run_seed(seed_words(0), 0)))

    _require(state_size(100 * budget) <= state_size(10 * budget), "its state grows with the budget")


def check_algorithm(algorithm: Algorithm | type[Algorithm] | str) -> None:
    """Raise `AssertionError`, naming the fault, unless the algorithm keeps the driver's guarantees.

    It runs in JAX's current precision, on small problems that are awkward on purpose: constant,
    NaN, infinite, one-dimensional, and with a fixed coordinate. It does not judge search quality.
    """
    chosen = make_task(_BOUNDS, algorithm=algorithm, budget=1_000).algorithm
    chosen = jax.tree.map(lambda rate: rate.item() if rate.ndim == 0 else rate, chosen)
    name, budget = type(chosen).__name__, max(253, 5 * chosen.population + 1)
    task = make_task(_BOUNDS, algorithm=chosen, budget=budget, **_OPTIONS)
    with _checking(f"{name}, when traced"):
        _check_purity(task)
        _check_memory(chosen, budget)
    for landscape, f in _LANDSCAPES.items():
        with _checking(f"{name}, on {landscape}"):
            _check_step_by_step(task, f, watch_proposals=True)
            _check_the_books(chosen, budget, f)
    with _checking(f"{name}, in one dimension"):
        line = make_task(_BOUNDS[:1], algorithm=algorithm, budget=budget)
        _check_step_by_step(line, _bowl, watch_proposals=False)
    with _checking(f"{name}, compiled over several runs"):
        _check_compiled_runs(chosen, budget)
