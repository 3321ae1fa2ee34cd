"""The base functions of the CEC suites, each of one point that is already scaled and rotated."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.core.fast.maths import cos, dot, log, power, root, sinpi_squared, total
from jaxmh.problems import base
from jaxmh.problems.base import indices, sphere


def elliptic(z: Array) -> Array:
    return dot(z**2, np.logspace(0, 6, len(z)))


def cigar(z: Array) -> Array:
    return dot(z**2, np.where(indices(z) == 1, 1, 1e6))


def discus(z: Array) -> Array:
    return dot(z**2, np.where(indices(z) == 1, 1e6, 1))


def powers(z: Array) -> Array:
    return total(power(jnp.abs(z), indices(z)))


def rosenbrock(z: Array) -> Array:
    return base.rosenbrock(z + 1)


def _over_cyclic_pairs(term: Callable[[Array, Array], Array], z: Array) -> Array:
    # The pair that wraps around is added apart: a roll inside the loop would keep it scalar.
    return total(term(z[:-1], z[1:])) + term(z[-1], z[0])


def grierosen(z: Array) -> Array:
    def term(a: Array, b: Array) -> Array:
        t = base.valley(a + 1, b + 1)
        return t**2 / 4000 + (1 - cos(t))

    return _over_cyclic_pairs(term, z)


def weierstrass(z: Array) -> Array:
    """2·Σⱼ 2⁻ʲ·sin²(π·3ʲ·z), which is the usual form less its value at 0.

    The triple-angle formula gives each sin² from the last. It also multiplies the error by up to 9,
    so every seventh is computed afresh.
    """
    waves = jnp.zeros_like(z)
    for first in (0, 7, 14):
        wave = sinpi_squared(3.0**first * z)
        for j in range(first, first + 7):
            waves += 2 * 0.5**j * wave
            wave *= (3 - 4 * wave) ** 2
    return total(waves)


def schwefel(z: Array) -> Array:
    t = z + base.SCHWEFEL_OPTIMUM
    size = jnp.abs(t)
    folded = jnp.where(size <= 500, size, 500 - (size - 500 * jnp.floor(size / 500)))
    wave = base.schwefel_wave(jnp.where(t < 0, -folded, folded))
    excess = jnp.where(size <= 500, 0, size - 500)
    return total(base.SCHWEFEL_DEPTH - wave + excess**2 * (1e-4 / len(z)))


def katsuura(z: Array) -> Array:
    """Its sum of 32 distances from z to the nearest multiple of 2⁻ʲ, with few roundings.

    If v is the distance to the nearest *odd* multiple of 2⁻ʲ⁻¹, term j is 2⁻ʲ⁻¹ − v, and the next v
    is |v − 2⁻ʲ⁻²|. Four short chains of that keep the processor busier than one long one.
    """
    sawtooth = jnp.zeros_like(z)
    for first in (1, 9, 17, 25):
        scaled = 2.0**first * z
        v = jnp.abs(scaled - jnp.floor(scaled) - 0.5)
        chain = v
        for k in range(2, 9):
            v = jnp.abs(v - 0.5**k)
            chain += v
        sawtooth += (1 - 0.5**8 - chain) * 0.5**first
    n = len(z)
    return 10 / n**2 * jnp.expm1(10 / n**1.2 * total(log(1 + indices(z) * sawtooth)))


def _cat_terms(z: Array) -> tuple[Array, Array, Array]:
    r, s = sphere(z - 1), total(z - 1)
    return r, s, (0.5 * r + s) / len(z) + 0.5


def happycat(z: Array) -> Array:
    r, _, slope = _cat_terms(z)
    return root(root(jnp.abs(r - len(z)))) + slope


def hgbat(z: Array) -> Array:
    r, s, slope = _cat_terms(z)
    return root(jnp.abs((r - s) * (r + s))) + slope


def schaffer6(z: Array) -> Array:
    def term(a: Array, b: Array) -> Array:
        q = a**2 + b**2
        return 0.5 + (sinpi_squared(root(q) / np.pi) - 0.5) / (1 + 0.001 * q) ** 2

    return _over_cyclic_pairs(term, z)


def schaffer7(z: Array) -> Array:
    q = z[:-1] ** 2 + z[1:] ** 2
    terms = root(root(q)) * (1 + sinpi_squared(50 / np.pi * power(q, 0.1)))
    return (total(terms) / (len(z) - 1)) ** 2


def levy22(z: Array) -> Array:
    v = z / 4  # the usual w, less 1
    inner = total(v[:-1] ** 2 * (1 + 10 * sinpi_squared(v[:-1] + 1 / np.pi)))
    return sinpi_squared(v[0]) + inner + v[-1] ** 2 * (1 + sinpi_squared(2 * v[-1]))


def levy17(z: Array) -> Array:
    return levy22(z - 1)


def lunacek(z: Array, shift: np.ndarray | Array, rotate: Callable[[Array], Array]) -> Array:
    """It takes z unrotated, and rotates only the cosines' arguments."""
    n = len(z)
    t = z * jnp.where(shift[:n] < 0, -2.0, 2.0)
    s = 1 - 1 / (2 * np.sqrt(n + 20) - 8.2)
    funnels = jnp.minimum(sphere(t), n + s * sphere(t + (2.5 + np.sqrt(5.25 / s))))
    return funnels + 20 * total(sinpi_squared(rotate(t)))


class Base(NamedTuple):
    """A base function, and the scale that takes [−100, 100] to its own range."""

    function: Callable[..., Array]
    scale: float = 1.0


BASES = {
    "elliptic": Base(elliptic),
    "cigar": Base(cigar),
    "discus": Base(discus),
    "powers": Base(powers),
    "zakharov": Base(base.zakharov),
    "rosenbrock": Base(rosenbrock, 0.02048),
    "grierosen": Base(grierosen, 0.05),
    "ackley": Base(base.ackley),
    "weierstrass": Base(weierstrass, 0.005),
    "griewank": Base(base.griewank, 6.0),
    "rastrigin": Base(base.rastrigin, 0.0512),
    "schwefel": Base(schwefel, 10.0),
    "katsuura": Base(katsuura, 0.05),
    "happycat": Base(happycat, 0.05),
    "hgbat": Base(hgbat, 0.05),
    "schaffer6": Base(schaffer6),
    "schaffer7": Base(schaffer7),
    "levy22": Base(levy22),
    "levy17": Base(levy17),
    "lunacek": Base(lunacek, 0.1),
}
