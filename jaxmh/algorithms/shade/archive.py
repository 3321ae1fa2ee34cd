"""The archive of displaced parents, which widens the choice of donors."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.core.algorithm import Population
from jaxmh.core.loops import BLOCK, over_blocks, retried, stored
from jaxmh.core.maths import count, running_total
from jaxmh.core.random import Random


class Archive(NamedTuple):
    """Its first `size` rows are in use."""

    entries: Population
    size: Array

    @staticmethod
    def empty(rows: int, dim: int) -> "Archive":
        return Archive(Population(jnp.zeros((rows, dim)), jnp.zeros(rows)), jnp.int32(0))

    def admitting(
        self,
        parents: Population,
        displaced: Array,
        live: Array,
        capacity: Array,
        rng: Random,
        worse_only: bool,
    ) -> "Archive":
        """Displaced parents are appended or, once it is full, overwrite a random entry.

        With `worse_only`, it is drawn again, up to `capacity` times, while it beats the parent.
        """

        def admit(rows: Array, archive: Archive) -> Archive:
            entering, arrivals = displaced[rows] & (rows < live), parents.take(rows)
            place = archive.size + running_total(entering) - 1
            victim = archive._victims(
                arrivals.fun,
                entering & (place >= capacity),
                capacity,
                rng.fork(rows[0]),
                worse_only,
            )
            slot = stored(jnp.where(entering, jnp.where(place < capacity, place, victim), -1))
            # Of two that draw one slot the later stays, as it would in a loop, on every device.
            beaten = count((slot[:, None] == slot) & np.triu(np.ones((BLOCK, BLOCK), bool), 1)) > 0
            slot = jnp.where(entering & ~beaten, slot, len(archive.entries.fun))
            return Archive(
                archive.entries.put(slot, arrivals), jnp.minimum(place[-1] + 1, capacity)
            )

        return over_blocks(admit, live, self)

    def _victims(
        self, fun: Array, entering: Array, capacity: Array, rng: Random, worse_only: bool
    ) -> Array:
        if not worse_only:
            return rng.integers(len(fun), capacity)

        def draw(attempt: Array) -> Array:
            return rng.fork(attempt).integers(len(fun), capacity)

        def wanting(slots: Array) -> Array:
            return entering & (self.entries.fun[slots] < fun)

        return retried(draw, wanting, capacity + 1)
