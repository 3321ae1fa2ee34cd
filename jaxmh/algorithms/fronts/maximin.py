"""The default algorithm for several objectives."""

from typing import Annotated, Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmh.algorithms import operators
from jaxmh.algorithms.fronts.generations import Generation, Generational, mutated, neighbours
from jaxmh.algorithms.moves import whole_batches
from jaxmh.core.algorithm import Proposal, Run, Trial
from jaxmh.core.fast import dominance
from jaxmh.core.fast.loops import materialize, select
from jaxmh.core.fast.ranking import order
from jaxmh.core.outcome import is_ordinary
from jaxmh.core.random import Random
from jaxmh.core.settings import Count, Range

_SBX, _DE, _NEIGHBOUR = range(3)
_CANDIDATES = 8  # members, of which the nearest is a mate in differential evolution


class Maximin(Generational):
    """Each next survivor is the point that adds most to those already chosen.

    A child comes from simulated binary crossover, or from differential evolution among members with
    like objectives, or if there are discrete variables, from a move of one. Each way is used in
    proportion to how many of its children have survived. Polynomial mutation follows.

    Standing: our own blend of maximin selection (Balling 2003), the shifted distance of Li, Yang
    and Liu (2014), and the mating of MOEA/D-DE (Li and Zhang 2009).

    Attributes:
        population: By default about 0.2·√budget, from 16 to 100. The archive holds the front, so
            it can be small, and then converges sooner.
        batch: The population is a multiple of this, to keep so many workers busy.
    """

    population: Annotated[int, Range(4, 4_096)] | None = None  # type: ignore[assignment]
    batch: Count = 1

    def sized(self, dim: int, budget: int) -> Self:
        # There are few sizes, so that most budgets share their programs.
        usual = 4 + 12 * min(max(round((0.2 * budget**0.5 - 4) / 12), 1), 8)
        return self.replace(population=whole_batches(self.population or usual, self.batch))

    def _first_own(self, run: Run) -> Array:
        """The share of each way's children that survive."""
        return jnp.full(3 if run.traits.discrete else 2, 0.5)

    def propose(self, state: Generation, rng: Random, run: Run) -> Proposal:
        x, size, rates = state.members.x, len(state.members.x), state.own + 1e-6
        chances = 0.1 + (1 - 0.1 * len(rates)) * rates / rates.sum()
        ways = (rng.uniform((size, 1)) > jnp.cumsum(chances)[:-1]).sum(axis=1, dtype=np.int32)
        first, second = self._winners(state, rng), self._winners(state, rng)
        one, other = _mates(state.members.objectives, state.members.keys, first, rng)
        crossed = operators.SBX()(x[first], x[second], 0.5, rng, run)
        children = select(ways == _DE, x[first] + (x[one] - x[other]) / 2, crossed)
        changed = mutated(operators.Polynomial(), children, first, state.members, rng, run)
        children = select((ways == _SBX) | rng.coin(size, 0.2), changed, children)
        if run.traits.discrete:
            children = select(ways == _NEIGHBOUR, neighbours(x[first], rng, run), children)
        return Proposal(children, memo=ways)

    def update(self, state: Generation, trial: Trial, rng: Random, run: Run) -> Generation:
        new = super().update(state._replace(own=None), trial, rng, run)
        size, is_of = len(trial.x), trial.memo == np.arange(len(state.own))[:, None]
        survives = jnp.zeros(2 * size, bool).at[new.own].set(True)[size:]
        shares = (is_of & survives).sum(axis=1) / jnp.maximum(is_of.sum(axis=1), 1)
        return new._replace(own=0.8 * state.own + 0.2 * shares)

    def _survivors(
        self, values: Array, keys: Array, own: Any, rng: Random, run: Run
    ) -> tuple[Array, Any]:
        assert self.population is not None
        rows = maximin_order(values, keys, self.population)
        return rows, rows if own is None else own


def _mates(objectives: Array, keys: Array, first: Array, rng: Random) -> Array:
    """For each parent two members, which nine times in ten have objectives like its own."""
    size, is_feasible = len(first), is_ordinary(keys)
    z = dominance.scaled(select(is_feasible, objectives, np.inf), is_feasible).clip(max=2)
    candidates = (first + 1 + rng.integers((_CANDIDATES, 2, size), size - 1)) % size
    distances = sum((column[candidates] - column[first]) ** 2 for column in z.T)
    distances = materialize(jnp.where(rng.coin(size, 0.9), distances, 0))
    nearest, least = candidates[0], distances[0]
    for candidate, distance in zip(candidates[1:], distances[1:], strict=True):
        nearest, least = select(distance < least, (candidate, distance), (nearest, least))
    return nearest


def maximin_order(values: Array, keys: Array, count: int) -> Array:
    """The first `count` rows: front by front, each next one with the largest least gain.

    Copies follow those, and then the rows that have no values, by their keys.
    """
    standing = dominance.standing(values)
    z = dominance.scaled(values, standing == dominance.LEADING)
    is_ranked = is_ordinary(keys) & (standing != dominance.COPY)
    rows = order(jnp.where(is_ranked, z.sum(axis=1), jnp.maximum(keys, 1e20)))
    z = materialize(z[rows].clip(max=1e15))
    columns = dominance.columns_of(z)
    # A score has its row in its low bits, since `max` is much faster than `argmax`.
    unit = 1 << len(rows).bit_length()
    place, unbeaten = np.arange(unit - 1, -1, -1, dtype=np.int32)[: len(rows)], 2**31 - unit

    def take(scores: Array, _: None) -> tuple[Array, Array]:
        top = scores.max()
        row = unit - 1 - (top & (unit - 1))
        begins_front = (top < 2 * unit) & (scores >= unit)
        gains = lax.bitcast_convert_type(dominance.gain_over(z[row], columns), np.int32)
        gains = jnp.where(gains == 0, unit, jnp.maximum(gains & -unit, 2 * unit)) | place
        scores = jnp.minimum(jnp.where(begins_front, unbeaten | place, scores), gains)
        scores = jnp.where(place == top & (unit - 1), -1, scores)
        # XLA makes one kernel of a small loop, which can hold no barrier.
        return materialize(scores) if len(rows) > 100 else scores, row

    first = jnp.where(is_ranked[rows], unbeaten | place, place)
    return rows[lax.scan(take, first, length=count)[1]]
