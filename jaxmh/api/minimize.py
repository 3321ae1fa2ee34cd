"""`minimize` and `maximize`."""

import inspect
import os
from collections.abc import Callable
from typing import Any

from jaxmh.api.solve import solve
from jaxmh.core.algorithm import Algorithm
from jaxmh.core.outcome import EQUALITY_TOLERANCE
from jaxmh.search.options import CHECKPOINTS, Options
from jaxmh.search.result import Result


def minimize(
    f: Callable[..., Any],
    bounds: Any = None,
    *,
    algorithm: str | Algorithm | None = None,
    budget: int | None = None,
    runs: int | None = None,
    seed: Any = 0,
    args: Any = (),
    x0: Any = None,
    target: Any = None,
    polish: bool = False,
    checkpoints: Any = CHECKPOINTS,
    keep_population: bool = False,
    keep_trajectory: bool = False,
    keep_diagnostics: bool = False,
    progress: bool = False,
    constraints: Any = None,
    equalities: Any = None,
    equality_tolerance: float = EQUALITY_TOLERANCE,
    integrality: Any = None,
    spread: Any = None,
    starts: Any = None,
    tol: float | None = None,
    patience: int | None = None,
    max_time: float | None = None,
    callback: Callable[[Result], Any] | None = None,
    resume: str | os.PathLike[str] | None = None,
    log: str | os.PathLike[str] | None = None,
) -> Result:
    """Find the least value of a function. Works under `jit`, `vmap`, `scan` and `grad`.

    Args:
        f: `f(x, *args)`, from one point to one number or an `Outcome`, written with `jax.numpy`; or
            a test problem, a `noisy` function, or a `blackbox`.
        bounds: A (low, high) pair for each coordinate, SciPy's `Bounds`, a `Box`, or any pytree of
            variables, such as `{"rate": Real(1e-5, 1, log=True), "layers": Integer(1, 8)}`. A test
            problem brings its own. With `x0`, sides may be infinite, or there may be no bounds.
        algorithm: A name from `jaxmh.algorithms.names()`, or an `Algorithm`. The default is "auto".
        budget: Evaluations for each run, the first population included; by default 10,000 for each
            coordinate.
        runs: The number of independent runs. If given, each field of the result has a first axis
            of that length.
        seed: An integer or a JAX key.
        args: Further arguments of `f`. Numbers and arrays in them are traced.
        x0: A starting point, which is evaluated first.
        target: A run stops after the batch in which it finds a value at least this good.
        polish: Spend the last evaluations on a local descent that uses the gradient of `f`, or for
            a black box, finite differences.
        checkpoints: How many evenly spaced entries `history` has, or their evaluation counts.
        keep_population: Record the last population.
        keep_trajectory: Record the population at each checkpoint.
        keep_diagnostics: Record the algorithm's own numbers at each checkpoint, such as its size.
        progress: Show a bar, with the best value. There is none under a JAX transformation.
        constraints: `g(x, *args)`, whose numbers must be at most 0; or SciPy's constraints, which
            keep SciPy's signs; or a list of these.
        equalities: `h(x, *args)`, whose numbers must be 0.
        equality_tolerance: How far from 0 an equality may be. By default it is 1e-4 times the
            largest value of that equality in the run, and at most 1e-4.
        integrality: As in SciPy, a flag for each coordinate that must be a whole number.
        spread: The standard deviation of the first points around `x0`: a number, or a pytree like
            `x0`. Where there is no bound, the default is a third of |x0|, or of 1 if that is more.
        starts: Several starting points on a leading axis, such as an earlier population. All are
            evaluated; if there are more than the algorithm starts with, it gets the best.
        tol: Stop once `patience` evaluations have gained no more than this; 1e-8 by default.
        patience: By default 1,000 for each coordinate. With neither `tol` nor `patience`, there is
            no such rule.
        max_time: Seconds. Compilation counts toward the limit, but the search always gets at least
            half of it. An algorithm that shrinks its steps or its population does so by the time or
            by the budget, whichever is further spent. So the result depends on the machine's speed.
        callback: Called with the result so far, after each iteration or more often. If it returns
            true, the search stops.
        resume: A file in which the search is saved after each batch. The same call goes on from
            it, and so does one with a larger budget.
        log: A CSV file to which every point and value is added.

    Example:
        >>> import jax.numpy as jnp
        >>> result = minimize(lambda x: jnp.sum((x - 1) ** 2), [(-5, 5)] * 3, budget=5_000)
        >>> bool(jnp.allclose(result.x, 1, atol=1e-3))
        True
    """
    return solve(f, Options.of(locals(), "f"))


def maximize(f: Callable[..., Any], bounds: Any = None, **options: Any) -> Result:
    """Find the greatest value of a function. It takes the arguments of `minimize`."""
    return solve(f, options_of(bounds, options).replace(maximize=True))


def options_of(bounds: Any, options: dict[str, Any]) -> Options:
    """Those of a call that takes the arguments of `minimize`, and no others."""
    given = Options.of(options | {"bounds": bounds})
    inspect.signature(minimize).bind_partial(**options)
    return given
