"""The control of differential evolution's F and CR."""

from typing import Annotated, Any, Literal, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmh.algorithms.moves import ratio
from jaxmh.algorithms.operators.memory import Memory, draw_rate, draw_scale, lehmer
from jaxmh.core.algorithm import Run
from jaxmh.core.fast.maths import total
from jaxmh.core.operator import Operator, named
from jaxmh.core.random import Random
from jaxmh.core.settings import Count, Probability, Range

Scale = Annotated[float, Range(0, 2)]


class Control(Operator):
    """The base of the controls. One that does not learn needs only `draw`."""

    def init(self, population: int) -> Any:
        """Its first memory: any pytree of arrays."""
        return None

    def draw(self, memory: Any, index: Array, rng: Random, run: Run) -> tuple[Any, Any]:
        """F and CR for these members: each is one number, or a number for each member.

        In DE a member keeps its index. In the SHADE family its index is its rank, which changes.
        """
        raise self._lacks("draw")

    def learn(self, memory: Any, scale: Array, rate: Array, gain: Array, run: Run) -> Any:
        """The memory after a generation. `gain` is each trial's improvement, or 0 if it failed."""
        return memory

    def diagnostics(self, memory: Any) -> dict[str, Any]:
        """Named numbers, which join those of its algorithm."""
        return {}

    def __call__(self, memory: Any, index: Array, rng: Random, run: Run) -> tuple[Array, Array]:
        drawn = self.draw(memory, index, rng, run)
        if not (isinstance(drawn, tuple) and len(drawn) == 2):
            raise ValueError(f"{type(self).__name__}.draw must give a pair, F and CR")
        each = (self._shaped("draw", values, (), index.shape) for values in drawn)
        scale, rate = (jnp.broadcast_to(v, index.shape).astype(run.lower.dtype) for v in each)
        return scale, rate


@named("fixed")
class Fixed(Control):
    """F and CR never change.

    Attributes:
        scale: F.
        rate: CR.
    """

    scale: Scale = 0.5
    rate: Probability = 0.9

    def draw(self, memory: None, index: Array, rng: Random, run: Run) -> tuple[float, float]:
        return self.scale, self.rate

    def diagnostics(self, memory: None) -> dict[str, Any]:
        return {"F": self.scale, "CR": self.rate}


@named("dither")
class Dither(Control):
    """Each trial has a uniform F of its own.

    Attributes:
        low: The least F.
        high: The greatest F.
        rate: CR.
    """

    low: Scale = 0.5
    high: Scale = 1.0
    rate: Probability = 0.9

    def draw(self, memory: None, index: Array, rng: Random, run: Run) -> tuple[Array, float]:
        return rng.uniform(len(index), self.low, self.high), self.rate

    def diagnostics(self, memory: None) -> dict[str, Any]:
        return {"F": (self.low + self.high) / 2, "CR": self.rate}


@named("running-mean")
class RunningMean(Control):
    """JADE's: F is Cauchy and CR is normal, around means that move toward those that succeed.

    Attributes:
        learning_rate: c.
        first_scale: The first μ_F.
        first_rate: The first μ_CR.
    """

    learning_rate: Probability = 0.1
    first_scale: Probability = 0.5
    first_rate: Probability = 0.5

    def init(self, population: int) -> Array:
        return jnp.array([self.first_scale, self.first_rate])

    def draw(self, memory: Array, index: Array, rng: Random, run: Run) -> tuple[Array, Array]:
        scale, rate = (jnp.full(len(index), mean) for mean in memory)
        return draw_scale(rng, scale), draw_rate(rng, rate)

    def learn(self, memory: Array, scale: Array, rate: Array, gain: Array, run: Run) -> Array:
        won = (gain > 0).astype(gain.dtype)
        means = jnp.stack([lehmer(scale, won), _weighted_mean(rate, won)])
        return memory + self.learning_rate * won.max() * (means - memory)

    def diagnostics(self, memory: Array) -> dict[str, Any]:
        return {"F": memory[0], "CR": memory[1]}


class Memories(NamedTuple):
    scales: Memory  # M_F
    rates: Memory  # M_CR


@named("success-history")
class SuccessHistory(Control):
    """SHADE's: F is Cauchy and CR is normal, around the means of a recent generation's successes.

    Attributes:
        memory: H, the generations that are remembered.
        first_scale: The first M_F.
        first_rate: The first M_CR.
        rate_mean: The mean of the successful CR, weighted by their gains: Lehmer's, as in L-SHADE,
            or the arithmetic one, as in SHADE.
    """

    memory: Count = 6
    first_scale: Probability = 0.5
    first_rate: Probability = 0.5
    rate_mean: Literal["lehmer", "arithmetic"] = "lehmer"

    def init(self, population: int) -> Memories:
        return Memories(*(Memory.of(self.memory, m) for m in (self.first_scale, self.first_rate)))

    def draw(self, memory: Memories, index: Array, rng: Random, run: Run) -> tuple[Array, Array]:
        slot = rng.integers(len(index), self.memory)
        return draw_scale(rng, memory.scales.means[slot]), draw_rate(rng, memory.rates.means[slot])

    def learn(self, memory: Memories, scale: Array, rate: Array, gain: Array, run: Run) -> Memories:
        success, is_lehmer = (gain > 0).any(), self.rate_mean == "lehmer"
        mean_rate = lehmer(rate, gain, otherwise=-1) if is_lehmer else _weighted_mean(rate, gain)
        return Memories(
            memory.scales.written(lehmer(scale, gain), success),
            memory.rates.written(mean_rate, success),
        )

    def diagnostics(self, memory: Memories) -> dict[str, Any]:
        return {"F": memory.scales.mean, "CR": memory.rates.mean}


def _weighted_mean(values: Array, weights: Array) -> Array:
    return total(ratio(weights, total(weights), 0) * values)
