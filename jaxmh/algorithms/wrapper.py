"""An algorithm that forwards everything to another, as the base of users' own changes."""

import copy
from typing import Any, Self

from jax import Array

from jaxmh.core.algorithm import Algorithm, Population, Proposal, Propose, Run, Trial, Update
from jaxmh.core.random import Random
from jaxmh.core.settings import Count
from jaxmh.core.traits import Capabilities, Traits


class Wrapper(Algorithm):
    """It forwards everything to `self.algorithm`. Subclass it, and override what differs.

    If the algorithm has several phases, `propose` and `update` are called once for each, and
    forward to that phase.

    Attributes:
        algorithm: The algorithm that it wraps.
        population: By default the wrapped algorithm's. Any other is passed on to it.

    Example:
        >>> from jaxmh.algorithms import JSO
        >>> class Narrowed(Wrapper):
        ...     def start(self, rng, run):
        ...         return super().start(rng, run._replace(upper=run.lower + run.width / 2))
        >>> Narrowed(algorithm=JSO()).sized(dim=10, budget=10_000).population
        182
    """

    algorithm: Algorithm
    population: Count | None = None  # type: ignore[assignment]

    @property
    def capabilities(self) -> Capabilities:  # type: ignore[override]
        return self.algorithm.capabilities

    def _holding(self, algorithm: Algorithm) -> Self:
        return self.replace(algorithm=algorithm, population=algorithm.population)

    def sized(self, dim: int, budget: int) -> Self:
        held = self.algorithm
        if self.population not in (None, held.population):
            if held.capabilities.staged:
                raise ValueError("a wrapper of stages takes no population; give each stage its own")
            held = held.replace(population=self.population)
        sized = Algorithm.sized(self._holding(held), dim, budget)
        return sized._holding(sized.algorithm)

    def specialize(self, traits: Traits) -> Self:
        specialized: Any = super().specialize(traits)
        return specialized._holding(specialized.algorithm)

    def start(self, rng: Random, run: Run) -> Array:
        return self.algorithm.start(rng, run)

    def init(self, first: Population, rng: Random, run: Run) -> Any:
        return self.algorithm.init(first, rng, run)

    def propose(self, state: Any, rng: Random, run: Run) -> Array | Proposal:
        return self.algorithm.propose(state, rng, run)

    def update(self, state: Any, trial: Trial, rng: Random, run: Run) -> Any:
        return self.algorithm.update(state, trial, rng, run)

    def phases(self) -> tuple[tuple[Propose, Update], ...]:
        def in_phase(propose: Propose, update: Update) -> tuple[Propose, Update]:
            # Copies, so that `super().propose` and `self.algorithm.propose` both mean this phase.
            wrapper, held = copy.copy(self), copy.copy(self.algorithm)
            vars(held).update(propose=propose, update=update)
            vars(wrapper).update(algorithm=held)
            return wrapper.propose, wrapper.update

        return tuple(in_phase(*phase) for phase in self.algorithm.phases())

    def members(self, state: Any) -> Population | None:
        return self.algorithm.members(state)

    def diagnostics(self, state: Any) -> dict[str, Any]:
        return self.algorithm.diagnostics(state)

    def finished(self, state: Any, run: Run) -> Array | bool:
        return self.algorithm.finished(state, run)

    def recommend(self, state: Any, run: Run) -> Array:
        return self.algorithm.recommend(state, run)

    def may_be_repaired(self, state: Any) -> Array | bool:
        return self.algorithm.may_be_repaired(state)

    def is_relaxed(self, state: Any) -> Array | bool:
        return self.algorithm.is_relaxed(state)

    def steps_an_iteration(self) -> int:
        return self.algorithm.steps_an_iteration()

    def rows_at_once(self) -> int:
        return self.algorithm.rows_at_once()


def unwrapped(algorithm: Algorithm) -> Algorithm:
    """The algorithm without the wrappers around it that override nothing."""
    names = [name for name in vars(Algorithm) if not name.startswith("_")]
    if all(getattr(type(algorithm), name, None) is getattr(Wrapper, name) for name in names):
        return unwrapped(algorithm.algorithm)  # type: ignore[attr-defined]
    return algorithm
