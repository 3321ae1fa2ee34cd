"""The search space: bounds in the forms that users write, and the one box that algorithms see."""

import dataclasses
import itertools
import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping, Set
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.core import memory
from jaxmh.core.checks import USE_FLOAT64, is_traced, static, warn
from jaxmh.core.numbers import real_array

FEWEST_STEPS = 10_000  # of a precision across a range, below which a search of it is too coarse
_TWO_CORNERS = "For a lower and an upper corner, use jaxmh.Box(lower, upper)."
_BYTES_A_COORDINATE = 512  # the least that any search needs, with the reading of its bounds


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Box:
    """Bounds as two corners, each an array or any pytree of arrays.

    The objective receives, and the result holds, the same pytree. A scalar bound is broadcast over
    its leaf or subtree, whose shape comes from the other corner, from `like`, or else from `x0`.

    Example:
        >>> box = Box(-1.0, 1.0, like={"weights": np.zeros((3, 2)), "bias": np.zeros(2)})
    """

    lower: Any
    upper: Any
    like: Any = None


class _Fixed(NamedTuple):
    """A leaf that is no variable, such as the activation function in a model."""

    value: Any


@dataclasses.dataclass(frozen=True)
class Layout:
    """How a flat vector maps to the user's pytree."""

    structure: Any
    shapes: tuple[Any, ...]

    def array_shape(self) -> tuple[int, ...] | None:
        """The shape of the variables if they are one array, and otherwise None."""
        return self.shapes[0] if jax.tree_util.treedef_is_leaf(self.structure) else None

    def unflatten(self, flat: Any) -> Any:
        """The pytree of a vector, keeping any leading axes."""
        leaves, start = [], 0
        for shape in self.shapes:
            if isinstance(shape, _Fixed):
                leaves.append(shape.value)
                continue
            stop = start + math.prod(shape)
            leaves.append(flat[..., start:stop].reshape(flat.shape[:-1] + shape))
            start = stop
        return jax.tree.unflatten(self.structure, leaves)

    def flatten(self, name: str, tree: Any, broadcast: bool = False) -> Any:
        """The vector of a pytree: NumPy float64 unless it is traced."""
        xp = jnp if is_traced(tree) else np
        template = jax.tree.unflatten(self.structure, range(len(self.shapes)))
        try:
            if broadcast:
                tree = jax.tree.broadcast(tree, template)
            leaves = self.structure.flatten_up_to(tree)
        except ValueError as error:
            raise ValueError(f"{name} must have the structure {self.structure}") from error
        pieces = []
        for leaf, shape in zip(leaves, self.shapes, strict=True):
            if isinstance(shape, _Fixed):
                continue
            leaf = _numbers(name, leaf)
            if leaf.shape != shape and not (broadcast and _broadcasts(leaf.shape, shape)):
                raise ValueError(f"{name} has shape {leaf.shape} where the box has shape {shape}")
            pieces.append(xp.broadcast_to(leaf, shape).ravel())
        return xp.concatenate(pieces)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Space:
    """The box that algorithms see, and the way from its points to the user's variables."""

    lower: Any
    upper: Any
    layout: Layout = static()

    @property
    def dim(self) -> int:
        return self.lower.shape[0]

    @property
    def dtype(self) -> np.dtype:
        return self.lower.dtype

    def decode(self, points: Any) -> Any:
        """The user's variables at these points, keeping any leading axes."""
        return self.layout.unflatten(points)

    def flat(self) -> "Space":
        """The same box, with its variables as one vector."""
        return Space(self.lower, self.upper, Layout(jax.tree.structure(0), ((self.dim,),)))


def _broadcasts(shape: tuple[int, ...], to: tuple[int, ...]) -> bool:
    pairs = zip(reversed(shape), reversed(to), strict=False)
    return len(shape) <= len(to) and all(have in (1, want) for have, want in pairs)


def _numbers(name: str, value: Any) -> Any:
    try:
        return jnp.asarray(value, float) if is_traced(value) else real_array(value)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"{name} must be a regular array of numbers, not {reprlib.repr(value)}"
        ) from error


def _is_number_list(node: Any) -> bool:
    plain = type(node) in (list, tuple) and len(node) > 0
    return plain and all(isinstance(n, numbers.Real) or _is_number_list(n) for n in node)


def _with_arrays(tree: Any) -> Any:
    """People write [0, 1] for an array, not for a pytree of two scalars."""

    def convert(node: Any) -> Any:
        listed = _is_number_list(node) or hasattr(node, "to_numpy")
        return _numbers("a bound", node) if listed else node

    return jax.tree.map(convert, tree, is_leaf=_is_number_list)


def _shape(leaf: Any) -> Any:
    if isinstance(leaf, numbers.Real | np.ndarray | Array):
        return tuple(jnp.shape(leaf))  # type: ignore[arg-type]
    return _Fixed(leaf)


def _layout(trees: list[Any]) -> Layout:
    """The layout of the fullest tree, with each leaf as large as any tree has it."""
    flat: list[Any] = [jax.tree.flatten(tree) for tree in trees]
    structure = max((own for _, own in flat), key=lambda own: own.num_nodes)
    alike = [leaves for leaves, own in flat if own == structure]

    def size(shape: Any) -> tuple[int, int]:
        return (0, 0) if isinstance(shape, _Fixed) else (len(shape) + 1, math.prod(shape))

    shapes = (max(map(_shape, leaves), key=size) for leaves in zip(*alike, strict=True))
    return Layout(structure, tuple(shapes))


def _as_box(bounds: Any, x0: Any) -> Box:
    if isinstance(bounds, Box):
        return bounds
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):  # scipy.optimize.Bounds
        return Box(bounds.lb, bounds.ub, like=x0 if np.size(bounds.lb) == 1 else None)
    pairs = _numbers("bounds", bounds if hasattr(bounds, "__array__") else _listed(bounds))
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise ValueError(
            "bounds must hold one (low, high) pair for each coordinate, as in [(-5, 5)] * 3, but "
            f"its shape is {pairs.shape}. {_TWO_CORNERS}"
        )
    if pairs.shape == (2, 2) and not is_traced(pairs):
        two_arrays = type(bounds) is tuple and all(isinstance(b, np.ndarray) for b in bounds)
        if (two_arrays or np.any(pairs[:, 0] >= pairs[:, 1])) and np.all(pairs[0] < pairs[1]):
            warn(f"bounds is read as two (low, high) pairs, {pairs.tolist()}. {_TWO_CORNERS}")
    return Box(pairs[:, 0], pairs[:, 1])


def _listed(pairs: Any) -> Any:
    """Any iterable of pairs as a list, even an endless one, which is refused."""
    if not isinstance(pairs, Iterable) or isinstance(pairs, str | Mapping | Set):
        return pairs
    if not hasattr(pairs, "__len__"):
        most = min(memory.host_limit(), 2**62) // _BYTES_A_COORDINATE
        pairs = list(itertools.islice(pairs, int(most) + 1))
    require_room_for(len(pairs))
    return list(pairs)


def require_room_for(dim: int) -> None:
    """Refuse a dimension that no search could hold, before its bounds are copied."""
    memory.require(dim * _BYTES_A_COORDINATE, f"a search of {dim:,} coordinates")


def _refuse(where: np.ndarray, lower: np.ndarray, upper: np.ndarray, fault: str) -> None:
    if where.any():
        raise ValueError(f"{_bounds_of(where.argmax(), lower, upper)} {fault}")


def _bounds_of(i: Any, lower: np.ndarray, upper: np.ndarray) -> str:
    return f"the bounds of coordinate {i}, ({lower[i]:.15g}, {upper[i]:.15g}),"


def check_corners(lower: np.ndarray, upper: np.ndarray, dtype: Any = np.float64) -> None:
    """Raise unless the corners make a finite box."""
    with np.errstate(all="ignore"):
        faults = {
            "are NaN or missing; give numbers": np.isnan(lower) | np.isnan(upper),
            "are infinite; the search needs a finite box": np.isinf(lower) | np.isinf(upper),
            "are reversed; low must not exceed high": lower > upper,
            f"are too large for {np.dtype(dtype)}. {_cure(dtype)}": ~np.isfinite(
                upper.astype(dtype) - lower.astype(dtype)
            ),
        }
    for fault, where in faults.items():
        _refuse(where, lower, upper, fault)


def _cure(dtype: Any) -> str:
    rescale = "Shift or rescale that variable."
    return f"{rescale} {USE_FLOAT64}" if dtype == np.float32 else rescale


def steps_between(low: Any, high: Any, dtype: np.dtype) -> Any:
    """About how many numbers of this type lie in a range. XLA takes the tiniest ones as 0."""
    size, kind = np.maximum(np.abs(low), np.abs(high)), np.finfo(dtype)
    return (high - low) / np.maximum(np.spacing(size.astype(dtype)), kind.tiny)


def _rounded_inwards(lower: np.ndarray, upper: np.ndarray, dtype: Any) -> tuple[Any, Any]:
    """In float32 the nearest number to a bound may lie outside the box that the user gave."""
    low, high, free = lower.astype(dtype), upper.astype(dtype), lower < upper
    low = np.where(free & (low < lower), np.nextafter(low, np.inf), low)
    high = np.where(free & (high > upper), np.nextafter(high, -np.inf), high)
    _refuse(low > high, lower, upper, f"hold no {dtype} number. {_cure(dtype)}")
    if (coarse := free & (steps_between(lower, upper, dtype) < FEWEST_STEPS)).any():
        warn(
            f"{_bounds_of(coarse.argmax(), lower, upper)} hold fewer than {FEWEST_STEPS:,} {dtype} "
            f"numbers, so the search of it is coarse. {_cure(dtype)}"
        )
    if not free.any():
        warn(f"every coordinate has low = high, so nothing can move. {_TWO_CORNERS}")
    return low, high


def read_space(bounds: Any, x0: Any, dtype: np.dtype) -> tuple[Space, Any]:
    """The checked space, in this precision, and `x0` as a point of it."""
    box = _as_box(bounds, x0)
    lower, upper, like = map(_with_arrays, (box.lower, box.upper, box.like))
    layout = _layout([lower, upper] if like is None else [like])
    has_scalar = () in layout.shapes
    if x0 is not None and like is None and has_scalar:
        layout = _layout([lower, upper, _with_arrays(x0)])
    dim = sum(math.prod(shape) for shape in layout.shapes if not isinstance(shape, _Fixed))
    if dim == 0:
        raise ValueError("the bounds hold no coordinate to search")
    require_room_for(dim)
    lower = layout.flatten("the lower bound", lower, broadcast=True)
    upper = layout.flatten("the upper bound", upper, broadcast=True)
    start = None if x0 is None else layout.flatten("x0", x0)
    if is_traced(lower, upper):
        return Space(jnp.asarray(lower, float), jnp.asarray(upper, float), layout), start
    check_corners(lower, upper, dtype)
    if start is not None and not is_traced(start):
        _check_inside(start, lower, upper)
    return Space(*_rounded_inwards(lower, upper, dtype), layout), start


def _check_inside(x0: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
    # In the user's precision, in which x0 may have been rounded. The search clips it.
    with np.errstate(over="ignore"):
        point, low, high = (a.astype(jnp.result_type(float)) for a in (x0, lower, upper))
    if (outside := ~((low <= point) & (point <= high))).any():
        i = outside.argmax()
        raise ValueError(
            f"x0 is outside the box: coordinate {i} is {x0[i]:g}, "
            f"and its bounds are ({lower[i]:g}, {upper[i]:g})"
        )
