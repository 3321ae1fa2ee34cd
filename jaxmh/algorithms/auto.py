"""The default algorithm. docs/choosing.md has its table, and the measurements behind it."""

import copy
import itertools
import math
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.algorithms.combinators.sequence import Handover, Sequence, Stage
from jaxmh.algorithms.combinators.staged import Absent, StagedState
from jaxmh.algorithms.evolution.shade.jso import JSO
from jaxmh.algorithms.local.bfgs import BFGS
from jaxmh.algorithms.local.neighbours import Neighbours
from jaxmh.algorithms.strategies.bipop import BIPOPCMAES
from jaxmh.algorithms.strategies.cma_es import standard_population
from jaxmh.algorithms.strategies.lm_ma_es import LMMAES
from jaxmh.algorithms.strategies.mirrored import PGPE
from jaxmh.algorithms.strategies.sep_cma_es import SepCMAES
from jaxmh.algorithms.strategies.snes import SNES
from jaxmh.algorithms.wrapper import Wrapper
from jaxmh.core.algorithm import Algorithm, Proposal, Run
from jaxmh.core.random import Random
from jaxmh.core.settings import Count, Range
from jaxmh.core.traits import Traits

_MOST_DENSE = 200  # coordinates, for the algorithms that hold a D × D matrix
_MOST_FOR_SNES = 100
_LONG = 4_000  # evaluations a coordinate, from which differential evolution pays


class Entry(NamedTuple):
    """A stage. It ends at this share of the budget, or after `least`·D evaluations if later."""

    algorithm: Algorithm
    end: float
    least: int = 0
    handover: Handover = "nothing"


class Schedule(Sequence):
    """Stages whose ends follow the budget, which a time limit may change during the run."""

    least: tuple[int, ...]

    @classmethod
    def of(cls, *stages: Entry) -> "Schedule":
        algorithms = list({id(stage.algorithm): stage.algorithm for stage in stages}.values())
        places = list(map(id, algorithms))
        return cls(
            algorithms=tuple(algorithms),
            stages=tuple(Stage(places.index(id(s.algorithm)), s.handover) for s in stages),
            ends=np.array([stage.end for stage in stages]),  # type: ignore[arg-type]
            # No stage may end before the one that it follows, or the search would wait there.
            least=tuple(itertools.accumulate((stage.least for stage in stages), max)),
            population=max(algorithm.population for algorithm in algorithms),
        )

    def alone(self, index: int) -> Self:
        """The schedule with only one of its algorithms."""
        kept = tuple(a if n == index else Absent() for n, a in enumerate(self.algorithms))
        return self.replace(algorithms=kept, population=kept[index].population)

    def _ends(self, run: Run) -> Array:
        return jnp.clip(np.array(self.least) * run.dim, super()._ends(run), run.budget)

    def _judged(self, state: StagedState, own: Run, run: Run) -> tuple[StagedState, Array]:
        """A last stage goes on even if it would give up."""
        return state, super()._judged(state, own, run)[1]


class BatchedJSO(JSO):
    """jSO with a population that shrinks by whole batches."""

    batch: Count = 1

    def _size(self, first: int, run: Run) -> Array:
        return -(-super()._size(first, run) // self.batch) * self.batch


class Auto(Algorithm):
    """The default: it chooses and chains other algorithms, by the size and the kind of the problem.

    On a smooth problem a quasi-Newton descent is far ahead at first, CMA-ES after some hundreds of
    evaluations a coordinate, and differential evolution after some thousands. So it runs them in
    that order, each from scratch, and polishes the best point. Noise, discrete variables and
    hundreds of coordinates have stages of their own. It uses nothing but values.

    Standing: we chose its stages on some problems, and measured it on others.

    Attributes:
        population: The first size of the differential evolution. By default it is jSO's, times the
            root of the budget's share of 10,000·D.
        samples: λ of the evolution strategy, if there is noise or D is above 200.
        breadth: CMA-ES's first λ, as a multiple of the usual one. A larger λ sees past small
            basins, but converges later. By default it is 1 for each 350·D evaluations, up to 4;
            but 1 if differential evolution follows, since that does the same job.
        is_long: Whether the budget is 4,000·D or more.
        batch: Every batch is a multiple of this, to keep so many workers busy.
    """

    population: Count | None = None  # type: ignore[assignment]
    samples: Count | None = None
    breadth: Annotated[int, Range(1, 32)] | None = None
    is_long: bool | None = None
    batch: Count = 1

    def sized(self, dim: int, budget: int) -> Self:
        each, usual = budget / dim, JSO().sized(min(dim, _MOST_DENSE), budget).population
        samples = min(2 ** round(math.log2(budget**0.5 / 3)), 256, 2**26 // dim)
        is_long = each >= _LONG if self.is_long is None else self.is_long
        return self.replace(
            population=self.population or max(8, round(usual * min(1, each / 10_000) ** 0.5)),
            samples=self.samples or max(8, samples),
            breadth=self.breadth or (1 if is_long else min(max(1, round(each / 350)), 4)),
            is_long=is_long,
        )

    def _whole(self, rows: int, multiple: int = 1) -> int:
        step = math.lcm(self.batch, multiple)
        return -(-rows // step) * step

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
        standard = standard_population(traits.dim)
        usual = self._whole(standard)
        neighbours = Neighbours(population=self._whole(8), orders=traits.orders)
        if traits.discrete == traits.dim and (traits.orders or traits.dim > _MOST_DENSE):
            return neighbours
        if traits.dim > _MOST_DENSE:
            if not self.is_long:
                return SepCMAES(population=usual)
            wide = self._whole(max(usual, samples // 4))
            return Schedule.of(
                Entry(SepCMAES(population=wide), 0.5), Entry(LMMAES(population=usual), 1)
            )

        descent = BFGS(batch=self.batch, gives_up=True)
        evolution = BatchedJSO(population=self._whole(self.population or 8), batch=self.batch)
        polish = Entry(descent, 1, handover="best")
        if traits.discrete == traits.dim:
            return Schedule.of(Entry(evolution, 0.6), Entry(neighbours, 1, handover="best"))
        if traits.discrete:
            local = Entry(neighbours, 0.92, handover="best")
            return Schedule.of(Entry(descent, 0.15), Entry(evolution, 0.72), local, polish)
        if traits.constrained:
            return Schedule.of(Entry(descent, 0.25, 300), Entry(evolution, 0.97), polish)
        first, breadth = Entry(descent, 0.03, 300), self.breadth or 1
        doublings = round(math.log2(32 / breadth))
        strategy = BIPOPCMAES(population=self._whole(breadth * standard), doublings=doublings)
        if not self.is_long:
            return Schedule.of(first, Entry(strategy, 1))
        return Schedule.of(first, Entry(strategy, 0.25), Entry(evolution, 0.995), polish)


class _Extended(Wrapper):
    """The default's stages, behind the `propose` of a subclass of `Auto`."""

    subclass: Auto

    def _with_each(self, change: Callable[[Any], Any]) -> Self:
        return self.replace(algorithm=change(self.algorithm))

    def propose(self, state: Any, rng: Random, run: Run) -> Array | Proposal:
        own = copy.copy(self.subclass)
        vars(own).update(_stages=self.algorithm)
        return own.propose(state, rng, run)


def for_workers(algorithm: Algorithm, workers: int) -> Algorithm:
    """The default makes its batches multiples of `workers`, even inside a wrapper."""
    if isinstance(algorithm, Wrapper):
        return algorithm.replace(algorithm=for_workers(algorithm.algorithm, workers))
    is_unset = isinstance(algorithm, Auto) and algorithm.batch == 1
    return algorithm.replace(batch=workers) if is_unset else algorithm
