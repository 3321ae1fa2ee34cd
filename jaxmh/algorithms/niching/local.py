"""The search of one basin: an evolution strategy, a descent, or the one and then the other."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.algorithms.local import bfgs
from jaxmh.algorithms.local.neighbours import Neighbours, NeighboursState, spread_out
from jaxmh.algorithms.niching.places import Places
from jaxmh.algorithms.strategies import cma_es
from jaxmh.algorithms.strategies.boundary import folded
from jaxmh.core.algorithm import Population, Proposal, Run, Trial
from jaxmh.core.fast.loops import select
from jaxmh.core.fast.maths import dot
from jaxmh.core.fast.ranking import order
from jaxmh.core.outcome import is_ordinary
from jaxmh.core.random import Random
from jaxmh.core.traits import InitialRegion


class Basin(NamedTuple):
    """Where a search began, its first step in units of distance, and its best point."""

    start: Array
    step: Array
    best: Population

    def improved(self, trial: Trial) -> "Basin":
        best = trial.points.best()
        return self._replace(best=select(best.fun < self.best.fun, best, self.best))

    def around(self, run: Run) -> Run:
        """The run, with its steps scaled to this basin."""
        return run._replace(region=InitialRegion(self.start, self.step * Places(run).unit))


class Evolution(NamedTuple):
    gaussian: cma_es.Gaussian
    medians: Array  # of the last three generations
    stagnant: Array  # generations since the best point improved


class Verdict(NamedTuple):
    has_converged: Array
    is_hopeless: Array
    reach: Array  # of the samples, in units of distance


def evolution_in(basin: Basin, size: int, run: Run) -> Evolution:
    mean = (basin.start - run.lower) / jnp.where(run.width > 0, run.width, 1)
    strategy = cma_es.CMAES(step=1e-9)
    gaussian = strategy._fresh(mean, jnp.int32(size), size, basin.around(run))
    return Evolution(gaussian, jnp.full(3, np.inf), jnp.int32(0))


def offspring(own: Evolution, basin: Basin, size: int, rng: Random, run: Run) -> Proposal:
    """CMA-ES moves the reals. With discrete variables, as many neighbours of the best follow."""
    g, z, traits = own.gaussian, rng.normal((size, run.dim)), run.traits
    x = run.lower + run.width * folded(g.mean + g.step * dot(z, g.factor.T))
    if not traits.discrete:
        return Proposal(x, size, z)
    here = spread_out(Population(basin.best.x[None], basin.best.fun[None]), traits.orders)
    search = Neighbours(population=size, orders=traits.orders)
    moved = search.propose(NeighboursState(here, here.fun[0]), rng, run)
    if traits.discrete == traits.dim:
        return Proposal(moved, size, z)
    return Proposal(jnp.vstack([jnp.where(Places(run).is_real, x, here.x), moved]), 2 * size, z)


def evolved(
    own: Evolution, basin: Basin, trial: Trial, slack: Array, level: Array, run: Run
) -> tuple[Evolution, Verdict]:
    """`level` is the worst value that an optimum may have. `basin` is as it was before."""
    traits, size, places = run.traits, len(trial.memo), Places(run)
    ranking = order(trial.fun[:size])
    g = cma_es.adapted(own.gaussian, trial.memo, ranking, run._replace(grid=None))
    medians = jnp.append(own.medians[1:], trial.fun[ranking[size // 2]])
    stagnant = jnp.where(trial.fun.min() < basin.best.fun - slack, 0, own.stagnant + 1)
    spread, best = medians.max() - trial.fun[ranking[0]], basin.improved(trial).best.fun
    sides = jnp.where(places.is_real & (places.unit > 0), run.width / places.unit, 0)
    reach = g.step * (sides * jnp.sqrt(jnp.diag(g.covariance))).max()
    # The descent goes on better from there, if a constraint holds the point.
    least = 1e-4 if traits.constrained else 4 * np.finfo(reach.dtype).eps
    is_spent = ~(reach > least) | ~(jnp.diag(g.factor) > 0).all()
    has_converged = (spread <= slack) | is_spent | (stagnant > 30 + 100 * run.dim / size)
    is_hopeless = is_ordinary(best) & (best - 10 * spread > level)
    if traits.discrete:
        moves = 25 * run.dim + 2 * sum(items**2 for _, items in traits.orders)
        is_settled = stagnant * size > moves
        has_converged &= is_settled
        is_hopeless &= is_settled
        g = select(is_spent, own.gaussian, g)
    return Evolution(g, medians, stagnant), Verdict(has_converged, is_hopeless, reach)


def descent_from_the_start(state: bfgs.BFGSState) -> bfgs.BFGSState:
    """It keeps what it has learned of the noise."""
    return state._replace(wants=jnp.int32(bfgs.BEGIN))


def descent_points(
    method: bfgs.BFGS, state: bfgs.BFGSState, basin: Basin, rng: Random, run: Run
) -> Proposal:
    x, live, memo = method.propose(state, rng, basin.around(run))
    begins = state.wants == bfgs.BEGIN
    return Proposal(jnp.where(begins, basin.start, x), jnp.where(begins, 1, live), memo)


def descended(
    method: bfgs.BFGS,
    state: bfgs.BFGSState,
    basin: Basin,
    trial: Trial,
    slack: Array,
    level: Array,
    rng: Random,
    run: Run,
) -> tuple[bfgs.BFGSState, Any]:
    """Also whether it has ended. BFGS itself abandons one that lags far above `level`."""
    own = basin.around(run)._replace(best=Population(basin.start, level))
    new = method.update(state, trial, rng, own)
    has_ended = new.wants == bfgs.BEGIN
    if not run.traits.constrained:
        # Forward differences of imprecise values vanish some way from the optimum.
        is_exact = (state.learned.noise == 0) & (slack.dtype == np.float64)
        has_ended |= (
            (is_exact | (state.failures > 0))
            & (state.wants == bfgs.LINE)
            & (-state.descent.line.slope < slack / 1_000)
        )
    return new._replace(learned=new.learned._replace(descents=jnp.int32(1))), has_ended
