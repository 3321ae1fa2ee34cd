"""A search as pure functions, for the user's own loop."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmh.core.algorithm import Algorithm
from jaxmh.core.random import key_data
from jaxmh.runtime.fused import jit_for
from jaxmh.search import steps
from jaxmh.search.blackbox import Blackbox
from jaxmh.search.convergence import projected_gradient
from jaxmh.search.objective import Objective, make_objective
from jaxmh.search.result import Deferred, Result, result_of
from jaxmh.search.task import CHECKPOINTS, Task, task_of


def _init(task: Task, objective: Objective, key: Array) -> steps.State:
    return steps.init(task, objective.evaluate, steps.run_seed(key, 0))


def _step(task: Task, objective: Objective, state: steps.State) -> steps.State:
    return steps.step(task, objective.evaluate, state)


@jax.tree_util.register_pytree_node_class
class Search:
    """One run as pure state transitions, for your own `lax.scan`, `vmap` or Python loop.

    It takes the arguments of `minimize`, and is the same search as `minimize`'s first run. States
    are pytrees of plain arrays. Steps after the run is done change nothing in its result.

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
    ) -> None:
        if isinstance(f, Blackbox):
            raise TypeError("Search needs a traceable objective; step a blackbox with AskTell")
        task = task_of(locals())
        self._task = jax.tree.map(lambda leaf: lax.stop_gradient(jnp.asarray(leaf)), task)
        self._objective = make_objective(f, args, task)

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
        """What the run has found so far. It carries no gradients; `minimize`'s result does."""
        found, space = steps.found(self._task.bare(), state), self._task.space
        slope = Deferred(lambda: projected_gradient(space, self._objective, found))
        return result_of(self._task, found, slope)

    def tree_flatten(self) -> tuple[tuple[Task, Objective], None]:
        return (self._task, self._objective), None

    @classmethod
    def tree_unflatten(cls, _: None, parts: tuple[Task, Objective]) -> "Search":
        self = object.__new__(cls)
        self._task, self._objective = parts
        return self
