"""The Nelder-Mead simplex method."""

from typing import Annotated, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.algorithms.moves import central_sample, first_of
from jaxmh.core.algorithm import Algorithm, Population, Proposal, Run, Trial
from jaxmh.core.fast.loops import select
from jaxmh.core.fast.ranking import order
from jaxmh.core.random import Random
from jaxmh.core.settings import Count, Range

_REFLECT, _EXPAND, _OUTSIDE, _INSIDE, _SHRINK, _BUILD, _REBUILD = range(7)


class Simplex(NamedTuple):
    members: Population  # the vertices, best first
    move: Array
    reflected: Population
    built_at: Array  # the best value when this simplex was built


class NelderMead(Algorithm):
    """Nelder-Mead: a simplex of D + 1 points that reflects its worst through the others.

    With c the centroid of the others and w the worst, it tries c + t·(c − w): first t = 1, and then
    an expansion or a contraction. If that fails too, the simplex shrinks toward its best point.
    The coefficients are Gao and Han's, which suit higher dimensions. A simplex that has collapsed
    is built again at its best point; if it had gained nothing, at a random one.

    Source: Nelder and Mead, "A simplex method for function minimization" (The Computer Journal 7,
    1965); Gao and Han, "Implementing the Nelder-Mead simplex algorithm with adaptive parameters"
    (Computational Optimization and Applications 51, 2012).

    Standing: the standard form. Its points are checked against SciPy's, with `adaptive=True`.

    Attributes:
        population: The first points, of which it starts from the best, or else from `x0`.
        step: The edges of a new simplex, in box widths.
    """

    population: Count = 3
    step: Annotated[float, Range(1e-12, 0.5)] = 0.1

    def start(self, rng: Random, run: Run) -> Array:
        return central_sample(rng, run, self.population)

    def init(self, first: Population, rng: Random, run: Run) -> Simplex:
        best = first.take(first_of(first, run))
        members = Population(jnp.tile(best.x, (run.dim + 1, 1)), jnp.full(run.dim + 1, np.inf))
        return Simplex(members.put(0, best), jnp.int32(_BUILD), best, best.fun)

    def propose(self, state: Simplex, rng: Random, run: Run) -> Proposal:
        x, n, move = state.members.x, max(run.dim, 2), state.move
        centroid, contraction = x[:-1].mean(axis=0), 0.75 - 1 / (2 * n)
        reach = jnp.array([1, 1 + 2 / n, contraction, -contraction])[jnp.minimum(move, _INSIDE)]
        corner = jnp.where(move == _BUILD, x[0], run.starting().sample(rng, 1)[0])
        edges = self.step * run.starting().width
        edges = jnp.where(corner + edges <= run.upper, edges, -edges)
        # The best vertex goes last, because only a simplex at a new place evaluates it.
        built = corner + jnp.eye(run.dim + 1, run.dim) * edges
        shrunk = jnp.roll(x[0] + (1 - 1 / n) * (x - x[0]), -1, axis=0)
        many = jnp.where(move == _SHRINK, shrunk, built)
        points = jnp.where(move < _SHRINK, centroid + reach * (centroid - x[-1]), many)
        return Proposal(points, jnp.where(move < _SHRINK, 1, run.dim + (move == _REBUILD)))

    def update(self, state: Simplex, trial: Trial, rng: Random, run: Run) -> Simplex:
        (_, fun), move, tried = state.members, state.move, trial.points.take(0)
        reflected = select(move == _REFLECT, tried, state.reflected)
        after_reflecting = jnp.select(
            [tried.fun < fun[0], tried.fun < fun[-2], tried.fun < fun[-1]],
            [_EXPAND, _REFLECT, _OUTSIDE],
            _INSIDE,
        )
        fails = jnp.where(move == _OUTSIDE, tried.fun > reflected.fun, tried.fun >= fun[-1])
        shrinks = ((move == _OUTSIDE) | (move == _INSIDE)) & fails
        following = jnp.where(move == _REFLECT, after_reflecting, _SHRINK * shrinks)
        entering = select((move == _EXPAND) & (reflected.fun <= tried.fun), reflected, tried)
        one = select(following == _REFLECT, state.members.put(-1, entering), state.members)
        many = trial.points.put(
            -1, select(move == _REBUILD, trial.points.take(-1), state.members.take(0))
        )
        members = select(move < _SHRINK, one, many.take(np.roll(np.arange(run.dim + 1), 1)))
        members = members.take(order(members.fun))

        built_at = jnp.where(move >= _BUILD, members.fun[0], state.built_at)
        again = jnp.where(members.fun[0] < built_at - _rounding(built_at, 1e3), _BUILD, _REBUILD)
        following = jnp.where(
            (following == _REFLECT) & _has_collapsed(members, run), again, following
        )
        return Simplex(members, following.astype(np.int32), reflected, built_at)


def _rounding(size: Array, units: float) -> Array:
    return units * np.finfo(size.dtype).eps * jnp.abs(size)


def _has_collapsed(simplex: Population, run: Run) -> Array:
    size = jnp.maximum(jnp.abs(simplex.x[0]), run.starting().width / 100)
    is_point = (jnp.abs(simplex.x - simplex.x[0]) <= _rounding(size, 4)).all()
    return is_point | (simplex.fun[-1] - simplex.fun[0] <= _rounding(simplex.fun[0], 2))
