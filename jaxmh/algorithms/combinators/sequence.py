"""One algorithm after another."""

from typing import Any, Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.algorithms.combinators.staged import STARTING, Staged, StagedState
from jaxmh.algorithms.local.bfgs import BFGS
from jaxmh.core.algorithm import Algorithm, Run
from jaxmh.core.checks import is_traced

Handover = Literal["population", "best", "nothing"]


class Stage(NamedTuple):
    """Which algorithm runs, and what it takes over from the stage before."""

    algorithm: int
    handover: Handover = "population"


class Sequence(Staged):
    """Algorithms that run one after another, each on its share of the budget. See `sequence`.

    Attributes:
        algorithms: The algorithms. Two stages may use one of them, and it is then compiled once.
        stages: For each stage, the index of its algorithm and what it takes over.
        ends: For each stage, the share of the budget that is spent when it ends.
    """

    algorithms: tuple[Algorithm, ...]
    stages: tuple[Any, ...]
    ends: Array

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["stages"] = tuple(Stage(*stage) for stage in self.stages)
        if not is_traced(self.ends):
            vars(self)["ends"] = np.asarray(self.ends, getattr(self.ends, "dtype", float))
        elif isinstance(self.ends, tuple):
            vars(self)["ends"] = jnp.stack(self.ends)

    def _algorithms(self) -> tuple[Algorithm, ...]:
        return self.algorithms

    def _algorithm_of(self, stage: Array) -> Array:
        return jnp.array([stage.algorithm for stage in self.stages], np.int32)[stage]

    def _restarts_the_first(self) -> bool:
        return any(stage.algorithm == 0 for stage in self.stages[1:])

    def _ends(self, run: Run) -> Array:
        ends = jnp.round(jnp.asarray(self.ends) * run.budget).astype(run.budget.dtype)
        return jnp.minimum(ends, run.budget).at[-1].set(run.budget)

    def _end(self, state: StagedState, run: Run) -> Array:
        return self._ends(run)[state.stage]

    def _own_run(self, state: StagedState, run: Run) -> Run:
        """The members that are handed over must not depend on whether the user keeps them."""
        hands_over = any(stage.handover == "population" for stage in self.stages[1:])
        traits = run.traits._replace(keeps_members=run.traits.keeps_members or hands_over)
        return super()._own_run(state, run._replace(traits=traits))

    def _first_points(self, state: StagedState, fresh: Array, run: Run) -> Array:
        options = {
            "best": lambda: fresh.at[0].set(run.best.x),
            "population": lambda: self._taken_over(state, fresh, run.best.x),
        }
        points = fresh
        for handover, make in options.items():
            if any(wanted := [stage.handover == handover for stage in self.stages[1:]]):
                points = jnp.where(jnp.array([False, *wanted])[state.stage], make(), points)
        return points

    def diagnostics(self, state: StagedState) -> dict[str, Any]:
        # A stage that has yet to evaluate its first points has not begun.
        return super().diagnostics(state) | {"stage": state.stage + (state.phase != STARTING)}

    def _judged(self, state: StagedState, own: Run, run: Run) -> tuple[StagedState, Array]:
        last, finished = len(self.stages) - 1, self._active_has_finished(state, own)
        state = state._replace(is_finished=finished & (state.stage == last))
        return state, self._first_unspent(state.stage + finished, run)

    def _first_unspent(self, stage: Array, run: Run) -> Array:
        """From this stage on. One that ends with the budget is kept, in case that is raised."""
        ends, stages = self._ends(run), np.arange(len(self.stages), dtype=np.int32)
        is_open = (stages >= stage) & ((run.spent < ends) | (ends >= run.budget))
        return jnp.where(is_open, stages, stages[-1]).min()


def in_turn(pairs: list[tuple[Algorithm, Any]], handover: Handover) -> Sequence:
    """A sequence of these algorithms, with shares of the budget in proportion to these numbers."""
    algorithms, shares = zip(*pairs, strict=True)
    ends = (jnp if is_traced(shares) else np).array(shares, float).cumsum()
    stages = tuple(Stage(index, handover) for index in range(len(pairs)))
    return Sequence(algorithms=algorithms, stages=stages, ends=ends / ends[-1])


def with_polish(algorithm: Algorithm, dim: int, budget: int, workers: int) -> Sequence:
    """The algorithm, and then a descent on finite differences from its best point."""
    polishing = min(budget // 4, 100 + 50 * dim)
    return in_turn([(algorithm, budget - polishing), (BFGS(batch=workers), polishing)], "best")
