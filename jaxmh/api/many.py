"""`pareto` and `optima`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxmh.api.answers import Optima
from jaxmh.api.front import Front
from jaxmh.api.minimize import options_of
from jaxmh.api.solve import solve
from jaxmh.core.checks import is_traced, warn
from jaxmh.objective.objectives import Reader
from jaxmh.search.options import ARCHIVE, MOST_OPTIMA


def pareto(
    f: Callable[..., Any],
    bounds: Any = None,
    *,
    maximize: Any = False,
    archive: int = ARCHIVE,
    **options: Any,
) -> Front:
    """Find the designs that no other beats in every objective. Works under `jit` and `vmap`.

    Args:
        f: `f(x, *args)`, from one point to a vector or a dict of objectives, or to an `Outcome`
            with those as its `fun`; or a test problem or a `blackbox`.
        bounds: As for `minimize`.
        maximize: The names of those to maximise; or a flag for each, in the order that `f` gives.
        archive: The most designs that it keeps. When there are more, it thins them to 80% of this.
        **options: Those of `minimize`, but for `target`, `polish` and `keep_trajectory`. The
            algorithm is "maximin" by default, or "nsga2" or "nsga3". `tol` is a share of the
            front's range, and 0.001 by default.

    Example:
        >>> front = pareto(lambda x: {"a": x[0] ** 2, "b": (x[0] - 2) ** 2}, [(-5, 5)], budget=500)
        >>> print(front.pick().x.round(1))
        [1.]
    """
    given = options_of(bounds, options).replace(reader=Reader(maximize), archive=archive)
    return solve(f, given)  # type: ignore[return-value]


def optima(
    f: Callable[..., Any],
    bounds: Any = None,
    *,
    within: float | None = None,
    maximize: bool = False,
    distance: float | None = None,
    most: int = MOST_OPTIMA,
    **options: Any,
) -> Optima:
    """Find every distinct minimum that is about as good as the best. Works under `jit` and `vmap`.

    Args:
        f: As for `minimize`. It may not be noisy.
        bounds: As for `minimize`.
        within: How far from the best a value may be; `inf` gives all the local minima. By default
            it is 1e-5 of the range of the best quarter of the first values.
        maximize: Find maxima.
        distance: Points that are nearer than this, in widths of the box, are one optimum. By
            default it is 1e-5, or with constraints, 1e-3.
        most: The most that it keeps. If there are more, you get the best, and a warning.
        **options: Those of `minimize`, but for `target`, `tol`, `polish`, `checkpoints` and the
            `keep_` ones. `patience` counts the evaluations since the last new optimum.

    Example:
        >>> found = optima(lambda x: (x[0] ** 2 - 4) ** 2, [(-5, 5)], budget=500)
        >>> print(np.sort(found.x[:, 0]).round(2))
        [-2.  2.]
    """
    given = options_of(bounds, options).for_optima(within, distance, most)
    found: Any = solve(f, given.replace(maximize=maximize))
    if not is_traced(found) and np.any(found.is_full):
        warn(
            f"there are more than {most} optima, and the rest are left out. Raise most; or if they "
            "form a curve or a plateau, raise distance."
        )
    return found
