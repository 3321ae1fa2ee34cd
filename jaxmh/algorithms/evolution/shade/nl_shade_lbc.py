"""NL-SHADE-LBC."""

from typing import Annotated, Any

import jax.numpy as jnp
from jax import Array

from jaxmh.algorithms import operators
from jaxmh.algorithms.evolution.shade.family import Choices, Generation, RankedParents
from jaxmh.algorithms.evolution.shade.nl_shade import NLShade
from jaxmh.algorithms.moves import ratio
from jaxmh.algorithms.operators.control import Memories
from jaxmh.algorithms.operators.memory import draw_scale
from jaxmh.core.algorithm import Run, Trial
from jaxmh.core.fast.loops import retried
from jaxmh.core.fast.maths import power, total
from jaxmh.core.operator import chosen
from jaxmh.core.random import Random
from jaxmh.core.settings import Count, Probability, Range


class NLSHADELBC(NLShade):
    """NL-SHADE-LBC: L-SHADE with rank-based donors, and means whose bias changes over the budget.

    The memories hold Σw·v^p/Σw·v^(p − 1.5), where p falls from 3.5 to 1.5 for F, and rises from 1
    to 1.5 for CR. The population shrinks from 23·D, as NL-SHADE-RSP's does. A trial outside the box
    is built again, at no cost in evaluations, and the archive prefers to overwrite its worse
    entries.

    Source: Stanovov, Akhmedova and Semenkin, "NL-SHADE-LBC algorithm with linear parameter
    adaptation bias change for CEC 2022 numerical optimization" (CEC 2022), following their code
    where it differs from the paper.

    Standing: checked against its authors' runs.

    Attributes:
        attempts: The most times that a trial is built, before it is repaired.
    """

    _OVERWRITES_WORSE = True

    first_rate: Probability = 0.9
    archive_rate: Annotated[float, Range(0, 3)] = 1.0
    attempts: Count = 100

    def _usual_population(self, dim: int) -> int:
        return 23 * dim

    def _common(self, state: Generation, rng: Random, run: Run) -> Any:
        return self._slots_and_rates(state, rng)

    def _trials(
        self, everyone: RankedParents, me: Array, common: Any, rng: Random, run: Run
    ) -> tuple[Array, Choices]:
        (slots, rates), state, parents = common, everyone.state, everyone.at(me)

        def build(attempt: Array) -> tuple[Array, Array]:
            stream = rng.fork(attempt)
            slot = slots[jnp.where(attempt == 0, me, state.size - 1)]  # retries use the last one's
            scale = draw_scale(stream, state.memory.scales.means[slot])
            mutant, _ = self._mutants(
                everyone.only(me, scale), 0.2 + 0.1 * run.progress, 0.5, stream, run
            )
            crossover = chosen(self.crossover, operators.Binomial())
            return crossover(parents, mutant, rates[me], stream, run), scale

        def outside(built: tuple[Array, Array]) -> Array:
            return run.outside(built[0]).any(axis=1) & (me < state.size)

        trial, scale = retried(build, outside, self.attempts)
        trial = chosen(self.repair, operators.Midpoint())(trial, parents, rng, run)
        return trial, Choices(scale, rates[me])

    def _learned(
        self, state: Generation, trial: Trial, gain: Array, ranking: Array, run: Run
    ) -> Generation:
        success = (gain > 0).any()
        scale = _biased_mean(trial.memo.scale, gain, 3.5 - 2 * run.progress)
        rate = _biased_mean(trial.memo.rate, gain, 1 + 0.5 * run.progress)
        # One successful CR of 0, under a negative power, makes the denominator infinite.
        rate = jnp.where(((gain > 0) & (trial.memo.rate == 0)).any(), 0, rate)
        memory = Memories(
            state.memory.scales.averaged(scale, success, on_failure=0.5),
            state.memory.rates.averaged(rate, success, on_failure=0.5),
        )
        return state._replace(memory=memory)


def _biased_mean(values: Array, gain: Array, exponent: Array) -> Array:
    """Σw·v^p / Σw·v^(p − 1.5)."""
    below = ratio(gain, total(gain), 0) * power(values, exponent - 1.5)
    return ratio(total(below * values * jnp.sqrt(values)), total(below), 0.5, 1e-6)
