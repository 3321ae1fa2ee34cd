"""`least_squares`."""

from collections.abc import Callable
from typing import Any

from jaxmh.api.minimize import options_of
from jaxmh.api.solve import solve
from jaxmh.search.result import Result


def least_squares(
    residuals: Callable[..., Any],
    bounds: Any = None,
    *,
    absolute_sigma: bool = False,
    **options: Any,
) -> Result:
    """Fit a model: find the least sum of squares in the box. Works under `jit`, `vmap` and `grad`.

    The result's `fun` is that sum. It also has `residuals`, `covariance` and `standard_error`.

    Args:
        residuals: `residuals(x, *args)`, from one point to an array or a list or dict of them,
            written with `jax.numpy`; or a `blackbox`. A complex residual counts as two.
        bounds: As for `minimize`.
        absolute_sigma: Whether each residual is already divided by its true deviation. Otherwise
            the errors are scaled by the residuals' own scatter, as in SciPy's `curve_fit`.
        **options: Those of `minimize`. The default budget is 1,000 for each coordinate.

    Example:
        >>> import jax.numpy as jnp
        >>> t, y = jnp.arange(4.0), jnp.array([2.0, 1.2, 0.75, 0.44])
        >>> r = least_squares(lambda p: p[0] * jnp.exp(-p[1] * t) - y, [(0, 10), (0, 5)])
        >>> print(f"{r.x[1]:.3f} ± {r.standard_error[1]:.3f}")
        0.500 ± 0.007
    """
    given = options_of(bounds, options)
    return solve(residuals, given.replace(is_fit=True, absolute_sigma=bool(absolute_sigma)))
