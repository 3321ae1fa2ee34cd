"""A search as pure functions, for the user's own loop."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmh.algorithms import catalogue
from jaxmh.algorithms.wrapper import Wrapper
from jaxmh.api.solve import definition_of, traced_search
from jaxmh.core.algorithm import Algorithm
from jaxmh.core.outcome import EQUALITY_TOLERANCE
from jaxmh.core.random import key_data
from jaxmh.derivatives.convergence import projected_gradient
from jaxmh.derivatives.gradients import sparse_jvp
from jaxmh.objective.traced import TracedObjective
from jaxmh.runtime.compiled import jit_for
from jaxmh.search import steps
from jaxmh.search.decoding import result_of
from jaxmh.search.options import CHECKPOINTS, Options
from jaxmh.search.result import Deferred, Result
from jaxmh.search.task import Task

Transition = Callable[[Task, TracedObjective, Any], steps.State]


def _differentiable(transition: Transition) -> Transition:
    """Its derivative is taken in the wide form, which has no loop of unknown length."""

    def wide(task: Task, *rest: Any) -> steps.State:
        return transition(task.replace(wide=True), *rest)

    wrapped = jax.custom_jvp(transition)
    wrapped.defjvp(functools.partial(sparse_jvp, wide), symbolic_zeros=True)
    return wrapped


def _refusing(transition: Transition, reason: str) -> Transition:
    """It raises only if a gradient really has to pass through it."""

    def backwards(*_: Any) -> Any:
        raise TypeError(
            f"a gradient cannot pass through the steps of {reason}. Use one of "
            f"{', '.join(catalogue.DIFFERENTIABLE)}; or differentiate minimize, which takes the "
            "gradient at the optimum; or put lax.stop_gradient around the result."
        )

    wrapped = jax.custom_vjp(transition)
    wrapped.defvjp(lambda *inputs: (transition(*lax.stop_gradient(inputs)), None), backwards)
    return wrapped


def _guarded(
    transition: Transition, task: Task, objective: TracedObjective, before: Any
) -> steps.State:
    algorithm = task.algorithm
    while type(algorithm) is Wrapper:
        algorithm = algorithm.algorithm
    name = next(
        (name for name, kind in catalogue.BUILT_IN.items() if type(algorithm) is kind), None
    )
    if task.traits.constrained:
        return _refusing(transition, "a search with constraints")(task, objective, before)
    if name is not None and name not in catalogue.DIFFERENTIABLE:
        return _refusing(transition, name)(task, objective, before)
    return _differentiable(transition)(task, objective, before)


def _started(task: Task, objective: TracedObjective, key: Array) -> steps.State:
    return steps.init(task, objective, steps.run_seed(key, 0))


def _stepped(task: Task, objective: TracedObjective, state: steps.State) -> steps.State:
    return steps.step(task, objective, state)[0]


_init, _step = functools.partial(_guarded, _started), functools.partial(_guarded, _stepped)


@jax.tree_util.register_pytree_node_class
class Search:
    """One run as pure state transitions, for your own `lax.scan`, `vmap` or Python loop.

    It is the same search as `minimize`'s first run, and its arguments mean what they do there.
    States are pytrees of plain arrays. Steps after the run is done change nothing in its result.

    Gradients pass through the steps themselves, to `args`, `x0` and float settings, if the
    algorithm allows it.

    Example:
        >>> search = Search(lambda x: jnp.sum(x**2), [(-5, 5)] * 2, algorithm="de", budget=1_000)
        >>> state = search.init(jax.random.key(0))
        >>> state, _ = lax.scan(lambda state, _: (search.step(state), None), state, length=100)
        >>> int(search.result(state).nfev)
        1000
    """

    def __init__(
        self,
        f: Any,
        bounds: Any = None,
        *,
        algorithm: str | Algorithm | None = None,
        budget: int | None = None,
        args: Any = (),
        x0: Any = None,
        target: Any = None,
        maximize: bool = False,
        checkpoints: Any = CHECKPOINTS,
        keep_population: bool = False,
        keep_trajectory: bool = False,
        keep_diagnostics: bool = False,
        constraints: Any = None,
        equalities: Any = None,
        equality_tolerance: float = EQUALITY_TOLERANCE,
        integrality: Any = None,
        spread: Any = None,
        starts: Any = None,
        tol: float | None = None,
        patience: int | None = None,
    ) -> None:
        options = Options.of(locals(), "self", "f")
        if (definition := definition_of(f, options)).blackbox is not None:
            raise TypeError("Search needs a traceable objective; step a blackbox with AskTell")
        task, self._objective = traced_search(definition, options)
        self._task = jax.tree.map(jnp.asarray, task)

    def init(self, key: Any) -> steps.State:
        """Evaluate the first population. `key` is a JAX key or an integer."""
        return jit_for(_init, self._objective.jaxpr)(self._task, self._objective, key_data(key))

    def step(self, state: steps.State) -> steps.State:
        """Make one iteration."""
        return jit_for(_step, self._objective.jaxpr)(self._task, self._objective, state)

    def done(self, state: steps.State) -> Array:
        """Whether the budget is spent, the target met, or a stopping rule has fired."""
        return ~steps.active(self._task, state)

    def result(self, state: steps.State) -> Result:
        """What the run has found so far."""
        raw = steps.result(self._task.static_part(), state)
        gradient = Deferred(lambda: projected_gradient(self._task, self._objective, raw))
        return result_of(self._task, raw, gradient)

    def tree_flatten(self) -> tuple[tuple[Task, TracedObjective], None]:
        return (self._task, self._objective), None

    @classmethod
    def tree_unflatten(cls, _: None, parts: tuple[Task, TracedObjective]) -> "Search":
        self = object.__new__(cls)
        self._task, self._objective = parts
        return self
