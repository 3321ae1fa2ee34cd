"""A local search with moves that suit discrete variables. It is a stage of the default."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.core.algorithm import Algorithm, Population, Run, Trial
from jaxmh.core.fast.loops import select
from jaxmh.core.fast.ranking import ranks
from jaxmh.core.outcome import is_ordinary
from jaxmh.core.random import Random


class NeighboursState(NamedTuple):
    members: Population  # the one current point
    rise: Array  # a running mean of each batch's least loss


class Neighbours(Algorithm):
    """Threshold accepting (Dueck and Scheuer 1990): it moves to its best neighbour, even uphill.

    A neighbour has one or two coordinates changed, or two swapped. In a permutation, a stretch is
    reversed (the 2-opt move, for tours), an item is moved (for schedules), or two are swapped (for
    assignments). The threshold follows the losses that it sees, and falls to 0 over the budget.

    Attributes:
        orders: The first coordinate and the size of each permutation.
    """

    population: int = 8
    orders: tuple[tuple[int, int], ...] = ()

    def init(self, first: Population, rng: Random, run: Run) -> NeighboursState:
        return NeighboursState(first.take(first.fun.argmin()[None]), jnp.zeros(()))

    def propose(self, state: NeighboursState, rng: Random, run: Run) -> Array:
        x, rows = state.members.x, self.population
        places, lot = rng.integers((2, rows, 1), run.dim), rng.uniform((rows, 1))
        changed = self.changed(x, rows, rng, run)
        return self.moved(x, changed, places, lot < 0.25, lot > 0.8, rng, run)

    def changed(self, x: Array, rows: int, rng: Random, run: Run) -> Array:
        """A new value for every coordinate: a step of any scale, or now and then a fresh draw."""
        box, grid = run.starting(), run.grid
        step = box.width * 10 ** rng.uniform((rows, 1), -4, -0.5) * rng.normal((rows, run.dim))
        if grid is not None:
            step += jnp.sign(step) * grid
        # Clipped, a step over a bound would often give the same value again.
        near = jnp.where(run.outside(x + step), x - step, x + step)
        is_fresh = rng.coin((rows, 1), 0.3) | (run.outside(near) & (run.scale > 0))
        return jnp.where(is_fresh, box.sample(rng, rows), near)

    def moved(
        self,
        x: Array,
        changed: Array,
        places: Array,
        is_pair: Array,
        is_swap: Array,
        rng: Random,
        run: Run,
    ) -> Array:
        """A neighbour for each row's two places and kind of move."""
        (one, other), rows, columns = places, len(is_pair), np.arange(run.dim)
        points = jnp.where((columns == one) | ((columns == other) & is_pair), changed, x)
        for first, size in self.orders:
            inside = (first <= columns) & (columns < first + size)
            is_item = jnp.asarray(inside)[one]
            onward = 1 + rng.integers((rows, 1), max(size - 1, 1))
            other = jnp.where(is_item, first + (one - first + onward) % size, other)
            a, b = x[0, one], x[0, other]
            stretch = inside & (jnp.minimum(a, b) <= x) & (x <= jnp.maximum(a, b))
            inserted = jnp.where(columns == one, b + jnp.sign(b - a) / (2 * size), x)
            reordered = jnp.where(is_pair, inserted, jnp.where(stretch, a + b - x, x))
            points = jnp.where(is_item, reordered, points)
        return jnp.where(is_swap, _swapped(x, one, other, run), points)

    def update(
        self, state: NeighboursState, trial: Trial, rng: Random, run: Run
    ) -> NeighboursState:
        here = state.members.fun[0]
        # A neighbour of equal value may be the same point, so it is taken only for lack of another.
        rises = jnp.where(is_ordinary(trial.fun) & (trial.fun > here), trial.fun - here, np.inf)
        least, best = rises.min(), trial.fun.argmin()
        measured = jnp.where(state.rise > 0, 0.95 * state.rise + 0.05 * least, least)
        rise = jnp.where(least < 1e30, measured, state.rise)
        climbs = (trial.fun[best] >= here) & (least <= (1 - run.progress) * rise * rng.uniform())
        row = jnp.where(climbs, rises.argmin(), best)
        members = select(
            climbs | (trial.fun[best] <= here), trial.points.take(row[None]), state.members
        )
        return NeighboursState(spread_out(members, self.orders), rise)


def _swapped(x: Array, one: Array, other: Array, run: Run) -> Array:
    """Two coordinates exchange their places in their ranges."""
    box, columns = run.starting(), np.arange(run.dim)
    unit = (x[0] - box.lower) / jnp.where(box.width > 0, box.width, 1)
    taken = box.lower + box.width * jnp.where(columns == one, unit[other], unit[one])
    return jnp.where((columns == one) | (columns == other), taken, x)


def spread_out(points: Population, orders: tuple[tuple[int, int], ...]) -> Population:
    """The same permutations with evenly spaced keys, so that there is room between any two."""
    x = points.x
    for first, size in orders:
        place = slice(first, first + size)
        x = x.at[0, place].set((ranks(x[0, place]) + 0.5) / size)
    return Population(x, points.fun)
