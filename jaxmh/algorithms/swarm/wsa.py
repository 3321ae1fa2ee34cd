"""The walk-spread algorithm."""

from jax import Array

from jaxmh.algorithms.phased import WithMoves
from jaxmh.algorithms.swarm.sweeping import Sweeping
from jaxmh.core.algorithm import Population, Propose, Run, Trial, Update
from jaxmh.core.random import Random
from jaxmh.core.settings import Count, NonNegative


class WSA(Sweeping, WithMoves):
    """The walk-spread algorithm: each unit in turn makes two walks and two spreads.

    A walk tries x + r·(target − 2x). Its target is first the best point, and then the midpoint of
    two random units. A spread tries the best of K children, which are uniform around x: first
    within (1 − t/T) box widths, and then within a hundredth of that. Each try replaces x if it is
    better. The moves are `walk_to_best`, `walk_to_midpoint`, `spread_wide` and `spread_narrow`.

    Source: the walk-spread paper (2023), DOI 10.22266/ijies2023.1031.24.

    Standing: checked against its authors' numbers, of which about half reproduce.

    Bias: the factor of 2 moves each walk toward the origin, whatever the objective. It loses its
    published lead when the optimum is elsewhere.

    Attributes:
        children: K.
        narrow: The narrow spread's radius, as a share of the wide one's.
    """

    _OPTIONAL = "walk_to_best", "walk_to_midpoint", "spread_wide", "spread_narrow"

    children: Count = 5
    narrow: NonNegative = 0.01

    def _phases(self) -> tuple[tuple[Propose, Update], ...]:
        updates = self.update, self.update, self._offer_best, self._offer_best
        moves = zip(self._OPTIONAL, updates, strict=True)
        return tuple(
            (getattr(self, name), keep) for name, keep in moves if name not in self.without
        )

    def mover(self, units: Population, run: Run) -> Array:
        """The point of the unit whose turn it is, as one row."""
        return units.x[self._movers(run)]

    def walk_to_best(self, units: Population, rng: Random, run: Run) -> Array:
        """The first walk."""
        x = self.mover(units, run)
        return x + rng.uniform(x.shape) * (run.best.x - 2 * x)

    def walk_to_midpoint(self, units: Population, rng: Random, run: Run) -> Array:
        """The second walk."""
        x, midpoint = self.mover(units, run), self._anyone(units, 2, rng).mean(axis=0)
        return x + rng.uniform(x.shape) * (midpoint - 2 * x)

    def spread_wide(self, units: Population, rng: Random, run: Run) -> Array:
        """The children of the first spread."""
        return self._spread(units, 1.0, rng, run)

    def spread_narrow(self, units: Population, rng: Random, run: Run) -> Array:
        """The children of the second spread."""
        return self._spread(units, self.narrow, rng, run)

    def _spread(self, units: Population, share: float, rng: Random, run: Run) -> Array:
        radius = share * run.width * (1 - self._time(run))
        return self.mover(units, run) + rng.uniform((self.children, run.dim), -1, 1) * radius

    def _offer_best(self, units: Population, trial: Trial, rng: Random, run: Run) -> Population:
        return units.offered(self._movers(run), trial.points.take(trial.fun.argmin()[None]))

    def _sweep_cost(self) -> int:
        costs = zip(self._OPTIONAL, (1, 1, self.children, self.children), strict=True)
        return self.population * sum(cost for name, cost in costs if name not in self.without)
