"""A real-coded genetic algorithm."""

from typing import Annotated, Literal, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmh.algorithms import operators
from jaxmh.algorithms.moves import directions
from jaxmh.algorithms.stalling import Stalling, Watch
from jaxmh.core.algorithm import Population, Run, Trial
from jaxmh.core.fast.loops import select
from jaxmh.core.fast.ranking import order
from jaxmh.core.operator import Operator, chosen, refuse_unused
from jaxmh.core.random import Random
from jaxmh.core.settings import Count, NonNegative, Probability, Range


class Generation(NamedTuple):
    members: Population  # best first
    reach: Array  # of adaptive mutation, as a share of the step
    watch: Watch | None


class GA(Stalling):
    """A real-coded genetic algorithm: selection, crossover, mutation and elitism.

    Each child has two selected parents p and q. By default each of its coordinates is p + r·(q −
    p), with r uniform in [−½, 1½], and with probability 1/D it then gains a normal step. The elites
    pass on unchanged and are not evaluated again. Children replace all the other members.

    Source: Eshelman and Schaffer, "Real-coded genetic algorithms and interval-schemata"
    (Foundations of Genetic Algorithms 2, 1993), for the default crossover.

    Standing: the standard form. The papers' study files use other settings, which we chose to come
    closest to their results.

    Attributes:
        population: The members, elites included.
        elites: The best members, which survive.
        selection: The winner of a tournament, or stochastic universal sampling with weight 1/√rank.
            It may be an operator, and so may `crossover` and `mutation`.
        tournament: The members in a tournament, drawn with replacement.
        parents: If set, only this many are selected, and each child draws its two from them.
        crossover: Each coordinate uniform in the parents' interval widened by half on each side
            ("blend"), one point on the line between them ("arithmetic"), or the head of one and
            the tail of the other ("one-point").
        crossover_rate: The chance that a child is crossed, and not a copy of one parent.
        mutation: Coordinates gain a normal step of `mutation_step` box widths that shrinks to 0
            over the budget ("normal"), or a uniform one within ±`mutation_step` ("uniform").
            "adaptive" is MATLAB's scheme: a fixed share of the children is crossed, and each of the
            rest moves in a random direction by a length that grows with success, up to
            `mutation_step`.
        mutation_rate: The chance for each coordinate; 1/dim by default. "adaptive" ignores it.
        mutation_step: See `mutation`.
        repair: An operator in place of clipping.
        survival: An operator in place of the replacement of all but the elites, which have no
            trials.
    """

    population: Annotated[int, Range(2)] = 50
    elites: Annotated[int, Range(0)] = 1
    selection: Literal["tournament", "rank"] | operators.Selection = "tournament"
    tournament: Count = 3
    parents: Count | None = None
    crossover: Literal["blend", "arithmetic", "one-point"] | operators.Crossover = "blend"
    crossover_rate: Probability = 0.9
    mutation: Literal["normal", "uniform", "adaptive"] | operators.Mutation = "normal"
    mutation_rate: Probability | None = None
    mutation_step: NonNegative = 0.1
    repair: operators.Repair | None = None
    survival: operators.Survival | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        refuse_unused(self, selection=("tournament",), mutation=("mutation_rate", "mutation_step"))
        if self.elites >= self.population:
            raise ValueError(
                f"GA's elites ({self.elites}) must be fewer than its population ({self.population})"
            )

    def init(self, first: Population, rng: Random, run: Run) -> Generation:
        return Generation(first.take(order(first.fun)), jnp.ones(()), self._watch(run))

    def propose(self, state: Generation, rng: Random, run: Run) -> Array:
        members, children = state.members, self.population - self.elites
        pool = self._selection()(members, self.parents or 2 * children, rng, run)
        if self.parents is not None:
            pool = pool[rng.integers(2 * children, self.parents)]
        p, q = members.x[pool[:children]], members.x[pool[children:]]
        crossed = self._crossover()(p, q, 0.5, rng, run)
        if self.mutation == "adaptive":
            moved = p + state.reach * self.mutation_step * directions(rng, children, run.dim)
            is_crossed = jnp.arange(children) + 0.5 <= self.crossover_rate * children
            x = select(is_crossed, crossed, moved)
        else:
            x = select(rng.coin(children, self.crossover_rate), crossed, p)
            scale = jnp.full((children, 1), 0.5)
            parents = operators.Parents(x, pool[:children], scale, members, self.population)
            x = self._mutation()(parents, rng, run)
        return self.repair(x, p, rng, run) if isinstance(self.repair, Operator) else x

    def update(self, state: Generation, trial: Trial, rng: Random, run: Run) -> Generation:
        old, before = state.members, (self.elites, 0)
        trials = Population(
            jnp.pad(trial.x, (before, (0, 0))), jnp.pad(trial.fun, before, constant_values=jnp.inf)
        )
        members = chosen(self.survival, operators.Generational())(old, trials, rng, run)
        reach = jnp.clip(state.reach * jnp.where(trial.fun.min() < old.fun[0], 4, 0.25), 1.5e-8, 1)
        return Generation(members.take(order(members.fun)), reach, self._watched(state.watch, run))

    def _selection(self) -> operators.Selection:
        if self.selection == "rank":
            return operators.ByRank()
        return chosen(self.selection, operators.Tournament(size=self.tournament))

    def _crossover(self) -> operators.Crossover:
        given = self.crossover
        return Operator._by_name[given]() if isinstance(given, str) else given

    def _mutation(self) -> operators.Mutation:
        own = operators.Uniform if self.mutation == "uniform" else operators.Gaussian
        return chosen(self.mutation, own(rate=self.mutation_rate, step=self.mutation_step))
