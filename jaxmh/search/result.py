"""What a search returns."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.core.algorithm import Population
from jaxmh.core.checks import is_traced, warn
from jaxmh.search.printing import described
from jaxmh.search.status import Status as Status  # a pickle may name it here


class Feasibility(NamedTuple):
    """How the best point stands with the constraints."""

    violation: Array
    constraints: Array
    equalities: Array
    njev: Array


class Recommended(NamedTuple):
    """The point to use, with an unbiased estimate of its value, from new evaluations.

    Attributes:
        x: The point, such as the mean of an evolution strategy.
        fun: The mean of fresh evaluations at it, which are the last of the budget. It is NaN until
            they are made.
        stderr: The standard error of that mean; 0 if the objective is not noisy.
    """

    x: Any
    fun: Any
    stderr: Any


class Fit(NamedTuple):
    """What `least_squares` adds to a result."""

    residuals: Array
    covariance: Array
    standard_error: Any
    on_bound: Any


class RawResult(NamedTuple):
    """The fields of a `Result` as the driver has them: flat points, and values to minimise."""

    x: Any
    fun: Array
    nfev: Array
    status: Array
    nonfinite: Array
    seed: Array  # with `best_at`, it fixes any noise at the best point
    best_at: Array
    feasibility: Any
    reached_at: Array
    history: Array
    population: Population | None = None
    trajectory: Population | None = None
    recommended: Any = None
    diagnostics: dict[str, Array] | None = None
    linearised: Any = None  # of a fit, if its Jacobian was taken by differences
    answers: Any = None  # the arrays of a front, or of the optima


@dataclasses.dataclass(frozen=True)
class Deferred:
    """A value that is worked out only if it is read."""

    compute: Callable[[], Any]


def forced(value: Any) -> Any:
    return value.compute() if isinstance(value, Deferred) else value


@jax.tree_util.register_pytree_with_keys_class
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A search's outcome, and a pytree. With `runs=`, all but `checkpoints` lead with that axis.

    Attributes:
        fun: The best value evaluated. With constraints, a feasible point beats any other, and of
            two infeasible points the one with the lower total violation is the better.
        nfev: The evaluations made.
        status: Why the run ended, as a `Status`.
        nonfinite: How many evaluations gave NaN or infinity.
        reached_at: The evaluation, from 1, that first met the target; 0 if none did.
        history: The best value after each checkpoint's number of evaluations; NaN until a point is
            feasible.
        population: The last population (`.x`, `.fun`), if `keep_population` was set. Rows that hold
            no member are NaN, and so is the value of an infeasible member.
        trajectory: The population at each checkpoint, if `keep_trajectory` was set.
        checkpoints: The evaluation counts of `history`, `trajectory` and `diagnostics`.
        diagnostics: If `keep_diagnostics` was set, a dict of the algorithm's named numbers, each
            after the batch in which a checkpoint was passed.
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
    _gradient: Deferred | None = None
    _feasibility: Any = None
    _recommended: Any = None
    diagnostics: Any = None
    _fit: Any = None

    @property
    def x(self) -> Any:
        """The point that gave `fun`, in the form of the bounds."""
        # Its derivative needs second derivatives, which a gradient of `fun` must not pay for.
        return forced(self._x)

    def _of_constraints(self, name: str, like: Any, *shape: int) -> Any:
        if self._feasibility is not None:
            return getattr(forced(self._feasibility), name)
        return np.zeros(np.shape(like) + shape, like.dtype)[()]

    @property
    def violation(self) -> Any:
        """The largest violation of a constraint at `x`; 0 where it is feasible."""
        return self._of_constraints("violation", self.fun)

    @property
    def feasible(self) -> Any:
        """Whether `x` meets every constraint."""
        return self.violation == 0

    @property
    def constraints(self) -> Any:
        """The value of each inequality at `x`, as one that must be at most 0."""
        return self._of_constraints("constraints", self.fun, 0)

    @property
    def equalities(self) -> Any:
        """The value of each equality at `x`."""
        return self._of_constraints("equalities", self.fun, 0)

    @property
    def njev(self) -> Any:
        """How many Jacobians of the constraints were taken, to repair points and to polish."""
        return self._of_constraints("njev", self.nfev)

    @property
    def recommended(self) -> Recommended:
        """The point to use. With no noise it is `x`, unless the algorithm has a mean to offer."""
        if self._recommended is not None:
            return forced(self._recommended)
        return Recommended(self.x, self.fun, np.zeros(np.shape(self.fun), self.fun.dtype)[()])

    def _fitted(self, needs_interior: bool = False) -> Fit:
        if self._fit is None:
            raise AttributeError("only a result of least_squares has residuals and errors")
        fit = forced(self._fit)
        flags = jax.tree.leaves(fit.on_bound)
        if needs_interior and not is_traced(flags) and any(map(np.any, flags)):
            warn(
                "the fit has ended on a bound or a constraint, and its errors take no account of "
                "that. on_bound says for which variables; widen their bounds, or fix them."
            )
        return fit

    @property
    def residuals(self) -> Any:
        """Those of a fit at `x`, as one vector."""
        return self._fitted().residuals

    @property
    def covariance(self) -> Any:
        """That of a fit's variables, in the order of `jax.tree.leaves(x)`, which sorts a dict."""
        return self._fitted(needs_interior=True).covariance

    @property
    def standard_error(self) -> Any:
        """That of each variable of a fit, in the form of `x`.

        It is infinite if the data cannot determine the variable, and 0 if it is discrete or fixed.
        """
        return self._fitted(needs_interior=True).standard_error

    @property
    def on_bound(self) -> Any:
        """Whether a bound or an inequality holds each variable of a fit, in the form of `x`."""
        return self._fitted().on_bound

    @property
    def projected_gradient(self) -> Any:
        """The largest derivative at `x` that no bound or constraint blocks; 0 at a smooth optimum.

        It is computed when it is read. It is None for a black box, and once the result has been
        pickled or returned from a transformation, so read it inside the function that you `jit`.
        """
        return forced(self._gradient)

    @property
    def best(self) -> "Result":
        """The result of the best run."""
        if self.fun.ndim == 0:
            return self
        # NumPy where it can be, because JAX would compile each of these small steps.
        traced = is_traced(self.fun)
        fun: Any = jax.lax.stop_gradient(self.fun) if traced else np.asarray(self.fun)
        fun = -fun if self._maximize else fun
        run = fun.argsort(stable=True)[..., 0]  # NaN sorts last
        if self._feasibility is not None:
            xp: Any = jnp if traced else np
            run = xp.lexsort((fun, xp.asarray(self.violation), xp.isnan(fun)))[..., 0]

        def pick(leaf: Any) -> Any:
            if not isinstance(leaf, Array | np.ndarray):
                return leaf
            index = run.reshape(run.shape + (1,) * (leaf.ndim - run.ndim))
            if traced or is_traced(leaf):
                return jnp.take_along_axis(leaf, index, run.ndim).squeeze(run.ndim)
            row = np.take_along_axis(np.asarray(leaf), index, run.ndim).squeeze(run.ndim)
            if isinstance(leaf, Array):
                with jax.default_device(next(iter(leaf.devices()))):
                    return jax.device_put(row)
            return row.item() if row.dtype == object and row.ndim == 0 else row

        picked = jax.tree.map(
            pick, dataclasses.replace(self, _x=None, checkpoints=None, _recommended=None)
        )
        advice = self._recommended and Deferred(lambda: jax.tree.map(pick, self.recommended))
        x = Deferred(lambda: jax.tree.map(pick, self.x))
        gradient = self._gradient and Deferred(lambda: pick(self.projected_gradient))
        return dataclasses.replace(
            picked, _x=x, checkpoints=self.checkpoints, _gradient=gradient, _recommended=advice
        )

    def __repr__(self) -> str:
        if not isinstance(self.fun, Array | np.ndarray | np.generic) or is_traced(self.fun):
            return f"Result(fun={self.fun!r}, ...)"
        return described(self)

    def __reduce__(self) -> tuple[Any, ...]:
        leaves, maximize = self.tree_flatten_with_keys()
        return Result.tree_unflatten, (maximize, [leaf for _, leaf in leaves])

    def tree_flatten_with_keys(self) -> tuple[list[Any], bool]:
        names = ["x", *(field.name for field in dataclasses.fields(self)[1:10])]
        parts = {name: getattr(self, name) for name in names}
        parts |= {
            "feasibility": forced(self._feasibility),
            "recommended": forced(self._recommended),
            "diagnostics": self.diagnostics,
            "fit": forced(self._fit),
        }
        return [(jax.tree_util.GetAttrKey(name), parts[name]) for name in parts], self._maximize

    @classmethod
    def tree_unflatten(cls, maximize: bool, leaves: Any) -> "Result":
        return cls(*leaves[:10], maximize, None, *leaves[10:])  # type: ignore[call-arg]
