"""Improved harmony search."""

from typing import Annotated, Literal

import jax.numpy as jnp
from jax import Array

from jaxmh.core.algorithm import Algorithm, Population, Run, Trial
from jaxmh.core.fast.ranking import argmin
from jaxmh.core.random import Random
from jaxmh.core.settings import Count, Probability, Range


class IHS(Algorithm):
    """Improved harmony search: one new point at a time, which replaces the worst if it is better.

    Each coordinate is copied from a random member with probability HMCR, and is otherwise uniform.
    With probability PAR a copy then gains bw·r, for r uniform in [−1, 1]. Over the budget PAR rises
    linearly, and the bandwidth bw falls exponentially.

    Source: Mahdavi, Fesanghary and Damangir, "An improved harmony search algorithm for solving
    optimization problems" (Applied Mathematics and Computation, 2007).

    Standing: not checked against its authors' numbers. The Spy paper's study file uses other
    settings, which we chose to come closest to its results.

    Attributes:
        population: HMS, the size of the memory.
        memory_rate: HMCR, the chance of a copy.
        pitch_rate: PAR_min, the first chance of a move.
        final_pitch_rate: PAR_max.
        bandwidth: bw_max, the first bandwidth.
        final_bandwidth: bw_min.
        relative: Whether bandwidths are shares of the box's width, and not absolute.
        memory_coin: Whether to copy is decided for each coordinate, or once for the whole point.
    """

    population: Count = 30
    memory_rate: Probability = 0.98
    pitch_rate: Probability = 0.35
    final_pitch_rate: Probability = 0.99
    bandwidth: Annotated[float, Range(1e-30)] = 0.05
    final_bandwidth: Annotated[float, Range(1e-30)] = 1e-5
    relative: bool = True
    memory_coin: Literal["coordinate", "point"] = "coordinate"

    def propose(self, state: Population, rng: Random, run: Run) -> Array:
        shape, t = (1, run.dim), run.iteration / jnp.maximum(1, run.budget - self.population)
        pitch_rate = self.pitch_rate + (self.final_pitch_rate - self.pitch_rate) * t
        bandwidth = self.bandwidth * jnp.exp(t * jnp.log(self.final_bandwidth / self.bandwidth))

        (member, r), (pitch_draw, memory_draw) = rng.pair(shape), rng.pair(shape)
        if self.memory_coin == "point":
            memory_draw = rng.uniform()
        rows = (member * len(state.x)).astype(jnp.int32)
        copied = jnp.take_along_axis(state.x, rows, axis=0, mode="promise_in_bounds")
        move = (2 * r - 1) * bandwidth * (run.width if self.relative else 1)
        pitched = jnp.where(pitch_draw < pitch_rate, copied + move, copied)
        return jnp.where(memory_draw < self.memory_rate, pitched, run.lower + r * run.width)

    def update(self, state: Population, trial: Trial, rng: Random, run: Run) -> Population:
        return state.offered(argmin(-state.fun)[None], trial)

    def rows_at_once(self) -> int:
        return 1
