"""An objective's short sums, rewritten as products, which a CPU computes faster.

XLA hands a batch of sums, with the arithmetic before them, to a library. That library is fast for
long sums and for elementary functions. For anything else it takes three times as long.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxmh.core import jaxprs
from jaxmh.core.fast import maths

_SHORT = range(8, 1_025)
_ELEMENTARY = {"cos", "erf", "exp", "expm1", "log", "log1p", "logistic", "pow", "sin", "tanh"}
_PLAIN_CALLS = {"cond", "custom_jvp_call", "jit"}


def with_products(jaxpr: Any) -> Any:
    """The jaxpr, rewritten if it has no loop and no elementary function of a vector."""
    if any(map(_is_better_left, jaxprs.equations(jaxpr))):
        return jaxpr
    return jaxprs.rewritten(jaxpr, _as_product, lambda same: same)


def _is_better_left(equation: Any) -> bool:
    name = equation.primitive.name
    is_elementary = name in _ELEMENTARY and equation.outvars[0].aval.size >= _SHORT.start
    return is_elementary or (name not in _PLAIN_CALLS and bool(jaxprs.jaxprs_in(equation)))


def _as_product(equation: Any) -> Any:
    if equation.primitive.name != "reduce_sum":
        return equation
    terms, total = equation.invars[0].aval, equation.outvars[0].aval
    is_plain = terms.dtype in (np.float32, np.float64) and terms.sharding.mesh.empty
    if not (is_plain and terms.size in _SHORT and total.shape == ()):
        return equation
    return jaxprs.replaced(equation, lambda x: maths.dot(x.ravel(), jnp.ones(x.size, x.dtype)))
