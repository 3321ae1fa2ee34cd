"""BFGS on finite differences."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.algorithms.local import descent
from jaxmh.algorithms.local.descent import Descent, Point
from jaxmh.algorithms.moves import central_sample, first_of
from jaxmh.core.algorithm import Algorithm, Population, Proposal, Run, Trial
from jaxmh.core.fast.loops import cond_any, select
from jaxmh.core.fast.maths import running_total
from jaxmh.core.outcome import excess, is_ordinary, margin
from jaxmh.core.random import Random
from jaxmh.core.settings import Count
from jaxmh.core.traits import Capabilities

_BEGIN, _GRADIENT, _LINE = range(3)  # what the next batch is for


class BFGSState(NamedTuple):
    members: Population  # the best point of this descent
    descent: Descent
    wants: Array
    failures: Array  # lines that gained nothing; after the first, differences are central
    first_value: Array
    is_rough: Array  # whether its probes' values jumped, beside what it has gained
    doubt: Array  # the descents that were of no use, less those that were


class BFGS(Algorithm):
    """BFGS: a quasi-Newton descent on finite differences, which starts again when it is stuck.

    A batch of D points gives the gradient g. The step −H·g, projected onto the box, is followed by
    a line search, and H learns from the change in g. When a line gains nothing, the differences
    become central; when that fails too, a new descent begins at a random point. With constraints
    it is sequential quadratic programming, as SLSQP is. Discrete variables stay still during a
    descent. It holds a D × D matrix, and does not suit noise.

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
    """

    capabilities = Capabilities(open_boxes=True, constraints=True)

    population: Count = 3
    batch: Count = 1
    gives_up: bool = False

    def _whole_batches(self, rows: "Array | int") -> "Array | int":
        return (rows + self.batch - 1) // self.batch * self.batch

    def start(self, rng: Random, run: Run) -> Array:
        return central_sample(rng, run, int(self._whole_batches(self.population)))

    def init(self, first: Population, rng: Random, run: Run) -> BFGSState:
        return _begun(first, first_of(first, run), jnp.int32(0), run)

    def propose(self, state: BFGSState, rng: Random, run: Run) -> Proposal:
        x, line, scale = state.descent.at.x, state.descent.line, run.scale
        rows = jnp.arange(self._whole_batches(2 * run.dim), dtype=np.int32)[:, None]
        places, free = _places(scale)
        near, far = _offsets(x, scale, state.failures > 0, run)
        probes = x + jnp.where(rows == places, near, jnp.where(rows == places + free, far, 0))
        probing = jnp.where(state.wants == _GRADIENT, free * (1 + (state.failures > 0)), 0)
        points = jnp.where(rows < probing, probes, run.starting().sample(rng, len(rows)))
        lengths = jnp.minimum(line.length * self._length_ratios(len(rows)), line.longest)
        points = jnp.where(state.wants == _LINE, x + lengths[:, None] * line.direction, points)
        return Proposal(points, self._whole_batches(jnp.maximum(probing, 1)), lengths[: self.batch])

    def _length_ratios(self, rows: int) -> np.ndarray:
        """1, ½, 2, ¼, ⅛, 4 and so on."""
        powers = [0, *(p for n in range(1, 30) for p in (1 - 2 * n, n, -2 * n))]
        return np.resize(2.0 ** np.array(powers), rows)

    def update(self, state: BFGSState, trial: Trial, rng: Random, run: Run) -> BFGSState:
        values, wanted = _values(trial.points, run), state.wants
        tried = Point(trial.x[: self.batch], values[: self.batch])
        walked = select(
            wanted == _LINE, descent.searched(state.descent, trial.memo, tried), state.descent
        )

        def aimed(before: tuple[Descent, Array]) -> tuple[Descent, Array]:
            old = before[0]
            derivatives, jump = _jacobian(old.at, Point(trial.x, values), state.failures > 0, run)
            margins = 0.0 if run.outcome is None else margin(run.outcome, run.tolerance)
            gain = jnp.abs(state.first_value - old.at.values[0])
            is_rough = jump >= np.finfo(gain.dtype).eps ** 0.25 * gain
            return descent.aimed(old, derivatives, run, margins), is_rough

        walked, is_rough = cond_any(wanted == _GRADIENT, aimed, (walked, state.is_rough))
        stuck = descent.is_stuck(walked)
        hopeless = ~walked.derivatives.any() | (is_rough & (state.failures > 0))
        failures = state.failures + stuck * jnp.where(hopeless, 3, 1).astype(np.int32)
        # The second failure may rest on a stale H, so the third is that of a fresh one.
        walked = walked._replace(factor=jnp.where(stuck & (failures == 2), 0, walked.factor))
        wants = jnp.where(failures > 2, _BEGIN, jnp.where(walked.line.is_over, _GRADIENT, _LINE))
        best = trial.fun.argmin()
        members = state.members.improved(trial.points.take(best[None]))
        doubt = state.doubt + (wants == _BEGIN) * jnp.where(is_rough, 1, -1).astype(np.int32)
        going_on = BFGSState(
            members, walked, wants.astype(np.int32), failures, state.first_value, is_rough, doubt
        )
        return select(wanted == _BEGIN, _begun(trial.points, best, state.doubt, run), going_on)

    def finished(self, state: BFGSState, run: Run) -> Array:
        return self.gives_up & (state.doubt >= 2)


def _values(points: Population, run: Run) -> Array:
    """For each row, its value and then its constraints; NaN where it has none."""
    if run.outcome is None:
        return jnp.where(is_ordinary(points.fun), points.fun, np.nan)[:, None]
    values = jnp.column_stack([run.outcome.fun, excess(run.outcome, run.tolerance)])
    return jnp.where((points.fun < np.inf)[:, None] & is_ordinary(values), values, np.nan)


def _begun(points: Population, row: Array, doubt: Array, run: Run) -> BFGSState:
    values = _values(points, run)[row]
    wants = jnp.where(jnp.isnan(values).any(), _BEGIN, _GRADIENT).astype(np.int32)
    at = Point(points.x[row], jnp.nan_to_num(values))
    members, zero = points.take(row[None]), jnp.int32(0)
    return BFGSState(members, descent.begun(at), wants, zero, at.values[0], jnp.bool_(False), doubt)


def _places(scale: Array) -> tuple[Array, Array]:
    """The row of each coordinate's first probe, far out if it is held still; how many are free."""
    so_far = running_total(scale > 0)
    return jnp.where(scale > 0, so_far - 1, 4 * len(scale)), so_far[-1]


def _offsets(x: Array, scale: Array, central: Array, run: Run) -> tuple[Array, Array]:
    """Each coordinate's two probes, inside the box. The second is for central differences."""
    eps, unit = np.finfo(x.dtype).eps, scale / 10
    size = jnp.sqrt(jnp.maximum(jnp.abs(x), unit)) * jnp.sqrt(unit)
    step = jnp.minimum(jnp.where(central, eps**0.42, eps**0.5) * size, scale / 4)
    near = jnp.where(x + 2 * step <= run.upper, step, -step)
    return near, jnp.where(run.outside(x - near), 2 * near, -near)


def _jacobian(at: Point, probes: Point, central: Array, run: Run) -> tuple[Array, Array]:
    """The slope of each value; and if central, the objective's largest second difference."""
    places, free = _places(scale := run.scale)
    columns = jnp.arange(run.dim)
    (a, near), (b, far) = (
        (probes.x[rows, columns] - at.x, (probes.values[rows] - at.values).T)
        for rows in (places, places + free)
    )
    both = (near / a * b - far / b * a) / (b - a)
    one = jnp.where(central & jnp.isnan(near), far / b, near / a)
    derivatives, is_known = jnp.where(central & ~jnp.isnan(both), both, one), ~jnp.isnan(both[0])
    jumps = jnp.where(central & is_known & (scale > 0), jnp.abs(near[0] - far[0] / b * a), 0)
    return jnp.where(scale > 0, derivatives, 0), jumps.max()
