"""The checks on what a black box, or the user of `AskTell`, gives for its points."""

import math
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxmh.core.numbers import real_array
from jaxmh.core.outcome import (
    UNCONSTRAINED,
    AnyOutcome,
    Counts,
    Outcome,
    assembled,
    counts_of,
    sizes_of,
)
from jaxmh.objective.constraints import as_vector

Value = float | AnyOutcome  # of one point, with the user's own sign
ADVICE = "For a failure, give NaN."
SEVERAL = "For several objectives use pareto, and for residuals, least_squares."


def as_values(values: Any, count: int, source: str) -> np.ndarray:
    """`count` real numbers, or an error that names their `source`."""
    wanted = "one number" if count == 1 else f"{count} numbers, one for each point"
    try:
        array = real_array(values)
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        advice = SEVERAL if isinstance(values, dict) else ADVICE
        raise kind(f"{source} must give {wanted}, not {values!r}. {advice}") from error
    if array.size != count or max(array.shape, default=1) != count:
        raise ValueError(
            f"{source} must give {wanted}, not a vector of shape {array.shape}. {SEVERAL}"
        )
    return array.ravel()


def as_rows(outcome: Any, count: int, source: str) -> list[Value]:
    """The values of a batch, or an Outcome with a row for each point, as one entry a point."""
    if isinstance(outcome, list) and any(isinstance(row, AnyOutcome) for row in outcome):
        if len(outcome) != count:
            raise ValueError(f"{source} must give {count} outcomes, not {len(outcome)}")
        return [as_value(row, source) for row in outcome]
    if not isinstance(outcome, Outcome):
        return as_values(outcome, count, source).tolist()

    def rows(part: Any) -> np.ndarray:
        try:
            array = np.zeros((count, 0)) if part is None else real_array(part)
        except ValueError as error:
            raise ValueError(f"{source} must give each point as many constraints") from error
        if array.shape[:1] != (count,) and not (count == 1 and array.ndim < 2):
            raise ValueError(
                f"{source} must give a row of constraints for each of {count} points, not an "
                f"array of shape {array.shape}"
            )
        as_vector(np.asarray(part).ravel()[:1] if array.size else None)  # it refuses flags
        return array.reshape(count, array.size // count)

    each = zip(as_values(outcome.fun, count, source), *map(rows, outcome[1:]), strict=True)
    return [as_value(Outcome(*row), source) for row in each]


def as_value(value: Any, source: str) -> Value:
    if not isinstance(value, AnyOutcome):
        return value if isinstance(value, float) else as_values(value, 1, source)[0]
    parts = [np.array(as_vector(part)) for part in value[1:]]
    return from_row(np.hstack([as_values(value.fun, 1, source), *parts]), tuple(map(len, parts)))


def as_row(value: Value, counts: Counts) -> np.ndarray:
    """All the numbers of a value. A bare failure gives its own in every place."""
    return np.resize(np.hstack(jax.tree.leaves(value)), 1 + sum(counts))


def from_row(row: np.ndarray, counts: Counts) -> Value:
    """The reverse of `as_row`."""
    sizes = sizes_of(counts)
    return (
        assembled(row[0], *np.split(row[1:], np.cumsum(sizes[:-1], dtype=int))) if sizes else row[0]
    )


def without_vector(value: Value) -> Value:
    if not isinstance(value, AnyOutcome):
        return value
    return value.fun if value.constraints is None else Outcome(*value[:3])


def fitting(value: Value, counts: Counts) -> Value:
    """The value of a point, checked to have these constraints. A bare failure violates them all."""
    if (own := counts_of(value)) == counts:
        return value
    fun = value.fun if isinstance(value, AnyOutcome) else value
    if not fun < math.inf and own[2:] == (1,):  # it failed before any value showed the length
        return fitting(without_vector(value), counts)
    if not fun < math.inf and isinstance(value, Outcome) and own == counts[:2]:
        return assembled(*value, np.full(counts[2], np.nan))
    if not fun < math.inf and own in (UNCONSTRAINED, (0, 0, *counts[2:])):
        return assembled(fun, *(np.full(size, np.nan) for size in sizes_of(counts)))
    if own[2:] and own[2:] != counts[2:]:
        raise ValueError(
            f"the number of residuals changed from {sum(counts[2:])} to {own[2]}. Give every point "
            "the same number, or NaN for one that fails."
        )
    raise ValueError(
        "the constraints changed their shape: there were {} inequalities and {} equalities, and "
        "now there are {} and {}. Give every point the same ones. For a point that fails, give "
        "Outcome(nan, constraints=[nan, ...]), since a bare NaN does not show how many there "
        "are.".format(*counts[:2], *own[:2])
    )


def shows_constraints(value: Value) -> bool:
    """Whether it tells which there are. A bare failure does not."""
    return isinstance(value, AnyOutcome) or value < math.inf


def first_counts(values: Sequence[Value]) -> Counts:
    """The constraints that a first batch shows."""
    return counts_of(next((value for value in values if isinstance(value, AnyOutcome)), None))


def stacked(values: Sequence[Value], like: AnyOutcome, sign: int) -> AnyOutcome:
    """The values as the first rows of an outcome to minimise, of these shapes."""
    parts = [np.zeros(part.shape, part.dtype) for part in like if part is not None]
    counts, columns = counts_of(like), [values]
    if counts != UNCONSTRAINED or Outcome in map(type, values):
        columns = list(zip(*(jax.tree.leaves(fitting(v, counts)) for v in values), strict=True))
    with np.errstate(over="ignore"):
        for part, column in zip(parts, columns, strict=False):
            part[: len(values)] = column
    return assembled(sign * parts[0], *parts[1:])


def value_at(outcome: AnyOutcome, row: Any, sign: int) -> Value:
    """The reverse of `stacked`, for one row."""
    fun, parts = sign * outcome.fun[row], [a[row] for a in outcome[1:] if a is not None]
    return assembled(fun, *parts) if parts else fun
