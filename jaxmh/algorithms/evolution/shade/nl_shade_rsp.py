"""NL-SHADE-RSP."""

from typing import Annotated, Any

import jax.numpy as jnp
from jax import Array

from jaxmh.algorithms import operators
from jaxmh.algorithms.evolution.shade.family import Choices, Generation, RankedParents
from jaxmh.algorithms.evolution.shade.nl_shade import NLShade
from jaxmh.algorithms.moves import binomial_mask, exponential_run, ratio
from jaxmh.algorithms.operators.control import Memories
from jaxmh.algorithms.operators.memory import lehmer, positive_cauchy
from jaxmh.core.algorithm import Population, Run, Trial
from jaxmh.core.fast.maths import total
from jaxmh.core.operator import chosen
from jaxmh.core.random import Random
from jaxmh.core.settings import Probability, Range


class _Crossover(operators.Crossover):
    """Exponential, stopping at the last coordinate; or binomial, at a rate that is not CR."""

    is_exponential: Array
    binomial_rate: Array

    def cross(self, first: Array, second: Array, rate: Array, rng: Random, run: Run) -> Array:
        (start, end), places = exponential_run(rng, run.dim, rate[:, 0]), jnp.arange(run.dim)
        mask = jnp.where(
            self.is_exponential,
            (start[:, None] <= places) & (places <= end[:, None]),
            binomial_mask(rng, len(first), run.dim, self.binomial_rate),
        )
        return jnp.where(mask, second, first)


class NLSHADERSP(NLShade):
    """NL-SHADE-RSP: L-SHADE with rank-based donors, two crossovers and adaptive archive use.

    The mutant is L-SHADE's, but its last donor has rank k with the weight exp(−k/N). The chance of
    taking that donor from the archive follows the gains that the archive brought. Each generation
    uses binomial or exponential crossover, by a coin. At the share t of the budget the population
    is N₀ + (4 − N₀)·t^(1 − t), with N₀ = 30·D. As in its authors' code, M_F does not learn: it
    takes the generation's last draw of F, good or bad.

    Source: Stanovov, Akhmedova and Semenkin, "NL-SHADE-RSP algorithm with adaptive archive and
    selective pressure for CEC 2021 numerical optimization" (CEC 2021), following third parties'
    copies of their code.

    Standing: checked against runs of a reconstruction of its authors' code.
    """

    first_scale: Probability = 0.2
    first_rate: Probability = 0.2
    archive_rate: Annotated[float, Range(0, 3)] = 2.1

    def _usual_population(self, dim: int) -> int:
        return 30 * dim

    def init(self, first: Population, rng: Random, run: Run) -> Generation:
        return super().init(first, rng, run)._replace(extra=0.5)  # p_A

    def _common(self, state: Generation, rng: Random, run: Run) -> Any:
        return *self._slots_and_rates(state, rng), rng.coin()

    def _trials(
        self, everyone: RankedParents, me: Array, common: Any, rng: Random, run: Run
    ) -> tuple[Array, Choices]:
        (slots, rates, exponential), state = common, everyone.state
        scale = positive_cauchy(rng, state.memory.scales.means[slots[me]])
        elite_share = 0.2 + 0.2 * run.progress
        mutant, archived = self._mutants(
            everyone.only(me, jnp.minimum(1, scale)), elite_share, state.extra, rng, run
        )
        rising, parents = 2 * (run.spent + me) / run.budget - 1, state.ranked.x(me)
        own = _Crossover(is_exponential=exponential, binomial_rate=rising)
        trial = chosen(self.crossover, own)(parents, mutant, rates[me], rng, run)
        trial = chosen(self.repair, operators.Redraw())(trial, parents, rng, run)
        return trial, Choices(scale, rates[me], archived)

    def _learned(
        self, state: Generation, trial: Trial, gain: Array, ranking: Array, run: Run
    ) -> Generation:
        success, parents = (gain > 0).any(), state.ranked.fun
        used = trial.live & (trial.fun <= parents) & trial.memo.kind
        relative, users = jnp.minimum(gain / (jnp.abs(parents) + 1e-30), 1e30), total(used * 1.0)
        with_archive = ratio(total(jnp.where(used, relative, 0)), users, 0)
        without = ratio(total(jnp.where(used, 0, relative)), state.size - users, 0)
        share = jnp.clip(ratio(with_archive, with_archive + without, 0), 0.1, 0.9)
        scales, rates = state.memory
        memory = Memories(
            scales.written(trial.memo.scale[state.size - 1], success, on_failure=0.5),
            rates.written(lehmer(trial.memo.rate, gain, 0.5, 1e-6), success, on_failure=0.5),
        )
        return state._replace(memory=memory, extra=jnp.where(with_archive > 0, share, 0.5))
