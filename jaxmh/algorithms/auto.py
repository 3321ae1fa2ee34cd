"""The default algorithm. docs/choosing.md has its table, and docs/quality.md its measurements."""

import copy
import math
from collections.abc import Callable
from typing import Annotated, Any, Self

from jax import Array

from jaxmh.algorithms.combinators.schedule import Entry, Schedule
from jaxmh.algorithms.evolution.shade.jso import JSO
from jaxmh.algorithms.fronts.maximin import Maximin
from jaxmh.algorithms.local.annealing import Annealing
from jaxmh.algorithms.local.bfgs import BFGS
from jaxmh.algorithms.local.marquardt import LevenbergMarquardt
from jaxmh.algorithms.local.neighbours import Neighbours
from jaxmh.algorithms.moves import whole_batches
from jaxmh.algorithms.niching.hill_valley import HillValley
from jaxmh.algorithms.strategies.bipop import BIPOPCMAES
from jaxmh.algorithms.strategies.cma_es import standard_population
from jaxmh.algorithms.strategies.lm_ma_es import LMMAES
from jaxmh.algorithms.strategies.mirrored import PGPE
from jaxmh.algorithms.strategies.sep_cma_es import SepCMAES
from jaxmh.algorithms.strategies.snes import SNES
from jaxmh.algorithms.surrogate.search import Surrogate
from jaxmh.algorithms.wrapper import Wrapper
from jaxmh.core.algorithm import Algorithm, Proposal, Run
from jaxmh.core.random import Random
from jaxmh.core.settings import Count, Range
from jaxmh.core.traits import Traits

_MOST_DENSE = 200  # coordinates, for the algorithms that hold a D × D matrix
_MOST_FOR_SNES = 100
_MOST_MODELLED, _MOST_QUEUED = 20, 50  # variables, for the surrogate
_SHORT, _LONG = 15, 4_000  # evaluations a coordinate: too few for differences; enough for jSO


class BatchedJSO(JSO):
    """jSO with a population that shrinks by whole batches."""

    batch: Count = 1

    def _size(self, first: int, run: Run) -> Array:
        return whole_batches(super()._size(first, run), self.batch)


class Auto(Algorithm):
    """The default: it chooses and chains other algorithms, by the size and the kind of the problem.

    On a smooth problem a quasi-Newton descent is far ahead at first, CMA-ES after some hundreds of
    evaluations a coordinate, and differential evolution after some thousands. So it runs them in
    that order, each from scratch, and polishes the best point. Noise, discrete variables and
    hundreds of coordinates have stages of their own. So has a costly objective: the surrogate comes
    first if its values are imprecise or its variables discrete. It uses nothing but values.

    Standing: we chose its stages on some problems, and measured it on others.

    Attributes:
        population: The first size of the differential evolution. The default is jSO's population
            × √min(1, budget / (10,000·D)), with that factor rounded to a power of 2.
        samples: λ of the evolution strategy, if there is noise or D is above 200.
        breadth: CMA-ES's first λ, as a multiple of the usual one. A larger λ sees past small
            basins, but converges later. By default it is 3 from 700·D evaluations on; but 1 if
            differential evolution follows, since that does the same job.
        is_long: Whether the budget is 4,000·D or more.
        batch: Every batch is a multiple of this, to keep so many workers busy.
        costly: Whether an evaluation is worth some milliseconds of modelling. By default that of
            a black box or of `AskTell` is, and that of a JAX function is not.
        is_short: Whether the objective is costly, and the budget 15·D or less.
    """

    population: Count | None = None  # type: ignore[assignment]
    samples: Count | None = None
    breadth: Annotated[int, Range(1, 32)] | None = None
    is_long: bool | None = None
    batch: Count = 1
    costly: bool | None = None
    is_short: bool | None = None

    def sized(self, dim: int, budget: int) -> Self:
        each, usual = budget / dim, JSO().sized(min(dim, _MOST_DENSE), budget).population
        samples = min(2 ** round(math.log2(budget**0.5 / 3)), 256, 2**26 // dim)
        is_long = each >= _LONG if self.is_long is None else self.is_long
        # There are few sizes, so that most budgets share their programs.
        share = 2 ** math.ceil(math.log2(min(1, each / 10_000)) / 2 - 0.3)
        breadth = 3 if each >= 700 and not is_long else 1
        return self.replace(
            population=self.population or max(8, round(usual * share)),
            samples=self.samples or max(8, samples),
            breadth=self.breadth or breadth,
            is_long=is_long,
            is_short=each <= _SHORT if self.costly and self.is_short is None else self.is_short,
        )

    def _costly_unless_set(self) -> Self:
        return self.replace(costly=True) if self.costly is None else self

    def _whole(self, rows: int, multiple: int = 1) -> int:
        return whole_batches(rows, math.lcm(self.batch, multiple))

    def propose(self, state: Any, rng: Random, run: Run) -> Array | Proposal:
        return vars(self)["_stages"].propose(state, rng, run)

    def specialize(self, traits: Traits) -> Algorithm:
        stages = self._choose(traits)
        if type(self).propose is Auto.propose:
            return stages
        return _Extended(algorithm=stages, population=stages.population, subclass=self)

    def _choose(self, traits: Traits) -> Algorithm:
        samples = self.samples or 8
        if traits.noisy and traits.dim <= _MOST_FOR_SNES:
            return SNES(population=self._whole(samples))
        if traits.noisy:
            return PGPE(population=self._whole(max(8, samples // 2), 2), rate=1, final_rate=0.1)
        is_discrete = traits.discrete == traits.dim
        is_modelled = self.costly and traits.variables <= _MOST_MODELLED and not traits.orders
        if is_discrete and (
            traits.orders or traits.dim > _MOST_DENSE or (traits.binary and not is_modelled)
        ):
            annealing = Annealing(population=self._whole(8), orders=traits.orders)
            if traits.orders or traits.dim > _MOST_DENSE or not traits.constrained:
                return annealing
            # Single flips seldom lead from one feasible point to a better.
            return Schedule.of(Entry(annealing, 0.1), *self._chain(annealing, traits))
        if traits.dim > _MOST_DENSE:
            usual = self._whole(standard_population(traits.dim))
            if not self.is_long:
                return SepCMAES(population=usual)
            wide = self._whole(max(usual, samples // 4))
            return Schedule.of(
                Entry(SepCMAES(population=wide), 0.5), Entry(LMMAES(population=usual), 1)
            )
        if traits.residuals and not is_discrete:
            return self._for_a_fit(traits)
        descent = BFGS(batch=self.batch, gives_up=True, measures_first=bool(self.costly))
        first, *later = self._chain(descent, traits)
        if not is_modelled:
            return Schedule.of(first, *later)
        surrogate = Surrogate(population=self._whole(traits.variables + 2), batch=self.batch)
        modelling = Entry(surrogate, 1, most=min(100 * traits.variables, 1_000), handover="best")
        after = first._replace(handover="best"), *later
        if traits.discrete or self.is_short or self.batch > 1:
            return Schedule.of(modelling, *after)
        return Schedule.of(first, modelling, *after).replace(probes=True)

    def _for_a_fit(self, traits: Traits) -> Algorithm:
        """Levenberg-Marquardt takes the place of BFGS, unless there are constraints."""
        measures = bool(self.costly)
        if traits.constrained:
            descent = BFGS(batch=self.batch, gives_up=True, measures_first=measures)
            return Schedule.of(*self._chain(descent, traits))
        fit = LevenbergMarquardt(population=self._whole(3), measures_first=measures)
        if not (self.is_long or traits.discrete):
            return fit
        _, *later = self._chain(fit, traits)
        return Schedule.of(Entry(fit, 0.5), *(s._replace(end=(1 + s.end) / 2) for s in later))

    def _chain(self, descent: Algorithm, traits: Traits) -> list[Entry]:
        """Those of a cheap objective."""
        neighbours = Neighbours(population=self._whole(8), orders=traits.orders)
        evolution = BatchedJSO(population=self._whole(self.population or 8), batch=self.batch)
        polish = Entry(descent, 1, handover="best")
        if traits.discrete == traits.dim:
            return [Entry(evolution, 0.6), Entry(neighbours, 1, handover="best")]
        if traits.discrete:
            local = Entry(neighbours, 0.92, handover="best")
            return [Entry(descent, 0.15), Entry(evolution, 0.72), local, polish]
        if traits.constrained:
            return [Entry(descent, 0.25, 300), Entry(evolution, 0.97), polish]
        first, breadth = Entry(descent, 0.03, 300, leaves=200), self.breadth or 1
        size = self._whole(breadth * standard_population(traits.dim))
        strategy = BIPOPCMAES(population=size, doublings=round(math.log2(32 / breadth)))
        if not self.is_long:
            return [first, Entry(strategy, 1)]
        return [first, Entry(strategy, 0.25), Entry(evolution, 0.995), polish]

    def _in_any_order(self, traits: Traits) -> Algorithm | None:
        """What takes its place if results are not to come in whole batches."""
        if traits.noisy:
            return None
        if traits.variables <= _MOST_QUEUED and not traits.orders:
            return Surrogate(population=1)
        return Annealing(orders=traits.orders) if traits.discrete == traits.dim else None


class _Extended(Wrapper):
    """The default's stages, behind the `propose` of a subclass of `Auto`."""

    subclass: Auto

    def _with_each(self, change: Callable[[Any], Any]) -> Self:
        return self.replace(algorithm=change(self.algorithm))

    def propose(self, state: Any, rng: Random, run: Run) -> Array | Proposal:
        own = copy.copy(self.subclass)
        vars(own).update(_stages=self.algorithm)
        return own.propose(state, rng, run)


def for_black_box(algorithm: Algorithm, workers: int) -> Algorithm:
    """The default takes a black box for costly, and makes its batches multiples of `workers`."""
    if isinstance(algorithm, Maximin | HillValley) and algorithm.batch == 1:
        return algorithm.replace(batch=workers)
    if not isinstance(algorithm, Auto):
        inner = workers if isinstance(algorithm, Wrapper) else 1
        return algorithm._with_each(lambda part: for_black_box(part, inner))
    return algorithm._costly_unless_set().replace(
        batch=algorithm.batch if algorithm.batch > 1 else workers
    )
