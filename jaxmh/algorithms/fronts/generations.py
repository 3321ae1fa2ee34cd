"""What the algorithms for several objectives share: parents and children compete for N places."""

from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.algorithms import operators
from jaxmh.algorithms.local.neighbours import Neighbours, NeighboursState, spread_out
from jaxmh.core.algorithm import Algorithm, Population, Run, Trial
from jaxmh.core.fast.loops import select
from jaxmh.core.outcome import Outcome, is_ordinary, sort_keys
from jaxmh.core.random import Random
from jaxmh.core.settings import Range
from jaxmh.core.traits import Capabilities, Traits

_RELAXED_SHARE = 0.5  # of the budget, by which the tolerance of the equalities is the user's


class Members(NamedTuple):
    x: Array
    objectives: Array
    keys: Array  # 0 if feasible, and otherwise huge and in the order of the violations
    outcome: Outcome | None  # if there are equalities

    @classmethod
    def of(cls, points: Population, run: Run) -> "Members":
        assert run.objectives is not None
        outcome = run.outcome if run.traits.equalities else None
        return cls(points.x, run.objectives, points.fun, outcome)


class Generation(NamedTuple):
    members: Members  # best first
    widest: Any  # the first tolerance of the equalities
    own: Any


class Generational(Algorithm):
    """A subclass makes children, and chooses the survivors. Feasible points come before others.

    The tolerance of the equalities starts at the first points' median |h|, and shrinks.
    """

    capabilities = Capabilities(constraints=True, objectives=True)

    population: Annotated[int, Range(4)] = 100

    def specialize(self, traits: Traits) -> Algorithm:
        if not traits.objectives:
            raise ValueError(
                f"{type(self).__name__} is for several objectives; use it with jaxmh.pareto, or "
                "give AskTell objectives="
            )
        return self

    def may_be_repaired(self, state: Any) -> bool:
        return True

    def _first_own(self, run: Run) -> Any:
        return None

    def _survivors(
        self, values: Array, keys: Array, own: Any, rng: Random, run: Run
    ) -> tuple[Array, Any]:
        """The rows of the next members, best first, and its own state. `values` may be infinite."""
        raise NotImplementedError

    def init(self, first: Population, rng: Random, run: Run) -> Generation:
        members, widest = Members.of(first, run), None
        if members.outcome is not None:
            sizes = select(first.fun < np.inf, jnp.abs(members.outcome.equalities), np.nan)
            widest = jnp.nan_to_num(jnp.nanmedian(sizes, axis=0), posinf=0)
        return self._next(Generation(members, widest, self._first_own(run)), members, rng, run)

    def update(self, state: Generation, trial: Trial, rng: Random, run: Run) -> Generation:
        both = state.members, Members.of(trial.points, run)
        return self._next(state, jax.tree.map(lambda *a: jnp.concatenate(a), *both), rng, run)

    def _next(self, state: Generation, pool: Members, rng: Random, run: Run) -> Generation:
        keys = pool.keys
        if pool.outcome is not None:
            left = jnp.maximum(1 - run.progress / _RELAXED_SHARE, 0)
            tolerance = run.tolerance * jnp.maximum(state.widest / run.tolerance, 1) ** left
            keys = jnp.where(keys < np.inf, sort_keys(pool.outcome, tolerance), keys)
        values = select(is_ordinary(keys), pool.objectives, np.inf)
        rows, own = self._survivors(values, keys, state.own, rng, run)
        return Generation(jax.tree.map(lambda a: a[rows], pool), state.widest, own)

    def members(self, state: Generation) -> Population:
        x, objectives, keys, _ = state.members
        return Population(x, select(is_ordinary(keys), objectives, keys[:, None]))

    def diagnostics(self, state: Generation) -> dict[str, Any]:
        return {"feasible": is_ordinary(state.members.keys).sum()}

    def _winners(self, state: Generation, rng: Random) -> Array:
        """Of a tournament of two for each child."""
        return rng.integers((2, self.population), self.population).min(axis=0)


def mutated(
    mutation: operators.Mutation, x: Array, index: Array, members: Members, rng: Random, run: Run
) -> Array:
    others, scale = Population(members.x, members.keys), jnp.full((len(x), 1), 0.5)
    return mutation(operators.Parents(x, index, scale, others, len(members.x)), rng, run)


def neighbours(x: Array, rng: Random, run: Run) -> Array:
    """Each point after one move that suits discrete variables, such as a reversal in a tour."""
    search = Neighbours(population=1, orders=run.traits.orders)

    def moved(point: Array, row: Array) -> Array:
        here = spread_out(Population(point[None], jnp.zeros(1)), run.traits.orders)
        return search.propose(NeighboursState(here, here.fun[0]), rng.fork(row), run)[0]

    return jax.vmap(moved)(x, jnp.arange(len(x)))
