"""Points as a user gives them back, and which of some known points they are."""

from typing import Any

import numpy as np

from jaxmh.space.encodings import Bounds
from jaxmh.space.space import Fixed, Layout, Space
from jaxmh.space.starts import read_point

_NEAR = 1e-5  # box widths, or a coordinate's own size: it allows for printing to six digits


def _each_point(layout: Layout, points: Any) -> list[Any]:
    """`ask` gives a column for each variable; anything else is taken to list the points."""
    points = dict(points) if hasattr(points, "keys") else points
    try:
        columns = layout.structure.flatten_up_to(points)
    except ValueError:
        return list(points)
    if isinstance(points, list | tuple) and any(isinstance(part, list | tuple) for part in points):
        return list(points)
    fixed = [isinstance(shape, Fixed) for shape in layout.shapes]
    own = [column for column, is_fixed in zip(columns, fixed, strict=True) if not is_fixed]
    if not all(map(np.iterable, own)) or len(counts := set(map(len, own))) != 1:
        raise ValueError("points must hold as many of each variable; for one point, give [point]")
    columns = [[c] * min(counts) if f else list(c) for c, f in zip(columns, fixed, strict=True)]
    return [layout.structure.unflatten(row) for row in zip(*columns, strict=True)]


def read_points(space: Space, points: Any) -> np.ndarray:
    """Points as `AskTell.ask` gives them, or listed one by one."""
    ends, layout = space.transform or space, space.layout
    sides = Bounds(ends.lower, ends.upper, space.grid)
    rows = [read_point("a point", point, layout, sides) for point in _each_point(layout, points)]
    flat = np.array(rows, space.dtype).reshape(len(rows), space.dim)
    return flat if space.transform is None else space.transform.inwards(flat)


def matched(space: Space, given: np.ndarray, known: np.ndarray) -> list[tuple[int | None, bool]]:
    """For each given point, the row of the known one that it is, if any; and whether exactly so."""
    if not len(known):
        return [(None, False)] * len(given)
    # Through the user's form, in which a discrete coordinate is rounded.
    seen = read_points(space, space.decode(known.copy()))
    widths, free = np.asarray(space.scale), np.ones(len(known), bool)
    matches: list[tuple[int | None, bool]] = []
    for x in given:
        sizes = np.where(widths > 0, np.maximum(widths, np.minimum(abs(x), 100 * widths)), 1e-3)
        gaps = np.where(free, (abs(seen - x) / sizes).max(axis=1), np.inf)
        row = int(gaps.argmin())
        free[row] &= gaps[row] > _NEAR
        matches.append((row if gaps[row] <= _NEAR else None, gaps[row] == 0))
    return matches
