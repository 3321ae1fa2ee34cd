"""Real designs with several objectives. `benchmarks/quality/fronts.py known` makes fronts.npz."""

import functools
from importlib import resources
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.core.outcome import Outcome
from jaxmh.core.problem import Problem

_ROOT_2 = 2**0.5


def two_bar_truss(x: Array) -> Outcome:
    """Volume in m³ and stress in kPa (Deb and Srinivasan 2006)."""
    left, right, depth = x
    lengths = jnp.hypot(4, depth), jnp.hypot(1, depth)
    stress = jnp.maximum(20 * lengths[0] / left, 80 * lengths[1] / right) / depth
    return Outcome([left * lengths[0] + right * lengths[1], stress], [stress - 1e5])


def four_bar_truss(x: Array) -> Outcome:
    """Volume and displacement: RE2-4-1 of Tanabe and Ishibuchi (2020), as they corrected it."""
    volume = 200 * (2 * x[0] + _ROOT_2 * x[1] + jnp.sqrt(x[2]) + x[3])
    return Outcome([volume, 0.02 * (1 / x[0] + _ROOT_2 / x[1] - _ROOT_2 / x[2] + 1 / x[3])])


def welded_beam(x: Array) -> Outcome:
    """Cost and deflection (Deb and Srinivasan 2006), with pymoo's polar moment."""
    weld, length, depth, width = x
    cost = 1.10471 * weld**2 * length + 0.04811 * depth * width * (14 + length)
    radius = jnp.hypot(length, weld + depth) / 2
    moment = _ROOT_2 * weld * length * (length**2 / 12 + (weld + depth) ** 2 / 4)
    direct, twist = 6_000 / (_ROOT_2 * weld * length), 6_000 * (14 + length / 2) * radius / moment
    shear = jnp.sqrt(direct**2 + twist**2 + direct * twist * length / radius)
    buckling = 64_746.022 * (1 - 0.0282346 * depth) * depth * width**3
    limits = [
        shear / 13_600 - 1,
        16.8 / (width * depth**2) - 1,
        (weld - width) / 4.875,
        1 - buckling / 6_000,
    ]
    return Outcome([cost, 2.1952 / (width * depth**3)], limits)


def crash(x: Array) -> Outcome:
    """A car's mass, deceleration and intrusion (Liao and others 2008): RE3-5-4."""
    a, b, c, d, e = x
    mass = 1640.2823 + 2.3573285 * a + 2.3220035 * b + 4.5688768 * c + 7.7213633 * d + 4.4559504 * e
    deceleration = 6.5856 + a * (1.15 - 0.1106 * a - 0.3695 * d + 0.0861 * e) - 1.0427 * b
    deceleration += c * (0.9738 - 0.3437 * c) + d * (0.8364 + 0.3628 * b + 0.1764 * d)
    intrusion = b * (0.1024 - 0.0073 * a - 0.0241 * b + 0.024 * c - 0.0118 * d) - 0.0551
    intrusion += 0.0181 * a + c * (0.0421 - 0.0204 * d - 0.008 * e) + 0.0109 * d**2
    return Outcome([mass, deceleration, intrusion])


DESIGNS: dict[str, tuple[Any, Any]] = {
    "tradeoffs/two-bar-truss": (two_bar_truss, [(0, 0.01), (0, 0.01), (1, 3)]),
    "tradeoffs/four-bar-truss": (four_bar_truss, [(1, 3), (_ROOT_2, 3), (_ROOT_2, 3), (1, 3)]),
    "tradeoffs/welded-beam": (welded_beam, [(0.125, 5), (0.1, 10), (0.1, 10), (0.125, 5)]),
    "tradeoffs/crash": (crash, [(1, 3)] * 5),
}


def _front(name: str) -> np.ndarray:
    with (
        resources.files(__package__).joinpath("fronts.npz").open("rb") as file,
        np.load(file) as data,
    ):
        return data[name.partition("/")[2]].astype(float)


@functools.cache
def problem(name: str) -> Problem:
    function, sides = DESIGNS[name]
    lower, upper = np.array(sides, float).T.copy()
    shapes = jax.eval_shape(function, jax.ShapeDtypeStruct(lower.shape, np.float32))

    def part(index: int) -> Any:
        return jax.jit(jnp.vectorize(lambda x: jnp.stack(function(x)[index]), signature="(d)->(m)"))

    return Problem(
        name,
        part(0),
        lower,
        upper,
        np.nan,
        np.zeros((0, len(lower))),
        constraints=shapes.constraints and part(1),
        objectives=len(shapes.fun),
        _front=functools.partial(_front, name),
    )
