"""Elementary functions that vectorise.

On a CPU, XLA calls the C library once per element for float64 `sin`, `cos`, `log` and `pow`,
which also keeps the whole fused loop around them scalar. These are plain arithmetic instead.
Their absolute error is a few units of rounding in the argument. The longer ones are `jit`s, so
that each is traced once for a shape.
"""

import math
from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxmh.core.fast.form import is_wide

__all__ = ["cos", "cos2pi", "log", "power", "sin", "sin2pi", "total"]

T = TypeVar("T")

_SINE_SERIES = [(-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(10)]
_ATAN_SERIES = [(-1) ** k / (2 * k + 1) for k in range(10)]
_ATANH_SERIES = [2 / (2 * k + 1) for k in range(10)]


def _odd_series(coefficients: list[float], x: Array) -> Array:
    terms = coefficients if x.dtype == np.float64 else coefficients[:7]
    square = x * x
    total = terms[-1] * square
    for coefficient in terms[-2:0:-1]:
        total = (total + coefficient) * square
    return (total + terms[0]) * x


@jax.jit
def sinpi_squared(x: Array) -> Array:
    """sin²(πx)."""
    return _odd_series(_SINE_SERIES, x - jnp.round(x)) ** 2


def cos2pi(x: Array) -> Array:
    """cos(2πx), exactly 1 at the integers."""
    return 1 - 2 * sinpi_squared(x)


@jax.jit
def sin2pi(x: Array) -> Array:
    """sin(2πx), exactly 0 at the integers."""
    half_turns = 2 * (x - jnp.round(x))
    mirrored = jnp.where(half_turns > 0, 1 - half_turns, -1 - half_turns)
    return _odd_series(_SINE_SERIES, jnp.where(jnp.abs(half_turns) > 0.5, mirrored, half_turns))


def sin(x: Array) -> Array:
    """sin(x)."""
    return sin2pi(x * (0.5 / math.pi))


def cos(x: Array) -> Array:
    """cos(x)."""
    return cos2pi(x * (0.5 / math.pi))


def arctan(x: Array) -> Array:
    """arctan(x), for x whose square is finite."""
    for _ in range(3):  # each pass halves the angle
        x = x / (1 + jnp.sqrt(1 + x * x))
    return 8 * _odd_series(_ATAN_SERIES, x)


@jax.custom_jvp
@jax.jit
def log(x: Array) -> Array:
    """The natural logarithm of a positive, finite number."""
    if x.dtype != np.float64:
        return jnp.log(x)
    # x = m·2^e with m in [√½, √2), and log m = 2·atanh((m − 1)/(m + 1)).
    bits = lax.bitcast_convert_type(x, np.int64)
    exponent = (bits - np.float64(math.sqrt(0.5)).view(np.int64)) >> 52
    m = lax.bitcast_convert_type(bits - (exponent << 52), np.float64)
    whole = exponent.astype(np.int32).astype(np.float64) * math.log(2)
    return whole + _odd_series(_ATANH_SERIES, (m - 1) / (m + 1))


log.defjvps(lambda tangent, _, x: tangent / x)


@jax.jit
def power(x: Array, exponent: ArrayLike) -> Array:
    """x**exponent for x ≥ 0, taken as 0, with slope 0, at x = 0."""
    return jnp.where(x == 0, 0, jnp.exp(exponent * log(jnp.where(x == 0, 1, x))))


@jax.jit
def root(x: Array) -> Array:
    """√x for x ≥ 0, with slope 0 in place of infinity at x = 0."""
    return jnp.where(x == 0, 0, jnp.sqrt(jnp.where(x == 0, 1, x)))


def dot(a: ArrayLike, b: ArrayLike) -> Array:
    """a @ b at full precision: in float32 a GPU would otherwise keep 10 bits of each factor."""
    return jnp.matmul(a, b, precision="highest")


def one_by_one(function: Callable[[Array], T]) -> Callable[[Array], T]:
    """The function, such that on a CPU each run has a call of its own, and takes its own branches.

    LAPACK needs this. JAX shares a batch of its calls among XLA's threads and waits for those. If
    searches on other lanes hold all the threads and do the same, they wait for ever.
    """
    return function if is_wide() else jax.custom_batching.sequential_vmap(lambda m: function(m))


def cholesky(matrix: Array) -> Array:
    """The lower factor."""
    return one_by_one(lax.linalg.cholesky)(matrix)


def eigh(matrix: Array) -> tuple[Array, Array]:
    """The eigenvalues of a symmetric matrix, and its eigenvectors as columns."""
    return one_by_one(jnp.linalg.eigh)(matrix)


def of_eigenvalues(function: Callable[[Array], Array], matrix: Array) -> Array:
    """The symmetric matrix with the same eigenvectors, and with its eigenvalues changed."""
    values, vectors = eigh(matrix)
    return dot(vectors * function(values), vectors.T)


def total(x: Array) -> Array:
    """The sum over the last axis.

    On a CPU it is a product with ones, because beyond a few thousand elements XLA hands a `sum` to
    a library that undoes the fusion of what is summed, at up to four times the cost.
    """
    return jnp.sum(x, axis=-1) if is_wide() else dot(x, np.ones(x.shape[-1], x.dtype))


def running_total(x: Array) -> Array:
    """The cumulative sum of a vector, of int32 for flags; if short, a product, like `total`."""
    dtype = np.int32 if x.dtype == bool else x.dtype
    if is_wide() and len(x) <= 2_048:  # one kernel, where a `cumsum` is several
        places = jnp.arange(len(x), dtype=np.int32)
        return jnp.where(places <= places[:, None], x, 0).sum(axis=1, dtype=dtype)
    if len(x) > 64:
        return jnp.cumsum(x, dtype=dtype)
    terms = x.astype(np.float32) if x.dtype == bool else x
    return dot(terms, np.triu(np.ones((len(x), len(x)), terms.dtype))).astype(dtype)


def count(flags: Array) -> Array:
    """How many are true along the last axis; a `total`, in the type that vectorises widest."""
    if is_wide():
        return flags.sum(axis=-1, dtype=np.int32)
    return total(flags.astype(np.float32)).astype(np.int32)


def constant(array: np.ndarray, like: Array) -> np.ndarray:
    """A long-lived NumPy array, to be used beside `like`.

    JAX 0.10 remembers the precision in which it first met an array, so each precision gets its own.
    """
    return np.array(array, like.dtype)


def quotient(x: Array, whole: np.ndarray) -> Array:
    """x ÷ whole numbers below 2²⁰, rounded as NumPy rounds it."""
    if x.dtype != np.float32 or not is_wide():
        # Behind a barrier, because XLA would multiply by the reciprocal, which is inexact.
        return x / lax.optimization_barrier(whole)
    # A GPU's float32 division is approximate. So an estimate is corrected by its remainder, which
    # is exact because every product has short factors (Dekker 1971).
    reciprocal, low = 1 / whole, whole % 1024
    estimate = lax.optimization_barrier(x * reciprocal)
    leading = lax.reduce_precision(estimate, exponent_bits=8, mantissa_bits=11)
    rest, high = estimate - leading, whole - low
    return estimate + (x - leading * high - leading * low - rest * high - rest * low) * reciprocal
