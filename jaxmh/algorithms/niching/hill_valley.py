"""The algorithm of `optima`."""

import math
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.algorithms.combinators.staged import resized
from jaxmh.algorithms.local.bfgs import BFGS, BFGSState
from jaxmh.algorithms.local.differences import PROBES
from jaxmh.algorithms.moves import whole_batches
from jaxmh.algorithms.niching import local, seeds
from jaxmh.algorithms.niching.known import Known, Nearest
from jaxmh.algorithms.niching.local import Basin, Evolution
from jaxmh.algorithms.niching.places import APART, Places
from jaxmh.algorithms.niching.seeds import MOST_SAMPLES, MOST_TESTS, SHARES, Seeds
from jaxmh.core.algorithm import Algorithm, Population, Proposal, Run, Trial
from jaxmh.core.fast.loops import cond_any, lazy, select
from jaxmh.core.outcome import is_ordinary
from jaxmh.core.random import Random
from jaxmh.core.settings import Count, NonNegative, Range
from jaxmh.core.traits import Capabilities

# What the next batch is for. In CHECK and MERGE it lies between the basin's best and an optimum.
SAMPLE, TEST, EVOLVE, CHECK, DESCEND, MERGE, _NEXT = range(7)
_WITHIN = 1e-5  # of the objective's scale
_FEWEST_SAMPLES = 64


class Round(NamedTuple):
    samples: Population
    drawn: Array
    size: Array
    earlier: Array  # the samples of earlier rounds
    shift: Array  # of their sequence
    is_smooth: Array  # whether a descent alone has found an optimum in it


class HillValleyState(NamedTuple):
    mode: Array
    round: Round
    seeds: Seeds
    known: Known
    basin: Basin
    nearest: Nearest
    evolution: Evolution
    descent: BFGSState
    scale: Array  # how far the better of the first values lay apart
    within: Array
    is_evolved: Array  # whether this basin's search began with the evolution strategy
    idle: Array  # the evaluations of descents, and of evolution, since each found an optimum
    gained_at: Array


class HillValley(Algorithm):
    """It finds many optima: one local search for each basin that its samples show.

    A round samples the box. A sample is a seed if the values rise on the way to the nearest better
    point. From each seed BFGS descends; or CMA-ES does first, if descents have stopped finding new
    optima. A result is new if the values rise on the way to the nearest known optimum.

    Source: Maree, Alderliesten, Thierens and Bosman, "Real-valued evolutionary multi-modal
    optimization driven by hill-valley clustering" (GECCO 2018).

    Standing: a simpler form of its authors' method, with our own local searches.

    Attributes:
        population: The first samples.
        within: An optimum's value is at most this far from the best. By default it is 1e-5 of the
            range of the best quarter of the first values.
        distance: Points that are nearer than this, in widths of the box, are one optimum. By
            default it is 1e-5, or with constraints, 1e-3.
        most: The optima that it keeps.
        batch: Its batches are multiples of this where they can be, to keep so many workers busy.
    """

    capabilities = Capabilities(constraints=True)

    population: Annotated[int, Range(4, MOST_SAMPLES)] = 32
    within: NonNegative | None = None
    distance: NonNegative | None = None
    most: Annotated[int, Range(1, 10_000)] = 256
    batch: Count = 1

    def steps_an_iteration(self) -> int:
        return 2  # some evaluate nothing

    def _offspring(self, run: Run) -> int:
        return whole_batches(int(6 * math.sqrt(run.dim)), self.batch)

    def _rows(self, run: Run) -> int:
        evolving = self._offspring(run) * (1 + (0 < run.traits.discrete < run.dim))
        return whole_batches(max(2 * run.dim, evolving, PROBES), self.batch)

    def start(self, rng: Random, run: Run) -> Array:
        places = Places(run)
        return places.lower + places.unit * rng.uniform((self.population, run.dim))

    def init(self, first: Population, rng: Random, run: Run) -> HillValleyState:
        zero, no, free = jnp.int32(0), jnp.bool_(False), jnp.full(self.most, np.inf)
        samples = Population(
            resized(first.x, MOST_SAMPLES), resized(first.fun, MOST_SAMPLES, np.inf)
        )
        size = jnp.clip(run.budget // 5, _FEWEST_SAMPLES, MOST_SAMPLES).astype(np.int32)
        round_ = Round(samples, zero + len(first.fun), size, zero, rng.uniform(run.dim), no)
        points = jnp.zeros((self.most, run.dim))
        known = Known(points, points, free, jnp.zeros(self.most, np.int32), no)
        basin, scale = Basin(first.x[0], jnp.asarray(0.1), first.take(0)), _scale_of(first, run)
        shapes = jax.eval_shape(lambda: seeds.chosen(samples, Population(points, free), scale, run))
        return HillValleyState(
            mode=jnp.int32(SAMPLE),
            round=round_,
            seeds=jax.tree.map(jnp.zeros_like, shapes),
            known=known,
            basin=basin,
            nearest=Nearest(zero, points[0], 0 * scale),
            evolution=local.evolution_in(basin, self._offspring(run), run),
            descent=BFGS().init(first, rng, run),
            scale=scale,
            within=self._within(scale, known),
            is_evolved=no,
            idle=jnp.zeros(2),
            gained_at=zero,
        )

    def _within(self, scale: Array, known: Known) -> Array:
        asked = _WITHIN * scale if self.within is None else self.within
        return jnp.maximum(asked, _rounding(known.fun.min()))

    def propose(self, state: HillValleyState, rng: Random, run: Run) -> Proposal:
        rows, places, (mode, round_, *_) = self._rows(run), Places(run), state
        numbers = round_.earlier + round_.drawn + jnp.arange(rows, dtype=np.int32)
        fresh = places.lower + places.unit * seeds.spread_evenly(numbers, round_.shift, rng)
        tests = lazy(mode == TEST, lambda: seeds.next_tests(state.seeds, rows, run))
        children = lazy(
            mode == EVOLVE,
            lambda: local.offspring(state.evolution, state.basin, self._offspring(run), rng, run),
        )
        method = BFGS(batch=self.batch)
        steps = lazy(
            mode == DESCEND,
            lambda: local.descent_points(method, state.descent, state.basin, rng, run),
        )
        line = places.between(state.basin.best.x, state.nearest.gaps, jnp.asarray(SHARES))
        asks = (state.nearest.distance > self._distance(run)) & (state.nearest.distance < APART)
        x, live = resized(line, rows), MOST_TESTS * asks
        wanted = (fresh, round_.size - round_.drawn), tests, children, steps
        for own, (points, count, *_) in zip((SAMPLE, TEST, EVOLVE, DESCEND), wanted, strict=True):
            x, live = select(mode == own, (resized(points, rows), count), (x, live))
        return Proposal(x, live, (tests[2], children.memo, steps.memo))

    def _distance(self, run: Run) -> Any:
        usual = 1e-3 if run.traits.constrained else 1e-5
        return usual if self.distance is None else self.distance

    def update(
        self, state: HillValleyState, trial: Trial, rng: Random, run: Run
    ) -> HillValleyState:
        mode, spent = state.mode, trial.live.sum() * (state.mode > TEST)
        state = state._replace(idle=state.idle.at[state.is_evolved.astype(np.int32)].add(spent))
        for modes, step, changed in [
            ([SAMPLE], self._sampled, "round scale within"),
            ([TEST], _tested, "seeds"),
            ([EVOLVE], _evolved, "mode basin evolution nearest"),
            ([DESCEND], self._descended, "mode basin descent nearest"),
            ([CHECK, MERGE], self._compared, "mode known within idle gained_at round"),
        ]:
            state = _changed_if(
                jnp.isin(mode, np.array(modes)), step, changed, state, trial, rng, run
            )
        is_drawn = (mode == SAMPLE) & (state.round.drawn >= state.round.size)
        state = _changed_if(is_drawn, _clustered, "mode seeds", state, run)
        is_tested = (state.mode == TEST) & ~state.seeds.tests.any()
        state = _changed_if(is_tested, _counted, "mode known", state)
        changed = "mode basin evolution is_evolved"
        # Where descents work and have stopped finding optima, new samples beat the poorer seeds.
        is_spent = state.round.is_smooth & (state.idle[0] > 100 * run.dim)
        has_seeds, is_next = state.seeds.is_seed.any() & ~is_spent, state.mode == _NEXT
        state = _changed_if(is_next & has_seeds, self._in_next_basin, changed, state, run)
        state = _changed_if(is_next & ~has_seeds, _in_next_round, "mode round", state, run)
        left = state.seeds.is_seed & ~(
            is_next & (np.arange(seeds.MOST_SEEDS) == state.seeds.is_seed.argmax())
        )
        anew = local.descent_from_the_start(state.descent)
        return state._replace(
            seeds=state.seeds._replace(is_seed=left),
            descent=select(state.mode == DESCEND, state.descent, anew),
        )

    def _sampled(
        self, state: HillValleyState, trial: Trial, rng: Random, run: Run
    ) -> HillValleyState:
        old = state.round
        rows = jnp.where(trial.live, old.drawn + jnp.arange(len(trial.x)), MOST_SAMPLES)
        drawn = old.drawn + trial.live.sum(dtype=np.int32)
        scale = jnp.where(state.scale > 0, state.scale, _scale_of(trial.points, run))
        round_ = old._replace(samples=old.samples.put(rows, trial.points), drawn=drawn)
        return state._replace(round=round_, scale=scale, within=self._within(scale, state.known))

    def _in_next_basin(self, state: HillValleyState, run: Run) -> HillValleyState:
        """Descents get the first seeds, and then a share that follows their success."""
        row, traits = state.seeds.is_seed.argmax(), run.traits
        seed = state.seeds.points.take(row)
        step = jnp.clip(state.seeds.distance[row] / (2 * math.sqrt(run.dim)), 1e-4, 0.2)
        evolves = 5 * (state.idle[0] - 500 * run.dim) > state.idle[1]
        evolves = (evolves & (traits.equalities == 0)) | (traits.discrete > 0)
        basin = Basin(seed.x, step, seed)
        return state._replace(
            mode=jnp.where(evolves, EVOLVE, DESCEND),
            basin=basin,
            evolution=local.evolution_in(basin, self._offspring(run), run),
            is_evolved=evolves,
        )

    def _descended(
        self, state: HillValleyState, trial: Trial, rng: Random, run: Run
    ) -> HillValleyState:
        places, own = Places(run), trial._replace(memo=trial.memo[2])
        descent, has_ended = local.descended(
            BFGS(batch=self.batch),
            state.descent,
            state.basin,
            own,
            _slack(state),
            _level(state),
            rng,
            run,
        )
        basin = state.basin.improved(trial)
        goes_round = (
            has_ended
            & places.is_at_an_end(basin.best.x)
            & (basin.start != places.wrapped(basin.best.x)).any()
        )
        is_optimum = is_ordinary(basin.best.fun) & (basin.best.fun <= _level(state))
        return state._replace(
            mode=jnp.where(has_ended & ~goes_round, jnp.where(is_optimum, MERGE, _NEXT), DESCEND),
            basin=select(goes_round, basin._replace(start=places.wrapped(basin.best.x)), basin),
            descent=select(has_ended, local.descent_from_the_start(descent), descent),
            nearest=lazy(has_ended, lambda: state.known.nearest(basin.best.x, run)),
        )

    def _compared(
        self, state: HillValleyState, trial: Trial, rng: Random, run: Run
    ) -> HillValleyState:
        known, (row, _, distance), best = state.known, state.nearest, state.basin.best
        is_hill = trial.live & (trial.fun > jnp.maximum(best.fun, known.fun[row]) + _slack(state))
        is_same, merges = (distance < APART) & ~is_hill.any(), state.mode == MERGE
        row = jnp.where(is_same, row, known.fun.argmax())
        is_new, enters = merges & ~is_same, merges & (best.fun < known.fun[row])
        gains = enters & (is_new | (best.fun < known.fun[row] - state.within))
        hits = jnp.where(is_same, known.hits[row] + 1, jnp.where(enters, 1, known.hits[row]))
        known = known.with_point(row, best, enters, run)._replace(
            hits=known.hits.at[row].set(hits),
            has_overflowed=known.has_overflowed | (is_new & (known.fun[row] < np.inf)),
        )
        within = self._within(state.scale, known)
        return state._replace(
            mode=jnp.where(merges | is_same, _NEXT, EVOLVE),
            known=known.only_within(within),
            round=state.round._replace(
                is_smooth=state.round.is_smooth | (gains & ~state.is_evolved)
            ),
            within=within,
            idle=jnp.where(gains & (np.arange(2) == state.is_evolved), 0, state.idle),
            gained_at=jnp.where(gains, run.spent, state.gained_at),
        )

    def members(self, state: HillValleyState) -> Population:
        return Population(state.known.x, state.known.fun)


def _changed_if(
    condition: Array, step: Any, fields: str, state: HillValleyState, *more: Any
) -> HillValleyState:
    """Only the named fields go through the branch, since the others would be copied."""

    def own(whole: HillValleyState) -> dict[str, Any]:
        return {name: getattr(whole, name) for name in fields.split()}

    new = cond_any(condition, lambda parts: own(step(state._replace(**parts), *more)), own(state))
    return state._replace(**new)


def _rounding(value: Array) -> Array:
    return jnp.where(is_ordinary(value), 30 * np.finfo(value.dtype).eps * jnp.abs(value), 0)


def _slack(state: HillValleyState) -> Array:
    """A difference in value that is too small to count."""
    value = jnp.where(is_ordinary(state.basin.best.fun), jnp.abs(state.basin.best.fun), 0)
    noise = _rounding(value) / 8 + 4 * state.descent.learned.noise * value
    return jnp.minimum(state.within, _WITHIN * state.scale) / 100 + noise


def _level(state: HillValleyState) -> Array:
    """The worst value that an optimum may have."""
    return state.known.fun.min() + state.within


def _scale_of(points: Population, run: Run) -> Array:
    """0 if the values show none."""
    values = points.fun if run.outcome is None else run.outcome.fun
    values = jnp.sort(jnp.where(is_ordinary(values) & (points.fun < np.inf), values, np.inf))
    gaps = jnp.where(values < np.inf, values - values[0], 0)
    quarter = gaps[(values < np.inf).sum() // 4]
    return jnp.where(quarter > 0, quarter, gaps.max())


def _clustered(state: HillValleyState, run: Run) -> HillValleyState:
    optima = Population(state.known.coordinates, state.known.fun)
    return state._replace(
        mode=jnp.int32(TEST), seeds=seeds.chosen(state.round.samples, optima, state.within, run)
    )


def _tested(state: HillValleyState, trial: Trial, rng: Random, run: Run) -> HillValleyState:
    return state._replace(seeds=seeds.tested(state.seeds, trial.memo[0], trial, _slack(state)))


def _counted(state: HillValleyState) -> HillValleyState:
    """A sample that lies in the basin of a known optimum has reached it again."""
    hits = state.known.hits.at[state.seeds.optimum].add(~state.seeds.is_seed, mode="drop")
    return state._replace(mode=jnp.int32(_NEXT), known=state.known._replace(hits=hits))


def _evolved(state: HillValleyState, trial: Trial, rng: Random, run: Run) -> HillValleyState:
    own = trial._replace(memo=trial.memo[1])
    evolution, verdict = local.evolved(
        state.evolution, state.basin, own, _slack(state), _level(state), run
    )
    basin, looks = state.basin.improved(trial), evolution.gaussian.age % 5 == 0
    nearest = lazy(looks, lambda: state.known.nearest(basin.best.x, run))
    may_be_known = (
        looks
        & (nearest.distance < 3 * math.sqrt(run.dim) * verdict.reach)
        & (state.known.fun[nearest.row] <= basin.best.fun)
    )
    mode = jnp.select(
        [verdict.is_hopeless, verdict.has_converged, may_be_known], [_NEXT, DESCEND, CHECK], EVOLVE
    )
    polished = Basin(Places(run).wrapped(basin.best.x), jnp.fmax(verdict.reach, 1e-4), basin.best)
    return state._replace(
        mode=mode,
        basin=select(mode == DESCEND, polished, basin),
        evolution=evolution,
        nearest=nearest,
    )


def _in_next_round(state: HillValleyState, run: Run) -> HillValleyState:
    """Its size doubles, and then starts again, as rounds of each size show other basins."""
    old = state.round
    size = jnp.where(
        old.size >= MOST_SAMPLES, _FEWEST_SAMPLES, jnp.minimum(2 * old.size, MOST_SAMPLES)
    )
    size = jnp.clip((run.budget - run.spent) // 3, 8, size)
    # A test may have met a better point than any local search did.
    is_unsearched = run.best.fun < state.known.fun.min() - state.within
    first = Population(run.best.x, jnp.where(is_unsearched, run.best.fun, np.inf))
    samples = old.samples._replace(fun=jnp.full(MOST_SAMPLES, np.inf)).put(0, first)
    round_ = Round(
        samples, jnp.int32(1), size, old.earlier + old.drawn - 1, old.shift, jnp.bool_(False)
    )
    return state._replace(mode=jnp.int32(SAMPLE), round=round_)
