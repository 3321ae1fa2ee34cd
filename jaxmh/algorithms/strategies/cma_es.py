"""The covariance matrix adaptation evolution strategy."""

import math
from typing import Annotated, Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.algorithms.moves import first_of, for_live_rows
from jaxmh.algorithms.strategies.boundary import folded, least_deviation
from jaxmh.core.algorithm import Algorithm, Population, Proposal, Run, Trial
from jaxmh.core.fast.loops import cond_any, over_rows
from jaxmh.core.fast.maths import cholesky, dot, total
from jaxmh.core.fast.ranking import leading_order
from jaxmh.core.random import Random
from jaxmh.core.settings import Range


class Rates(NamedTuple):
    """The constants of Hansen's tutorial for one population size."""

    size: Array  # λ
    weights: Array  # by rank; the worse half's are negative
    mass: Array  # μ_eff
    step_path: Array  # c_σ
    damping: Array  # d_σ
    shape_path: Array  # c_c
    rank_one: Array  # c₁
    rank_mu: Array  # c_μ


class Gaussian(NamedTuple):
    """One start's distribution, in coordinates where the box is the unit cube."""

    rates: Rates
    mean: Array
    step: Array  # σ
    covariance: Array
    factor: Array  # its Cholesky factor
    step_path: Array
    shape_path: Array
    age: Array
    best_median: Array
    stagnant: Array  # generations since the median improved
    flat: Array  # generations in a row whose values were all alike


class Strategy(NamedTuple):
    members: Population
    gaussian: Gaussian
    regimes: Any = None  # BIPOP's


def _rates(size: Array, rows: int, n: int, active: bool) -> Rates:
    rank = jnp.arange(1, rows + 1)
    raw = jnp.where(rank <= size, jnp.log((size + 1.0) / (2.0 * rank)), 0)
    good, bad = jnp.maximum(raw, 0), jnp.maximum(-raw, 0)
    mass, bad_mass = (total(w) ** 2 / total(w**2) for w in (good, bad))
    c_s = (mass + 2) / (n + mass + 5)
    d_s = 1 + 2 * jnp.maximum(0, jnp.sqrt((mass - 1) / (n + 1)) - 1) + c_s
    c_c = (4 + mass / n) / (n + 4 + 2 * mass / n)
    c_1 = 2 / ((n + 1.3) ** 2 + mass)
    c_mu = jnp.minimum(1 - c_1, 2 * (0.25 + mass + 1 / mass - 2) / ((n + 2.0) ** 2 + mass))
    limit = jnp.stack(
        [1 + c_1 / c_mu, 1 + 2 * bad_mass / (mass + 2), (1 - c_1 - c_mu) / (n * c_mu)]
    ).min()
    return Rates(
        size, good / total(good) - active * limit * bad / total(bad), mass, c_s, d_s, c_c, c_1, c_mu
    )


def standard_population(dim: int) -> int:
    """Hansen's default λ."""
    return 4 + int(3 * math.log(dim))


class CMAES(Algorithm):
    """CMA-ES: a normal distribution that learns the shape of the landscape, with restarts.

    It samples x = m + σ·y, with y from Normal(0, C). The mean m moves to a weighted mean of the
    better half. C moves toward the weighted mean of their y·yᵀ, and toward p·pᵀ for the path p that
    m has taken. σ grows while successive steps agree, and shrinks while they cancel.

    It starts at the best of its first points. When it has converged or stagnated, it starts again
    from a random point with twice the population (IPOP). Samples are folded smoothly into the box.
    It samples through a Cholesky factor, which costs far less than eigenvectors. A discrete
    coordinate's deviation has a floor, so that it cannot freeze.

    Source: Hansen, "The CMA evolution strategy: a tutorial" (arXiv 1604.00772); Auger and Hansen,
    "A restart CMA evolution strategy with increasing population size" (CEC 2005).

    Standing: the standard form, checked against the `cma` package.

    Attributes:
        population: λ at the first start; 4 + ⌊3·ln D⌋ by default.
        step: σ at each start, in box widths. `spread` takes its place where that is given.
        doublings: The most times that restarts double the population.
        active: Whether bad samples also shrink the variance in their directions.
    """

    _ALIKE = 0.0  # values that differ by no more than this share are alike, as are roundings

    population: Annotated[int, Range(4)] | None = None  # type: ignore[assignment]
    step: Annotated[float, Range(1e-12, 1)] = 0.2
    doublings: Annotated[int, Range(0, 12)] = 4
    active: bool = True

    def sized(self, dim: int, budget: int) -> Self:
        return self.replace(population=self.population or standard_population(dim))

    def init(self, first: Population, rng: Random, run: Run) -> Strategy:
        size, rows = len(first.fun), len(first.fun) * 2**self.doublings
        members = Population(jnp.zeros((rows, run.dim)), jnp.full(rows, jnp.inf)).put(
            slice(size), first
        )
        best = first.best() if run.region is None else first.take(first_of(first, run))
        gaussian = self._fresh(_in_unit_cube(best.x, run), jnp.int32(size), rows, run)
        return Strategy(members, gaussian)

    def _fresh(self, mean: Array, size: Array, rows: int, run: Run) -> Gaussian:
        factor, still, zero = jnp.eye(len(mean)), jnp.zeros_like(mean), jnp.int32(0)
        rates, step = _rates(size, rows, len(mean), self.active), jnp.asarray(self.step)
        if (region := run.region) is not None:
            steps = jnp.where(region.spread < run.width, region.spread / run.width, step)
            step, factor = steps.max(), jnp.diag(jnp.maximum(steps / steps.max(), 1e-15))
        worst = jnp.asarray(np.inf, float)
        return Gaussian(rates, mean, step, factor**2, factor, still, still, zero, worst, zero, zero)

    def propose(self, state: Strategy, rng: Random, run: Run) -> Proposal:
        g = state.gaussian

        def sample(rows: Array, rng: Random) -> tuple[Array, Array]:
            z = rng.normal((len(rows), run.dim))
            return run.lower + run.width * folded(g.mean + g.step * dot(z, g.factor.T)), z

        x, z = for_live_rows(sample, rng, g.rates.size, len(state.members.fun))
        return Proposal(x, g.rates.size, z)

    def update(self, state: Strategy, trial: Trial, rng: Random, run: Run) -> Strategy:
        size, rows = state.gaussian.rates.size, len(trial.fun)
        fun = trial.fun
        ranking = leading_order(fun, size)
        g = adapted(state.gaussian, trial.memo, ranking, run)
        g = _watched(g, self._ALIKE, *fun[ranking[jnp.stack([0, size // 2, size - 1])]])

        def restart(_: Any) -> tuple[Any, ...]:
            mean = rng.uniform(run.dim)
            if run.region is not None:
                mean = _in_unit_cube(run.starting().lower + run.starting().width * mean, run)
            size, shrinking, regimes = self._next_start(state, rng, run)
            fresh = self._fresh(mean, size, rows, run)
            return fresh._replace(step=fresh.step * shrinking), regimes

        ends = _is_spent(g, run) | self._is_overdue(state, run)
        return Strategy(trial.points, *cond_any(ends, restart, (g, state.regimes)))

    def _is_overdue(self, state: Strategy, run: Run) -> Array | bool:
        return False

    def _next_start(self, state: Strategy, rng: Random, run: Run) -> tuple[Array, Any, Any]:
        """Its λ, the factor on its σ, and whatever else a restart rule keeps."""
        return jnp.minimum(2 * state.gaussian.rates.size, len(state.members.fun)), 1, None

    def diagnostics(self, state: Strategy) -> dict[str, Any]:
        g = state.gaussian
        return {"size": g.rates.size, "sigma": g.step * jnp.sqrt(jnp.diag(g.covariance).mean())}

    def recommend(self, state: Strategy, run: Run) -> Array:
        # The mean, unless a restart has only just drawn it.
        mean = run.lower + run.width * folded(state.gaussian.mean)
        return jnp.where(state.gaussian.age > 10 + run.dim // 2, mean, run.best.x)


def _in_unit_cube(x: Array, run: Run) -> Array:
    return (x - run.lower) / jnp.where(run.width > 0, run.width, 1)


def adapted(g: Gaussian, z: Array, ranking: Array, run: Run) -> Gaussian:
    """The tutorial's update, from the standard normal samples z and their order."""
    n, r, age = len(g.mean), g.rates, g.age + 1

    def add(ranks: Array, sums: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        w = jnp.where(ranks < r.size, r.weights[ranks], 0)
        sample = z[ranking[ranks]]
        y = dot(sample, g.factor.T)
        bounded = jnp.where(w < 0, w * n / jnp.maximum(total(sample**2), 1e-30), w)
        return (
            sums[0] + dot(jnp.maximum(w, 0), sample),
            sums[1] + dot(bounded * y.T, y),
            sums[2] + total(w),
        )

    z_mean, spread, weight = over_rows(
        add, r.size, len(z), (jnp.zeros(n), jnp.zeros((n, n)), jnp.zeros(()))
    )
    y_mean = dot(g.factor, z_mean)
    step_path = (1 - r.step_path) * g.step_path + jnp.sqrt(
        r.step_path * (2 - r.step_path) * r.mass
    ) * z_mean
    length = jnp.sqrt(total(step_path**2)) / (math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2)))
    steady = length / jnp.sqrt(1 - (1 - r.step_path) ** (2.0 * age)) < 1.4 + 2 / (n + 1)
    variance = r.shape_path * (2 - r.shape_path)
    shape_path = (1 - r.shape_path) * g.shape_path + steady * jnp.sqrt(variance * r.mass) * y_mean
    kept = 1 + r.rank_one * (~steady * variance - 1) - r.rank_mu * weight
    covariance = (
        kept * g.covariance + r.rank_one * jnp.outer(shape_path, shape_path) + r.rank_mu * spread
    )
    # Any wider, and samples would come from the box's mirror images, which are other basins.
    widest = 1 / (3 * jnp.sqrt(jnp.diag(covariance).max()))
    step = g.step * jnp.exp(jnp.minimum(1, r.step_path / r.damping * (length - 1)))
    step = jnp.minimum(step, widest)
    if (least := least_deviation(run, r.mass)) is not None:
        deviation = run.width * step * jnp.sqrt(jnp.diag(covariance))
        stretch = jnp.where(least > deviation, least / deviation, 1)
        covariance *= jnp.outer(stretch, stretch)
    return g._replace(
        mean=g.mean + g.step * y_mean,
        step=step,
        covariance=covariance,
        factor=cholesky(covariance),
        step_path=step_path,
        shape_path=shape_path,
        age=age,
    )


def _watched(g: Gaussian, share: float, best: Array, median: Array, worst: Array) -> Gaussian:
    alike = worst - best <= max(share, 16 * np.finfo(best.dtype).eps) * jnp.abs(best)
    return g._replace(
        best_median=jnp.minimum(median, g.best_median),
        stagnant=jnp.where(median < g.best_median, 0, g.stagnant + 1),
        flat=jnp.where(alike, g.flat + 1, 0),
    )


def _is_spent(g: Gaussian, run: Run) -> Array:
    """Whether this start has converged, stagnated, or lost its covariance to rounding."""
    free, grid = run.width > 0, run.grid
    if grid is not None:  # the floor keeps a discrete coordinate from converging
        free = jnp.where((free & (grid == 0)).any(), free & (grid == 0), free)
    reach = g.step * jnp.sqrt(jnp.where(free, jnp.diag(g.covariance), 0).max())
    healthy = (reach > 4 * np.finfo(reach.dtype).eps) & (jnp.diag(g.factor) > 0).all()
    return ~healthy | (g.flat >= 10) | (g.stagnant > 120 + 30 * run.dim // g.rates.size)
