"""Where a search runs and starts: its space, with starting points and their spread."""

import dataclasses
import itertools
import math
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.core.checks import is_traced
from jaxmh.core.problem import Problem
from jaxmh.core.traits import InitialRegion, Traits
from jaxmh.space.bounds import Box, is_open, read_box, with_arrays
from jaxmh.space.encodings import Bounds, Categorical, Encoding, Lattice, Order, Periodic
from jaxmh.space.space import Layout, Space, as_numbers


def read_space(
    bounds: Any,
    x0: Any,
    starts: Any,
    spread: Any,
    integrality: Any,
    problem: Problem | None,
    dtype: np.dtype,
    python: bool,
) -> tuple[Space, Any, Traits]:
    """The space, the starting points in it, and what they say of the problem."""
    named = [] if x0 is None else [("x0", x0)]
    named += [] if starts is None else [("starts", row) for row in _each_start(starts)]
    first = named[0][1] if named else None
    if bounds is None and problem is not None:
        bounds = Box(problem.lower, problem.upper)
    if bounds is None and first is None:
        raise TypeError("bounds are required, as in minimize(f, [(-5, 5)] * 3), or else x0")
    if spread is not None and first is None:
        raise TypeError("spread needs x0, the point around which the search starts")
    steps = None if problem is None else problem.steps
    space, sides = read_box(bounds, first, dtype, integrality, python, steps)
    layout, leaf = space.layout, space.layout.shapes[0]
    shape = leaf.shape if isinstance(leaf, Lattice) else layout.array_shape()
    if problem is not None and shape != (problem.dim,):
        raise ValueError(
            f"{problem.name} has {problem.dim} coordinates, but the bounds have {space.dim}"
        )
    if integrality is not None and isinstance(leaf, Lattice):  # as SciPy does
        named = [(name, _rounded(point, leaf)) for name, point in named]
    rows = [read_point(name, point, layout, sides) for name, point in named]
    points = (jnp if is_traced(rows) else np).stack(rows) if rows else None
    if is_open(sides) or spread is not None:
        space = dataclasses.replace(space, region=_read_region(rows[0], spread, space))
    traits = Traits(
        space.dim,
        discrete=int(np.count_nonzero(sides.grid)),
        actions=math.prod((layout.array_shape() or ())[1:]),
        orders=tuple((at.start, c.size) for c, at in layout.places() if isinstance(c, Order)),
        is_open=is_open(sides),
        has_bounds=is_traced(sides) or bool(np.isfinite(sides[:2]).any()),
        given=len(rows),
        **kinds_of(space),
    )
    return space, points, traits


def kinds_of(space: Space) -> dict[str, Any]:
    """The traits that say more of the variables than their grid does."""
    places = list(space.layout.places())
    sides = [c.bounds() for c, _ in places if isinstance(c, Lattice | Categorical)]
    bits = sum(np.isclose(2 * grid, upper - lower)[grid > 0].sum() for lower, upper, grid in sides)
    choices = [(at.start, c) for c, at in places if isinstance(c, Categorical) and c.each > 1]
    return {
        "choices": tuple((first, c.each, c.size // c.each) for first, c in choices),
        "periodic": tuple((at.start, c.size) for c, at in places if isinstance(c, Periodic)),
        "binary": bool(bits == space.dim),
        "log_steps": tuple(
            (at.start, c.size) for c, at in places if isinstance(c, Lattice) and c.log
        ),
    }


def _rounded(point: Any, lattice: Lattice) -> Any:
    point = as_numbers("a starting point", point)
    if is_traced(point) or point.shape != lattice.shape:
        return point
    low, high, step = (
        np.reshape(a, point.shape) for a in (lattice.low, lattice.high, lattice.step)
    )
    is_near = (step > 0) & (low - 1 < point) & (point < high + 1)
    return np.where(is_near, np.clip(point.round(), low, high), point)


def read_point(name: str, point: Any, layout: Layout, sides: Bounds) -> Any:
    """A point of the user's as a checked vector."""
    flat = layout.flatten(name, point)
    if is_traced(flat, sides):
        return flat
    # In the user's precision, in which it may have been rounded. The search clips it.
    with np.errstate(over="ignore"):
        x, low, high = (a.astype(jnp.result_type(float)) for a in (flat, *sides[:2]))
    if (outside := ~((low <= x) & (x <= high) & np.isfinite(x))).any():
        i = outside.argmax()
        raise ValueError(
            f"{name} is outside the box: {layout.label(i)} is {flat[i]:g}, "
            f"and its bounds are ({sides.lower[i]:g}, {sides.upper[i]:g})"
        )
    return flat


def _each_start(starts: Any) -> list[Any]:
    """The points on the leading axis, but for the empty rows of a population."""
    starts = starts.x if hasattr(starts, "x") and hasattr(starts, "fun") else starts
    if isinstance(starts, list | tuple) and any(isinstance(row, Mapping) for row in starts):
        return list(starts)

    def is_column(node: Any) -> bool:
        return isinstance(node, list) and not any(hasattr(part, "ndim") for part in node)

    if isinstance(starts, list) and len({np.shape(row) for row in starts}) == 1:
        starts = as_numbers("starts", starts)
    columns, structure = jax.tree.flatten(starts, is_leaf=is_column)
    columns = [c if is_traced(c) or not isinstance(c, Array) else np.asarray(c) for c in columns]
    has_rows = [isinstance(c, list) or getattr(c, "ndim", 0) > 0 for c in columns]
    counts = set(map(len, itertools.compress(columns, has_rows)))
    if len(counts) != 1 or counts == {0}:
        raise ValueError("starts must hold one or more points, on a leading axis")
    pairs = list(zip(columns, has_rows, strict=True))
    rows = [[c[i] if varies else c for c, varies in pairs] for i in range(counts.pop())]
    if not (rows := [row for row in rows if not any(map(_is_empty, row))]):
        raise ValueError("every one of the starts holds a NaN")
    return [jax.tree.unflatten(structure, row) for row in rows]


def _is_empty(value: Any) -> bool:
    is_float = not is_traced(value) and getattr(value, "dtype", np.dtype(int)).kind == "f"
    return is_float and bool(np.isnan(value).any())


def _read_region(centre: Any, spread: Any, space: Space) -> InitialRegion:
    """Where to begin. With no `spread`, it is a third of each coordinate's size, or of 1."""
    layout, xp = space.layout, jnp if is_traced(centre, spread, space) else np
    if spread is None:
        width = space.upper - space.lower
        return InitialRegion(
            centre, xp.where(xp.isinf(width), xp.maximum(1, xp.abs(centre)) / 3, width)
        )
    spread = layout.flatten("spread", with_arrays(spread), broadcast=True)
    if not is_traced(spread) and not (np.all((spread >= 0) & (spread < np.inf)) and spread.any()):
        raise ValueError("spread must be positive and finite")
    if any(isinstance(shape, Encoding) for shape in layout.shapes):
        derivatives = xp.concatenate(
            [
                shape.derivative(centre[place])
                if isinstance(shape, Encoding)
                else xp.ones_like(centre[place])
                for shape, place in layout.places()
            ]
        )
        spread = xp.where(derivatives > 0, spread / xp.where(derivatives > 0, derivatives, 1), 1)
    return InitialRegion(centre, spread)
