"""The three combinators that make a CEC function of its recipe and its data."""

import dataclasses
import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.core.fast.maths import dot, log
from jaxmh.core.problem import Problem
from jaxmh.problems.base import sphere
from jaxmh.problems.cec import data, tables
from jaxmh.problems.cec.data import Placement
from jaxmh.problems.cec.functions import BASES, lunacek
from jaxmh.problems.cec.tables import Composition, Hybrid, Simple
from jaxmh.problems.definition import in_box

_LOG_OF_LEAST_DOUBLE = -745.13
_once = functools.cache(jax.jit)  # so that the functions share the traces of their bases


def _times(matrix: np.ndarray | None, v: Array) -> Array:
    return v if matrix is None else dot(v, matrix.T)


def _simple(recipe: Simple, place: Placement, x: Array) -> Array:
    function, scale = BASES[recipe.base]
    rotate = functools.partial(_times, place.matrix if recipe.rotated else None)
    # The shift comes first: M·x − M·o would leave a residue that happycat's root magnifies.
    z = (x - place.shift) * scale
    return lunacek(z, place.shift, rotate) if function is lunacek else _once(function)(rotate(z))


def _hybrid(recipe: Hybrid, place: Placement, x: Array) -> Array:
    matrix = np.eye(len(x)) if place.matrix is None else place.matrix
    y = _times(matrix[place.shuffle], x - place.shift)
    value, start = jnp.zeros((), x.dtype), 0
    for name, share in recipe.shares:
        (function, scale), size = BASES[name], round(share * len(x))
        # The organisers' schaffer7 reads the start of y, and not its own piece.
        piece = scale * (y[:size] if name == "schaffer7" else y[start : start + size])
        value += (
            lunacek(piece, place.shift, lambda t: t)
            if function is lunacek
            else _once(function)(piece)
        )
        start += size
    return value


def _single(recipe: Simple | Hybrid, place: Placement, x: Array) -> Array:
    return _simple(recipe, place, x) if isinstance(recipe, Simple) else _hybrid(recipe, place, x)


def _composed(recipe: Composition, places: list[Placement], biased: Array, x: Array) -> Array:
    values, log_weights = [], []
    for part, place in zip(recipe.components, places, strict=True):
        values.append(part.height * _single(part.function, place, x) + part.bias * biased)
        d = sphere(x - place.shift)
        nearness = -d / (2 * len(x) * part.reach**2) - log(jnp.where(d == 0, 1, d)) / 2
        log_weights.append(jnp.where(d == 0, math.log(1e99), nearness))
    # In logarithms the weights fit float32 too. Where all of them underflow in C, they are equal.
    top = functools.reduce(jnp.maximum, log_weights)
    weights = [jnp.where(top < _LOG_OF_LEAST_DOUBLE, 1, jnp.exp(w - top)) for w in log_weights]
    return jnp.asarray(sum(w * v for w, v in zip(weights, values, strict=True)) / sum(weights))


@functools.lru_cache(maxsize=128)
def _shared(
    suite: str, number: int, dim: int, folder: str | Path | None, rotation: bool
) -> tuple[list[Placement], Callable[..., Array]]:
    """The data and the program that a function's settings of bias and shift have in common."""
    recipe = tables.SUITES[suite].functions[number]
    read = data.placements(suite, number, dim, folder)

    def function(shifts: Array, biased: Array, minimum: Array, x: Array) -> Array:
        places = [
            Placement(shift, place.matrix if rotation else None, place.shuffle)
            for shift, place in zip(shifts, read, strict=True)
        ]
        if isinstance(recipe, Composition):
            return _composed(recipe, places, biased, x) + minimum
        return _single(recipe, places[0], x) + minimum

    return read, jax.jit(jnp.vectorize(function, excluded={0, 1, 2}, signature="(d)->()"))


@jax.tree_util.register_pytree_node_class
@dataclasses.dataclass(frozen=True, eq=False)
class _Setting:
    """A function with its shifts and biases as data, so CEC 2021's settings share programs."""

    function: Callable[..., Array]
    shifts: Any
    biased: Any
    minimum: Any

    def __call__(self, x: Array) -> Array:
        return self.function(*self.tree_flatten()[0], x)

    def tree_flatten(self) -> tuple[tuple[Any, ...], Callable[..., Array]]:
        # A copy, because JAX 0.10 remembers the precision in which it first met an array.
        return (self.shifts.copy(), self.biased, self.minimum), self.function

    @classmethod
    def tree_unflatten(cls, function: Callable[..., Array], leaves: tuple[Any, ...]) -> Self:
        return cls(function, *leaves)


@functools.lru_cache(maxsize=128)
def problem(
    suite: str, number: int, dim: int | None, folder: str | Path | None, *switches: bool
) -> Problem:
    """One function. The switches are CEC 2021's bias, shift and rotation."""
    name, dims = f"{suite}/F{number}", tables.dims_of(suite, number)
    if dim is None or dim not in dims:
        fault = "needs a dim" if dim is None else f"has no dim {dim}"
        raise ValueError(f"{name} {fault}; the choices are {', '.join(map(str, dims))}")
    recipe, (bias, shift, rotation) = tables.SUITES[suite].functions[number], switches
    minimum = float(tables.SUITES[suite].minima[number - 1] * bias)
    places, program = _shared(suite, number, dim, folder, rotation)
    shifts = np.stack([place.shift if shift else np.zeros(dim) for place in places])
    function = _Setting(program, shifts, float(shift), minimum)
    minimizer = shifts[0]
    if recipe == Simple("levy17") and places[0].matrix is not None:
        minimizer = minimizer + np.linalg.solve(places[0].matrix, np.ones(dim))
    box = np.full(dim, -100.0), np.full(dim, 100.0)
    made = Problem(name, function, *box, minimum, minimizer[None], needs_float64=True)
    return in_box(made, *box)
