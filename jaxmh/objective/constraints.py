"""Constraints in the forms that users write, joined to the objective to give an Outcome."""

import dataclasses
import functools
import reprlib
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmh.core.checks import is_traced, static
from jaxmh.core.numbers import real_array, real_vector
from jaxmh.core.outcome import AnyOutcome, Outcome


def as_vector(values: Any) -> Any:
    """What a constraint gave, as one vector. None is an empty one."""
    if values is None:
        return np.zeros(0)
    return real_vector(values, "a constraint must give real numbers", _unless_a_flag)


def _unless_a_flag(values: Any) -> Any:
    if getattr(values, "dtype", type(values)) in (bool, np.dtype(bool)):
        raise TypeError(
            "a constraint gave true or false; give a number that is at most 0 where it is met, "
            "such as x[0] - 5 for x[0] <= 5"
        )
    return values


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class _Between:
    """low ≤ function(x, *args) ≤ high. Where `args` is None, they are the objective's.

    Otherwise it is one of SciPy's, whose objective need not be defined where it is violated.
    """

    function: Callable[..., Any]
    args: tuple[Any, ...] | None
    low: tuple[float, ...] = static()
    high: tuple[float, ...] = static()
    keeps_feasible: bool = dataclasses.field(default=False, metadata={"static": True})

    def __call__(self, x: Any, args: tuple[Any, ...]) -> Any:
        return self.function(x, *(args if self.args is None else self.args))

    def split(self, given: Any, xp: Any) -> tuple[Any, Any]:
        """The inequalities and the equalities in what the function gave."""
        if given is None:
            raise TypeError(
                "a constraint gave None; does it lack a return? For a failure, give NaN"
            )
        values = as_vector(given)
        if len(self.low) not in (1, len(values)):
            raise ValueError(f"a constraint gave {len(values)} values for {len(self.low)} bounds")
        low, high = (np.broadcast_to(end, len(values)) for end in (self.low, self.high))
        equal = low == high
        above, below = ~equal & (high < np.inf), ~equal & (low > -np.inf)
        inequalities = values[above] - high[above], low[below] - values[below]
        return xp.concatenate(inequalities), values[equal] - low[equal]


def _in_order(x: Any, like: Any) -> Any:
    """The variables in the order in which the user wrote them. JAX sorts a dict's."""
    if isinstance(x, Mapping) and isinstance(like, Mapping):
        return [_in_order(x[name], like[name]) for name in like]
    if isinstance(x, list | tuple) and isinstance(like, list | tuple):
        return [_in_order(*pair) for pair in zip(x, like, strict=True)]
    return x


def _product(like: Any, x: Any, matrix: Any) -> Any:
    vector = as_vector(_in_order(x, like))
    if len(vector) != matrix.shape[-1]:
        raise ValueError(
            f"a constraint's A has {matrix.shape[-1]} columns for {len(vector)} variables"
        )
    return (
        jnp.matmul(matrix, vector, precision="highest") if is_traced(x, matrix) else matrix @ vector
    )


def _read(given: Any, low: float, like: Any) -> list[_Between]:
    """Plain functions lie between `low` and 0. SciPy's constraints have their own bounds."""
    if given is None:
        return []
    if isinstance(given, list | tuple):
        return [part for entry in given for part in _read(entry, low, like)]
    if isinstance(given, Mapping):
        if (kind := str(given.get("type")).lower()) not in ("eq", "ineq") or not callable(
            given.get("fun")
        ):
            raise ValueError('a constraint in a dict needs a "fun", and the "type" "eq" or "ineq"')
        high = 0.0 if kind == "eq" else np.inf
        return [_Between(given["fun"], tuple(given.get("args", ())), (0.0,), (high,))]
    if hasattr(given, "lb") and hasattr(given, "ub"):
        lows, highs = np.broadcast_arrays(
            real_array(given.lb).ravel(), real_array(given.ub).ravel()
        )
        if not (lows <= highs).all():
            raise ValueError("a constraint's lb must not exceed its ub")
        keeps = bool(np.any(getattr(given, "keep_feasible", False)))
        ends = tuple(lows.tolist()), tuple(highs.tolist()), keeps
        if hasattr(given, "A"):
            matrix = given.A.toarray() if hasattr(given.A, "toarray") else np.asarray(given.A)
            return [_Between(functools.partial(_product, like), (matrix.astype(float),), *ends)]
        return [_Between(getattr(given, "fun", functools.partial(_in_order, like=like)), (), *ends)]
    if not callable(given):
        raise TypeError(
            f"a constraint must be a function, one of SciPy's constraints, or a list of them, "
            f"not {reprlib.repr(given)}"
        )
    return [_Between(given, None, (low,), (0.0,))]


def _nothing(x: Any, *args: Any) -> float:
    return 0.0


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Constrained:
    """An objective with constraints that were given beside it."""

    function: Any
    parts: tuple[_Between, ...]

    def outcome(self, x: Any, key: list[Any], args: tuple[Any, ...], xp: Any = jnp) -> Outcome:
        """All that one point gives. Only the objective gets the key of any noise."""
        # The objective comes last, because plain Python may change x in place.
        given = [part(x, args) for part in self.parts]
        pairs = [part.split(values, xp) for part, values in zip(self.parts, given, strict=True)]
        if xp is np and self._is_barred(pairs):
            return self._joined(np.nan, pairs, xp)
        try:
            own = self.function(x, *key, *args)
        except (ValueError, ArithmeticError):
            if xp is not np or not any(part.args is not None for part in self._violated(pairs)):
                raise
            own = np.nan  # SciPy would not have called it there
        return self._joined(own, pairs, xp)

    def _violated(self, pairs: Any) -> list[_Between]:
        return [part for part, (g, _) in zip(self.parts, pairs, strict=True) if not (g <= 0).all()]

    def _is_barred(self, pairs: Any) -> bool:
        """Whether the objective may not be called at a point with these constraints."""
        keeps = any(part.keeps_feasible for part in self.parts)
        return keeps and any(part.keeps_feasible for part in self._violated(pairs))

    def of_batch(
        self, batch: Any, points: list[Any], args: tuple[Any, ...], rows: Callable[..., list[Any]]
    ) -> list[Outcome]:
        """For a vectorized black box. SciPy's constraints take one point, and the others a batch.

        `rows` takes what a batch gave, and its source, and gives one entry for each point.
        """

        def column(part: _Between) -> list[Any]:
            if part.args is not None:
                return [part.split(part(point, args), np) for point in points]
            each = rows(
                Outcome(np.zeros(len(points)), part(batch, args)), "a vectorized constraint"
            )
            return [part.split(row.constraints, np) for row in each]

        if any(part.keeps_feasible for part in self.parts):
            raise ValueError("keep_feasible needs a black box that is not vectorized")
        columns = list(map(column, self.parts))
        owns = rows(self.function(batch, *args), "the vectorized objective")
        return [self._joined(own, pairs, np) for own, *pairs in zip(owns, *columns, strict=True)]

    def _joined(self, own: Any, pairs: list[tuple[Any, Any]], xp: Any) -> Any:
        own = own if isinstance(own, AnyOutcome) else Outcome(own)
        pairs.insert(0, (as_vector(own.constraints), as_vector(own.equalities)))
        g, h = (xp.concatenate(column) for column in zip(*pairs, strict=True))
        return own._replace(constraints=g, equalities=h)

    def __call__(self, x: Any, *args: Any) -> Outcome:
        return self.outcome(x, [], args, np)

    def alone(self) -> "Constrained":
        """The constraints without the objective."""
        return Constrained(_nothing, self.parts)


def constrained(f: Any, like: Any, *pairs: tuple[Any, Any]) -> Any:
    """`f` with these pairs of inequalities and equalities, or `f` itself if there are none.

    `like` has the variables in the user's order.
    """
    parts = tuple(
        part for g, h in pairs for part in (*_read(g, -np.inf, like), *_read(h, 0.0, like))
    )
    return Constrained(f, parts) if parts else f
