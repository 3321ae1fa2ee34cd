"""A round of samples, and which of them are seeds: those with a hill before any better point."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.algorithms.niching.places import APART, Places
from jaxmh.core.algorithm import Population, Run, Trial
from jaxmh.core.fast.ranking import order, true_rows
from jaxmh.core.outcome import is_infeasible, is_ordinary
from jaxmh.core.random import Random

MOST_SAMPLES, MOST_SEEDS, MOST_TESTS = 1_024, 360, 5
# Not evenly spaced, since such points could all fall on a row of equal minima.
SHARES = tuple(0.618034 * (n + 1) % 1 for n in range(MOST_TESTS))
_MOST_FOR_A_SEQUENCE = 5  # coordinates
_KEPT_SHARE = 0.35


class Seeds(NamedTuple):
    """The better samples of a round, best first, each with its nearest better point."""

    points: Population
    gaps: Array
    distance: Array
    optimum: Array  # the row of the known optimum that is that point, or a row past the end
    tests: Array  # those still to be made
    is_seed: Array


def spread_evenly(numbers: Array, shift: Array, rng: Random) -> Array:
    """Points of the unit cube: in few coordinates, these of Roberts's sequence; else random."""
    if len(shift) > _MOST_FOR_A_SEQUENCE:
        return rng.uniform((len(numbers), len(shift)))
    root = np.roots([1, *[0] * (len(shift) - 1), -1, -1]).real.max()
    steps = (2**32 / root ** np.arange(1, len(shift) + 1)).astype(np.uint32)
    return ((numbers.astype(np.uint32)[:, None] * steps).astype(shift.dtype) / 2.0**32 + shift) % 1


def chosen(samples: Population, optima: Population, within: Array, run: Run) -> Seeds:
    """The best samples, and any within `within` of those. `optima` holds coordinates."""
    places, best = Places(run), samples.take(order(samples.fun)[:MOST_SEEDS])
    count = jnp.minimum(_KEPT_SHARE * (samples.fun < np.inf).sum(), MOST_SEEDS)
    count = jnp.maximum(count, (best.fun < best.fun[count.astype(np.int32) - 1] + within).sum())
    numbers, own = np.arange(MOST_SEEDS), places.of(best.x)
    is_kept = (count > numbers) & (is_ordinary(best.fun) | is_infeasible(best.fun))
    others = jnp.concatenate([optima.x, own])
    is_better = jnp.hstack([optima.fun <= best.fun[:, None], numbers < numbers[:, None]])
    distances = jnp.where(is_better, places.distances(own[:, None], others), APART)
    nearest, distance = distances.argmin(axis=1), distances.min(axis=1)
    spacings = distance * count ** (1 / run.dim)
    # The violation shows no hills along a constraint.
    is_tested = is_kept & (distance < APART) & is_ordinary(best.fun)
    tests = jnp.minimum(MOST_TESTS, (spacings + 1).astype(np.int32))
    gaps = places.gaps(own, others[nearest])
    return Seeds(
        best, gaps, distance, nearest.astype(np.int32), is_tested * tests, is_kept & ~is_tested
    )


def next_tests(seeds: Seeds, size: int, run: Run) -> tuple[Array, Array, Array]:
    """A point for each of `size` samples, how many of them are wanted, and the samples' rows."""
    rows, count = true_rows(seeds.tests > 0)
    rows = rows[np.arange(size) % MOST_SEEDS]
    shares = jnp.asarray(SHARES)[seeds.tests[rows] - 1]
    return Places(run).between(seeds.points.x[rows], seeds.gaps[rows], shares), count, rows


def tested(seeds: Seeds, rows: Array, trial: Trial, slack: Array) -> Seeds:
    is_hill = trial.fun > seeds.points.fun[rows] + slack
    left, at = (seeds.tests[rows] - 1) * ~is_hill, jnp.where(trial.live, rows, MOST_SEEDS)
    return seeds._replace(
        tests=seeds.tests.at[at].set(left, mode="drop"),
        is_seed=seeds.is_seed.at[at].set(is_hill, mode="drop"),
    )
