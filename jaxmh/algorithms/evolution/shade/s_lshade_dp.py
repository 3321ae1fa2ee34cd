"""S-LSHADE-DP."""

from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmh.algorithms import operators
from jaxmh.algorithms.evolution.shade.family import Choices, Generation
from jaxmh.algorithms.evolution.shade.l_shade import LSHADE
from jaxmh.algorithms.evolution.shade.ranked import Ranked
from jaxmh.algorithms.moves import for_live_rows, ratio
from jaxmh.algorithms.operators.control import Memories
from jaxmh.algorithms.operators.memory import draw_scale, lehmer
from jaxmh.core.algorithm import Population, Proposal, Propose, Run, Trial, Update
from jaxmh.core.fast.loops import cond_any
from jaxmh.core.fast.maths import total
from jaxmh.core.fast.ranking import leading_order, true_rows
from jaxmh.core.random import Random
from jaxmh.core.settings import Count, Probability


class Record(NamedTuple):
    """How the two operators, and each member, have fared."""

    favoured: Array  # 0 for the plain operator, 1 for current-to-pbest
    gains: Array
    uses: Array
    failures: Array


class _Mutation(operators.CurrentToPBest):
    kind: Array

    def _pull(self, run: Run) -> Array:
        return self.kind[:, None]


class SLSHADEDP(LSHADE):
    """S-LSHADE-DP: L-SHADE with two competing operators, which perturbs members that are stuck.

    One operator is x + F·(a − b) on a single coordinate. The other is current-to-pbest, on a single
    coordinate for the first half of the budget and at a random CR after it. Each has its own M_F,
    and there is no M_CR. Its population shrinks from 100.

    Source: Le Van Cuong, Nguyen Ngoc Bao, Nguyen Khanh Phuong and Huynh Thi Thanh Binh, "Dynamic
    perturbation for population diversity management in differential evolution" (GECCO 2022),
    following their code where it differs from the paper.

    Standing: checked against its authors' runs.

    Attributes:
        favoured_rate: The chance of using the operator that gained more for each use.
        period: The generations after which that is judged again.
        patience: The failures in a row, in the second half, after which a member is perturbed.
    """

    first_rate: ClassVar[float] = 0.0  # type: ignore[misc]  # no setting here, as there is no M_CR
    control: ClassVar[None] = None  # type: ignore[misc]  # nor is this: F and CR follow the operator
    favoured_rate: Probability = 0.7
    period: Count = 20
    patience: Count = 100

    def _usual_population(self, dim: int) -> int:
        return 100

    def init(self, first: Population, rng: Random, run: Run) -> Generation:
        state = super().init(first, rng, run)
        record = Record(
            jnp.int32(0), jnp.zeros(2), jnp.zeros(2), jnp.zeros(len(first.fun), jnp.int32)
        )
        scales = jax.tree.map(lambda leaf: jnp.stack([leaf, leaf]), state.memory.scales)
        return state._replace(memory=Memories(scales, None), extra=record)  # type: ignore[arg-type]

    def phases(self) -> tuple[tuple[Propose, Update], ...]:
        return (self.propose, self.update), (self._perturb, self._replace)

    def _choices(self, state: Generation, me: Array, rng: Random, run: Run) -> Choices:
        kind = jnp.where(
            rng.coin(len(me), self.favoured_rate), state.extra.favoured, 1 - state.extra.favoured
        )
        scale = draw_scale(rng, state.memory.scales.means[kind, rng.integers(len(me), self.memory)])
        return Choices(scale, rng.uniform(len(me)) * kind * (run.progress > 0.5), kind)

    def _own_mutation(self, state: Generation, choices: Choices) -> operators.Mutation:
        return _Mutation(share=self.elite_share, kind=choices.kind)

    def diagnostics(self, state: Generation) -> dict[str, Any]:
        return {
            "size": state.size,
            "archive": state.archive.size,
            "F": state.memory.scales.mean,
            "favoured": state.extra.favoured,
        }

    def _learned(
        self, state: Generation, trial: Trial, gain: Array, ranking: Array, run: Run
    ) -> Generation:
        used = (trial.memo.kind == jnp.arange(2)[:, None]) & trial.live
        own_gain, record = jnp.where(used, gain, 0), state.extra
        scales = jax.vmap(lambda m, g: m.written(lehmer(trial.memo.scale, g), (g > 0).any()))(
            state.memory.scales, own_gain
        )
        gains, uses = record.gains + total(own_gain), record.uses + total(used * 1.0)
        judging, merit = run.iteration % self.period == 0, ratio(gains, uses, 0)
        failures = jnp.where(gain > 0, 0, record.failures + (run.progress >= 0.5))
        favoured = jnp.where(judging, merit[1] > merit[0], record.favoured)
        record = Record(favoured, gains * ~judging, uses * ~judging, failures[ranking])
        return state._replace(memory=state.memory._replace(scales=scales), extra=record)

    def _perturb(self, state: Generation, rng: Random, run: Run) -> Proposal:
        rows, count = true_rows(
            (state.extra.failures > self.patience) & (state.ranked.fun < jnp.inf)
        )

        def perturbed(places: Array, stream: Random) -> Array:
            x = state.ranked.x(rows[places])
            blend = run.progress * x + (1 - run.progress) * run.sample(stream, len(x))
            return jnp.where(stream.coin(x.shape), blend, x)

        return Proposal(for_live_rows(perturbed, rng, count, len(rows)), count, rows)

    def _replace(self, state: Generation, trial: Trial, rng: Random, run: Run) -> Generation:
        def replaced(old: tuple[Ranked, Array]) -> tuple[Ranked, Array]:
            rows = jnp.where(trial.live, trial.memo, len(trial.memo))
            ranked, failures = old[0].put(rows, trial.points), old[1].at[rows].set(0, mode="drop")
            ranking = leading_order(ranked.fun, state.size)
            return ranked.survivors(ranking, state.size), failures[ranking]

        ranked, failures = cond_any(trial.live[0], replaced, (state.ranked, state.extra.failures))
        return state._replace(ranked=ranked, extra=state.extra._replace(failures=failures))
