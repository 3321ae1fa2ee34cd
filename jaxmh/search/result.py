"""What a search returns."""

import dataclasses
import enum
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.core.algorithm import Population
from jaxmh.core.checks import is_traced
from jaxmh.search.task import Task


class Status(enum.IntEnum):
    """Why a run ended. `Result.status` holds these as integers."""

    RUNNING = 0
    BUDGET = 1
    TARGET = 2
    STOPPED = 3
    NO_FINITE_VALUE = 4


_MESSAGES = {
    Status.RUNNING: "not finished",
    Status.BUDGET: "budget spent",
    Status.TARGET: "target reached",
    Status.STOPPED: "stopped by the algorithm's rule",
    Status.NO_FINITE_VALUE: "no finite value seen",
}


class Found(NamedTuple):
    """The fields of a `Result` as the driver has them: flat points, and values to minimise."""

    x: Any
    fun: Array
    nfev: Array
    status: Array
    nonfinite: Array
    reached_at: Array
    history: Array
    population: Population | None
    trajectory: Population | None
    seed: Array  # with `best_at`, it fixes any noise at the best point
    best_at: Array


@dataclasses.dataclass(frozen=True)
class Deferred:
    """A value that is worked out only if it is read."""

    compute: Callable[[], Any]


@jax.tree_util.register_pytree_with_keys_class
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A search's outcome, and a pytree. With `runs=`, all but `checkpoints` lead with that axis.

    Attributes:
        fun: The best value evaluated.
        nfev: The evaluations made.
        status: Why the run ended, as a `Status`.
        nonfinite: How many evaluations gave NaN or infinity.
        reached_at: The evaluation, from 1, that first met the target; 0 if none did.
        history: The best value after each checkpoint's number of evaluations.
        population: The last population (`.x`, `.fun`), if `keep_population` was set. Rows that hold
            no member are NaN.
        trajectory: The population at each checkpoint, if `keep_trajectory` was set.
        checkpoints: The evaluation counts of `history` and `trajectory`.
    """

    _x: Any
    fun: Array
    nfev: Array
    status: Array
    nonfinite: Array
    reached_at: Array
    history: Array
    population: Population | None
    trajectory: Population | None
    checkpoints: Any
    _maximize: bool
    _slope: Deferred | None = None

    @property
    def x(self) -> Any:
        """The point that gave `fun`, in the form of the bounds."""
        # Its derivative needs second derivatives, which a gradient of `fun` must not pay for.
        return self._x.compute() if isinstance(self._x, Deferred) else self._x

    @property
    def projected_gradient(self) -> Any:
        """The largest slope of the objective at `x` that no bound blocks; 0 at a smooth optimum.

        It is computed when it is read. It is None for a black box, and once the result has been
        pickled or returned from a transformation, so read it inside the function that you `jit`.
        """
        return None if self._slope is None else self._slope.compute()

    @property
    def best(self) -> "Result":
        """The result of the best run."""
        if self.fun.ndim == 0:
            return self
        # NumPy where it can be, because JAX would compile each of these small steps.
        traced = is_traced(self.fun)
        fun: Any = jax.lax.stop_gradient(self.fun) if traced else np.asarray(self.fun)
        run = (-fun if self._maximize else fun).argsort(stable=True)[..., 0]  # NaN sorts last

        def pick(leaf: Any) -> Any:
            if not isinstance(leaf, Array | np.ndarray):
                return leaf
            index = run.reshape(run.shape + (1,) * (leaf.ndim - run.ndim))
            if traced or is_traced(leaf):
                return jnp.take_along_axis(leaf, index, run.ndim).squeeze(run.ndim)
            row = np.take_along_axis(np.asarray(leaf), index, run.ndim).squeeze(run.ndim)
            return jax.device_put(row) if isinstance(leaf, Array) else row

        picked = jax.tree.map(pick, dataclasses.replace(self, _x=None, checkpoints=None))
        x = Deferred(lambda: jax.tree.map(pick, self.x))
        slope = self._slope and Deferred(lambda: pick(self.projected_gradient))
        return dataclasses.replace(picked, _x=x, checkpoints=self.checkpoints, _slope=slope)

    def __repr__(self) -> str:
        if not isinstance(self.fun, Array | np.ndarray | np.generic) or is_traced(self.fun):
            return f"Result(fun={self.fun!r}, ...)"
        fun, nfev = np.asarray(self.fun), np.asarray(self.nfev)
        endings = Counter(_MESSAGES[Status(code)] for code in np.ravel(self.status).tolist())
        if fun.ndim == 0:
            lines = {"fun": f"{fun:.10g}", "x": _brief(self.x), "nfev": f"{nfev:,}"}
            lines["status"] = next(iter(endings))
        else:
            best, middle, worst = _spread(fun, self._maximize)
            lines = {"fun": f"best {best:.6g}, median {middle:.6g}, worst {worst:.6g}"}
            if fun.ndim == 1:
                lines["best x"] = _brief(self.best.x)
            lines["nfev"] = " to ".join(f"{n:,}" for n in sorted({nfev.min(), nfev.max()}))
            lines["status"] = ", ".join(f"{ending} ({n})" for ending, n in endings.most_common())
        if nonfinite := np.asarray(self.nonfinite, np.int64).sum():
            lines["nonfinite"] = f"{nonfinite:,} values"
        title = "Result" if fun.ndim == 0 else f"Result of {fun.size:,} runs"
        return "\n".join([title, *(f"{name:>10}: {text}" for name, text in lines.items())])

    def __reduce__(self) -> tuple[Any, ...]:
        leaves, maximize = self.tree_flatten_with_keys()
        return Result, (*(leaf for _, leaf in leaves), maximize)

    def tree_flatten_with_keys(self) -> tuple[list[Any], bool]:
        names = ["x", *(field.name for field in dataclasses.fields(self)[1:-2])]
        leaves = [(jax.tree_util.GetAttrKey(name), getattr(self, name)) for name in names]
        return leaves, self._maximize

    @classmethod
    def tree_unflatten(cls, maximize: bool, leaves: Any) -> "Result":
        return cls(*leaves, maximize)  # type: ignore[call-arg]


def _spread(fun: np.ndarray, maximize: bool) -> np.ndarray:
    sign = -1 if maximize else 1
    ordered = sign * np.sort(sign * fun.ravel())
    middle = ordered[(fun.size - 1) // 2] / 2 + ordered[fun.size // 2] / 2
    return np.array([ordered[0], middle, ordered[-1]])


def _brief(x: Any) -> str:
    with np.printoptions(precision=5, threshold=8, edgeitems=3, linewidth=200):
        if isinstance(x, Array | np.ndarray):
            return str(np.asarray(x))
        return f"a {type(x).__name__} of {len(jax.tree.leaves(x))} leaves"


def result_of(task: Task, found: Found, slope: Deferred | None = None) -> Result:
    """What was found, in the user's own variables and with the user's own sign."""
    decode, signed = task.space.decode, task.signed

    def members(kept: Population | None) -> Population | None:
        return None if kept is None else Population(decode(kept.x), signed(kept.fun))

    x = found.x
    return Result(
        Deferred(lambda: decode(x.compute())) if isinstance(x, Deferred) else decode(x),
        fun=signed(found.fun),
        nfev=found.nfev,
        status=found.status,
        nonfinite=found.nonfinite,
        reached_at=found.reached_at,
        history=signed(found.history),
        population=members(found.population),
        trajectory=members(found.trajectory),
        checkpoints=task.checkpoints,
        _maximize=task.maximize,
        _slope=slope,
    )


def result_on_device(task: Task, found: Found, slope: Deferred | None = None) -> Result:
    """As `result_of`. The work is done in NumPy, because JAX would compile each small step."""

    def put(leaf: Any) -> Any:
        if not isinstance(leaf, np.ndarray | np.generic):
            return leaf
        # In float32, JAX would round a float64 array at its first use.
        fits = leaf.dtype == jax.dtypes.canonicalize_dtype(leaf.dtype)
        return jax.device_put(leaf) if fits else leaf

    result = jax.tree.map(put, result_of(task, jax.device_get(found)))
    return dataclasses.replace(result, checkpoints=task.checkpoints, _slope=slope)
