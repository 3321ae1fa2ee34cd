"""How each kind of variable is held in real coordinates, which are all that algorithms see.

Only a copy is ever rounded. Members that were rounded would soon differ by 0, and stop moving.
"""

import dataclasses
import functools
import math
import numbers
import reprlib
from fractions import Fraction
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxmh.core.checks import Hashed, is_traced
from jaxmh.core.fast.maths import quotient
from jaxmh.core.numbers import real_array
from jaxmh.core.traits import OVERLAP


class Bounds(NamedTuple):
    """A box's corners, and the width of one value in each coordinate: 0 where it is continuous."""

    lower: Any
    upper: Any
    grid: Any


class Encoding:
    """One variable, as `size` coordinates. It can be hashed, so that `jit` can key on it."""

    size: Any
    is_exact = True  # whether NumPy and XLA decode every point alike
    largest_integer = 0  # among its values, if they have an integer type

    def bounds(self) -> Bounds:
        raise NotImplementedError

    def decode(self, points: Any) -> Any:
        """The values at points of shape (..., size), in NumPy or in JAX as the points are."""
        raise NotImplementedError

    def encode(self, value: Any) -> Any:
        """The point of one value. It raises ValueError, with the reason, if that is not legal."""
        raise NotImplementedError

    def derivative(self, point: Any) -> Any:
        """How fast the value changes with each coordinate; 0 if its values have no distances."""
        return np.zeros(self.size)


def _xp(array: Any) -> Any:
    return np if isinstance(array, np.ndarray | np.generic) else jnp


def _flat(value: Any, shape: tuple[int, ...]) -> Any:
    array = jnp.asarray(value, float) if is_traced(value) else real_array(value)
    if array.shape != shape:
        raise ValueError(f"it has the shape {array.shape}, and not {shape}")
    return array.ravel()


def _require(legal: Any, value: Any, low: Any, high: Any, step: Any = 0) -> None:
    if not np.all(legal):
        value, low, high, step = (
            np.broadcast_to(a, legal.shape)[legal.argmin()] for a in (value, low, high, step)
        )
        steps = f" in steps of {step:g}" if step else ""
        raise ValueError(f"{value:.10g} is not among the values from {low:g} to {high:g}{steps}")


def _kept_inside(values: Any, low: Any, high: Any) -> Any:
    """Clipped. In float32 the nearest number to a bound may lie outside the range."""
    low, high, dtype = np.asarray(low), np.asarray(high), values.dtype
    near_low, near_high = low.astype(dtype), high.astype(dtype)
    near_low = np.where(near_low < low, np.nextafter(near_low, np.inf), near_low)
    near_high = np.where(near_high > high, np.nextafter(near_high, -np.inf), near_high)
    inside = _xp(values).clip(values, near_low, np.maximum(near_low, near_high))
    if not is_traced(values):
        return inside
    # The gradient passes the clip, which only undoes rounding.
    return jax.lax.stop_gradient(inside) + (values - jax.lax.stop_gradient(values))


@dataclasses.dataclass(frozen=True)
class _Ranged(Encoding):
    """An array with a coordinate for each entry, and a range for each."""

    shape: tuple[int, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]

    @property
    def size(self) -> int:
        return len(self.low)


@dataclasses.dataclass(frozen=True)
class Logarithmic(_Ranged):
    """Positive reals, held as their logarithms."""

    is_exact = False

    def bounds(self) -> Bounds:
        return Bounds(np.log(self.low), np.log(self.high), np.zeros(self.size))

    def decode(self, points: Any) -> Any:
        values = _kept_inside(_xp(points).exp(points), self.low, self.high)
        return values.reshape(points.shape[:-1] + self.shape)

    def encode(self, value: Any) -> Any:
        flat, low, high = _flat(value, self.shape), np.array(self.low), np.array(self.high)
        if is_traced(flat):
            return jnp.log(flat)
        _require((low * (1 - 1e-6) <= flat) & (flat <= high * (1 + 1e-6)), flat, low, high)
        return np.log(flat.clip(low, high))

    def derivative(self, point: Any) -> Any:
        return _xp(point).exp(point)


@dataclasses.dataclass(frozen=True)
class Periodic(_Ranged):
    """Reals whose coordinate goes on past each end, where it repeats the values of the other."""

    def bounds(self) -> Bounds:
        low, high = np.array(self.low), np.array(self.high)
        return Bounds(low - OVERLAP * (high - low), high + OVERLAP * (high - low), 0 * low)

    def decode(self, points: Any) -> Any:
        xp, row = _xp(points), (1,) * (points.ndim - 1) + (-1,)
        low, high = (np.reshape(end, row).astype(points.dtype) for end in (self.low, self.high))
        turned = xp.where(points < low, points + (high - low), points)
        values = xp.where(points > high, points - (high - low), turned)
        return _kept_inside(values, self.low, self.high).reshape(points.shape[:-1] + self.shape)

    def encode(self, value: Any) -> Any:
        flat, low, high = _flat(value, self.shape), np.array(self.low), np.array(self.high)
        return _xp(flat).where(
            (low <= flat) & (flat < high), flat, low + (flat - low) % (high - low)
        )

    def derivative(self, point: Any) -> Any:
        return np.ones(self.size)


@dataclasses.dataclass(frozen=True)
class Lattice(_Ranged):
    """Numbers in steps, held as the count of steps from `low`. A step of 0 means a plain real.

    Each end has half a step beyond it, so that it gets as large a share as any other value.
    """

    step: tuple[float, ...]
    log: bool = False
    whole: bool = False  # whether the values have an integer type

    @classmethod
    def of(cls, shape: tuple[int, ...], low: Any, high: Any, step: Any, **kind: bool) -> Self:
        step = np.broadcast_to(np.asarray(step, float), low.shape)
        return cls(shape, tuple(low.tolist()), tuple(high.tolist()), tuple(step.tolist()), **kind)

    @classmethod
    def of_integers(
        cls, shape: tuple[int, ...], low: Any, high: Any, which: Any, **kind: bool
    ) -> Self:
        low, high = np.where(which, np.ceil(low), low), np.where(which, np.floor(high), high)
        if (low > high).any():
            raise ValueError("its range holds no whole number; widen it")
        return cls.of(shape, low, high, which, **kind)

    @property
    def is_exact(self) -> bool:  # type: ignore[override]
        return not self.log and (self.whole or set(self.step) <= {0, 1})

    @property
    def largest_integer(self) -> int:  # type: ignore[override]
        return int(max(-min(self.low), max(self.high))) if self.whole else 0

    @functools.cached_property
    def _arrays(self) -> tuple[np.ndarray, ...]:
        """The first value, the step (1 for a plain real), which are stepped, and the last count."""
        low, high, step = map(np.array, (self.low, self.high, self.step))
        stepped, step = step > 0, np.where(step > 0, step, 1)
        steps, rounding = (high - low) / step, 1e-14 * np.maximum(abs(low), abs(high)) / step
        last = np.floor(steps + np.minimum(rounding + 1e-9, 0.25))
        return low, step, stepped, np.where(stepped, last, 0)

    @functools.cached_property
    def _fractions(self) -> np.ndarray:
        """Low and step in whole units, and the units in 1, so that three steps of 0.1 give 0.3."""

        @functools.cache
        def in_units(low: float, step: float) -> tuple[float, float, float]:
            exact = Fraction(repr(low)), Fraction(repr(step))
            units = math.lcm(*(part.denominator for part in exact))
            if units > 10**6:
                return low, step, 1
            return float(exact[0] * units), float(exact[1] * units), units

        return np.array(list(map(in_units, self.low, self.step)), float).T

    def _from_count(self, count: Any) -> Any:
        low, step, *_ = self._arrays
        return _xp(count).log(low / step + count + (low < step) / 2) if self.log else count

    def bounds(self) -> Bounds:
        _, _, stepped, last = self._arrays
        lower, upper = self._from_count(0 * last - 0.5), self._from_count(last + 0.5)
        grid = np.where(stepped, (upper - lower) / (last + 1), 0)
        return Bounds(np.where(stepped, lower, self.low), np.where(stepped, upper, self.high), grid)

    def decode(self, points: Any) -> Any:
        xp, dtype = _xp(points), points.dtype
        low, step, stepped, last = self._arrays

        def row(array: np.ndarray) -> np.ndarray:
            return array.astype(dtype).reshape((1,) * (points.ndim - 1) + (-1,))

        count = xp.exp(points) - row(low / step + (low < step) / 2) if self.log else points
        count = xp.minimum(xp.maximum(xp.floor(count + 0.5), 0), row(last))
        if self.whole:
            count = xp.nan_to_num(count)  # a population's empty rows are NaN
            values = count.astype(int) + low.astype(int).reshape(row(low).shape)
        else:
            first, stride, units = map(row, self._fractions)
            divide = np.divide if xp is np else quotient
            values = xp.minimum(divide(first + count * stride, units), row(np.array(self.high)))
            values = xp.where(row(stepped) > 0, values, points)
        return values.reshape(points.shape[:-1] + self.shape)

    def encode(self, value: Any) -> Any:
        flat, (low, step, stepped, last) = _flat(value, self.shape), self._arrays
        xp, count = _xp(flat), (flat - low) / step
        if xp is np:
            slack = np.minimum(1e-6 * np.maximum(1, abs(flat / step)), 0.01)  # for float32
            on_grid = (abs(count - count.round()) <= slack) & (count > -0.5) & (count < last + 0.5)
            _require(on_grid | ~stepped, flat, low, self.high, step)
        return xp.where(stepped, self._from_count(xp.round(count)), flat)

    def derivative(self, point: Any) -> Any:
        return self._arrays[1] * (_xp(point).exp(point) if self.log else 1)


class Categorical(Encoding):
    """Numbers are held as a place in their sorted order. So is a pair of anything.

    Other options have no order, and a place would invent one. Each has a coordinate, and the
    largest wins.
    """

    def __init__(self, options: tuple[Any, ...], shape: tuple[int, ...] = ()) -> None:
        self.numeric = all(isinstance(option, numbers.Real | np.bool_) for option in options)
        self.options, self.shape = tuple(sorted(options)) if self.numeric else options, shape
        self.each = 1 if self.numeric or len(options) <= 2 else len(options)
        self.size = self.each * math.prod(shape)
        self._key = shape, *map(Hashed, self.options)
        self._objects = np.fromiter(self.options, object, len(options))

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Categorical) and self._key == other._key

    @property
    def largest_integer(self) -> int:  # type: ignore[override]
        return int(np.abs(table).max()) if (table := self.table()).dtype.kind in "iu" else 0

    def table(self) -> np.ndarray:
        """The options as one array of numbers, for JAX."""
        try:
            if (table := np.array(self.options)).dtype.kind in "biuf":
                return table
        except ValueError:
            pass
        raise TypeError(
            f"JAX can choose only among numbers, or arrays of one shape, and not among "
            f"{reprlib.repr(self.options)}. Search jaxmh.blackbox(f), or use an Integer as an index"
        )

    def bounds(self) -> Bounds:
        count, ones = len(self.options), np.ones(self.size)
        if self.each > 1:
            return Bounds(0 * ones, ones, ones / count)
        return Bounds(-0.5 * ones, (count - 0.5) * ones, ones)

    def index(self, points: Any) -> Any:
        """Which option each point stands for."""
        xp, points = _xp(points), points.reshape(*points.shape[:-1], *self.shape, self.each)
        nearest = xp.floor(xp.nan_to_num(points[..., 0]) + 0.5).clip(0, len(self.options) - 1)
        return points.argmax(axis=-1) if self.each > 1 else nearest.astype(np.int32)

    def decode(self, points: Any, as_numbers: bool = True) -> Any:
        xp, index = _xp(points), self.index(points)
        if as_numbers or (self.numeric and index.ndim):
            return xp.asarray(xp.asarray(self.table())[index])
        return self._objects[index]

    def encode(self, value: Any) -> Any:
        entries = [value]
        for length in self.shape:
            if any(not hasattr(entry, "__len__") or len(entry) != length for entry in entries):
                raise ValueError(f"it must have the shape {self.shape}")
            entries = [part for entry in entries for part in entry]
        return (jnp if is_traced(value) else np).concatenate(list(map(self._encoded, entries)))

    def _encoded(self, value: Any) -> Any:
        if is_traced(value):
            distances = jnp.abs(self.table() - jnp.asarray(value, float)[None])
            index: Any = distances.reshape(len(self.options), -1).sum(axis=1).argmin()
        else:
            matches = [_is_same(option, value) for option in self.options]
            if not any(matches):
                raise ValueError(f"{value!r} is not one of {reprlib.repr(self.options)}")
            index = np.argmax([option is value for option in self.options] + matches) % len(matches)
        return index[None] * 1.0 if self.each == 1 else 0.25 + (np.arange(self.each) == index) / 2


def _is_same(option: Any, value: Any) -> bool:
    if getattr(value, "dtype", None) == np.float32:
        return np.array_equal(np.asarray(option, np.float32), value)
    try:
        return option is value or bool(option == value)
    except (TypeError, ValueError):
        return np.array_equal(option, value)


@dataclasses.dataclass(frozen=True)
class Order(Encoding):
    """A permutation, held as random keys (Bean 1994): it lists the items by rising key."""

    size: int

    def bounds(self) -> Bounds:
        return Bounds(np.zeros(self.size), np.ones(self.size), np.full(self.size, 1 / self.size))

    def decode(self, points: Any) -> Any:
        keys = jax.lax.stop_gradient(points) if is_traced(points) else points
        return _xp(keys).argsort(keys, axis=-1, stable=True)

    def encode(self, value: Any) -> Any:
        flat = _flat(value, (self.size,))
        if not is_traced(flat) and not np.array_equal(np.sort(flat), np.arange(self.size)):
            raise ValueError(f"it must hold each of 0 to {self.size - 1} once")
        return (_xp(flat).argsort(flat) + 0.5) / self.size
