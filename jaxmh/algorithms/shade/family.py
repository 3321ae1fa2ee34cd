"""One generation of L-SHADE, with a method for each step that a variant changes.

The members are kept best first, so a row's index is its rank, and the living are the first `size`
rows. Trials are built in blocks, so a shrunken population costs about what its members cost.
"""

from typing import Annotated, Any, NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxmh.algorithms.operators import binomial_mask, midpoint_repair, other_than, share_of
from jaxmh.algorithms.shade.archive import Archive
from jaxmh.algorithms.shade.memory import Memory, draw_rate, draw_scale, gains, lehmer
from jaxmh.core.algorithm import Algorithm, Population, Proposal, Run, Trial
from jaxmh.core.loops import BLOCK, in_blocks, stored
from jaxmh.core.random import Random
from jaxmh.core.ranking import leading_order
from jaxmh.core.settings import Count, Probability, Range

SMALLEST = 4


class Generation(NamedTuple):
    members: Population
    size: Array
    archive: Archive
    scales: Any  # M_F
    rates: Any  # M_CR
    own: Any = None  # whatever else a variant keeps


class Choices(NamedTuple):
    """What each trial was made with."""

    scale: Array
    rate: Array
    kind: Any = None


def rounded(x: Array) -> Array:
    """To the nearest whole number, halves upwards."""
    return jnp.floor(x + 0.5).astype(jnp.int32)


def survivors(members: Population, ranking: Array, size: Array) -> Population:
    """The first `size` members in the order of `ranking`; the other rows have no value."""
    x, fun = members.take(ranking)
    return Population(x, jnp.where(jnp.arange(len(fun)) < size, fun, jnp.inf))


class Shrinking(Algorithm):
    """A population that starts at a size set by the dimension, and ends at four."""

    population: Annotated[int, Range(SMALLEST)] | None = None  # type: ignore[assignment]

    def _usual_population(self, dim: int) -> int:
        raise NotImplementedError

    def _rows_at_once(self) -> int:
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
    """

    _ARCHIVES_TIES = _OVERWRITES_WORSE = False

    memory: Count = 6
    first_scale: Probability = 0.5
    first_rate: Probability = 0.5
    archive_rate: Annotated[float, Range(0, 3)] = 2.6

    def init(self, first: Population, rng: Random, run: Run) -> Generation:
        size = jnp.int32(len(first.fun))
        return Generation(
            first.take(leading_order(first.fun, size)),
            size,
            Archive.empty(3 * len(first.fun), run.dim),
            Memory.of(self.memory, self.first_scale),
            Memory.of(self.memory, self.first_rate),
        )

    def propose(self, state: Generation, rng: Random, run: Run) -> Proposal:
        common = self._common(state, rng, run)
        x, choices = in_blocks(
            lambda me: self._trials(state, me, common, rng.fork(me[0]), run),
            state.size,
            len(state.members.fun),
        )
        return Proposal(x, state.size, choices)

    def _common(self, state: Generation, rng: Random, run: Run) -> Any:
        """What is drawn once for the whole generation."""
        return None

    def _trials(
        self, state: Generation, me: Array, common: Any, rng: Random, run: Run
    ) -> tuple[Array, Choices]:
        """Current-to-pbest/1 with binomial crossover, for the members with these rows."""
        choices = stored(self._choices(state, me, rng, run))
        x, pool = state.members.x, state.size + state.archive.size
        best = self._pbest(state, me, rng, run)
        one = other_than(rng, state.size, me)
        other = other_than(rng, pool, me, one)
        scale, pull = choices.scale[:, None], self._pull(choices, run)
        mutant = x[me] + pull * scale * (x[best] - x[me]) + scale * (x[one] - donor(state, other))
        trial = jnp.where(binomial_mask(rng, len(me), run.dim, choices.rate), mutant, x[me])
        return midpoint_repair(trial, x[me], run), choices

    def _choices(self, state: Generation, me: Array, rng: Random, run: Run) -> Choices:
        slot = rng.integers(len(me), self.memory)
        return Choices(
            draw_scale(rng, state.scales.means[slot]), draw_rate(rng, state.rates.means[slot])
        )

    def _pbest(self, state: Generation, me: Array, rng: Random, run: Run) -> Array:
        raise NotImplementedError

    def _pull(self, choices: Choices, run: Run) -> Any:
        """The weight of the step toward pbest, beside F."""
        return 1

    def update(self, state: Generation, trial: Trial, rng: Random, run: Run) -> Generation:
        parents, gain = state.members, gains(state.members.fun, trial.fun)
        size = jnp.clip(self._size(len(gain), run.progress), SMALLEST, state.size)
        archive = self._archived(state, trial, rng)
        archive = archive._replace(
            size=jnp.minimum(archive.size, share_of(self.archive_rate, size))
        )
        members = parents.improved(trial, ties=True)
        ranking = leading_order(members.fun, state.size)
        state = self._learned(state, trial, gain, ranking, run)
        return state._replace(members=survivors(members, ranking, size), size=size, archive=archive)

    def _size(self, first: int, progress: Array) -> Array:
        return rounded(first + (SMALLEST - first) * progress)

    def _archived(self, state: Generation, trial: Trial, rng: Random) -> Archive:
        parents, capacity = state.members, share_of(self.archive_rate, state.size)
        displaced = trial.fun <= parents.fun if self._ARCHIVES_TIES else trial.fun < parents.fun
        return state.archive.admitting(
            parents, displaced & trial.live, state.size, capacity, rng, self._OVERWRITES_WORSE
        )

    def _learned(
        self, state: Generation, trial: Trial, gain: Array, ranking: Array, run: Run
    ) -> Generation:
        """The state with its memories updated. `ranking` is the order that the members take."""
        success = (gain > 0).any()
        return state._replace(
            scales=state.scales.written(lehmer(trial.memo.scale, gain), success),
            rates=state.rates.written(lehmer(trial.memo.rate, gain, otherwise=-1), success),
        )


def donor(state: Generation, index: Array) -> Array:
    """Points of the population and the archive, counted on from one to the other."""
    archived = state.archive.entries.x[index - state.size]
    return jnp.where((index < state.size)[:, None], state.members.x[index], archived)
