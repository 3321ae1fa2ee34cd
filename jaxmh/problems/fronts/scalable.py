"""ZDT (Zitzler, Deb and Thiele 2000) and DTLZ (Deb, Thiele, Laumanns and Zitzler 2005).

In each, the first M − 1 coordinates give a position along the front, and the others a distance.
"""

import functools
import itertools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.core.fast.maths import power, root, sin2pi, sinpi_squared, total
from jaxmh.core.problem import Problem

ZDT, DTLZ = (1, 2, 3, 4, 6), range(1, 8)
_POSITIONS, _KEPT = 2**13, 1_000


def _zdt(number: int, x: Array) -> Array:
    first, rest = x[0], x[1:]
    g = 1 + 9 * total(rest) / len(rest)
    if number == 4:
        g = 1 + total(rest**2 + 20 * sinpi_squared(2 * rest))
    if number == 6:
        first = 1 - jnp.exp(-4 * first) * sinpi_squared(6 * first) ** 3
        g = 1 + 9 * root(root(total(rest) / len(rest)))
    fall = (first / g) ** 2 if number in (2, 6) else root(first / g)
    return jnp.stack([first, g * (1 - fall) - (first * sin2pi(5 * first) if number == 3 else 0)])


def _products(along: Array, across: Array) -> Array:
    return (jnp.append(1, jnp.cumprod(along)) * jnp.append(across, 1))[::-1]


def _dtlz(number: int, objectives: int, x: Array) -> Array:
    position, rest = jnp.split(x, [objectives - 1])
    if number == 7:
        g = 2 + 9 * total(rest) / len(rest)
        return jnp.append(position, g * objectives - total(position * (1 + sin2pi(1.5 * position))))
    g = total(power(rest, 0.1)) if number == 6 else total((rest - 0.5) ** 2)
    if number in (1, 3):
        g = 100 * (g + 2 * total(sinpi_squared(10 * (rest - 0.5))))
    if number == 1:
        return (1 + g) / 2 * _products(position, 1 - position)
    if number == 4:
        position **= 100
    if number in (5, 6):
        position = jnp.append(position[0], (1 + 2 * g * position[1:]) / (2 + 2 * g))
    # The cosine is written as a sine, since float32's cos(π/2) is below 0.
    return (1 + g) * _products(sin2pi((1 - position) / 4), sin2pi(position / 4))


@functools.cache
def _front(function: Any, objectives: int, best: float) -> np.ndarray:
    """Up to 1,000 points, each as far as can be from the earlier ones."""
    import moocore
    from scipy.stats import qmc

    corners = list(itertools.product((0.0, 1.0), repeat=objectives - 1))
    positions = np.vstack([corners, qmc.Sobol(objectives - 1, scramble=False).random(_POSITIONS)])
    with jax.enable_x64(), jax.ensure_compile_time_eval():
        values = np.asarray(function(np.pad(positions, [(0, 0), (0, 1)], constant_values=best)))
    values = moocore.filter_dominated(values)
    z, rows, gaps = values / np.ptp(values, axis=0), list[Any](), np.full(len(values), np.inf)
    ends = [*values.argmin(axis=0), *values.argmax(axis=0)]
    while len(rows) < _KEPT and gaps.any():
        rows.append(ends.pop() if ends else gaps.argmax())
        gaps = np.minimum(gaps, ((z - z[rows[-1]]) ** 2).sum(axis=1))
    return values[np.unique(rows)]


@functools.cache
def _compiled(function: Any, *numbers: int) -> Any:
    return jax.jit(jnp.vectorize(functools.partial(function, *numbers), signature="(d)->(m)"))


def zdt(number: int, dim: int | None) -> Problem:
    dim, function = dim or (30 if number < 4 else 10), _compiled(_zdt, number)
    lower, upper = (
        np.append(a, np.full(dim - 1, b if number == 4 else a)) for a, b in ((0.0, -5), (1.0, 5))
    )
    front = functools.partial(_front, function, 2, 0)
    return Problem(
        f"zdt/F{number}",
        function,
        lower,
        upper,
        np.nan,
        np.zeros((0, dim)),
        objectives=2,
        _front=front,
    )


def dtlz(number: int, dim: int | None, objectives: int) -> Problem:
    dim = dim or objectives + {1: 4, 7: 19}.get(number, 9)
    if dim < objectives:
        raise ValueError(f"{objectives} objectives need a dim of at least {objectives}, not {dim}")
    if number in (5, 6) and objectives > 3:
        raise ValueError(f"the front of dtlz/F{number} is known only for 2 and 3 objectives")
    alike = _compiled(_dtlz, 2 if number == 4 else number, objectives)
    front = functools.partial(_front, alike, objectives, 0 if number > 5 else 0.5)
    facts = (
        _compiled(_dtlz, number, objectives),
        np.zeros(dim),
        np.ones(dim),
        np.nan,
        np.zeros((0, dim)),
    )
    return Problem(f"dtlz/F{number}", *facts, objectives=objectives, _front=front)
