"""The conformance checks that every algorithm passes, for you to run on your own."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.api.minimize import minimize
from jaxmh.api.solve import solve
from jaxmh.core import jaxprs
from jaxmh.core.algorithm import Algorithm
from jaxmh.core.memory import size_of
from jaxmh.core.outcome import UNCONSTRAINED, Outcome
from jaxmh.core.random import key_data, seed_shape
from jaxmh.objective.definition import unwrap
from jaxmh.runtime import sizing
from jaxmh.runtime.chunk import Chunk
from jaxmh.runtime.program import Programs, shapes_of
from jaxmh.runtime.stepped import StepPrograms
from jaxmh.search import steps
from jaxmh.search.options import Options
from jaxmh.search.result import RawResult
from jaxmh.search.status import Status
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


_PASSED = """\
{} passed in {}:
- It is pure: the same call gives the same bits, and all its randomness comes from rng.
- It proposes no NaN, and its state stays finite, on: {}.
- It works in one dimension, with a fixed coordinate, and with a budget below its population.
- It keeps to the box, the budget and the target, and the history and the best point are right.
- In the compiled loop, runs do not depend on each other. Its state does not grow with the budget.
- A new seed, box, argument or float setting compiles nothing.
This says nothing of how well it searches. For a pull to the origin, run `jaxmh audit`."""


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


def _nan_rows(task: Task, state: steps.State, phase: int) -> Array:
    return jnp.isnan(steps.proposal(task, state, phase).x).any(axis=1)


_NAN_ROWS = Programs(_nan_rows, kept=8)


def _task(bounds: np.ndarray = _BOUNDS, **options: Any) -> Task:
    return make_task(unwrap(_bowl), Options(bounds=bounds, **_OPTIONS | options))


def _check_a_run(task: Task, f: Callable[[np.ndarray], float], watch_proposals: bool) -> None:
    programs, points, values = StepPrograms(task), list[np.ndarray](), list[float]()
    takes, where = (programs.static, programs.states), {"device": programs.device}
    phases = range(len(programs.batches) if watch_proposals else 0)
    nan_rows = [_NAN_ROWS(*takes, phase=phase, **where).prepare() for phase in phases]
    chunk = Chunk.first(programs, key_data(1), np.int32(0))
    while count := len(chunk.points):
        if watch_proposals and not chunk.is_first:
            nan = np.asarray(nan_rows[chunk.phase](programs.static, chunk.state))[:count].any()
            _require(not nan, "it proposes NaN; look for 0/0, or infinity less infinity")
        points.extend(chunk.points)
        values.extend(map(f, chunk.points))
        chunk = chunk.told_values(values[-count:], UNCONSTRAINED).with_points()
        for path, leaf in jax.tree.leaves_with_path(chunk.state.inner):
            if jnp.issubdtype(leaf.dtype, np.floating) and np.isnan(leaf).any():
                place = jax.tree_util.keystr(path)
                raise AssertionError(f"state{place} became NaN; look for 0/0, or overflow")
    found = jax.device_get(chunk.result())
    stopped = int(chunk.state.iteration) <= task.budget  # by its rule, not for lack of proposals
    _require(
        found.nfev == task.budget or stopped,
        f"it stalled after {found.nfev} of {task.budget} evaluations; each iteration must "
        "propose at least one live row",
    )
    _require(
        np.all((task.space.lower <= points) & (points <= task.space.upper)), "a point left the box"
    )
    _check_the_books(task, found, np.array(values, task.space.dtype), f(found.x))


def _check_the_books(task: Task, found: RawResult, seen: np.ndarray, at_x: float) -> None:
    _require(len(seen) == found.nfev <= task.budget, f"{len(seen)} calls, but nfev is {found.nfev}")
    least = np.fmin.accumulate(seen)
    at = np.minimum(task.checkpoints, len(seen)) - 1
    _require(np.array_equal(found.history, least[at], equal_nan=True), "the history is wrong")
    best = np.array([found.fun, at_x], seen.dtype)
    _require(
        np.array_equal(best, least[[-1, -1]], equal_nan=True), "fun is not the least value, at x"
    )
    _require(found.nonfinite == np.sum(~np.isfinite(seen)), "the non-finite values are miscounted")
    blind = found.status == Status.NO_FINITE_VALUE
    _require(blind == (not np.isfinite(seen).any()), "the status is wrong about finite values")


def _check_purity(task: Task) -> None:
    """Each step is traced afresh, and set beside the trace that the searches share."""

    def traced(step: Any, *takes: Any, **static: Any) -> Any:
        shared = step.trace(task.static_part(), *takes, **static)
        fresh = jax.jit(functools.partial(step.__wrapped__, **static)).trace(
            task.static_part(), *takes
        )
        _require(
            jaxprs.content(shared.jaxpr) == jaxprs.content(fresh.jaxpr),
            "two traces differ; draw random numbers only from rng, and keep all state in the state",
        )
        return shapes_of(shared.out_info)

    def values(batch: Any) -> Outcome:
        return Outcome(jax.ShapeDtypeStruct(batch.x.shape[:1], batch.x.dtype))

    batch = traced(steps.ask_first, seed_shape(task.space.dtype), None)
    state = traced(steps.tell_first, batch, values(batch))
    for phase in range(len(task.resolved().phases())):
        batch = traced(steps.ask, state, phase=phase)
        traced(steps.tell, state, batch, values(batch), phase=phase)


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
    import chex  # here, because it would add half to the time of `import jaxmh`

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

    first, again = run(), run()
    given = Options(bounds=_BOUNDS, args=(_BOUNDS,), algorithm=algorithm, budget=budget, runs=4)
    later = solve(f, given.replace(**_OPTIONS), first=1)
    with _compiling_nothing():
        neighbour = run(seed=1)
        # So small a change is allowed even in a setting that an operator has replaced.
        run(_BOUNDS * 2, algorithm=jax.tree.map(lambda rate: rate * (1 - 5e-7), algorithm))
    short, reached = run(budget=3), run(target=first.history[:, 1].max())
    _require(not any(strays), "a point outside the box reached the objective")
    _require(
        np.all((first.nfev == budget) | (first.status == Status.STOPPED)),
        "the budget was not spent",
    )
    _require(
        np.allclose(first.fun, [_bowl(x) for x in first.x], rtol=1e-5), "fun is not the value at x"
    )
    chex.assert_trees_all_equal(first, again, custom_message="the same call gave other bits")
    _require(np.allclose(first.history[1:], later.history), "a run depends on the other runs")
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
        return size_of(StepPrograms(_task(algorithm=algorithm, budget=budget)).states)

    _require(state_size(100 * budget) <= state_size(10 * budget), "its state grows with the budget")


def check_algorithm(algorithm: Algorithm | type[Algorithm] | str, *, quiet: bool = False) -> None:
    """Raise `AssertionError`, naming the fault, unless the algorithm keeps the driver's guarantees.

    It runs in JAX's current precision, on small problems that are awkward on purpose: constant,
    NaN, infinite, one-dimensional, and with a fixed coordinate. It does not judge search quality.
    Unless `quiet`, it prints what it checked.
    """
    chosen = _task(algorithm=algorithm, budget=1_000).algorithm
    chosen = jax.tree.map(lambda rate: rate.item() if rate.ndim == 0 else rate, chosen)
    name, budget = type(chosen).__name__, max(253, 5 * chosen.population + 1)
    task = _task(algorithm=chosen, budget=budget)
    with _checking(f"{name}, when traced"):
        _check_purity(task)
        _check_memory(chosen, budget)
    for landscape, f in _LANDSCAPES.items():
        with _checking(f"{name}, on {landscape}"):
            _check_a_run(task, f, watch_proposals=True)
    with _checking(f"{name}, in one dimension"):
        line = _task(_BOUNDS[:1], algorithm=algorithm, budget=budget)
        _check_a_run(line, _bowl, watch_proposals=False)
    with _checking(f"{name}, in the compiled loop"), sizing.always_compiled():
        _check_compiled_runs(chosen, budget)
    if not quiet:
        print(_PASSED.format(name, task.space.dtype, "; ".join(_LANDSCAPES)))
