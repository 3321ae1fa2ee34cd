"""Differential evolution."""

from typing import Annotated, Any, Literal, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmh.algorithms import operators
from jaxmh.algorithms.operators.memory import gains
from jaxmh.core.algorithm import Algorithm, Population, Proposal, Run, Trial
from jaxmh.core.operator import Operator, chosen, refuse_unused
from jaxmh.core.random import Random
from jaxmh.core.settings import Probability, Range


class Controlled(NamedTuple):
    """The state, if the control of F and CR has a memory."""

    members: Population
    memory: Any


class DE(Algorithm):
    """Differential evolution, with binomial crossover.

    Each member x is crossed with a mutant, base + F·(a − b), for distinct other members a and b.
    A coordinate outside the box goes halfway from x to the bound. A trial that is no worse
    replaces x, and all trials of a generation are built from the same population.

    Source: Storn and Price, "Differential evolution: a simple and efficient heuristic for global
    optimization over continuous spaces" (J. Global Optimization 11, 1997).

    Standing: the standard form, checked against pygmo's.

    Attributes:
        population: NP.
        scale: F.
        crossover_rate: CR.
        strategy: The base: a third member, the best one, or x + F·(best − x).
        mutation: An operator in place of `strategy`.
        crossover: An operator in place of the binomial crossover.
        repair: An operator in place of the midpoint repair.
        control: An operator in place of `scale` and `crossover_rate`.
        survival: An operator in place of the greedy replacement.
    """

    population: Annotated[int, Range(4)] = 50
    scale: Annotated[float, Range(0, 2)] = 0.5
    crossover_rate: Probability = 0.9
    strategy: Literal["rand/1", "best/1", "current-to-best/1"] = "rand/1"
    mutation: operators.Mutation | None = None
    crossover: operators.Crossover | None = None
    repair: operators.Repair | None = None
    control: operators.Control | None = None
    survival: operators.Survival | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        refuse_unused(self, mutation=("strategy",), control=("scale", "crossover_rate"))

    def _control(self) -> operators.Control:
        return chosen(self.control, operators.Fixed(scale=self.scale, rate=self.crossover_rate))

    def init(self, first: Population, rng: Random, run: Run) -> Population | Controlled:
        memory = self._control().init(len(first.fun))
        return first if memory is None else Controlled(first, memory)

    def propose(self, state: Any, rng: Random, run: Run) -> Array | Proposal:
        (members, memory), me = _whole(state), jnp.arange(self.population, dtype=jnp.int32)
        scale, rate = self._control()(memory, me, rng, run)
        parents = operators.Parents(members.x, me, scale[:, None], members, self.population)
        mutants = chosen(self.mutation, Operator._by_name[self.strategy]())(parents, rng, run)
        trials = chosen(self.crossover, operators.Binomial())(members.x, mutants, rate, rng, run)
        trials = chosen(self.repair, operators.Midpoint())(trials, members.x, rng, run)
        return trials if memory is None else Proposal(trials, memo=(scale, rate))

    def update(self, state: Any, trial: Trial, rng: Random, run: Run) -> Population | Controlled:
        members, memory = _whole(state)
        kept = chosen(self.survival, operators.Greedy())(members, trial.points, rng, run)
        if memory is None:
            return kept
        (scale, rate), gain = trial.memo, gains(members.fun, trial.fun)
        return Controlled(kept, self._control().learn(memory, scale, rate, gain, run))

    def diagnostics(self, state: Any) -> dict[str, Any]:
        return super().diagnostics(state) | self._control().diagnostics(_whole(state).memory)


def _whole(state: Any) -> Controlled:
    return state if isinstance(state, Controlled) else Controlled(state, None)
