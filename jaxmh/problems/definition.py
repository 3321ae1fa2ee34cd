"""A classic function's definition, and the problem that it gives in a box, shifted or rotated."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.core import memory
from jaxmh.core.fast.maths import constant, dot, total
from jaxmh.core.problem import Problem

Optimum = Callable[[int], tuple[float, np.ndarray]]  # the minimum and minimizers in a dimension
OnePoint = Callable[[Array], Array]


def at(coordinate: float) -> Optimum:
    """A minimum of 0 where every coordinate has this value."""
    return lambda dim: (0.0, np.full((1, dim), float(coordinate)))


@dataclasses.dataclass(frozen=True, eq=False)
class Definition:
    """A function of one point. If `confined`, it is lower, or undefined, outside its box."""

    function: OnePoint
    box: tuple[Any, Any]
    optimum: Optimum
    least_dim: int = 1
    most_dim: int = 100_000
    confined: bool = False
    noise: Callable[..., Array] | None = None  # of a key and a shape


def on_batches(function: OnePoint, noise: Any = None) -> Callable[..., Array]:
    """A compiled function of points of shape (..., dim), and of a key if there is noise."""
    batched = jnp.vectorize(function, signature="(d)->()")

    def with_noise(x: Array, key: Array | None) -> Array:
        return batched(x) if key is None else batched(x) + noise(key, x.shape[:-1])

    return jax.jit(batched if noise is None else with_noise)


@functools.lru_cache(maxsize=256)
def _compiled(function: OnePoint, noise: Any, offset: float) -> Callable[..., Array]:
    """One object for every box and dimension, so that a new box compiles nothing."""
    return on_batches((lambda x: function(x) + offset) if offset else function, noise)


def build(
    name: str,
    definition: Definition,
    lower: np.ndarray,
    upper: np.ndarray,
    shift: bool = False,
    rotation: bool = False,
    seed: int = 0,
    offset: float = 0.0,
) -> Problem:
    """The problem in this box. `offset` is added to its values."""
    minimum, minimizers = definition.optimum(len(lower))
    home_lower, home_upper = definition.box
    if shift or rotation:
        # RandomState, because NumPy promises that its streams never change.
        rng = np.random.RandomState(seed)
        drawn = lower + (upper - lower) * rng.uniform(0.1, 0.9, len(lower))
        anchor, place = minimizers[0], drawn if shift else minimizers[0]
        turn = _random_rotation(rng, len(lower)) if rotation else None
        function = _compiled(_moved(definition, anchor, place, turn), definition.noise, offset)
        minimizers = place + (minimizers - anchor if turn is None else (minimizers - anchor) @ turn)
    else:
        function = _compiled(definition.function, definition.noise, offset)
        if definition.confined and (np.any(lower < home_lower) or np.any(upper > home_upper)):
            minimizers = minimizers[:0]
    problem = Problem(
        name,
        function,
        lower,
        upper,
        float(minimum + offset),
        minimizers,
        definition.noise is not None,
    )
    return in_box(problem, lower, upper)


def in_box(problem: Problem, lower: np.ndarray, upper: np.ndarray) -> Problem:
    """The problem with the minimizers that this box holds; with none, its minimum is unknown."""
    points = problem.minimizers
    points = points[np.all((lower <= points) & (points <= upper), axis=1)]
    minimum = problem.minimum if len(points) else np.nan
    for array in (lower, upper, points):
        array.flags.writeable = False  # problems are cached and shared
    return dataclasses.replace(
        problem, lower=lower, upper=upper, minimum=minimum, minimizers=points
    )


@functools.lru_cache(maxsize=128)
def translated(problem: Problem, distance: float) -> Problem:
    """The same problem in coordinates that are all greater by `distance`."""
    moved = dataclasses.replace(
        problem,
        function=lambda x, *key: problem.function(x - distance, *key),
        minimizers=problem.minimizers + distance,
    )
    return in_box(moved, problem.lower + distance, problem.upper + distance)


def _random_rotation(rng: np.random.RandomState, dim: int) -> np.ndarray:
    memory.require(5 * 8 * dim**2, f"a rotation of {dim:,} coordinates")
    q, r = np.linalg.qr(rng.standard_normal((dim, dim)))
    return q * np.sign(np.diag(r))


def _moved(
    definition: Definition, anchor: np.ndarray, place: np.ndarray, turn: np.ndarray | None
) -> OnePoint:
    """The function with its minimizer at `anchor` moved to `place`, and turned about it."""

    def moved(x: Array) -> Array:
        away = x - constant(place, x)
        z = constant(anchor, x) + (away if turn is None else dot(away, turn.T))
        if not definition.confined:
            return definition.function(z)
        # What lies outside its own box must not come into view.
        inside = jnp.clip(z, *(np.asarray(corner, float) for corner in definition.box))
        return definition.function(inside) + total((z - inside) ** 2)

    return moved
