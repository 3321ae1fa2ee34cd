"""The Levenberg-Marquardt method, which is the default for a fit."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmh.algorithms.local import differences
from jaxmh.algorithms.local.differences import PROBES
from jaxmh.algorithms.moves import first_of, inner_box
from jaxmh.core.algorithm import Algorithm, Population, Proposal, Run, Trial
from jaxmh.core.fast.loops import select
from jaxmh.core.fast.maths import total
from jaxmh.core.outcome import is_ordinary
from jaxmh.core.random import Random
from jaxmh.core.settings import Count
from jaxmh.core.traits import Capabilities

_BEGIN, _NOISE, _JACOBIAN, _OTHER_SIDE, _STEP = range(5)  # what it wants next
_MOST_TRIES, _MOST_JACOBIANS = 12, 400
_MOST_UNROLLED = 6


class Fitted(NamedTuple):
    """A point, its sum of squares, and its residuals."""

    x: Array
    fun: Array
    residuals: Array


class Linear(NamedTuple):
    """The Jacobian by box widths is `size`·Q·R. Its columns are the rows of both arrays."""

    q: Array
    r: Array
    size: Array
    projected: Array  # Qᵀ times the residuals, over `size`


class MarquardtState(NamedTuple):
    at: Fitted
    linear: Linear
    tried: Fitted  # the best end of this step
    promised: Array  # the gain that the linear model gives it
    bent: Array  # the point to try next, or `tried` itself
    is_pressed: Array  # the coordinates whose last step a bound cut short
    damping: Array
    wants: Any
    tries: Any
    jacobians: Array
    recent: Array  # the sums of squares after the last five steps
    noise: Array  # relative; negative until it is measured
    is_central: Array
    first_side: Any  # of central differences: the offsets, and the changes in the residuals


class LevenbergMarquardt(Algorithm):
    """Levenberg-Marquardt on forward differences, which starts again whenever it has converged.

    Its damping is in box widths. A step goes at most 90% of the way to a bound. If a step gains
    less than it should, its own residuals show how the valley bends, and a bent step is tried
    too (Transtrum and Sethna 2012). A descent that crawls far above the best one is abandoned.
    If the residuals are imprecise, the best descent ends on central differences. Discrete
    variables stay still during a descent.

    Attributes:
        population: The first points, of which it starts from the best, or else from `x0`.
        measures_first: Measure the noise in the residuals, and widen the differences to suit it.
    """

    capabilities = Capabilities(open_boxes=True)

    population: Count = 3
    measures_first: bool = False

    def init(self, first: Population, rng: Random, run: Run) -> MarquardtState:
        noise = jnp.array(-1 if self.measures_first else 0, first.x.dtype)
        return self._begun(_fitted(first, run, first_of(first, run)), noise)

    def _begun(self, at: Fitted, noise: Array) -> MarquardtState:
        zeros, one, none = jnp.zeros_like(at.x), jnp.ones_like(at.fun), jnp.int32(0)
        columns, is_exact = (
            jnp.outer(zeros, at.residuals),
            one.dtype == np.float64 and not self.measures_first,
        )
        wants = jnp.where(is_ordinary(at.fun), jnp.where(noise < 0, _NOISE, _JACOBIAN), _BEGIN)
        return MarquardtState(
            at=at,
            linear=Linear(columns, jnp.outer(zeros, zeros), one, zeros),
            tried=at,
            promised=0 * one,
            bent=at.x,
            is_pressed=zeros > 0,
            damping=0.01 * one,
            wants=wants.astype(np.int32),
            tries=none,
            jacobians=none,
            recent=jnp.full(5, np.inf * one),
            noise=noise,
            is_central=jnp.bool_(False),
            first_side=None if is_exact else (zeros[:, None], columns),
        )

    def members(self, state: MarquardtState) -> Population:
        return Population(state.at.x[None], state.at.fun[None])

    def diagnostics(self, state: MarquardtState) -> dict[str, Any]:
        return {"damping": state.damping, "noise": jnp.maximum(state.noise, 0)}

    def phases(self) -> tuple[tuple[Any, Any], ...]:
        return (self._probes, self._probed), (_step, _stepped), (_bend, _judged)

    def _probes(self, state: MarquardtState, rng: Random, run: Run) -> Proposal:
        size, x = max(run.dim, PROBES * self.measures_first), state.at.x
        places, free = differences.places_of(run.scale)
        points = x + jnp.where(np.arange(size)[:, None] == places, _offsets(state, run), 0)
        points = jnp.where(state.wants == _BEGIN, run.starting().sample(rng, size), points)
        if self.measures_first:
            points = jnp.where(
                state.wants == _NOISE, differences.probing_line(x, size, rng, run), points
            )
        return Proposal(points, jnp.array([run.dim, PROBES, free, free, 0])[state.wants])

    def _probed(self, state: MarquardtState, trial: Trial, rng: Random, run: Run) -> MarquardtState:
        assert run.residuals is not None
        places = differences.places_of(run.scale)[0]
        side: Any = (
            (jnp.diag(trial.x[places]) - state.at.x)[:, None],
            run.residuals[places] - state.at.residuals,
        )
        slopes, is_last = side[1] / side[0], state.wants == _JACOBIAN + state.is_central
        new = state
        if state.first_side is not None:
            slopes = jnp.where(
                state.is_central, differences.slope(*state.first_side, *side), slopes
            )
            halfway = state._replace(first_side=side, wants=_OTHER_SIDE)
            new = select(state.wants == _JACOBIAN, halfway, state)
        linear = _linearised(slopes, state.at.residuals, run)
        stepping = state._replace(
            linear=linear, wants=_STEP, tries=0, jacobians=state.jacobians + 1
        )
        new = select(is_last, stepping, new)
        if self.measures_first:
            measured = state._replace(wants=_JACOBIAN, noise=_noise_of(run.residuals[:PROBES]))
            new = select(state.wants == _NOISE, measured, new)
        begun = self._begun(_fitted(trial.points, run, trial.fun.argmin()), state.noise)
        return select(state.wants == _BEGIN, begun, new)


def _fitted(points: Population, run: Run, row: Any) -> Fitted:
    assert run.residuals is not None
    return Fitted(*points.take(row), jnp.where(is_ordinary(points.fun[row]), run.residuals[row], 0))


def _noise_of(residuals: Array) -> Array:
    """Beside their change across the box; negative if a point failed, to be measured again."""
    change = jnp.linalg.norm(differences.change_across_the_box(residuals))
    noise = jnp.linalg.norm(differences.noise_of(residuals)) / change
    noise = differences.beyond_rounding(jnp.where(change > 0, noise, 1e-5))
    return jnp.where(jnp.isfinite(residuals).all(), noise, -1)


def _offsets(state: MarquardtState, run: Run) -> Array:
    """In proportion to each coordinate; or near 0, to what would change the fit as much."""
    x, widths = state.at.x, jnp.where(run.scale > 0, run.scale, 1)
    shares, norms = jnp.abs(x) / widths, jnp.sqrt(total(state.linear.r**2))
    alike = jnp.where(
        norms > 0, (jnp.minimum(shares, 1) * norms).max() / norms, state.jacobians > 0
    )
    size = jnp.maximum(jnp.minimum(shares, jnp.sqrt(shares)), jnp.clip(0.03 * alike, 1e-6, 0.03))
    noise = jnp.maximum(state.noise, np.finfo(x.dtype).eps)
    share = jnp.where(state.is_central, jnp.cbrt(noise), jnp.sqrt(noise))
    near, far = differences.inwards(x, share * size * widths, run)
    return jnp.where(state.wants == _OTHER_SIDE, far, near)


def _factored(columns: Array, count: int) -> tuple[Array, Array]:
    """Q and R by modified Gram-Schmidt, from the first `count` columns. Any others are projected.

    Unlike LAPACK's, it costs little for each of many small matrices under `vmap`.
    """
    index = np.arange(len(columns))

    def one(n: Any, so_far: tuple[Array, Array]) -> tuple[Array, Array]:
        columns, r = so_far
        products = jnp.where(index >= n, (columns * columns[n]).sum(axis=1), 0)
        inverse = jnp.where(products[n] > 1e-30, lax.rsqrt(products[n]), 0)
        unit, shares = columns[n] * inverse, products * inverse
        columns = jnp.where((index == n)[:, None], unit, columns - shares[:, None] * unit)
        return columns, jnp.where(index[:count] == n, shares[:, None], r)

    return _repeated(one, count, (columns, jnp.zeros((len(columns), count), columns.dtype)))


def _repeated(step: Any, count: int, so_far: Any) -> Any:
    if count > _MOST_UNROLLED:
        return lax.fori_loop(0, count, step, so_far)
    for number in range(count):
        so_far = step(number, so_far)
    return so_far


def _linearised(slopes: Array, residuals: Array, run: Run) -> Linear:
    columns = slopes * run.scale[:, None]
    columns = jnp.where(jnp.isfinite(columns) & (run.scale > 0)[:, None], columns, 0)
    size = jnp.maximum(jnp.abs(columns).max(), np.finfo(slopes.dtype).tiny ** 0.5)
    q, r = _factored(jnp.vstack([columns, residuals]) / size, run.dim)
    return Linear(q[:-1], r[:-1], size, r[-1])


def _solved(state: MarquardtState, projected: Array, run: Run) -> Array:
    """The damped step, in box widths, that would cancel residuals with this projection."""
    r, dim, x = state.linear.r, run.dim, state.at.x
    gradient = (r * state.linear.projected).sum(axis=1)
    gaps = jnp.where(gradient > 0, x - run.lower, run.upper - x) / jnp.where(
        run.scale > 0, run.scale, 1
    )
    # Coleman and Li's term (1996) keeps such a step short of the bound, and lets the others adapt.
    barrier = jnp.where(state.is_pressed, jnp.abs(gradient) / jnp.maximum(gaps, 1e-20), 0)
    damping = jnp.sqrt(state.damping * (r**2).sum(axis=1).max() + barrier)
    columns = jnp.block([[r, jnp.diag(damping)], [-projected[None], jnp.zeros_like(r[:1])]])
    r = _factored(columns, dim)[1]

    def substituted(number: Any, step: Array) -> Array:
        n = dim - 1 - number
        value = jnp.where(r[n, n] > 0, (r[-1, n] - (r[:-1, n] * step).sum()) / r[n, n], 0)
        return jnp.where(np.arange(dim) == n, value, step)

    step = _repeated(substituted, dim, jnp.zeros_like(x))
    return jnp.where(jnp.isfinite(step), step, 0)


def _cut(state: MarquardtState, step: Array, run: Run) -> tuple[Array, Array]:
    """The point after a step of box widths, and the coordinates that a bound has cut short."""
    x, (lower, upper), share = state.at.x, inner_box(run), jnp.where(state.is_pressed, 0.999, 0.9)
    below, above = share * jnp.maximum(x - lower, 0), share * jnp.maximum(upper - x, 0)
    step *= run.scale
    reach = jnp.where(state.is_pressed, 2, 1) * step
    return x + jnp.clip(step, -below, above), (reach < -below) | (reach > above)


def _step(state: MarquardtState, rng: Random, run: Run) -> Proposal:
    x, is_pressed = _cut(state, _solved(state, state.linear.projected, run), run)
    return Proposal(x[None], (state.wants == _STEP) & (x != state.at.x).any(), is_pressed)


def _stepped(state: MarquardtState, trial: Trial, rng: Random, run: Run) -> MarquardtState:
    tried, linear = _fitted(trial.points, run, 0), state.linear
    step = (tried.x - state.at.x) / jnp.where(run.scale > 0, run.scale, 1)
    change = (linear.r * step[:, None]).sum(axis=0)
    promised = -(linear.size * change * linear.size * (2 * linear.projected + change)).sum()
    surprise = (linear.q * (tried.residuals - state.at.residuals)).sum(
        axis=1
    ) / linear.size - change
    bend = _solved(state, surprise, run)
    bends = (
        is_ordinary(tried.fun)
        & (state.at.fun - tried.fun < 0.75 * promised)
        & ((bend**2).sum() < (step**2).sum())
    )
    bent = jnp.where(bends, _cut(state, step + bend, run)[0], tried.x)
    return state._replace(
        tried=tried, promised=promised, bent=bent, is_pressed=trial.memo & (state.wants == _STEP)
    )


def _bend(state: MarquardtState, rng: Random, run: Run) -> Proposal:
    return Proposal(state.bent[None], (state.bent != state.tried.x).any())


def _judged(state: MarquardtState, trial: Trial, rng: Random, run: Run) -> MarquardtState:
    """The state after a step: moved or damped more, and perhaps at the end of its descent."""
    bent, before, eps = _fitted(trial.points, run, 0), state.at.fun, np.finfo(trial.x.dtype).eps
    tried = select(bent.fun < state.tried.fun, bent, state.tried)
    gain, recent = before - tried.fun, jnp.append(state.recent[1:], before)
    easing = jnp.select([gain > state.promised / 2, gain < state.promised / 10], [0.2, 2.0], 1.0)
    crawl = jnp.where(tried.fun > 1.001 * run.best.fun, 1e-3, 1e-7)
    has_ended = (gain < max(1e-10, eps) * before) | (recent[0] - tried.fun < crawl * before)
    moved = state._replace(
        at=tried,
        recent=recent,
        damping=jnp.maximum(easing * state.damping, max(1e-24, eps**2)),
        wants=jnp.where(has_ended | (state.jacobians >= _MOST_JACOBIANS), _BEGIN, _JACOBIAN),
    )
    failed = state._replace(
        damping=3 * 2.0 ** (state.tries // 2) * state.damping,
        tries=state.tries + 1,
        wants=jnp.where((state.tries + 1 >= _MOST_TRIES) | (tried.fun == np.inf), _BEGIN, _STEP),
    )
    new = select(gain > 0, moved, failed)
    if state.first_side is not None:
        # The step has failed for lack of precision, perhaps, and not for lack of damping.
        is_spent = (new.wants == _BEGIN) | (new.tries >= _MOST_TRIES // 2)
        is_rough = (state.noise > 0) | (eps > 1e-10)
        refines = is_spent & is_rough & ~state.is_central & (new.at.fun <= 1.1 * run.best.fun)
        anew: dict[str, Any] = {
            "wants": _JACOBIAN,
            "damping": jnp.minimum(new.damping, 1e-6),
            "recent": recent + np.inf,
        }
        new = select(refines, new._replace(is_central=jnp.bool_(True), **anew), new)
    return select(state.wants == _STEP, new, state)
