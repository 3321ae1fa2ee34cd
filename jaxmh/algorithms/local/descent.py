"""A quasi-Newton descent under bounds and constraints, as steps that never call the objective.

It is sequential quadratic programming with Powell's damped BFGS update and his exact penalty. The
inverse Hessian is kept as S·Sᵀ. In the coordinates y of a step S·y it is the identity, so the
quadratic program is a projection, and nothing has to be factored.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.algorithms.local.quadratic import aim, nearest
from jaxmh.core.algorithm import Population, Run
from jaxmh.core.fast.loops import select
from jaxmh.core.fast.maths import dot, total
from jaxmh.core.outcome import excess, is_ordinary

# The box widths of a step with the first H, before the box cuts it. BFGS mends an H that is too
# large much faster than one that is too small. Linearised constraints do not hold so far.
_FIRST_STEP, _FIRST_CONSTRAINED_STEP = 3e3, 1.0
_FIRST_TRY = 0.3  # box widths
_CLOSE = 0.3  # the share by which a line search may miss its minimum
_MOST_TRIES = 12


class Point(NamedTuple):
    """`values` holds the objective's value, and then each constraint's, to be at most 0."""

    x: Array
    values: Array


class Line(NamedTuple):
    """The search along one direction."""

    direction: Array
    slope: Array  # of the merit, at the start
    straight: Array  # the length at which it meets a bound
    longest: Array  # the first line of a descent goes on along the bounds
    length: Array  # the next to try
    best: Point
    best_length: Array
    tries: Array
    is_over: Array


class Descent(NamedTuple):
    at: Point
    derivatives: Array  # of `values`, at the point from which the last line began
    factor: Array  # S
    step: Array  # the y of the line's direction
    multipliers: Array
    penalties: Array
    line: Line


def values_of(points: Population, run: Run) -> Array:
    """For each row, its value and then its constraints; NaN where it has none."""
    if run.outcome is None:
        return jnp.where(is_ordinary(points.fun), points.fun, np.nan)[:, None]
    values = jnp.column_stack([run.outcome.fun, excess(run.outcome, run.tolerance)])
    return jnp.where((points.fun < np.inf)[:, None] & is_ordinary(values), values, np.nan)


def begun(at: Point) -> Descent:
    """A descent that wants the derivatives at its first point."""
    x, zero, none = at.x, jnp.zeros((), at.x.dtype), jnp.zeros_like(at.values[1:])
    line = Line(jnp.zeros_like(x), zero, zero, zero, zero, at, zero, jnp.int32(0), jnp.bool_(True))
    derivatives, factor = (
        jnp.zeros((len(at.values), len(x)), x.dtype),
        jnp.zeros((len(x),) * 2, x.dtype),
    )
    return Descent(at, derivatives, factor, jnp.zeros_like(x), none, none, line)


def _merit(values: Array, penalties: Array) -> Array:
    merit = values[..., 0] + dot(jnp.maximum(values[..., 1:], 0), penalties)
    return jnp.where(jnp.isfinite(merit), merit, np.inf)


def _factor(old: Descent, derivatives: Array, scale: Array) -> Array:
    """S after the BFGS update. The first makes a step of a fixed share of the box."""
    step = old.line.best_length * old.step
    change = dot(dot(jnp.append(1, old.multipliers), derivatives - old.derivatives), old.factor)
    square, curvature = total(step**2), total(step * change)
    least = 0.2 if len(old.multipliers) else 1e-4  # a Lagrangian need not be convex
    share = jnp.where(curvature < least * square, 0.8 * square / (square - curvature), 1)
    change = share * change + (1 - share) * step
    curvature = total(step * change)
    row = step / (jnp.sqrt(square) * jnp.sqrt(curvature)) - change / curvature
    updated = old.factor + jnp.outer(dot(old.factor, step), row)
    learns = jnp.isfinite(updated).all() & (old.line.best_length <= old.line.straight)
    updated = jnp.where(learns, updated, old.factor)
    length = _FIRST_CONSTRAINED_STEP if len(old.multipliers) else _FIRST_STEP
    steepest = jnp.abs(derivatives[0] * scale).max()
    first = jnp.diag(scale) * jnp.sqrt(length / jnp.where(steepest > 0, steepest, 1))
    return jnp.where(old.factor.any(), updated, first)


def aimed(old: Descent, derivatives: Array, box: Any, margin: Any) -> Descent:
    """The descent with a new line, from the derivatives of `values` at its point.

    `box` is a run or a space.
    """
    (x, values), derivatives = old.at, jnp.where(jnp.isfinite(derivatives), derivatives, 0)
    factor, jacobian = _factor(old, derivatives, box.scale), derivatives[1:]
    above, below = box.upper - x, x - box.lower
    if box.region is not None:  # the box is far larger than the search is meant to be
        reach = jnp.maximum(3 * box.region.spread, jnp.abs(x - box.region.centre))
        above, below = jnp.minimum(above, reach), jnp.minimum(below, reach)
    normals = jnp.concatenate([dot(jacobian, factor), factor, -factor])
    slacks = jnp.concatenate([aim(values[1:], jacobian, x, margin), above, below])
    newton, is_first = -dot(derivatives[0], factor), ~old.factor.any()
    if not len(jacobian):
        # Projected from far outside, the steepest descent would go to a corner, and be lost.
        widths = jnp.where(box.scale > 0, dot(factor, newton) / (above + below), 0)
        newton /= jnp.where(is_first, jnp.maximum(1, jnp.abs(widths).max() / _FIRST_TRY), 1)
    step, multipliers = nearest(newton, normals, slacks)
    multipliers = multipliers[: len(jacobian)]
    direction = jnp.clip(dot(factor, step), -below, above)
    penalties = jnp.maximum(1.1 * multipliers, (old.penalties + multipliers) / 2)
    slope = _merit(values + dot(derivatives, direction), penalties) - _merit(values, penalties)
    straight = longest = jnp.ones_like(slope)
    if not len(jacobian):
        slope, bounds = (
            dot(derivatives[0], direction),
            jnp.where(direction > 0, box.upper, box.lower),
        )
        lengths = jnp.where(direction != 0, (bounds - x) / direction, np.nan)
        straight = jnp.fmax(1, jnp.nanmin(lengths))
        longest = jnp.where(is_first, jnp.fmax(1, jnp.nanmax(lengths)), straight)
    usable = jnp.isfinite(direction).all() & (x + direction != x).any()
    one, direction = jnp.ones_like(slope), jnp.where(usable, direction, 0)
    line = Line(direction, slope, straight, longest, one, old.at, 0 * one, jnp.int32(0), ~usable)
    return Descent(old.at, derivatives, factor, step, multipliers, penalties, line)


def searched(old: Descent, lengths: Array, tried: Point) -> Descent:
    """The descent after these points of its line. When the line is over, `at` is its best point.

    Each next length is the minimum of a parabola. A value costs far less than a gradient does, so
    the search goes on until that is close to the best length, and not only until there is a gain.
    """
    line, merits = old.line, _merit(tried.values, old.penalties)
    start, best = _merit(old.at.values, old.penalties), _merit(line.best.values, old.penalties)
    gains = merits.min() < best
    row = jnp.where(gains, merits.argmin(), lengths.argmin())
    length, rise = lengths[row], merits[row] - start - line.slope * lengths[row]
    parabola = jnp.where(rise > 0, -line.slope * length**2 / (2 * rise), np.inf)
    onwards = jnp.minimum(jnp.clip(parabola, length / 4, 8 * length), line.longest)
    backwards = jnp.clip(jnp.nan_to_num(parabola), length / 50, length / 2)
    backwards = jnp.where(rise < np.inf, backwards, length / 4)
    is_lost = -line.slope * backwards < np.finfo(start.dtype).eps * jnp.abs(start) / 4
    is_over = jnp.where(
        gains, jnp.abs(onwards / length - 1) < _CLOSE, (line.best_length > 0) | is_lost
    ) | (line.tries >= _MOST_TRIES)
    line = line._replace(
        length=jnp.where(gains, onwards, backwards),
        best=select(gains, Point(tried.x[row], tried.values[row]), line.best),
        best_length=jnp.where(gains, length, line.best_length),
        tries=line.tries + 1,
        is_over=is_over,
    )
    return old._replace(at=select(is_over, line.best, old.at), line=line)


def is_stuck(descent: Descent) -> Array:
    """Whether its last line is over, and gained nothing."""
    return descent.line.is_over & (descent.line.best_length == 0)
