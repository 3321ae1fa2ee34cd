"""Several objectives, as the user gives them, read into one vector to minimise."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxmh.core.checks import is_traced, unknown
from jaxmh.core.numbers import real_vector
from jaxmh.core.outcome import Outcome, VectorOutcome


class Goals(NamedTuple):
    """The name of each objective, or None if they have none; and whether each is maximised."""

    names: tuple[Any, ...] | None
    maximize: tuple[bool, ...]

    @property
    def signs(self) -> np.ndarray:
        return np.where(self.maximize, -1, 1).astype(np.int8)

    @property
    def labels(self) -> list[str]:
        return [*map(str, self.names or (f"f{n}" for n in range(len(self.maximize))))]

    def listed(self, what: str, given: Any, missing: Any = None) -> list[Any]:
        """An entry for each objective, from a list, or from a dict by name or by place."""
        keys = list(self.names or range(len(self.maximize)))
        if not isinstance(given, Mapping):
            entries = list(given) if np.iterable(given) else []
            if len(entries) != len(keys):
                raise ValueError(f"{what} must have an entry for each of {len(keys)} objectives")
            return entries
        for stranger in (key for key in given if key not in keys):
            raise ValueError(f"{what}: {unknown('objective', str(stranger), [*map(str, keys)])}")
        return [given.get(key, missing) for key in keys]


def _goals(names: Any, count: int, maximize: Any) -> Goals:
    goals = Goals(names, (False,) * count)
    maximize = [maximize] if isinstance(maximize, str) else maximize
    if not np.iterable(maximize):
        maximize = [maximize] * count
    elif not isinstance(maximize, Mapping) and all(isinstance(name, str) for name in maximize):
        maximize = dict.fromkeys(maximize, True)
    flags = goals.listed("maximize", maximize, False)
    if not all(isinstance(flag, bool | np.bool_) for flag in flags):
        raise TypeError(f"maximize must hold true or false, or names, not {maximize!r}")
    return Goals(names, tuple(map(bool, flags)))


def _by_name(given: Any) -> Mapping[Any, Any] | None:
    if hasattr(given, "_asdict"):
        return given._asdict()
    return dict(given) if hasattr(given, "keys") else None


def _numbers(given: Any) -> Any:
    return real_vector(given, "objectives must be real numbers")


class Reader:
    """It learns its `goals` from the first value, unless it is given their names or number."""

    def __init__(self, maximize: Any, declared: int | Sequence[str] | None = None) -> None:
        self.maximize = maximize
        self.goals: Goals | None = None
        if isinstance(declared, int):
            self._learn(None, declared)
        elif declared is not None:
            self._learn(tuple(declared), len(set(declared)))

    def _learn(self, names: Any, count: int) -> Goals:
        if count < 2:
            raise ValueError(
                f"a front needs two or more objectives, not {count}; for one, use minimize"
            )
        self.goals = self.goals or _goals(names, count, self.maximize)
        return self.goals

    def outcome(self, given: Any) -> Any:
        """What one point gave. Its value is 0, or NaN if any objective is not finite."""
        if given is None or isinstance(given, VectorOutcome):
            return given
        own, g, h = given if isinstance(given, Outcome) else Outcome(given)
        named = _by_name(own)
        vector = _numbers([own] if named is None else [*named.values()])
        if len(vector) == 1 and not is_traced(vector) and not np.isfinite(vector[0]):
            if self.goals is None or not isinstance(given, Outcome):
                return Outcome(np.nan, g, h)
            vector, named = np.full(len(self.goals.maximize), np.nan), None
        if named is not None and len(named) != len(vector):
            raise ValueError("each named objective must be one number")
        goals = self.goals or self._learn(named and tuple(named), len(vector))
        if len(vector) != len(goals.maximize) or (named and {*named} != {*(goals.names or ())}):
            raise ValueError(
                f"the objectives changed from {goals.names or len(goals.maximize)} to "
                f"{tuple(named or ()) or len(vector)}. Give every point the same ones, or NaN for "
                "one that fails."
            )
        vector = _numbers(goals.listed("", named)) if named else vector
        xp = jnp if is_traced(vector) else np
        return VectorOutcome(
            xp.where(xp.isfinite(vector).all(), 0.0, np.nan), g, h, goals.signs * vector
        )

    def rows(self, given: Any) -> list[Any]:
        """What a batch gave: a row for each point, or a column for each name."""
        own, *limits = given if isinstance(given, Outcome) else Outcome(given)
        if (named := _by_name(own)) is not None:
            own = [dict(zip(named, row, strict=True)) for row in zip(*named.values(), strict=True)]
        if any(part is not None for part in limits):
            columns = [[None] * len(own) if part is None else part for part in limits]
            if any(len(column) != len(own) for column in columns):
                raise ValueError(f"the constraints must have a row for each of {len(own)} points")
            own = map(Outcome, own, *columns)
        return [self.outcome(np.nan if row is None else row) for row in own]
