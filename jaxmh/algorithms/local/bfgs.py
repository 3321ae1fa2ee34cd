"""BFGS on finite differences."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.algorithms.local import descent, differences
from jaxmh.algorithms.local.descent import Descent, Point
from jaxmh.algorithms.local.differences import PROBES
from jaxmh.algorithms.moves import first_of, inner_box, whole_batches
from jaxmh.core.algorithm import Algorithm, Population, Proposal, Run, Trial
from jaxmh.core.fast.loops import cond_any, select
from jaxmh.core.fast.maths import dot
from jaxmh.core.outcome import is_ordinary, margin
from jaxmh.core.random import Random
from jaxmh.core.settings import Count
from jaxmh.core.traits import Capabilities

BEGIN, GRADIENT, LINE, NOISE = range(4)  # what the next batch is for


class Learned(NamedTuple):
    """What it knows beside its descent. Zeros mean that it knows nothing."""

    noise: Array  # relative
    is_measured: Array
    has_failed: Array  # whether a point gave no value, other than in a line search
    descents: Array  # the earlier ones
    record: Array  # their best value
    lagging: Array  # the latest lines that promised little, beside the gap to the record


class BFGSState(NamedTuple):
    members: Population  # the best point of this descent
    descent: Descent
    wants: Array
    failures: Array  # lines that gained nothing; after the first, differences are central
    first_value: Array
    is_rough: Array  # whether its probes' values jumped, beside what it has gained
    doubt: Array  # the descents that were of no use, less those that were
    learned: Learned


class BFGS(Algorithm):
    """BFGS: a quasi-Newton descent on finite differences, which starts again when it is stuck.

    A batch of D points gives the gradient g. The step −H·g, projected onto the box, is followed by
    a line search, and H learns from the change in g. When a line first gains nothing, eight points
    measure the noise in the values, and the differences become wide enough for it, or else central.
    When that fails too, a new descent begins: by turns anywhere, and near the best point.
    A point lands on a bound only from just inside it, when the gradient there leads outwards. With
    constraints it is sequential quadratic programming, as SLSQP is. Discrete variables stay still
    during a descent. It holds a D × D matrix, and does not suit noise of more than 0.1%.

    Source: Nocedal and Wright, "Numerical Optimization" (second edition, Springer, 2006), chapters
    6 and 18; Powell, "A fast algorithm for nonlinearly constrained optimization calculations"
    (1978).

    Standing: the standard form, checked against closed forms and SciPy's SLSQP.

    Attributes:
        population: The first points, of which it starts from the best, or else from `x0`.
        batch: Every batch is a multiple of this, to keep so many workers busy. A line search then
            tries so many lengths at once, and other spare rows are random points.
        gives_up: Stop if descents fail, as they do on plateaus and on noise. In a `sequence`, the
            next stage then gets the rest.
        measures_first: Measure the noise before the first step, too.
    """

    capabilities = Capabilities(open_boxes=True, constraints=True)

    population: Count = 3
    batch: Count = 1
    gives_up: bool = False
    measures_first: bool = False

    def start(self, rng: Random, run: Run) -> Array:
        # They are drawn in by a random share, more so the more of a box lies near its faces.
        anywhere = run.sample(rng, whole_batches(self.population, self.batch))
        share = rng.uniform() ** (4 / run.dim)
        return anywhere + share * 0.85 * (run.lower + run.width / 2 - anywhere)

    def init(self, first: Population, rng: Random, run: Run) -> BFGSState:
        zero, no, none = jnp.zeros((), first.x.dtype), jnp.bool_(False), jnp.int32(0)
        learned = Learned(zero, no, no, none, zero, none)
        state = _begun(first, first_of(first, run), none, learned, run)
        measures = self.measures_first & (state.wants == GRADIENT)
        return state._replace(wants=jnp.where(measures, NOISE, state.wants))

    def propose(self, state: BFGSState, rng: Random, run: Run) -> Proposal:
        x, line, wants = state.descent.at.x, state.descent.line, state.wants
        size = whole_batches(max(2 * run.dim, PROBES), self.batch)
        rows, (places, free) = np.arange(size)[:, None], differences.places_of(run.scale)
        near, far = differences.inwards(x, _steps(state, run), run)
        probes = x + jnp.where(rows == places, near, jnp.where(rows == places + free, far, 0))
        probes = jnp.where(wants == NOISE, differences.probing_line(x, size, rng, run), probes)
        probing = jnp.where(wants == GRADIENT, free * (1 + (state.failures > 0)), 0)
        probing = jnp.where(wants == NOISE, PROBES, probing)
        points = jnp.where(rows < probing, probes, run.starting().sample(rng, size))
        lengths = jnp.minimum(line.length * _length_ratios(self.batch), line.longest)
        room = _room(state.descent, state.descent.derivatives, run)
        along = jnp.clip(x + lengths[:, None] * line.direction, room.lower, room.upper)
        begins = _restarts(state.learned.descents, points[: self.batch], rng, run)
        leading = jnp.where(wants == BEGIN, begins, points[: self.batch])
        points = jnp.concatenate([jnp.where(wants == LINE, along, leading), points[self.batch :]])
        return Proposal(points, whole_batches(jnp.maximum(probing, 1), self.batch), lengths)

    def update(self, state: BFGSState, trial: Trial, rng: Random, run: Run) -> BFGSState:
        values, wanted, old = descent.values_of(trial.points, run), state.wants, state.descent
        tried = Point(trial.x[: self.batch], values[: self.batch])
        walked = select(wanted == LINE, descent.searched(old, trial.memo, tried), old)

        def aimed(before: tuple[Descent, Array]) -> tuple[Descent, Array]:
            old = before[0]
            derivatives, jump = _jacobian(old.at, Point(trial.x, values), state.failures > 0, run)
            margins = 0.0 if run.outcome is None else margin(run.outcome, run.tolerance)
            gain = jnp.abs(state.first_value - old.at.values[0])
            is_rough = jump >= np.finfo(gain.dtype).eps ** 0.25 * gain
            return descent.aimed(old, derivatives, _room(old, derivatives, run), margins), is_rough

        walked, is_rough = cond_any(wanted == GRADIENT, aimed, (walked, state.is_rough))
        failed = (wanted != LINE) & (trial.live & jnp.isnan(values).any(axis=1)).any()
        learned = state.learned._replace(has_failed=state.learned.has_failed | failed)
        new = _judged(state._replace(is_rough=is_rough, learned=learned), walked, run)
        new = cond_any(
            wanted == NOISE, lambda _: _measured(state._replace(learned=learned), values), new
        )
        best = trial.fun.argmin()
        new = new._replace(members=state.members.improved(trial.points.take(best[None])))
        return select(wanted == BEGIN, _begun(trial.points, best, state.doubt, learned, run), new)

    def finished(self, state: BFGSState, run: Run) -> Array:
        return self.gives_up & (state.doubt >= 2)

    def diagnostics(self, state: BFGSState) -> dict[str, Array]:
        return super().diagnostics(state) | {"noise": state.learned.noise}


def is_imprecise(state: BFGSState) -> Array:
    """Whether the values have fewer than about ten digits, or some are missing."""
    return (state.learned.noise > 1e-10) | state.learned.has_failed


def _length_ratios(rows: int) -> np.ndarray:
    """1, ½, 2, ¼, ⅛, 4 and so on."""
    powers = [0, *(p for n in range(1, 30) for p in (1 - 2 * n, n, -2 * n))]
    return np.resize(2.0 ** np.array(powers), rows)


def _begun(points: Population, row: Array, doubt: Array, learned: Learned, run: Run) -> BFGSState:
    values, zero, no = descent.values_of(points, run)[row], jnp.int32(0), jnp.bool_(False)
    has_failed = jnp.isnan(values).any()
    wants = jnp.where(has_failed, BEGIN, GRADIENT).astype(np.int32)
    at, members = Point(points.x[row], jnp.nan_to_num(values)), points.take(row[None])
    learned = learned._replace(
        has_failed=learned.has_failed | has_failed, record=run.best.fun, lagging=zero
    )
    return BFGSState(members, descent.begun(at), wants, zero, at.values[0], no, doubt, learned)


def _restarts(descents: Array, fresh: Array, rng: Random, run: Run) -> Array:
    """The best point with some coordinates drawn again; or moved a little; or a fresh point."""
    rows, best = len(fresh), run.best.x
    lots = rng.uniform(fresh.shape)
    redrawn = jnp.where((lots < 2 / run.dim) | (lots == lots.min(1, keepdims=True)), fresh, best)
    spread = 10 ** rng.uniform((rows, 1), -1.7, -0.7) * run.starting().width
    moved = best + spread * rng.normal(fresh.shape)
    near = jnp.where(descents % 4 == 2, redrawn, jnp.where(run.outside(moved), fresh, moved))
    return jnp.where((descents % 2 == 0) & is_ordinary(run.best.fun), near, fresh)


def _room(walked: Descent, derivatives: Array, run: Run) -> Run:
    """The box of a line. It ends just inside each bound, until the gradient there leads out."""
    (lower, upper), x = inner_box(run), walked.at.x
    pull = -dot(jnp.append(1, walked.multipliers), jnp.nan_to_num(derivatives))
    falls, rises = (
        (x - lower <= lower - run.lower) & (pull < 0),
        (upper - x <= run.upper - upper) & (pull > 0),
    )
    return run._replace(
        lower=jnp.where(falls, run.lower, jnp.minimum(lower, x)),
        upper=jnp.where(rises, run.upper, jnp.maximum(upper, x)),
    )


def _steps(state: BFGSState, run: Run) -> Array:
    """Those that suit the rounding of each coordinate, or else the noise."""
    x, central, noise = state.descent.at.x, state.failures > 0, state.learned.noise
    eps, unit = np.finfo(x.dtype).eps, run.scale / 10
    size = jnp.sqrt(jnp.maximum(jnp.abs(x), unit)) * jnp.sqrt(unit)
    wide = jnp.where(central, 0.07 * jnp.cbrt(noise), 0.05 * jnp.sqrt(noise))
    return jnp.maximum(jnp.where(central, eps**0.42, eps**0.5) * size, wide * run.scale)


def _judged(state: BFGSState, walked: Descent, run: Run) -> BFGSState:
    """The state after a gradient or a point of a line, with what it wants next."""
    learned, line, value = state.learned, walked.line, walked.at.values[0]
    stuck, lagging = descent.is_stuck(walked), learned.lagging
    if not run.traits.constrained:
        stuck |= line.is_over & (
            state.descent.at.values[0] - value < 2 * learned.noise * jnp.abs(value)
        )
        lags = (learned.descents > 0) & (-line.slope < 0.01 * (value - learned.record))
        lagging = jnp.where(state.wants == GRADIENT, lags * (lagging + 1), lagging)
    hopeless = (~walked.derivatives.any() | state.is_rough) & (state.failures > 0)
    failures = state.failures + stuck * jnp.where(hopeless, 3, 1).astype(np.int32)
    # The second failure may rest on a stale H, so the third is that of a fresh one.
    walked = walked._replace(factor=jnp.where(stuck & (failures == 2), 0, walked.factor))
    is_over = (failures > 2) | (lagging >= 2)
    wants = jnp.select(
        [is_over, stuck & ~learned.is_measured, line.is_over], [BEGIN, NOISE, GRADIENT], LINE
    )
    return state._replace(
        descent=walked,
        wants=wants.astype(np.int32),
        failures=failures,
        doubt=state.doubt + is_over * jnp.where(state.is_rough, 1, -1).astype(np.int32),
        learned=learned._replace(descents=learned.descents + is_over, lagging=lagging),
    )


def _measured(state: BFGSState, probed: Array) -> BFGSState:
    """The state with its noise measured. If that is far above what it assumed, H is worthless."""
    values, walked = probed[:PROBES], state.descent
    # An active constraint is near 0, so its size is that of its change.
    sizes = jnp.maximum(
        jnp.abs(values).max(axis=0), differences.change_across_the_box(values).at[0].set(0)
    )
    noise = jnp.nan_to_num(differences.noise_of(values) / sizes).max()
    is_flat = (values[1:, 0] == values[:-1, 0]).sum() >= 4
    noise = jnp.maximum(noise, jnp.where(is_flat, 1e-5, differences.rounding_of(values[:, 0])))
    is_known = ~jnp.isnan(values).any()
    noise = jnp.where(is_known, differences.beyond_rounding(noise), state.learned.noise)
    anew = noise > 100 * state.learned.noise
    return state._replace(
        descent=walked._replace(factor=jnp.where(anew, 0, walked.factor)),
        wants=jnp.int32(GRADIENT),
        failures=jnp.where(anew, 0, state.failures),
        learned=state.learned._replace(noise=noise, is_measured=is_known),
    )


def _jacobian(at: Point, probes: Point, central: Array, run: Run) -> tuple[Array, Array]:
    """The slope of each value; and if central, the objective's largest second difference."""
    places, free = differences.places_of(scale := run.scale)
    columns = jnp.arange(run.dim)
    (a, near), (b, far) = (
        (probes.x[rows, columns] - at.x, (probes.values[rows] - at.values).T)
        for rows in (places, places + free)
    )
    both = differences.slope(a, near, b, far)
    one = jnp.where(central & jnp.isnan(near), far / b, near / a)
    derivatives, is_known = jnp.where(central & ~jnp.isnan(both), both, one), ~jnp.isnan(both[0])
    jumps = jnp.where(central & is_known & (scale > 0), jnp.abs(near[0] - far[0] / b * a), 0)
    return jnp.where(scale > 0, derivatives, 0), jumps.max()
