"""What the two NL-SHADE variants share: rank-based donors, sorted CR, and non-linear shrinking."""

from typing import Any, ClassVar, Self

import jax.numpy as jnp
from jax import Array

from jaxmh.algorithms import operators
from jaxmh.algorithms.evolution.shade.family import Generation, RankedParents, Shade
from jaxmh.algorithms.moves import by_rank, for_live_rows, other_than, share_of
from jaxmh.algorithms.operators.memory import draw_rate
from jaxmh.core.algorithm import Run
from jaxmh.core.fast.loops import materialize
from jaxmh.core.fast.ranking import leading_order
from jaxmh.core.operator import Operator
from jaxmh.core.random import Random
from jaxmh.core.settings import Count


class NLShade(Shade):
    """The base of NL-SHADE-RSP and NL-SHADE-LBC.

    Attributes:
        memory: H; 20·D by default.
    """

    _ARCHIVES_TIES = True

    memory: Count | None = None  # type: ignore[assignment]
    control: ClassVar[None] = None  # type: ignore[misc]  # no setting: CR is dealt out by rank

    def sized(self, dim: int, budget: int) -> Self:
        return super().sized(dim, budget).replace(memory=self.memory or 20 * dim)

    def _own_size(self) -> operators.Size:
        return operators.NonlinearSize()

    def _slots_and_rates(self, state: Generation, rng: Random) -> tuple[Array, Array]:
        """Each member's memory slot, and the CR values in order: the best gets the least."""

        def draw(me: Array, stream: Random) -> tuple[Array, Array]:
            slot = stream.integers(len(me), len(state.memory.rates.means))
            return slot, draw_rate(stream, state.memory.rates.means[slot])

        slots, rates = for_live_rows(draw, rng, state.size, len(state.spare))
        return slots, rates[leading_order(rates, state.size)]

    def _mutants(
        self,
        parents: RankedParents,
        elite_share: Array,
        archive_rate: Any,
        rng: Random,
        run: Run,
    ) -> tuple[Array, Array]:
        """The mutants, and which of them drew on the archive."""
        state, me, x = parents.state, parents.index, parents.at
        if isinstance(self.mutation, Operator):
            return self.mutation(parents, rng, run), jnp.zeros(len(me), bool)
        best = other_than(rng, jnp.maximum(2, share_of(elite_share, state.size)), me)
        one = other_than(rng, state.size, best)
        archived = rng.coin(len(me), archive_rate) & (state.archive.size > 0)
        entry = state.size + rng.integers(len(me), state.archive.size)
        other = materialize(jnp.where(archived, entry, by_rank(rng, state.size, 1, me, best, one)))
        step = x(best) - x(me) + x(one) - parents.at(other, archive=True)
        return x(me) + parents.scale * step, archived
