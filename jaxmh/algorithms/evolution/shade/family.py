"""One generation of L-SHADE, with a method for each step that a variant changes.

A member is known by its rank, and the living have the first `size` ranks. Only their trials are
built and judged on a CPU, so a shrunken population costs about what its members cost.
"""

import dataclasses
from typing import Annotated, Any, NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxmh.algorithms import operators
from jaxmh.algorithms.evolution.shade.archive import Archive
from jaxmh.algorithms.evolution.shade.ranked import Ranked
from jaxmh.algorithms.moves import for_live_rows, share_of
from jaxmh.algorithms.operators.memory import gains
from jaxmh.algorithms.operators.population import SMALLEST
from jaxmh.core.algorithm import Algorithm, Population, Proposal, Run, Trial
from jaxmh.core.fast.loops import BLOCK, over_blocks, over_rows, select
from jaxmh.core.fast.ranking import leading_order
from jaxmh.core.operator import Operator, chosen, refuse_unused
from jaxmh.core.random import Random
from jaxmh.core.settings import Count, Probability, Range


class Generation(NamedTuple):
    ranked: Ranked
    size: Array
    spare: Array  # the last trials, to be overwritten by the next
    archive: Archive
    memory: Any  # the control's
    extra: Any = None  # whatever else a variant keeps


class Choices(NamedTuple):
    """What each trial was made with."""

    scale: Array
    rate: Array
    kind: Any = None


@dataclasses.dataclass(frozen=True, kw_only=True)
class RankedParents(operators.Parents):
    """Each member's index is its rank."""

    state: Generation
    centre: Array

    @classmethod
    def of(cls, state: Generation) -> Self:
        """All of them. What concerns the whole population is computed once, not for each block."""
        members, ranks = state.ranked.in_order(), jnp.arange(len(state.spare), dtype=jnp.int32)
        scale, sizes = jnp.ones((len(ranks), 1)), (state.size, state.archive.size)
        centre = state.ranked.mean(state.size)
        return cls(members.x, ranks, scale, members, *sizes, state=state, centre=centre)

    def only(self, ranks: Array, scale: Array) -> Self:
        return dataclasses.replace(self, x=self.at(ranks), index=ranks, scale=scale[:, None])

    @property
    def mean(self) -> Array:
        return self.centre

    @property
    def best(self) -> Array:
        return self.at(jnp.int32(0))

    def at(self, index: Array, archive: bool = False) -> Array:
        if not archive:
            return self.state.ranked.x(index)
        archived = self.state.archive.entries.x[index - self.size]
        return select(index < self.size, self.state.ranked.x(index), archived)

    def at_rank(self, ranks: Array) -> Array:
        return self.at(ranks)


class TruncatedSize(operators.LinearSize):
    """Rounded down."""

    def size(self, first: int, run: Run) -> Array:
        return jnp.floor(super().size(first, run))


class Shrinking(Algorithm):
    """A population that starts at a size set by the dimension, and ends at four.

    Attributes:
        repair: An operator in place of its own bound repair.
        size: An operator in place of its own rule for the population's size.
    """

    population: Annotated[int, Range(SMALLEST)] | None = None  # type: ignore[assignment]
    repair: operators.Repair | None = None
    size: operators.Size | None = None

    def _usual_population(self, dim: int) -> int:
        raise NotImplementedError

    def _own_size(self) -> operators.Size:
        return operators.LinearSize()

    def _size(self, first: int, run: Run) -> Array:
        return chosen(self.size, self._own_size())(first, run)

    def _next_size(self, first: int, now: Array, run: Run) -> Array:
        return jnp.clip(self._size(first, run), SMALLEST, now)

    def rows_at_once(self) -> int:
        return BLOCK

    def sized(self, dim: int, budget: int) -> Self:
        return self.replace(
            population=self.population or max(SMALLEST, self._usual_population(dim))
        )


class Shade(Shrinking):
    """The base of the variants that build a whole generation at once.

    Attributes:
        population: N₀, the first size. The default is the authors', for the dimension.
        memory: H, the slots of each memory.
        first_scale: The first M_F.
        first_rate: The first M_CR.
        archive_rate: The archive's capacity, as a multiple of the population's size.
        mutation: An operator in place of its own mutation.
        crossover: An operator in place of its own crossover.
        control: An operator in place of its own control of F and CR.
        survival: An operator in place of its own rule for survival. Whatever survives, a member
            whose trial is better enters the archive.
    """

    _ARCHIVES_TIES = _OVERWRITES_WORSE = False

    memory: Count = 6
    first_scale: Probability = 0.5
    first_rate: Probability = 0.5
    archive_rate: Annotated[float, Range(0, 3)] = 2.6
    mutation: operators.Mutation | None = None
    crossover: operators.Crossover | None = None
    control: operators.Control | None = None
    survival: operators.Survival | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        of_control = "memory", "first_scale", "first_rate", "learning_rate"
        refuse_unused(self, mutation=("elite_share",), control=of_control)

    def _own_mutation(self, state: Generation, choices: Choices) -> operators.Mutation:
        raise NotImplementedError

    def _own_control(self) -> operators.Control:
        return operators.SuccessHistory(
            memory=self.memory, first_scale=self.first_scale, first_rate=self.first_rate
        )

    def _own_survival(self) -> operators.Survival | None:
        """None stands for `Greedy`, applied only to the living members."""
        return None

    def _control(self) -> operators.Control:
        return chosen(self.control, self._own_control())

    def init(self, first: Population, rng: Random, run: Run) -> Generation:
        return Generation(
            Ranked.of(first),
            jnp.int32(len(first.fun)),
            first.x,
            Archive.empty(3 * len(first.fun), run.dim),
            self._control().init(len(first.fun)),
        )

    def propose(self, state: Generation, rng: Random, run: Run) -> Proposal:
        common, everyone = self._common(state, rng, run), RankedParents.of(state)
        x, choices = for_live_rows(
            lambda me, rng: self._trials(everyone, me, common, rng, run),
            rng,
            state.size,
            len(state.spare),
            state.spare,
        )
        return Proposal(x, state.size, choices)

    def _common(self, state: Generation, rng: Random, run: Run) -> Any:
        """What is drawn once for the whole generation."""
        return None

    def _trials(
        self, everyone: RankedParents, me: Array, common: Any, rng: Random, run: Run
    ) -> tuple[Array, Choices]:
        """The trials of the members with these ranks."""
        choices = self._choices(state := everyone.state, me, rng, run)
        parents = everyone.only(me, choices.scale)
        mutants = chosen(self.mutation, self._own_mutation(state, choices))(parents, rng, run)
        crossover = chosen(self.crossover, operators.Binomial())
        trials = crossover(parents.x, mutants, choices.rate, rng, run)
        return chosen(self.repair, operators.Midpoint())(trials, parents.x, rng, run), choices

    def _choices(self, state: Generation, me: Array, rng: Random, run: Run) -> Choices:
        return Choices(*self._control()(state.memory, me, rng, run))

    def update(self, state: Generation, trial: Trial, rng: Random, run: Run) -> Generation:
        gain = gains(state.ranked.fun, trial.fun)
        size = self._next_size(len(gain), state.size, run)
        ranked, archive = self._selected(state, trial, rng, run)
        ranking = leading_order(ranked.fun, state.size)
        return self._learned(state, trial, gain, ranking, run)._replace(
            ranked=ranked.survivors(ranking, size),
            size=size,
            spare=trial.x,
            archive=archive._replace(
                size=jnp.minimum(archive.size, share_of(self.archive_rate, size))
            ),
        )

    def members(self, state: Generation) -> Population:
        return state.ranked.in_order()

    def diagnostics(self, state: Generation) -> dict[str, Any]:
        sizes = {"size": state.size, "archive": state.archive.size}
        return sizes | self._control().diagnostics(state.memory)

    def _selected(
        self, state: Generation, trial: Trial, rng: Random, run: Run
    ) -> tuple[Ranked, Archive]:
        """A trial that is no worse replaces its parent, which enters the archive."""
        capacity = share_of(self.archive_rate, state.size)

        def judge(me: Array, so_far: tuple[Ranked, Archive]) -> tuple[Ranked, Archive]:
            (ranked, archive), tried = so_far, trial.points.take(me)
            parents = ranked.members(me)
            wins = (me < state.size) & (tried.fun <= parents.fun) & (tried.fun < jnp.inf)
            entering = wins & (self._ARCHIVES_TIES | (tried.fun < parents.fun))
            return ranked.put(me, select(wins, tried, parents)), archive.admitting(
                parents, entering, capacity, me, rng, self._OVERWRITES_WORSE
            )

        start = state.ranked, state.archive
        if self._OVERWRITES_WORSE:  # each block then looks at the entries that the last ones wrote
            ranked, archive = over_blocks(judge, state.size, start)
        else:
            ranked, archive = over_rows(judge, state.size, len(trial.fun), start)
        survival = self.survival if isinstance(self.survival, Operator) else self._own_survival()
        if survival is not None:
            x, fun = survival(state.ranked.in_order(), trial.points, rng, run)
            ranked = Ranked(x, jnp.arange(len(fun), dtype=jnp.int32), fun)
        return ranked, archive

    def _learned(
        self, state: Generation, trial: Trial, gain: Array, ranking: Array, run: Run
    ) -> Generation:
        """The state with its memories updated. `ranking` is the order that the members take."""
        scale, rate, _ = trial.memo
        return state._replace(memory=self._control().learn(state.memory, scale, rate, gain, run))
