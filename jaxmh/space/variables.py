"""The kinds of variable that users declare.

They are checked when a search begins, and not before, because only then do they have names.
"""

import dataclasses
import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from jaxmh.core.checks import is_traced, whole_number
from jaxmh.core.memory import require_room_for
from jaxmh.core.numbers import real_array
from jaxmh.space import encodings


class Variable:
    """The base of `Real`, `Integer`, `Choice` and `Permutation`."""

    def _encoding(self) -> "encodings.Encoding | tuple[int, ...]":
        """How it is searched; for a plain real, only its shape."""
        raise NotImplementedError


@dataclasses.dataclass(frozen=True)
class Real(Variable):
    """A real number from `low` to `high`.

    Attributes:
        log: Search its logarithm, for a range that spans decades.
        step: Allow only low, low + step, and so on up to high.
        shape: Make it an array of this shape. `low` and `high` may be arrays too.
        periodic: The two ends are one point, as for an angle.
    """

    low: Any
    high: Any
    _: dataclasses.KW_ONLY
    log: bool = False
    step: float | None = None
    shape: int | tuple[int, ...] = ()
    periodic: bool = False

    def _encoding(self) -> "encodings.Encoding | tuple[int, ...]":
        shape = _shape(self.shape, self.low, self.high)
        if self.periodic:
            low, high = _ends(self, shape)
            if self.log or self.step is not None or (low == high).any():
                raise ValueError("a periodic one needs low < high, and takes no log or step")
            return encodings.Periodic(shape, tuple(low.tolist()), tuple(high.tolist()))
        if self.step is None and not self.log:
            return shape
        low, high = _ends(self, shape)
        if self.step is None:
            return encodings.Logarithmic(shape, tuple(low.tolist()), tuple(high.tolist()))
        if not isinstance(self.step, numbers.Real) or not 0 < float(self.step) < math.inf:
            raise ValueError(f"its step must be a positive number, not {self.step!r}")
        return encodings.Lattice.of(shape, low, high, float(self.step), log=self.log)


@dataclasses.dataclass(frozen=True)
class Integer(Variable):
    """A whole number from `low` to `high`, both included. `log` and `shape` are as for `Real`."""

    low: Any
    high: Any
    _: dataclasses.KW_ONLY
    log: bool = False
    shape: int | tuple[int, ...] = ()

    def _encoding(self) -> encodings.Encoding:
        shape = _shape(self.shape, self.low, self.high)
        return encodings.Lattice.of_integers(
            shape, *_ends(self, shape), True, log=self.log, whole=True
        )


@dataclasses.dataclass(frozen=True)
class Choice(Variable):
    """One of these options. A black box may choose among any objects, and JAX among numbers.

    Attributes:
        shape: Make it an array of this shape, each entry of which is one of the options.
    """

    options: Any
    _: dataclasses.KW_ONLY
    shape: int | tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if isinstance(self.options, Iterable) and not isinstance(self.options, str | Mapping | Set):
            object.__setattr__(self, "options", tuple(self.options))

    def _encoding(self) -> encodings.Encoding:
        if not isinstance(self.options, tuple):
            raise TypeError(f"its options must be a list, not {reprlib.repr(self.options)}")
        if not self.options:
            raise ValueError("it has no options; give at least one")
        return encodings.Categorical(self.options, _shape(self.shape))


@dataclasses.dataclass(frozen=True)
class Permutation(Variable):
    """An order of 0 … size − 1, as an array of integers."""

    size: int

    def _encoding(self) -> encodings.Encoding:
        return encodings.Order(_shape(whole_number("its size", self.size))[0])


def _shape(given: Any, *ends: Any) -> tuple[int, ...]:
    lengths = given if isinstance(given, tuple | list) else (given,)
    shape = tuple(whole_number("its shape", length) for length in lengths)
    require_room_for(math.prod(shape))
    return np.broadcast_shapes(shape, *map(np.shape, ends))


def _ends(variable: Real | Integer, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    if is_traced(variable.low, variable.high):
        raise TypeError("only a plain Real can have traced bounds; give numbers")
    low, high = (
        np.broadcast_to(real_array(e), shape).ravel() for e in (variable.low, variable.high)
    )
    if not (np.isfinite(low) & np.isfinite(high)).all():
        raise ValueError("only a plain Real can have an infinite range; give finite bounds")
    if (low > high).any():
        raise ValueError("its range is empty; low must not exceed high")
    if variable.log and (low <= 0).any():
        raise ValueError("a log scale cannot reach zero; make low positive, or leave out log=True")
    return low, high
