"""Functions of one point, in any dimension, that the classic and the CEC suites share."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.core.fast.maths import cos, root, sin, sinpi_squared, total

SCHWEFEL_DEPTH = 418.9828872724338
SCHWEFEL_OPTIMUM = 420.9687462275036


def indices(x: Array) -> np.ndarray:
    """1 … D."""
    return np.arange(1.0, len(x) + 1)


def sphere(x: Array) -> Array:
    return total(x**2)


def rastrigin(x: Array) -> Array:
    # 10 − 10·cos 2πx, without the cancellation near 0.
    return total(x**2 + 20 * sinpi_squared(x))


def valley(a: Array, b: Array) -> Array:
    """One term of Rosenbrock's function."""
    return 100 * (a**2 - b) ** 2 + (a - 1) ** 2


def rosenbrock(x: Array) -> Array:
    return total(valley(x[:-1], x[1:]))


def ackley(x: Array) -> Array:
    radius, ripple = root(sphere(x) / len(x)), total(sinpi_squared(x)) / len(x)
    return -20 * jnp.expm1(-0.2 * radius) - math.e * jnp.expm1(-2 * ripple)


def griewank(x: Array) -> Array:
    return 1 - jnp.prod(cos(x * indices(x) ** -0.5)) + sphere(x) / 4000


def zakharov(x: Array) -> Array:
    q = total(0.5 * indices(x) * x)
    return sphere(x) + q**2 + q**4


def schwefel_wave(x: Array) -> Array:
    """x·sin √|x|, for each coordinate."""
    return x * sin(root(jnp.abs(x)))
