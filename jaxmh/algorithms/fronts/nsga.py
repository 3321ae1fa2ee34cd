"""NSGA-II and NSGA-III."""

import functools
import itertools
import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.algorithms import operators
from jaxmh.algorithms.fronts.generations import Generation, Generational, mutated, neighbours
from jaxmh.algorithms.moves import ratio
from jaxmh.core.algorithm import Run
from jaxmh.core.fast import dominance, maths
from jaxmh.core.fast.loops import repeated, select
from jaxmh.core.fast.ranking import order, ranks
from jaxmh.core.outcome import is_ordinary
from jaxmh.core.random import Random
from jaxmh.core.settings import Probability


def fronts_of(values: Array, wanted: int) -> Array:
    """Each row's front, from 0, until `wanted` have one. Other rows and copies get len(values)."""
    size = len(values)

    def is_going(so_far: tuple[Array, Array]) -> Array:
        return (maths.count(so_far[0] < size) < wanted) & so_far[1].any()

    def peel(so_far: tuple[Array, Array]) -> tuple[Array, Array]:
        fronts, is_left = so_far
        standing = dominance.standing(select(is_left, values, np.inf))
        number = jnp.where(fronts < size, fronts, -1).max() + 1
        is_next = is_going(so_far) & (standing == dominance.LEADING)
        return jnp.where(is_next, number, fronts), is_left & (standing == dominance.DOMINATED)

    start = jnp.full(size, size, np.int32), values[:, 0] < np.inf
    return repeated(peel, is_going, wanted, start)[0]


def crowding(values: Array, fronts: Array) -> Array:
    """The gaps between each row's neighbours in its front, over that front's ranges."""

    def gaps(column: Array) -> Array:
        rows = order(fronts * len(fronts) + ranks(column))
        own, front = column[rows], fronts[rows]
        low = jnp.full(len(own) + 1, np.inf).at[front].min(own)[front]
        high = jnp.full(len(own) + 1, -np.inf).at[front].max(own)[front]
        is_end = (jnp.diff(front, prepend=-1) != 0) | (jnp.diff(front, append=-1) != 0)
        gap = ratio(jnp.roll(own, -1) - jnp.roll(own, 1), high - low, 0)
        return jnp.zeros_like(own).at[rows].set(jnp.where(is_end, np.inf, gap))

    return functools.reduce(jnp.add, map(gaps, jnp.where(values < np.inf, values, 0).T))


def _best_first(fronts: Array, within: Array, keys: Array, count: int) -> Array:
    """`within`, from 0 to under 1, orders each front."""
    return order(jnp.where(is_ordinary(keys), fronts + within, keys))[:count]


class NSGA2(Generational):
    """NSGA-II: whole fronts survive while they fit, and then the least crowded of the next.

    Each parent wins a tournament of two, by violation, front and crowding. A copy of a leading
    point ranks last. With discrete variables, half of the children are one move from a parent.

    Source: Deb, Pratap, Agarwal and Meyarivan, "A fast and elitist multiobjective genetic
    algorithm: NSGA-II" (IEEE Transactions on Evolutionary Computation 6, 2002).

    Standing: the standard form with pymoo's rates, checked against pymoo.

    Attributes:
        population: The members, and the children of a generation.
        crossover: An operator; by default `SBX(eta=15)`.
        crossover_rate: The chance that a child is crossed, and not a copy of one parent.
        mutation: An operator; by default `Polynomial(eta=20)`.
        mutation_rate: The chance that a child goes through the mutation.
    """

    crossover: operators.Crossover | None = None
    crossover_rate: Probability = 0.9
    mutation: operators.Mutation | None = None
    mutation_rate: Probability = 0.9

    _ETA = 15

    def propose(self, state: Generation, rng: Random, run: Run) -> Array:
        x, size = state.members.x, self.population
        first, second = self._winners(state, rng), self._winners(state, rng)
        crossover = self.crossover or operators.SBX(eta=self._ETA)
        crossed = crossover(x[first], x[second], 0.5, rng, run)
        children = select(rng.coin(size, self.crossover_rate), crossed, x[first])
        mutation = self.mutation or operators.Polynomial()
        changed = mutated(mutation, children, first, state.members, rng, run)
        children = select(rng.coin(size, self.mutation_rate), changed, children)
        if run.traits.discrete:
            return select(rng.coin(size), neighbours(x[first], rng, run), children)
        return children

    def _survivors(
        self, values: Array, keys: Array, own: Any, rng: Random, run: Run
    ) -> tuple[Array, Any]:
        fronts = fronts_of(values, self.population)
        within = 0.5 / (1 + crowding(values, fronts))
        return _best_first(fronts, within, keys, self.population), None


@functools.cache
def directions_of(objectives: int, most: int) -> np.ndarray:
    """Das and Dennis's points on the simplex. If all lie on its edge, an inner layer may follow."""

    def layer(room: int) -> tuple[np.ndarray, int]:
        parts = 1
        while math.comb(parts + objectives, objectives - 1) <= room:
            parts += 1
        bars = list(itertools.combinations(range(parts + objectives - 1), objectives - 1))
        return (np.diff(bars, prepend=-1, append=parts + objectives - 1) - 1) / parts, parts

    if objectives == 1:  # a black box has yet to show how many there are
        return np.ones((1, 1))
    points, parts = layer(most)
    if parts < objectives and most - len(points) >= objectives:
        points = np.vstack([points, (layer(most - len(points))[0] + 1 / objectives) / 2])
    return points / np.linalg.norm(points, axis=1, keepdims=True)


class Scale(NamedTuple):
    """NSGA-III's least and largest values so far, and its extreme point on each axis."""

    ideal: Array
    worst: Array
    extremes: Array


class NSGA3(NSGA2):
    """NSGA-III: as NSGA-II, but the last front fills the emptiest of some reference directions.

    There are as many directions as the population allows: 91 for three objectives by default.
    The objectives are scaled by the plane through their extreme points. Parents are random, unless
    one is nearer to feasibility.

    Source: Deb and Jain, "An evolutionary many-objective optimization algorithm using
    reference-point-based nondominated sorting approach, part I" (IEEE Transactions on Evolutionary
    Computation 18, 2014).

    Standing: the standard form, checked against pymoo. Its thresholds are relative.

    Attributes:
        crossover: An operator; by default `SBX(eta=30)`.
    """

    crossover_rate: Probability = 1.0

    _ETA = 30

    def _winners(self, state: Generation, rng: Random) -> Array:
        one, other = rng.integers((2, self.population), self.population)
        return jnp.where(state.members.keys[other] < state.members.keys[one], other, one)

    def _first_own(self, run: Run) -> Scale:
        none = jnp.full(run.traits.objectives, np.inf)
        return Scale(none, -none, jnp.tile(none, (len(none), 1)))

    def _survivors(
        self, values: Array, keys: Array, own: Scale, rng: Random, run: Run
    ) -> tuple[Array, Scale]:
        fronts, size = fronts_of(values, self.population), len(values)
        own, ranges = _rescaled(own, values, fronts == 0)
        z = select(fronts < size, (values - own.ideal) / ranges, 0).clip(max=1e15)
        directions = directions_of(values.shape[1], self.population).astype(z.dtype)
        # A GPU's compiler refuses this as a product of matrices, which are too thin for it.
        along: Any = sum(z[:, [k]] * column for k, column in enumerate(directions.T))
        niches, distances = along.argmax(axis=1), maths.total(z**2) - along.max(axis=1) ** 2
        last = jnp.where(fronts < size, fronts, 0).max()
        shares = niches == niches[:, None]
        settled, rivals = maths.count(shares & (fronts < last)), shares & (fronts == last)
        is_nearest = ~(rivals & (distances < distances[:, None])).any(axis=1)
        lots = rng.uniform(size) - (is_nearest & (settled == 0))
        turns = settled + maths.count(rivals & (lots < lots[:, None])) + rng.uniform(size)
        return _best_first(fronts, turns / (size + 2), keys, self.population), own


def _rescaled(old: Scale, values: Array, is_leading: Array) -> tuple[Scale, Array]:
    """Also each objective's range: the plane's intercept, or if that fails, the first front's."""
    ideal, axes = jnp.minimum(old.ideal, values.min(axis=0)), np.eye(values.shape[1], dtype=bool)
    worst = jnp.maximum(old.worst, jnp.where(values < np.inf, values, -np.inf).max(axis=0))
    own, whole = select(is_leading, values, -np.inf).max(axis=0) - ideal, worst - ideal
    unit = jnp.where(own > 0, own, jnp.where(whole > 0, whole, 1))
    candidates = jnp.concatenate([old.extremes, select(is_leading, values, np.inf)])
    z = jnp.nan_to_num((candidates - ideal) / unit, nan=np.inf).clip(max=1e15)
    weighted = jnp.where(z < 1e-3, 0, z) * jnp.where(axes, 1, 1e6)[:, None]
    rows = weighted.max(axis=2).argmin(axis=1)
    normal = maths.one_by_one(lambda a: jnp.linalg.solve(a, jnp.ones(len(a))))(z[rows])
    is_plane = ((normal > 0) & (normal < 1e6)).all() & (whole > 0).all()
    ranges = jnp.where(is_plane, jnp.minimum(unit / normal, whole), unit)
    return Scale(ideal, worst, candidates[rows]), ranges
