"""Moves that several algorithms share."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.core.algorithm import Population, Run
from jaxmh.core.fast import maths
from jaxmh.core.fast.loops import in_blocks, materialize
from jaxmh.core.random import Random

T = TypeVar("T")


def for_live_rows(
    make: Callable[[Array, Random], T], rng: Random, live: Array, size: int, spare: Any = None
) -> T:
    """`size` rows, of which `make(rows, rng)` gives the first `live`; the rest are not to be read.

    On a CPU only those are paid for. A `spare` array like the first result may be overwritten.
    """
    return in_blocks(lambda rows: make(rows, rng.fork(rows[0])), live, size, spare)


def limited(step: Array, limit: Array) -> Array:
    """A step, with each coordinate at most `limit` either way."""
    return materialize(jnp.clip(step, -limit, limit))


def _distinct_and_rising(taken: tuple[Array, ...], count: Array | int) -> list[Array]:
    """For each row, the taken indices in order, with `count` in place of a repeat."""
    excluded: list[Array] = []
    for index in taken:
        for earlier in excluded:
            index = jnp.where(index == earlier, count, index)
        for place, earlier in enumerate(excluded):
            excluded[place], index = jnp.minimum(earlier, index), jnp.maximum(earlier, index)
        excluded.append(index)
    return excluded


def other_than(rng: Random, count: Array | int, *taken: Array) -> Array:
    """For each row, an index uniform on those of 0 … count − 1 that it has not taken.

    A taken index may repeat, or be `count` or more; it then excludes nothing further.
    """
    excluded = _distinct_and_rising(taken, count)
    free = count - sum((index < count).astype(jnp.int32) for index in excluded)
    chosen = (rng.uniform(taken[0].shape) * jnp.asarray(free, float)).astype(jnp.int32)
    for index in excluded:
        chosen += chosen >= index
    return materialize(chosen)


def by_rank(rng: Random, count: Array, pressure: Array | float, *taken: Array) -> Array:
    """As `other_than`, but rank k has the weight exp(−pressure·k/count)."""

    def mass_below(rank: Array) -> Array:
        return 1 - jnp.exp(-pressure * jnp.minimum(rank, count).astype(float) / count)

    gaps = [
        (mass_below(k), mass_below(k + 1) - mass_below(k))
        for k in _distinct_and_rising(taken, count)
    ]
    mass = rng.uniform(taken[0].shape) * (mass_below(count) - sum(width for _, width in gaps))
    for start, width in gaps:
        mass += jnp.where(mass >= start, width, 0)
    rank = -maths.log(1 - mass) * count / pressure
    return materialize(jnp.minimum(rank.astype(jnp.int32), count - 1))


def binomial_mask(rng: Random, rows: int, dim: int, rate: Array | float) -> Array:
    """The coordinates that a trial takes from its mutant: each at `rate`, and at least one."""
    forced = rng.integers((rows, 1), dim) == jnp.arange(dim, dtype=jnp.int32)
    return rng.uniform((rows, dim)) - forced < jnp.maximum(jnp.reshape(rate, (-1, 1)), 0)


def exponential_run(rng: Random, dim: int, rate: Array) -> tuple[Array, Array]:
    """A random coordinate, and the last of a run from it that goes on at `rate`, maybe past D."""
    first, u = rng.integers(rate.shape, dim), 1 - rng.uniform(rate.shape)
    further = maths.log(u) / maths.log(jnp.clip(rate, 1e-30, 1 - 1e-7))
    return materialize((first, first + jnp.minimum(further, dim).astype(jnp.int32)))


def redraw_repair(trial: Array, rng: Random, run: Run) -> Array:
    """A coordinate outside the box is drawn again, uniformly."""
    return jnp.where(run.outside(trial), run.lower + run.width * rng.uniform(trial.shape), trial)


def normal_rows(rng: Random, rows: int, dim: int) -> Array:
    """Standard normals at half the price of `rng.normal`: both of each Box-Muller pair are used."""
    u, turns = rng.pair((-(-rows // 2), dim))
    radius, turns = materialize((jnp.sqrt(-2 * maths.log(1 - u)), turns))
    return materialize(
        jnp.concatenate([radius * maths.cos2pi(turns), radius * maths.sin2pi(turns)])[:rows]
    )


def directions(rng: Random, rows: int, dim: int) -> Array:
    """Unit vectors, uniform on the sphere."""
    normal = rng.normal((rows, dim))
    length = jnp.sqrt(maths.total(normal**2))
    return normal / jnp.where(length > 0, length, 1)[:, None]


def ratio(above: Array, below: Array, otherwise: Any, least: float = 0.0) -> Array:
    """above/below, or `otherwise` unless `below` exceeds `least`."""
    return jnp.where(below > least, above / jnp.where(below > least, below, 1), otherwise)


def share_of(share: Array | float, count: Array | int) -> Array:
    """⌊share · count⌋, safe from a product that rounds to just under a whole number."""
    return jnp.floor(share * count * (1 + 1e-6)).astype(jnp.int32)


def rounded(x: Array) -> Array:
    """To the nearest whole number, halves upwards."""
    return jnp.floor(x + 0.5).astype(jnp.int32)


def survivors(members: Population, ranking: Array, size: Array) -> Population:
    """The first `size` members in the order of `ranking`; the other rows have no value."""
    x, fun = members.take(ranking)
    return Population(x, jnp.where(jnp.arange(len(fun)) < size, fun, jnp.inf))


def whole_batches(rows: Any, batch: int) -> Any:
    """The rows, rounded up to a multiple of `batch`."""
    return (rows + batch - 1) // batch * batch


def inner_box(run: Run) -> tuple[Array, Array]:
    """Corners just inside the box, since an objective is often undefined on a bound."""
    eps = np.finfo(run.lower.dtype).eps

    def gap(bound: Array) -> Array:
        size = jnp.where(jnp.isinf(bound), 0, jnp.abs(bound))
        return jnp.minimum(jnp.maximum(eps**0.75 * run.scale, 2 * eps * size), run.scale / 4)

    return run.lower + gap(run.lower), run.upper - gap(run.upper)


def central_sample(rng: Random, run: Run, rows: int) -> Array:
    """Points in the middle third of each side: on average, nearer than others to any optimum."""
    return rng.uniform((rows, run.dim), run.lower + run.width / 3, run.upper - run.width / 3)


def first_of(first: Population, run: Run) -> Array:
    """The row from which a local search starts: the best of the user's points, or else of all."""
    given = first.fun[: run.traits.given or None]
    return jnp.where(
        given.min() < jnp.finfo(given.dtype).max / 2, given.argmin(), first.fun.argmin()
    )
