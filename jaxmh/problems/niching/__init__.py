"""The CEC 2013 niching suite (Li, Engelbrecht and Epitropakis 2013), negated to be minimised.

data.npz holds the organisers' optima and rotations, under the licence in LICENSE-data.txt.
"""

import dataclasses
import functools
import itertools
from importlib import resources
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.core.fast.maths import cos2pi, dot, sinpi_squared, total
from jaxmh.core.problem import Problem
from jaxmh.problems import base
from jaxmh.problems.cec.functions import grierosen, weierstrass
from jaxmh.problems.classic import SCALABLE
from jaxmh.problems.classic_fixed import FIXED
from jaxmh.problems.definition import Definition, build


def _trap(x: Array) -> Array:
    places = np.array([0, 2.5, 5, 7.5, 12.5, 17.5, 22.5, 27.5, 30])
    return -jnp.interp(x[0], places, np.array([200.0, 0, 160, 0, 140, 0, 160, 0, 200]))


def _equal_maxima(x: Array) -> Array:
    return -(sinpi_squared(5 * x[0]) ** 3)


def _uneven_maxima(x: Array) -> Array:
    return -(0.25 ** (((x[0] - 0.08) / 0.854) ** 2)) * sinpi_squared(5 * (x[0] ** 0.75 - 0.05)) ** 3


def _modified_rastrigin(x: Array) -> Array:
    return total(10 + 9 * cos2pi(np.array([3, 4]) * x))


# Each basic function comes twice. Then each one's stretch λ, and its width σ.
_COMPOSITIONS: dict[int, tuple[Any, Any, Any]] = {
    1: ((base.griewank, weierstrass, base.sphere), (1, 1, 8, 8, 0.2, 0.2), [1] * 6),
    2: (
        (base.rastrigin, weierstrass, base.griewank, base.sphere),
        (1, 1, 10, 10, 0.1, 0.1, 1 / 7, 1 / 7),
        [1] * 8,
    ),
    3: (
        (grierosen, weierstrass, base.griewank),
        (0.25, 0.1, 2, 1, 2, 5),
        (1, 1, 2, 2, 2, 2),
    ),
    4: (
        (base.rastrigin, grierosen, weierstrass, base.griewank),
        (4, 1, 4, 1, 0.1, 0.2, 0.1, 0.025),
        (1, 1, 1, 1, 1, 2, 2, 2),
    ),
}


def _composition(number: int, dim: int) -> Definition:
    functions, stretches, widths = _COMPOSITIONS[number]
    with (
        resources.files(__package__).joinpath("data.npz").open("rb") as file,
        np.load(file) as data,
    ):
        optima = data["optima"][: len(widths), :dim]
        turns = data[f"rotations_{number}_{dim}"] if number > 2 else np.eye(dim)
    turns = turns / np.reshape(stretches, (-1, 1, 1))

    def parts(gaps: Array) -> Array:
        z = dot(gaps[:, None], turns)[:, 0]
        each = (jnp.vectorize(f, signature="(d)->()") for f in functions)
        return jnp.concatenate([f(z[2 * n : 2 * n + 2]) for n, f in enumerate(each)])

    with jax.enable_x64(), jax.ensure_compile_time_eval():
        heights = 2_000 / np.asarray(jax.jit(parts)(np.full(optima.shape, 5.0)))

    def composed(x: Array) -> Array:
        weights = jnp.exp(-total((x - optima) ** 2) / (2 * dim * np.square(widths)))
        weights *= jnp.where(weights == weights.max(), 1, 1 - weights.max() ** 10)
        return total(weights * heights * parts(x - optima)) / total(weights)

    return _at(composed, (-5, 5), 0, optima)


def _at(function: Any, box: Any, minimum: float, points: Any) -> Definition:
    return Definition(function, box, lambda dim: (minimum, np.reshape(points, (-1, dim)) * 1.0))


class Member(NamedTuple):
    title: str
    dim: int
    radius: float  # within which the competition takes two points for one optimum
    definition: Any  # it may be made from the dimension


_VINCENT = dataclasses.replace(SCALABLE["vincent"], box=(0.25, 10))
_GRID = list(itertools.product(np.arange(1, 6, 2) / 6, np.arange(1, 8, 2) / 8))
MEMBERS = [
    Member("five-peak trap", 1, 0.01, _at(_trap, (0, 30), -200, [0, 30])),
    Member("equal maxima", 1, 0.01, _at(_equal_maxima, (0, 1), -1, np.arange(1, 10, 2) / 10)),
    Member("uneven maxima", 1, 0.01, _at(_uneven_maxima, (0, 1), -0.9999998284545, 0.079699779)),
    Member("Himmelblau", 2, 0.01, dataclasses.replace(FIXED["himmelblau"], box=(-6, 6))),
    Member(
        "six-hump camel",
        2,
        0.5,
        dataclasses.replace(FIXED["six-hump-camel"], box=((-1.9, -1.1), (1.9, 1.1))),
    ),
    Member("Shubert", 2, 0.5, SCALABLE["shubert"]),
    Member("Vincent", 2, 0.2, _VINCENT),
    Member("Shubert", 3, 0.5, SCALABLE["shubert"]),
    Member("Vincent", 3, 0.2, _VINCENT),
    Member("modified Rastrigin", 2, 0.01, _at(_modified_rastrigin, (0, 1), 2, _GRID)),
    *(
        Member(f"composition {number}", dim, 0.01, functools.partial(_composition, number))
        for number, dim in zip(
            (1, 2, 3, 3, 4, 3, 4, 3, 4, 4), (2, 2, 2, 3, 3, 5, 5, 10, 10, 20), strict=True
        )
    ),
]


@functools.cache
def problem(number: int) -> Problem:
    _, dim, radius, definition = MEMBERS[number - 1]
    definition = definition(dim) if callable(definition) else definition
    lower, upper = (np.broadcast_to(corner, dim).astype(float) for corner in definition.box)
    built = build(f"niching/F{number}", definition, lower, upper, offset=-200 * (number == 4))
    return dataclasses.replace(built, radius=radius, needs_float64=number > 10)
