"""The pelican optimization algorithm."""

from typing import Literal

from jax import Array

from jaxmh.algorithms.phased import Phased
from jaxmh.algorithms.swarm.sweeping import Guided, Sweeping
from jaxmh.core.algorithm import Population, Propose, Run, Trial, Update
from jaxmh.core.fast.loops import select
from jaxmh.core.random import Random
from jaxmh.core.settings import Count, NonNegative


class POA(Sweeping, Phased):
    """The pelican optimization algorithm: two greedy moves, toward a prey and over the water.

    With one prey y for each sweep, a member tries x + r·(y − I·x) if y is better, with I either
    1 or 2, and otherwise x + r·(x − y). It then tries x + R·(1 − t/T)·(2r − 1)·x. No member's move
    depends on another's, so all move at once with no change to the algorithm.

    Source: Trojovský and Dehghani, "Pelican optimization algorithm: a novel nature-inspired
    algorithm for engineering applications" (Sensors, 2022).

    Standing: written from its authors' code. The walk-spread paper's study file uses other
    settings, which we chose to come closest to its results.

    Bias: with I = 2 a member moves toward the origin, whatever the objective.

    Attributes:
        radius: R.
        prey: A random member, or a uniform point in the box, which costs one evaluation.
        draws: Whether the first move draws r and I for each member, or for each coordinate.
    """

    population: Count = 30
    radius: NonNegative = 0.2
    prey: Literal["member", "box"] = "member"
    draws: Literal["member", "coordinate"] = "member"

    def init(self, first: Population, rng: Random, run: Run) -> Guided:
        return Guided.of(first)

    def _phases(self) -> tuple[tuple[Propose, Update], ...]:
        moves = (self._hunt, self._keep), (self._skim, self._keep)
        return moves if self.prey == "member" else ((self._place_prey, Guided.led_by), *moves)

    def _place_prey(self, state: Guided, rng: Random, run: Run) -> Array:
        return run.sample(rng, 1)

    def _hunt(self, state: Guided, rng: Random, run: Run) -> Array:
        (x, fun), prey = state.members, state.guide
        if self.prey == "member":
            prey = state.members.take(rng.integers(1, self.population))
        shape = x.shape if self.draws == "coordinate" else (len(x), 1)
        heading = select(prey.fun < fun, prey.x - (1 + rng.coin(shape)) * x, x - prey.x)
        return x + rng.uniform(shape) * heading

    def _skim(self, state: Guided, rng: Random, run: Run) -> Array:
        x = state.members.x
        return x + self.radius * (1 - self._time(run)) * rng.uniform(x.shape, -1, 1) * x

    def _keep(self, state: Guided, trial: Trial, rng: Random, run: Run) -> Guided:
        return state._replace(members=state.members.improved(trial, ties=True))

    def _turns(self) -> int:
        return 1

    def _sweep_cost(self) -> int:
        return 2 * self.population + (self.prey == "box")
