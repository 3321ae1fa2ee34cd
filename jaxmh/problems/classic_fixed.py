"""The classic test functions that have one dimension only."""

import functools
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.core.fast.maths import cos, dot, log, root, sin, total
from jaxmh.problems.base import sphere
from jaxmh.problems.definition import Definition, OnePoint


def bird(point: Array) -> Array:
    x, y = point
    return sin(x) * jnp.exp((1 - cos(y)) ** 2) + cos(y) * jnp.exp((1 - sin(x)) ** 2) + (x - y) ** 2


def cross_in_tray(point: Array) -> Array:
    # In logarithms, because exp(100) overflows float32.
    wave = jnp.abs(sin(point[0]) * sin(point[1]))
    height = log(jnp.where(wave == 0, 1, wave)) + jnp.abs(100 - root(sphere(point)) / np.pi)
    return -1e-4 * jnp.where(wave == 0, 1, jnp.exp(0.1 * jnp.logaddexp(height, 0)))


def holder_table(point: Array) -> Array:
    x, y = point
    return -jnp.abs(sin(x) * cos(y) * jnp.exp(jnp.abs(1 - root(sphere(point)) / np.pi)))


def himmelblau(point: Array) -> Array:
    x, y = point
    return (x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2


def goldstein_price(point: Array) -> Array:
    x, y = point
    first = 1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2)
    second = 30 + (2 * x - 3 * y) ** 2 * (18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2)
    return first * second


def eggholder(point: Array) -> Array:
    x, y = point[0], point[1] + 47
    return -y * sin(root(jnp.abs(x / 2 + y))) - x * sin(root(jnp.abs(x - y)))


def six_hump_camel(point: Array) -> Array:
    x, y = point
    return 4 * x**2 - 2.1 * x**4 + x**6 / 3 + x * y - 4 * y**2 + 4 * y**4


def branin(point: Array) -> Array:
    x, y = point
    valley = y - 5.1 / (4 * np.pi**2) * x**2 + 5 / np.pi * x - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * cos(x) + 10


def foxholes(point: Array) -> Array:
    grid = np.arange(-32.0, 33, 16)
    distance = (point[0] - np.tile(grid, 5)) ** 6 + (point[1] - np.repeat(grid, 5)) ** 6
    return 1 / (1 / 500 + total(1 / (np.arange(1.0, 26) + distance)))


def kowalik(x: Array) -> Array:
    a = np.array([1957, 1947, 1735, 1600, 844, 627, 456, 342, 323, 235, 246]) / 1e4
    b = 1 / np.array([0.25, 0.5, 1, 2, 4, 6, 8, 10, 12, 14, 16])
    above, below = x[0] * (b**2 + b * x[1]), b**2 + b * x[2] + x[3]
    return sphere(a - above / jnp.where(above == 0, 1, below))  # a pole is infinite, never NaN


def _hartman(widths: list[list[float]], centres: list[list[int]]) -> OnePoint:
    def hartman(x: Array) -> Array:
        distance = total(np.array(widths) * (x[None] - np.array(centres) / 1e5) ** 2)
        return -dot(jnp.exp(-distance), np.array([1, 1.2, 3, 3.2]))

    return hartman


hartman_3 = _hartman(
    [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
    [[36890, 11700, 26730], [46990, 43870, 74700], [10910, 87320, 55470], [3815, 57430, 88280]],
)
hartman_6 = _hartman(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ],
    [
        [13120, 16960, 55690, 1240, 82830, 58860],
        [23290, 41350, 83070, 37360, 10040, 99910],
        [23480, 14510, 35220, 28830, 30470, 66500],
        [40470, 88280, 87320, 57430, 10910, 3810],
    ],
)

_SHEKEL_CENTRES = np.array(
    [
        [4, 1, 8, 6, 3, 2, 5, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 5, 1, 2, 3.6],
        [4, 1, 8, 6, 3, 2, 3, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 3, 1, 2, 3.6],
    ]
).T
_SHEKEL_WIDTHS = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])


def shekel(wells: int, x: Array) -> Array:
    return -total(1 / (sphere(x[None] - _SHEKEL_CENTRES[:wells]) + _SHEKEL_WIDTHS[:wells]))


def _fixed(
    function: OnePoint, box: tuple[Any, Any], minimum: float, *points: Any, confined: bool = False
) -> Definition:
    dim = len(points[0])
    return Definition(
        function, box, lambda _: (minimum, np.array(points, float)), dim, dim, confined
    )


def _mirrored(x: float, y: float) -> list[tuple[float, float]]:
    return [(x, y), (-x, y), (x, -y), (-x, -y)]


FIXED = {
    "bird": _fixed(
        bird,
        (-2 * np.pi, 2 * np.pi),
        -106.764536749265,
        (4.70104313, 3.15293850),
        (-1.58214218, -3.13024680),
    ),
    "cross-in-tray": _fixed(
        cross_in_tray,
        (-10, 10),
        -2.06261187082274,
        *_mirrored(1.34940661, 1.34940661),
        confined=True,
    ),
    "holder-table": _fixed(
        holder_table,
        (-10, 10),
        -19.2085025678867,
        *_mirrored(8.05502348, 9.66459002),
        confined=True,
    ),
    "himmelblau": _fixed(
        himmelblau,
        (-6, 6),
        0,
        (3, 2),
        (-2.80511809, 3.13131252),
        (-3.77931025, -3.28318599),
        (3.58442834, -1.84812653),
    ),
    "goldstein-price": _fixed(goldstein_price, (-2, 2), 3, (0, -1)),
    "eggholder": _fixed(
        eggholder, (-512, 512), -959.640662720851, (512, 404.2318051), confined=True
    ),
    "six-hump-camel": _fixed(
        six_hump_camel,
        (-5, 5),
        -1.03162845348988,
        (0.08984201, -0.71265640),
        (-0.08984201, 0.71265640),
    ),
    "branin": _fixed(
        branin,
        ((-5, 0), (10, 15)),
        5 / (4 * np.pi),
        (np.pi, 2.275),
        (-np.pi, 12.275),
        (3 * np.pi, 2.475),
    ),
    "foxholes": _fixed(foxholes, (-65.536, 65.536), 0.998003837794450, (-31.97833, -31.97833)),
    "kowalik": _fixed(
        kowalik,
        (-5, 5),
        3.07485987805606e-4,
        (0.19283345, 0.19083624, 0.12311730, 0.13576599),
        confined=True,
    ),
    "hartman-3": _fixed(hartman_3, (0, 1), -3.86278214782076, (0.11461434, 0.55564885, 0.85254695)),
    "hartman-6": _fixed(
        hartman_6,
        (0, 1),
        -3.32236801141551,
        (0.20168951, 0.15001069, 0.47687397, 0.27533243, 0.31165162, 0.65730053),
    ),
    "shekel-5": _fixed(
        functools.partial(shekel, 5),
        (0, 10),
        -10.1531996790582,
        (4.00003715, 4.00013328, 4.00003715, 4.00013328),
    ),
    "shekel-7": _fixed(
        functools.partial(shekel, 7),
        (0, 10),
        -10.4029405668187,
        (4.00057292, 4.00068937, 3.99948971, 3.99960616),
    ),
    "shekel-10": _fixed(
        functools.partial(shekel, 10),
        (0, 10),
        -10.5364098166920,
        (4.00074653, 4.00059293, 3.99966340, 3.99950980),
    ),
}
