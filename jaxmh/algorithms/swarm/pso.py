"""Particle swarm optimization."""

from typing import Annotated, Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmh.algorithms import operators
from jaxmh.algorithms.moves import limited
from jaxmh.algorithms.stalling import Stalling, Watch
from jaxmh.core.algorithm import Population, Proposal, Run, Trial
from jaxmh.core.fast.ranking import ranks
from jaxmh.core.operator import Operator, chosen
from jaxmh.core.random import Random
from jaxmh.core.settings import NonNegative, Range

_FASTEST = 1e3  # box widths a step: never felt, but an unstable swarm cannot overflow


class Adaptation(NamedTuple):
    inertia: Array
    failures: Array
    neighbours: Array


class Swarm(NamedTuple):
    members: Population  # each particle's own best
    x: Array
    velocity: Array
    adaptation: Adaptation | None
    watch: Watch | None


class PSO(Stalling):
    """Particle swarm optimization.

    Each particle has a velocity v, and is drawn toward its own best point p and the swarm's best g:
    v ← w·v + c₁·r₁·(p − x) + c₂·r₂·(g − x), and x ← x + v. The defaults are Clerc and Kennedy's
    constriction values. The recorded population is the particles' own bests.

    Source: Kennedy and Eberhart, "Particle swarm optimization" (ICNN 1995); Clerc and Kennedy, "The
    particle swarm: explosion, stability, and convergence in a multidimensional complex space" (IEEE
    TEVC 6, 2002).

    Standing: the standard form. The papers' study files use other settings, which we chose to come
    closest to their results.

    Attributes:
        population: The particles.
        inertia: w.
        final_inertia: If set, w moves linearly to this over the budget.
        cognitive: c₁.
        social: c₂.
        draws: Whether r₁ and r₂ are drawn for each coordinate, or once for each particle.
        start_speed: The first velocity is uniform within this many box widths.
        speed_limit: The most box widths a step, in each coordinate.
        walls: A coordinate that leaves the box is clipped and stopped ("absorb"), clipped only
            ("clip"), or drawn again ("redraw").
        adaptive: MATLAB's scheme: g is the best of a random neighbourhood that grows while the
            swarm fails, and w doubles or halves between `inertia` and `final_inertia` (or 0.1).
        repair: An operator that places such a coordinate. `walls` still says whether it is stopped.
        survival: An operator in place of the greedy replacement of the particles' own bests.
    """

    population: Annotated[int, Range(2)] = 40
    inertia: NonNegative = 0.7298
    final_inertia: NonNegative | None = None
    cognitive: NonNegative = 1.49618
    social: NonNegative = 1.49618
    draws: Literal["coordinate", "particle"] = "coordinate"
    start_speed: NonNegative = 0.0
    speed_limit: NonNegative | None = 0.2
    walls: Literal["absorb", "clip", "redraw"] = "absorb"
    adaptive: bool = False
    repair: operators.Repair | None = None
    survival: operators.Survival | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.walls == "redraw" and isinstance(self.repair, Operator):
            raise ValueError('PSO takes a repair or walls="redraw", not both')

    def init(self, first: Population, rng: Random, run: Run) -> Swarm:
        velocity = rng.uniform(first.x.shape, -1, 1) * self.start_speed * run.width
        start = Adaptation(jnp.asarray(self.inertia), jnp.int32(0), jnp.int32(self._fewest()))
        return Swarm(first, first.x, velocity, start if self.adaptive else None, self._watch(run))

    def propose(self, state: Swarm, rng: Random, run: Run) -> Proposal:
        personal, x = state.members, state.x
        if state.adaptation is None:
            final = self.inertia if self.final_inertia is None else self.final_inertia
            inertia, guide = self.inertia + (final - self.inertia) * run.progress, run.best.x
        else:
            inertia = state.adaptation.inertia
            guide = self._best_neighbours(personal, state.adaptation.neighbours, rng)
        r1, r2 = rng.pair(x.shape if self.draws == "coordinate" else (len(x), 1))
        velocity = (
            inertia * state.velocity
            + self.cognitive * r1 * (personal.x - x)
            + self.social * r2 * (guide - x)
        )
        limit = (_FASTEST if self.speed_limit is None else self.speed_limit) * run.width
        velocity = limited(velocity, limit)
        x = x + velocity
        if self.walls == "absorb":
            velocity = jnp.where(run.outside(x), 0, velocity)
        repair = operators.Redraw() if self.walls == "redraw" else self.repair
        x = repair(x, state.x, rng, run) if isinstance(repair, Operator) else x
        return Proposal(x, memo=velocity)

    def update(self, state: Swarm, trial: Trial, rng: Random, run: Run) -> Swarm:
        adaptation = state.adaptation
        if adaptation is not None:
            adaptation = self._adapted(adaptation, run.best.fun < state.members.fun.min())
        survival = chosen(self.survival, operators.Greedy(ties=False))
        members = survival(state.members, trial.points, rng, run)
        return Swarm(members, trial.x, trial.memo, adaptation, self._watched(state.watch, run))

    def diagnostics(self, state: Swarm) -> dict[str, Any]:
        speed = {"speed": jnp.abs(state.velocity).mean()}
        inertia = {} if state.adaptation is None else {"inertia": state.adaptation.inertia}
        return super().diagnostics(state) | speed | inertia

    def _fewest(self) -> int:
        return max(2, self.population // 4)

    def _best_neighbours(self, personal: Population, size: Array, rng: Random) -> Array:
        draws = jnp.where(
            jnp.eye(self.population, dtype=bool), -1, rng.uniform((self.population,) * 2)
        )
        neighbours = jax.vmap(ranks)(draws) < size
        return personal.x[jnp.argmin(jnp.where(neighbours, personal.fun, jnp.inf), axis=1)]

    def _adapted(self, old: Adaptation, improved: Array) -> Adaptation:
        failures = jnp.where(improved, jnp.maximum(0, old.failures - 1), old.failures + 1)
        grown = jnp.minimum(self.population, old.neighbours + self._fewest())
        inertia = old.inertia * jnp.where(failures < 2, 2, jnp.where(failures > 5, 0.5, 1))
        least = 0.1 if self.final_inertia is None else self.final_inertia
        inertia = jnp.clip(inertia, least, self.inertia)
        return Adaptation(inertia, failures, jnp.where(improved, self._fewest(), grown))
