"""A population that is read by rank, and whose points never move."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmh.core.algorithm import Population
from jaxmh.core.fast.loops import materialize, over_rows
from jaxmh.core.fast.maths import dot
from jaxmh.core.fast.ranking import leading_order


class Ranked(NamedTuple):
    """The member of rank k has the point `pool[slots[k]]` and the value `fun[k]`."""

    pool: Array
    slots: Array
    fun: Array  # infinite for a rank that has no member

    @staticmethod
    def of(members: Population) -> "Ranked":
        slots = leading_order(members.fun, jnp.int32(len(members.fun)))
        return Ranked(members.x, slots, members.fun[slots])

    def x(self, ranks: Array) -> Array:
        """The points of these ranks."""
        return self.pool[self.slots[ranks]]

    def members(self, ranks: Array) -> Population:
        """The points and values of these ranks."""
        return materialize(Population(self.x(ranks), self.fun[ranks]))

    def in_order(self) -> Population:
        """Every row, by rank."""
        return Population(self.pool[self.slots], self.fun)

    def mean(self, size: Array) -> Array:
        """The mean point of the first `size` ranks."""

        def add(ranks: Array, so_far: Array) -> Array:
            return so_far + dot((ranks < size).astype(so_far.dtype), self.x(ranks))

        return over_rows(add, size, len(self.fun), jnp.zeros_like(self.pool[0])) / size

    def put(self, ranks: Array, members: Population) -> "Ranked":
        """With `members` at these ranks, still to be sorted. A rank past the end is dropped."""
        slots = jnp.where(ranks < len(self.slots), self.slots[ranks], ranks)
        pool = self.pool.at[slots].set(members.x, mode="drop")
        return Ranked(pool, self.slots, self.fun.at[ranks].set(members.fun, mode="drop"))

    def survivors(self, ranking: Array, size: Array) -> "Ranked":
        """The first `size` members in the order of `ranking`."""
        fun = jnp.where(jnp.arange(len(ranking)) < size, self.fun[ranking], jnp.inf)
        return Ranked(self.pool, self.slots[ranking], fun)
