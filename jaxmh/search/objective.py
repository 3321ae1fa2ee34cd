"""The user's function and its arguments, split into what is traced and what `jit` keys on."""

import dataclasses
import functools
import numbers
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmh.core.checks import static
from jaxmh.core.fast import form
from jaxmh.core.fast.loops import BLOCK, in_blocks, stored
from jaxmh.core.numbers import real_array
from jaxmh.core.problem import Problem
from jaxmh.core.random import Random, seed_shape
from jaxmh.core.space import Layout
from jaxmh.search.steps import NOISE, Batch
from jaxmh.search.task import Task


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Noisy:
    """An objective that takes a key. See `noisy`."""

    function: Callable[..., Any]

    def __call__(self, x: Any, key: Array, *args: Any) -> Any:
        return self.function(x, key, *args)


def noisy(f: Callable[..., Any]) -> Noisy:
    """Mark `f(x, key, *args)` as random: each evaluation gets a fresh JAX key.

    `fun` is then the luckiest value seen, and so an optimistic estimate of the value at `x`.
    """
    if not callable(f):
        raise TypeError(f"noisy takes a function, not {f!r}")
    return Noisy(f)


class _Static:
    """A leaf that is no array: equal by value if it can be hashed, and otherwise by identity."""

    def __init__(self, value: Any) -> None:
        self.value = value
        try:
            self._hash, self._key = hash(value), (type(value), value)
        except TypeError:
            self._hash, self._key = id(value), (type(value), id(value))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Static) and self._key == other._key


def _is_array(leaf: Any) -> bool:
    if isinstance(leaf, np.ndarray | np.generic):
        return leaf.dtype.kind in "biufc"
    return isinstance(leaf, Array | numbers.Number)


@dataclasses.dataclass(frozen=True)
class _Call:
    """`f(x, *args)` on a flat vector, given the arrays that were taken out of `f` and `args`."""

    others: tuple[_Static | None, ...]
    structure: Any
    layout: Layout

    def __call__(self, arrays: list[Any], x: Array, seed: Array, index: Array) -> Array:
        given = iter(arrays)
        leaves = [next(given) if other is None else other.value for other in self.others]
        f, args = jax.tree.unflatten(self.structure, leaves)
        if isinstance(f, Noisy):
            args = (Random(seed, NOISE).fork(index).key(), *args)
        return _one_number(f(self.layout.unflatten(x), *args)).astype(x.dtype)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Objective:
    """A traced function, and its arrays: those that it closed over, then those in its arguments."""

    arrays: list[Any]
    jaxpr: Any = static()
    noisy: bool = static()
    maximize: bool = static()

    def user_value(self, x: Array, seed: Array, index: Array) -> Array:
        """The value at one point. The run's seed and the evaluation's index fix any noise."""
        split = len(self.jaxpr.constvars)
        consts, arguments = self.arrays[:split], self.arrays[split:]
        return jax.core.eval_jaxpr(self.jaxpr, consts, *arguments, x, seed, index)[0]

    def value(self, x: Array, seed: Array, index: Array) -> Array:
        """The same, signed so that less is better."""
        value = self.user_value(x, seed, index)
        return -value if self.maximize else value

    def evaluate(self, batch: Batch, seed: Array, spent: Array) -> Array:
        """The values of a batch. No gradient is taken through here."""

        def values(x: Array, rows: Array) -> Array:
            return lax.stop_gradient(jax.vmap(self.value, (0, None, 0))(x, seed, spent + rows))

        size = len(batch.x)
        if batch.ragged and size > BLOCK:
            return in_blocks(lambda rows: values(stored(batch.x[rows]), rows), batch.live, size)
        return stored(values(batch.x, jnp.arange(size, dtype=np.int32)))


def _one_number(value: Any) -> Array:
    if not _is_array(value):
        raise TypeError(f"the objective must return one number, not a {type(value).__name__}")
    value = jnp.asarray(real_array(value) if isinstance(value, numbers.Real) else value)
    if value.size != 1:
        raise ValueError(
            f"the objective must return one number, but it returned a vector of shape "
            f"{value.shape}. It is given one point at a time; sum or average the entries."
        )
    if jnp.iscomplexobj(value):
        raise TypeError("the objective must return a real number, not a complex one")
    return value.reshape(())


def make_objective(f: Any, args: Any, task: Task) -> Objective:
    """The objective, traced once for as long as it is in use."""
    if not callable(f):
        raise TypeError(f"the objective must be a function, not {f!r}")
    if isinstance(f, Problem):
        f = Noisy(f.function) if f.noisy else f.function
    leaves, structure = jax.tree.flatten((f, as_arguments(args)))
    others = tuple(None if _is_array(leaf) else _Static(leaf) for leaf in leaves)
    arrays, space = list(filter(_is_array, leaves)), task.space
    point = jax.ShapeDtypeStruct((space.dim,), space.dtype)
    trace = _tracer(_Call(others, structure, space.layout))
    try:
        with form.tracing(task.wide):
            closed = trace(arrays, point, seed_shape(space.dtype), np.int32(0))
        return Objective(
            [*closed.consts, *arrays], closed.jaxpr, isinstance(f, Noisy), task.maximize
        )
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise TypeError(_UNTRACEABLE) from error
    except (TypeError, ValueError) as error:
        # NumPy and item assignment report a tracer in errors of their own.
        cause = error.__cause__ or error.__context__
        if isinstance(cause, jax.errors.JAXTypeError) or any(s in str(error) for s in _SIGNS):
            raise TypeError(_UNTRACEABLE) from error
        raise


_SIGNS = ("Tracer", "JAX arrays are immutable", "concrete values")
_UNTRACEABLE = (
    "JAX cannot trace the objective: it uses NumPy, `math` or a Python `if` on x or on a number in "
    "args. Pass jaxmh.blackbox(f) to run it as plain Python, or write it with jax.numpy."
)


def as_arguments(args: Any) -> tuple[Any, ...]:
    """As in SciPy, anything but a tuple is a single argument."""
    return args if type(args) is tuple else (args,)


@functools.lru_cache(maxsize=128)
def _tracer(call: _Call) -> Callable[..., Any]:
    """JAX keeps a function's traces for as long as the function lives, so this cache owns it."""
    return jax.make_jaxpr(lambda *inputs: call(*inputs))
