"""What becomes of a coordinate that leaves the box."""

import jax.numpy as jnp
from jax import Array

from jaxmh.algorithms.moves import redraw_repair
from jaxmh.core.algorithm import Run
from jaxmh.core.operator import Operator, named
from jaxmh.core.random import Random


class Repair(Operator):
    """The base of the bound repairs."""

    def repair(self, x: Array, parents: Array, rng: Random, run: Run) -> Array:
        """The points x, one a row, inside the box. Each was made from that row of `parents`."""
        raise self._lacks("repair")

    def __call__(self, x: Array, parents: Array, rng: Random, run: Run) -> Array:
        return self._shaped("repair", self.repair(x, parents, rng, run), x.shape)


@named("clip")
class Clip(Repair):
    """It goes to the bound that it broke."""

    def repair(self, x: Array, parents: Array, rng: Random, run: Run) -> Array:
        return run.clip(x)


@named("reflect")
class Reflect(Repair):
    """It is mirrored in the bounds until it is inside."""

    def repair(self, x: Array, parents: Array, rng: Random, run: Run) -> Array:
        along = _modulo(x - run.lower, 2 * run.width)
        return jnp.where(run.outside(x), run.upper - jnp.abs(along - run.width), x)


@named("midpoint")
class Midpoint(Repair):
    """It goes halfway from its parent to the bound that it broke."""

    def repair(self, x: Array, parents: Array, rng: Random, run: Run) -> Array:
        return jnp.where(run.outside(x), parents + (run.clip(x) - parents) / 2, x)


@named("redraw")
class Redraw(Repair):
    """It is drawn again, uniformly."""

    def repair(self, x: Array, parents: Array, rng: Random, run: Run) -> Array:
        return redraw_repair(x, rng, run)


@named("wrap")
class Wrap(Repair):
    """It comes back in from the other side."""

    def repair(self, x: Array, parents: Array, rng: Random, run: Run) -> Array:
        return jnp.where(run.outside(x), run.lower + _modulo(x - run.lower, run.width), x)


def _modulo(x: Array, period: Array) -> Array:
    """By `floor`, which vectorises; and 0 where the period is 0."""
    turns = x / jnp.where(period > 0, period, 1)
    return (turns - jnp.floor(turns)) * period
