"""The default's stages, and the rules by which each ends."""

import itertools
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.algorithms.combinators.sequence import Handover, Sequence, Stage
from jaxmh.algorithms.combinators.staged import Absent, StagedState
from jaxmh.algorithms.local.bfgs import is_imprecise
from jaxmh.core.algorithm import Algorithm, Run

_AFTER_THE_DETOUR = 3


class Entry(NamedTuple):
    """A stage. It ends at this share of the budget, or after `least`·D evaluations if later.

    Attributes:
        leaves: If it would leave fewer than so many evaluations a coordinate, it takes them too.
        most: If given, it ends after so many evaluations at the latest.
    """

    algorithm: Algorithm
    end: float
    least: int = 0
    handover: Handover = "nothing"
    leaves: int = 0
    most: int = 0


class Schedule(Sequence):
    """Stages whose ends follow the budget, which a time limit may change during the run.

    Attributes:
        probes: The first stage is BFGS. The next two are a detour, which it takes as soon as BFGS
            finds the values imprecise, and otherwise never.
    """

    least: tuple[int, ...]
    leaves: tuple[int, ...] = ()
    most: tuple[int, ...] = ()
    probes: bool = False

    @classmethod
    def of(cls, *stages: Entry) -> "Schedule":
        algorithms = list({id(stage.algorithm): stage.algorithm for stage in stages}.values())
        places = list(map(id, algorithms))
        return cls(
            algorithms=tuple(algorithms),
            stages=tuple(Stage(places.index(id(s.algorithm)), s.handover) for s in stages),
            ends=np.array([stage.end for stage in stages]),  # type: ignore[arg-type]
            least=tuple(itertools.accumulate((stage.least for stage in stages), max)),
            leaves=tuple(stage.leaves for stage in stages),
            most=tuple(stage.most for stage in stages),
            population=max(algorithm.population for algorithm in algorithms),
        )

    def alone(self, index: int) -> Self:
        """The schedule with only one of its algorithms."""
        kept = tuple(a if n == index else Absent() for n, a in enumerate(self.algorithms))
        return self.replace(algorithms=kept, population=kept[index].population)

    def _ends(self, run: Run) -> Array:
        ends = jnp.maximum(np.array(self.least) * run.dim, super()._ends(run))
        ends = jnp.where(run.budget - ends < np.array(self.leaves or 0) * run.dim, run.budget, ends)
        most = np.array(self.most or 0)
        return jnp.where(most > 0, jnp.minimum(ends, most), ends)

    def _judged(self, state: StagedState, own: Run, run: Run) -> tuple[StagedState, Any]:
        """A last stage goes on even if it would give up."""
        stage = super()._judged(state, own, run)[1]
        if not self.probes or isinstance(self.algorithms[0], Absent):
            return state, stage
        detours = is_imprecise(state.states[0]) & (run.spent < self._ends(run)[1])
        following = self._first_unspent(jnp.int32(_AFTER_THE_DETOUR), run)
        from_first = jnp.where(detours, 1, jnp.where(stage > 0, following, 0))
        return state, jnp.where(state.stage == 0, from_first, stage)
