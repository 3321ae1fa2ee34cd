"""What one evaluation gives when there are constraints, and the one number that ranks it."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmh.core.fast.maths import total
from jaxmh.core.fast.ranking import comparable, original


class _Default(float):
    """A number that can be told from the same one given by the user."""


EQUALITY_TOLERANCE: float = _Default(1e-4)  # the CEC competitions'

# The least key of an infeasible point, and the bits of a violation that its key leaves out.
_INFEASIBLE = {np.dtype(np.float32): (2.0**100, 4), np.dtype(np.float64): (2.0**1000, 7)}


class Outcome(NamedTuple):
    """What an objective returns when one call gives its constraints too.

    Attributes:
        fun: The objective's value.
        constraints: Numbers that must be at most 0.
        equalities: Numbers that must be 0, within `equality_tolerance`.
    """

    fun: Any
    constraints: Any = None
    equalities: Any = None


class VectorOutcome(NamedTuple):
    """An outcome on its way to the search, with the vector that its value was made of."""

    fun: Any
    constraints: Any
    equalities: Any
    vector: Any


AnyOutcome = Outcome | VectorOutcome
Counts = tuple[int, ...]  # of inequalities and of equalities; then the length of any vector
UNCONSTRAINED = (0, 0)


def counts_of(outcome: Any) -> Counts:
    """Those of an outcome, or of a plain value."""
    if not isinstance(outcome, AnyOutcome):
        return UNCONSTRAINED
    return tuple(0 if part is None else part.shape[-1] for part in outcome[1:])


def sizes_of(counts: Counts) -> Counts:
    """The lengths of the arrays that follow the value in an outcome."""
    return counts[2:] if counts[:2] == UNCONSTRAINED else counts


def assembled(fun: Any, *parts: Any) -> AnyOutcome:
    """The outcome of a value and those arrays."""
    if len(parts) % 2 == 0:
        return Outcome(fun, *parts)
    g, h = parts[:-1] or (None, None)
    return VectorOutcome(fun, g, h, parts[-1])


def apart(outcome: AnyOutcome) -> tuple[Outcome, Any]:
    """The outcome without its vector, and the vector if it has one."""
    return Outcome(*outcome[:3]), getattr(outcome, "vector", None)


def excess(outcome: Outcome, tolerance: Any) -> Array:
    """Every constraint as one that must be at most 0. An equality gives two: +h first, then −h."""
    h = outcome.equalities
    return jnp.concatenate([outcome.constraints, h - tolerance, -h - tolerance], axis=-1)


def margin(outcome: Outcome, tolerance: Array) -> Array:
    """For each entry of `excess`, how far below 0 it may be aimed."""
    unlimited = jnp.full(outcome.constraints.shape[-1], np.inf, outcome.constraints.dtype)
    return jnp.concatenate([unlimited, tolerance, tolerance])


def largest_violation(outcome: Outcome, tolerance: Any) -> Array:
    """The largest g, or the largest |h| that is beyond the tolerance; infinite if any is NaN."""
    size = jnp.abs(outcome.equalities)
    parts = jnp.concatenate([outcome.constraints, jnp.where(size <= tolerance, 0, size)], axis=-1)
    return jnp.where(jnp.isnan(parts), np.inf, parts).max(axis=-1, initial=0)


def sort_keys(outcome: Outcome, tolerance: Any) -> Array:
    """Finite numbers in the order of Deb's feasibility rules. A feasible point's is its value.

    The key of an infeasible point is built from the bits of its total violation, because a large
    number plus the violation would lose it to rounding. Algorithms keep old keys, so a key must
    depend on nothing but its own point.
    """
    fun = comparable(outcome.fun)
    if outcome.constraints is None:
        return fun
    violation = lax.stop_gradient(total(jnp.maximum(excess(outcome, tolerance), 0)))
    violation = jnp.where(violation < np.inf, violation, np.inf)
    least, dropped = _INFEASIBLE[fun.dtype]
    whole = np.dtype(f"int{8 * fun.dtype.itemsize}")
    bits = (lax.bitcast_convert_type(violation, whole) >> dropped) + fun.dtype.type(least).view(
        whole
    )
    feasible = jnp.where(outcome.fun < np.inf, jnp.minimum(fun, least / 2), fun)
    return jnp.where(violation == 0, feasible, lax.bitcast_convert_type(bits, fun.dtype))


def is_ordinary(keys: Array) -> Array:
    """Which keys are values that arithmetic may use: not infeasible, infinite or missing."""
    return jnp.abs(keys) < _INFEASIBLE[keys.dtype][0] / 2


def is_infeasible(keys: Array) -> Array:
    """Which keys are those of infeasible points, in a search with constraints."""
    return (keys >= _INFEASIBLE[keys.dtype][0]) & (original(keys) < np.inf)


def relative_gain(before: Array, after: Array) -> Array:
    """About the share by which the value fell between two keys; or if infeasible, the violation."""
    share = (before - after) / jnp.maximum(jnp.abs(before), np.finfo(before.dtype).tiny)
    return jnp.where(is_ordinary(before), share, share * 2 ** _INFEASIBLE[before.dtype][1])


def as_infeasible(keys: Array) -> Array:
    """The same keys, with no point feasible."""
    return jnp.maximum(keys, _INFEASIBLE[keys.dtype][0])


def values_of(keys: Array, constrained: bool) -> Array:
    """The values that had these keys; NaN for an infeasible point."""
    return jnp.where(is_infeasible(keys), np.nan, original(keys)) if constrained else original(keys)
