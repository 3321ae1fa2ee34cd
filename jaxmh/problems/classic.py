"""The classic test functions that take any dimension."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.core.fast.maths import cos, log, root, sin, sinpi_squared, total
from jaxmh.problems import base
from jaxmh.problems.base import indices, sphere
from jaxmh.problems.definition import Definition, at

_MOST_LISTED = 1296  # minimizers, where their number grows exponentially with the dimension


def schwefel_2_22(x: Array) -> Array:
    size = jnp.abs(x)
    # A product that has overflowed must still give way to a zero.
    return total(size) + jnp.where(size.min() == 0, 0, jnp.prod(size))


def schwefel_1_2(x: Array) -> Array:
    return sphere(jnp.cumsum(x))


def schwefel_2_21(x: Array) -> Array:
    return jnp.abs(x).max()


def step(x: Array) -> Array:
    return sphere(x + 0.5)


def quartic(x: Array) -> Array:
    return total(indices(x) * x**4)


def schwefel(x: Array) -> Array:
    return total(base.SCHWEFEL_DEPTH - base.schwefel_wave(x))


def _penalty(x: Array, beyond: float) -> Array:
    return 100 * total(jnp.maximum(jnp.abs(x) - beyond, 0) ** 4)


def penalized(x: Array) -> Array:
    y = (x + 1) / 4  # the usual y, less 1
    inner = total(y[:-1] ** 2 * (1 + 10 * sinpi_squared(y[1:])))
    return np.pi / len(x) * (10 * sinpi_squared(y[0]) + inner + y[-1] ** 2) + _penalty(x, 10)


def penalized_2(x: Array) -> Array:
    inner = total((x[:-1] - 1) ** 2 * (1 + sinpi_squared(3 * x[1:])))
    last = (x[-1] - 1) ** 2 * (1 + sinpi_squared(2 * x[-1]))
    return 0.1 * (sinpi_squared(3 * x[0]) + inner + last) + _penalty(x, 5)


def michalewicz(x: Array) -> Array:
    return -total(sin(x) * sinpi_squared(indices(x) * (x / np.pi) ** 2) ** 10)


def _michalewicz_optimum(dim: int) -> tuple[float, np.ndarray]:
    """Each term is best on one of the ridges beside π/2: bisect the slope of its logarithm."""
    i = np.arange(1.0, dim + 1)
    ridges = np.clip(np.floor(i / 4 - 0.5) + np.array([[0], [1]]), 0, i - 1)
    low, high = np.pi * np.sqrt(ridges / i), np.pi * np.sqrt((ridges + 1) / i)
    for _ in range(60):
        x = (low + high) / 2
        rising = 1 / np.tan(x) + 40 * i * x / np.pi / np.tan(i * x**2 / np.pi) > 0
        low, high = np.where(rising, x, low), np.where(rising, high, x)
    depths = np.sin(x) * np.sin(i * x**2 / np.pi) ** 20
    return -depths.max(axis=0).sum(), x[depths.argmax(axis=0), np.arange(dim)][None]


def alpine(x: Array) -> Array:
    return total(jnp.abs(x * sin(x) + 0.1 * x))


def salomon(x: Array) -> Array:
    radius = root(sphere(x))
    return 2 * sinpi_squared(radius) + 0.1 * radius


def dixon_price(x: Array) -> Array:
    return (x[0] - 1) ** 2 + total(indices(x)[1:] * (2 * x[1:] ** 2 - x[:-1]) ** 2)


def _dixon_price_optimum(dim: int) -> tuple[float, np.ndarray]:
    x = 2 ** (0.5 ** np.arange(dim) - 1)
    return 0.0, np.array([x, [*x[:-1], -x[-1]]])


def shubert(x: Array) -> Array:
    j = np.arange(1.0, 6)[None]
    return jnp.prod(total(j * cos((j + 1) * x[:, None] + j)))


def _shubert_optimum(dim: int) -> tuple[float, np.ndarray]:
    """One factor at its least and every other at its greatest."""
    turns = 2 * np.pi * np.arange(-1, 2)
    troughs, crests = turns - 1.425128428319761, turns - 0.8003211004719731
    choices = ([troughs if i == low else crests for i in range(dim)] for low in range(dim))
    points = itertools.chain.from_iterable(itertools.product(*choice) for choice in choices)
    minimum = -12.870885497725688 * 14.508007927195035 ** (dim - 1)
    return minimum, np.array(list(itertools.islice(points, _MOST_LISTED)))


def vincent(x: Array) -> Array:
    return -total(sin(10 * jnp.where(x > 0, log(x), np.nan))) / len(x)


def _vincent_optimum(dim: int) -> tuple[float, np.ndarray]:
    crests = np.exp((np.pi / 2 + 2 * np.pi * np.arange(-2, 4)) / 10)
    return -1.0, np.array(
        list(itertools.islice(itertools.product(crests, repeat=dim), _MOST_LISTED))
    )


SCALABLE = {
    "sphere": Definition(sphere, (-100, 100), at(0)),
    "rastrigin": Definition(base.rastrigin, (-5.12, 5.12), at(0)),
    "rosenbrock": Definition(base.rosenbrock, (-30, 30), at(1), least_dim=2),
    "ackley": Definition(base.ackley, (-32.768, 32.768), at(0)),
    "griewank": Definition(base.griewank, (-600, 600), at(0)),
    "zakharov": Definition(base.zakharov, (-5, 10), at(0)),
    "schwefel": Definition(schwefel, (-500, 500), at(base.SCHWEFEL_OPTIMUM), confined=True),
    "schwefel-1.2": Definition(schwefel_1_2, (-100, 100), at(0)),
    "schwefel-2.21": Definition(schwefel_2_21, (-100, 100), at(0)),
    "schwefel-2.22": Definition(schwefel_2_22, (-10, 10), at(0)),
    "step": Definition(step, (-100, 100), at(-0.5)),
    "quartic": Definition(quartic, (-1.28, 1.28), at(0), noise=jax.random.uniform),
    "penalized": Definition(penalized, (-50, 50), at(-1)),
    "penalized-2": Definition(penalized_2, (-50, 50), at(1)),
    "michalewicz": Definition(michalewicz, (0, np.pi), _michalewicz_optimum, confined=True),
    "alpine": Definition(alpine, (-10, 10), at(0)),
    "salomon": Definition(salomon, (-100, 100), at(0)),
    "dixon-price": Definition(dixon_price, (-10, 10), _dixon_price_optimum, least_dim=2),
    "shubert": Definition(shubert, (-10, 10), _shubert_optimum, most_dim=200),
    "vincent": Definition(vincent, (0.2, 10), _vincent_optimum, confined=True),
}
