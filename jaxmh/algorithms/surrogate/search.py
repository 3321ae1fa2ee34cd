"""The surrogate's search: its archive, its trust region, and its choice of the next points."""

from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmh.algorithms.combinators.staged import resized
from jaxmh.algorithms.local.descent import values_of
from jaxmh.algorithms.moves import whole_batches
from jaxmh.algorithms.surrogate import model as gp
from jaxmh.algorithms.surrogate.cube import Cube
from jaxmh.algorithms.surrogate.model import Kernel, Model
from jaxmh.core.algorithm import Algorithm, Population, Proposal, Run, Trial
from jaxmh.core.fast import maths
from jaxmh.core.fast.loops import select
from jaxmh.core.fast.maths import dot
from jaxmh.core.fast.ranking import order
from jaxmh.core.outcome import relative_gain
from jaxmh.core.random import Random
from jaxmh.core.settings import Count
from jaxmh.core.traits import Capabilities

_ARCHIVE, _MOST_MODELLED, _MOST_PENDING = 512, 100, 64  # points
_ROUNDS, _CANDIDATES, _ELITE = 5, 48, 12


class SurrogateState(NamedTuple):
    """All of it belongs to the present start."""

    members: Population  # the best point, which is the centre
    points: Array  # in the cube: the centre, and then a ring of the latest
    values: Array  # the objective's and the constraints'; infinite for a failure
    count: Array  # type: ignore[assignment]
    kernel: Kernel
    radius: Array
    waited: Array  # evaluations since the last real gain


class Region(NamedTuple):
    """An ellipsoid: `axes` times a ball. Both matrices are 0 for the options of a choice."""

    axes: Array
    inverse: Array

    def length(self, offsets: Array) -> Array:
        return jnp.linalg.norm(dot(offsets, self.inverse.T), axis=-1)


class Surrogate(Algorithm):
    """A Gaussian process in a trust region, for an objective that allows some hundred evaluations.

    It models the value and each constraint near its best point, and evaluates the point of the
    greatest expected gain. The model learns a metric, which also shapes the region. It takes no
    tiny steps, so imprecise values do it no harm. It knows integers and choices, avoids the places
    where points have failed, and takes its results in any order. It starts again when it is stuck.
    A point costs it a few milliseconds, and it suits up to about 20 variables.

    Source: akin to Eriksson, Pearce, Gardner, Turner and Poloczek, "Scalable global optimization
    via local Bayesian optimization" (NeurIPS 2019).

    Standing: our own design, checked against a NumPy form of its equations.

    Attributes:
        population: The first points, a Latin hypercube in the middle 70% of the box, with its
            centre. By default they are D + 2, in whole batches.
        batch: The points that it proposes at once.
    """

    capabilities = Capabilities(open_boxes=True, constraints=True, any_order=True)

    population: Count | None = None  # type: ignore[assignment]
    batch: Count = 1

    def sized(self, dim: int, budget: int) -> Self:
        return self.replace(population=self.population or whole_batches(dim + 2, self.batch))

    def rows_at_once(self) -> int:
        return 100 * _MOST_MODELLED  # each run factors its own matrices, so `vmap` saves nothing

    def start(self, rng: Random, run: Run) -> Array:
        shape = (self.population or 1, run.dim)
        unit = (rng.uniform(shape).argsort(axis=0) + rng.uniform(shape)) / shape[0]
        centred = (0.15 + 0.7 * unit).at[-1].set(0.5)
        return run.lower + run.width * jnp.where(Cube(run).ordered, centred, unit)

    def init(self, first: Population, rng: Random, run: Run) -> SurrogateState:
        return _told(_empty(first, run), first, run)

    def diagnostics(self, state: SurrogateState) -> dict[str, Any]:
        return {"size": state.count, "radius": state.radius, "nugget": state.kernel.nugget}

    def propose(self, state: SurrogateState, rng: Random, run: Run) -> Proposal:
        cube, centre = Cube(run), state.points[0]
        kernel, model = _modelled(state, cube, run)
        region, known = _region(kernel, state.radius, cube), len(model.offsets)
        pending = jnp.zeros((0, run.dim)) if run.pending is None else run.pending[:_MOST_PENDING]
        waiting, rows = (
            (~jnp.isnan(pending[:, 0])).sum(dtype=np.int32),
            1 if len(pending) else self.batch,
        )
        spare = len(pending) + rows
        model = model._replace(
            offsets=resized(model.offsets, known + spare),
            whitener=jnp.pad(model.whitener, (0, spare)),
            weights=resized(model.weights, known + spare),
        )
        if len(pending):
            out = cube.of(pending) - centre
            model = lax.fori_loop(
                0, waiting, lambda n, m: gp.with_pending(kernel, m, known + n, out[n]), model
            )
        seed, near = rng.fork(0).seed, _nearest(state, _is_stored(state), run)

        def choose(model: Model, number: Array) -> tuple[Model, Array]:
            def score(u: Array) -> Array:
                return _score(kernel, model, state, near, u - centre)

            point, worth = _searched(
                score, centre, region, state.radius, cube, Random(seed).fork(number)
            )
            row = known + len(pending) + number
            model = gp.with_pending(kernel, model, row, point - centre)
            return model, jnp.where(worth > -np.inf, point, np.nan)

        chosen = cube.outwards(lax.scan(choose, model, jnp.arange(rows, dtype=np.int32))[1])
        is_chosen = _is_ready(state, state.count + waiting, run) & ~jnp.isnan(chosen).any(axis=1)
        x = select(is_chosen, chosen, _fresh(state, state.count + waiting, rows, rng, run))
        return Proposal(
            x, memo=(select(_is_ready(state, state.count, run), kernel, state.kernel), region)
        )

    def update(self, state: SurrogateState, trial: Trial, rng: Random, run: Run) -> SurrogateState:
        (kernel, region), cube, size = trial.memo, Cube(run), run.traits.variables
        new = _told(state._replace(kernel=kernel), trial.points, run)
        step = region.length(jnp.where(cube.is_real, new.points[0] - state.points[0], 0))
        before, after, rows = state.members.fun[0], new.members.fun[0], new.count - state.count
        grown = jnp.minimum(jnp.maximum(state.radius, 2 * step), _diagonal(cube) / 2)
        radius = jnp.where(after < before, grown, state.radius * 0.5 ** (0.6 * rows / (size + 2)))
        waited = jnp.where(relative_gain(before, after) > 1e-7, 0, state.waited + rows)
        is_ready = _is_ready(state, state.count, run)
        new = select(is_ready, new._replace(radius=radius, waited=waited), new)
        least = max(1e-7, 10 * np.finfo(radius.dtype).eps)
        is_stuck = (new.radius < least) | (new.waited >= 6 * size + 20)
        return select(is_stuck, _empty(trial.points, run), new)


def _fresh(state: SurrogateState, count: Array, rows: int, rng: Random, run: Run) -> Array:
    """Uniform points. If it had no first batch, they begin as that would have."""
    box, unit = run.starting(), rng.uniform((rows, run.dim))
    is_early = (run.spent == state.count) & (count < run.traits.variables + 2) & Cube(run).ordered
    return box.lower + box.width * jnp.where(is_early, 0.5 + 0.7 * (count > 0) * (unit - 0.5), unit)


def _empty(like: Population, run: Run) -> SurrogateState:
    dtype, zero, columns = like.x.dtype, jnp.int32(0), values_of(like, run).shape[1]
    metric = 2 / np.sqrt(run.traits.variables) * jnp.eye(run.dim, dtype=dtype)
    kernel = Kernel(metric, jnp.array(max(1e-6, gp.least_nugget(dtype)), dtype))
    radius = jnp.array(0.25 * np.sqrt(max(Cube(run).ordered.sum(), 1)), dtype)
    points, values = (jnp.zeros((1 + _ARCHIVE, size), dtype) for size in (run.dim, columns))
    nobody = Population(like.x[:1], jnp.full(1, np.inf, dtype))
    return SurrogateState(nobody, points, values + np.inf, zero, kernel, radius, zero)


def _told(state: SurrogateState, told: Population, run: Run) -> SurrogateState:
    """The state with these points in its archive."""
    live, new = told.fun < np.inf, (Cube(run).of(told.x), jnp.fmin(values_of(told, run), np.inf))
    keys = jnp.where(jnp.isinf(new[1]).any(axis=1), np.inf, told.fun)
    best, slots = keys.argmin(), 1 + (state.count + live.cumsum() - 1) % _ARCHIVE
    wins = keys[best] < state.members.fun[0]

    def stored(old: Array, rows: Array) -> Array:
        old = old.at[0].set(jnp.where(wins, rows[best], old[0]))
        return old.at[jnp.where(live, slots, len(old))].set(rows, mode="drop")

    return state._replace(
        members=select(wins, told.take(best[None]), state.members),
        points=stored(state.points, new[0]),
        values=stored(state.values, new[1]),
        count=state.count + live.sum(dtype=np.int32),
    )


def _is_stored(state: SurrogateState) -> Array:
    """Which rows hold a point. The centre's copy in the ring is left out."""
    rows = np.arange(len(state.points))
    return (rows == 0) | ((rows <= state.count) & (state.points != state.points[0]).any(axis=1))


def _has_values(state: SurrogateState) -> Array:
    return _is_stored(state) & ~jnp.isinf(state.values).any(axis=1)


def _is_ready(state: SurrogateState, count: Array, run: Run) -> Array:
    """Whether there are enough points for a model."""
    return (count >= run.traits.variables + 2) & (_has_values(state).sum() >= 3)


def _nearest(state: SurrogateState, among: Array, run: Run) -> tuple[Array, Array]:
    """The rows nearest to the centre, from the centre itself; and which of them are `among`."""
    squares = gp.squared_distances(
        state.points - state.points[0], jnp.zeros_like(state.points[:1]), state.kernel.metric
    )
    count = min(8 * run.traits.variables + 10, _MOST_MODELLED)
    rows = order(jnp.where(among, squares[:, 0], np.inf))[:count]
    return rows, among[rows]


def _modelled(state: SurrogateState, cube: Cube, run: Run) -> tuple[Kernel, Model]:
    """The kernel after two steps of learning, and its model."""
    rows, live = _nearest(state, _has_values(state), run)
    offsets = jnp.where(live[:, None], state.points[rows] - state.points[0], 0)
    data = offsets, live, *gp.warped(state.values[rows], live)
    # With few points, a full metric would learn their accidents.
    is_full = (state.count >= 20 * run.traits.variables) & np.outer(cube.ordered, cube.ordered)

    def learn(kernel: Kernel, _: None) -> tuple[Kernel, tuple[Kernel, Model]]:
        model = gp.fitted(kernel, *data)
        return gp.learned(kernel, model, is_full | np.eye(run.dim, dtype=bool)), (kernel, model)

    kernels, models = lax.scan(learn, state.kernel, length=3)[1]
    return Kernel(*(a[-1] for a in kernels)), Model(*(a[-1] for a in models))


def _diagonal(cube: Cube) -> Array:
    return np.sqrt(max(cube.ordered.sum(), 1)) * jnp.clip((cube.upper - cube.lower).max(), 1, 1e9)


def _region(kernel: Kernel, radius: Array, cube: Cube) -> Region:
    """Its axes are those of the metric, with a geometric mean of 1, and fit in the box."""
    block, zeros = np.ix_(cube.ordered, cube.ordered), jnp.zeros_like(kernel.metric)
    if not cube.ordered.any():
        return Region(zeros, zeros)
    squares, axes = maths.eigh(dot(kernel.metric[block].T, kernel.metric[block]))
    logs = -jnp.log(jnp.maximum(squares, 1e-8 * squares.max())) / 2
    lengths = jnp.minimum(jnp.exp(logs - logs.mean()), _diagonal(cube) / radius)
    return Region(zeros.at[block].set(axes * lengths), zeros.at[block].set((axes / lengths).T))


def _score(
    kernel: Kernel, model: Model, state: SurrogateState, near: tuple[Array, Array], offsets: Array
) -> Array:
    """The model's promise, lowered near failed points. A repeat has none."""
    (rows, live), eps = near, np.finfo(offsets.dtype).eps
    others = jnp.concatenate([state.points[rows] - state.points[0], model.offsets[len(rows) :]])
    squares = gp.squared_distances(offsets, others, kernel.metric)
    counts = jnp.append(live, model.whitener[len(rows) :].any(axis=1))
    nearest = jnp.where(counts, squares, np.inf).min(axis=1)
    weights = jnp.where(live, (nearest[:, None] / squares[:, : len(rows)]) ** 2, 0)
    working = dot(weights, (~jnp.isinf(state.values[rows]).any(axis=1)).astype(weights.dtype))
    score = gp.promise(kernel, model, offsets) + 3 * jnp.log(working / maths.total(weights))
    is_new = nearest > (4 * eps) ** 2 * (kernel.metric**2).sum()
    return jnp.where(is_new & ~jnp.isnan(score), score, -np.inf)


def _searched(
    score: Any, centre: Array, region: Region, radius: Array, cube: Cube, rng: Random
) -> tuple[Array, Array]:
    """The best of some rounds of candidates, each about the last one's best, and its score."""
    root, seed = np.sqrt(max(cube.ordered.sum(), 1)), rng.fork(0).seed
    weights = np.log(_ELITE + 0.5) - np.log(np.arange(1, _ELITE + 1))

    def one_round(number: Array, so_far: tuple[Array, ...]) -> tuple[Array, ...]:
        (best, worth, mean, spread), rng = so_far, Random(seed).fork(number)
        first = 0.6 * 10 ** rng.uniform((_CANDIDATES, 1), -1.5, 0) * radius / root
        normal = dot(rng.normal((_CANDIDATES // 2, len(centre))), region.axes.T)
        u = mean + jnp.where(number == 0, first, spread) * jnp.concatenate([normal, -normal])
        offsets = jnp.clip(u, cube.lower, cube.upper) - centre
        u = cube.rounded(
            centre + offsets * jnp.minimum(1, radius / region.length(offsets))[:, None]
        )
        # A discrete value that has left the region keeps its place.
        u = jnp.where(~cube.is_real & ((u == centre) | ~cube.ordered), best, u)
        u = cube.mutated(u, rng)
        elite = order(-(scores := score(u)))[:_ELITE]
        best, worth = select(
            scores[elite[0]] > worth, (u[elite[0]], scores[elite[0]]), (best, worth)
        )
        mean = dot(jnp.asarray(weights / weights.sum(), u.dtype), u[elite])
        second = 0.7 * jnp.maximum(region.length(best - centre), radius / 30) / root
        spread = jnp.where(number == 0, second, 0.6 * spread)
        return best, worth, jnp.where(cube.is_real & (number > 0), mean, best), spread

    start = centre, jnp.array(-np.inf, centre.dtype), centre, radius
    return lax.fori_loop(0, _ROUNDS, one_round, start)[:2]
