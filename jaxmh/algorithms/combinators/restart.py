"""An algorithm that starts again whenever it stalls."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.algorithms.combinators.staged import Staged, StagedState
from jaxmh.algorithms.stalling import Stall
from jaxmh.core.algorithm import Algorithm, Population, Run
from jaxmh.core.fast.loops import select
from jaxmh.core.settings import Count, NonNegative

_MOST_SIZES = 5  # each size of population is compiled


class Restart(Staged):
    """An algorithm that starts afresh when it has stalled, or its own rule fires. See `restart`.

    Attributes:
        algorithms: The algorithm, and once it is sized, its copies with larger populations.
    """

    algorithms: tuple[Algorithm, ...]
    patience: Count | None = None
    tol: NonNegative = 1e-8
    growth: Any = 1  # not a float, which would be traced

    def sized(self, dim: int, budget: int) -> Any:
        sizes = [first := self.algorithms[0].sized(dim, budget)]
        patience = self.patience or 100 * dim + 20 * first.population
        if self.population is not None:  # it is sized already
            return self
        while self.growth > 1 and len(sizes) < _MOST_SIZES:
            population = int(np.ceil(sizes[-1].population * self.growth))
            if 10 * population > budget and len(sizes) > 1:
                break
            sizes.append(_with_population(self.algorithms[0], population).sized(dim, budget))
        population = sizes[-1].population
        return self.replace(algorithms=tuple(sizes), patience=patience, population=population)

    def _algorithms(self) -> tuple[Algorithm, ...]:
        return self.algorithms

    def _algorithm_of(self, stage: Array) -> Array:
        return jnp.minimum(stage, len(self.algorithms) - 1)

    def _restarts_the_first(self) -> bool:
        return len(self.algorithms) == 1

    def _extra(self, first: Population, run: Run) -> Stall:
        return Stall(run.best.fun, jnp.int32(0))

    def diagnostics(self, state: StagedState) -> dict[str, Any]:
        return super().diagnostics(state) | {"restarts": state.stage}

    def _judged(self, state: StagedState, own: Run, run: Run) -> tuple[StagedState, Array]:
        now = Stall(own.best.fun, own.spent.astype(np.int32))
        is_new = (state.iteration == 1) & (state.phase == 0)
        stall = select(is_new, now, state.extra.after(own, self.tol))
        # A larger population gets as many iterations to gain in.
        sizes = np.array([algorithm.population for algorithm in self.algorithms], float)
        patience = jnp.asarray(self.patience * sizes / sizes[0])[state.active]
        stalled = (stall.length(own) >= patience) | self._active_has_finished(state, own)
        return state._replace(extra=stall), state.stage + (stalled & (run.spent < run.budget))


def _with_population(algorithm: Algorithm, population: int) -> Algorithm:
    if algorithm.capabilities.staged:
        raise ValueError(
            "growth needs an algorithm with one population; restart its stages instead"
        )
    return algorithm.replace(population=population)
