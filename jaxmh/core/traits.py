"""Facts about a problem and about an algorithm, which are fixed before a search starts."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp

# The periods by which a periodic coordinate reaches past each end, so that the ends are no bounds.
OVERLAP = 0.27


class Traits(NamedTuple):
    """What kind of problem a search has. These are plain Python values, so `if` may test them.

    Attributes:
        dim: The number of coordinates.
        discrete: How many of them are discrete.
        actions: The size of one row, if the variables are a matrix, such as a plan of actions.
        orders: The first coordinate and the size of each permutation.
        is_open: Whether the user gave any infinite side.
        has_bounds: Whether any side that the algorithm sees is finite.
        given: How many rows of the first batch are the user's starting points.
        noisy: Whether one point can give different values.
        inequalities: The number of constraints that must be at most 0.
        equalities: The number of constraints that must be 0.
        keeps_members: Whether anything will read `Algorithm.members`.
        choices: For each choice that has a coordinate for each option: its first coordinate, its
            number of options, and its number of entries.
        log_steps: The first coordinate and the size of each discrete variable on a log scale.
        binary: Whether every coordinate has two values.
        residuals: In a fit, the number of residuals. A black box has 1 until it gives any.
        objectives: Likewise, in the search for a front, the number of objectives.
        periodic: The first coordinate and the size of each periodic variable.
    """

    dim: int
    discrete: int = 0
    actions: int = 1
    orders: tuple[tuple[int, int], ...] = ()
    is_open: bool = False
    has_bounds: bool = True
    given: int = 0
    noisy: bool = False
    inequalities: int = 0
    equalities: int = 0
    keeps_members: bool = True
    choices: tuple[tuple[int, int, int], ...] = ()
    log_steps: tuple[tuple[int, int], ...] = ()
    binary: bool = False
    residuals: int = 0
    objectives: int = 0
    periodic: tuple[tuple[int, int], ...] = ()

    @property
    def variables(self) -> int:
        """The number of coordinates, with those of one choice counted as one."""
        return self.dim - sum((options - 1) * entries for _, options, entries in self.choices)

    @property
    def constrained(self) -> bool:
        """Whether there is any constraint."""
        return self.inequalities + self.equalities > 0


class Capabilities(NamedTuple):
    """What an algorithm does for itself. The driver does the rest.

    Attributes:
        open_boxes: It takes infinite sides. Otherwise they are transformed into finite ones.
        constraints: It reads `run.outcome`. Otherwise its points are repaired, and the tolerance
            of the equalities starts wide and shrinks.
        recommends: `recommend` gives a new point, which gets an evaluation even with no noise.
        staged: It runs the algorithms that it holds in turn, and each is treated by its own
            capabilities.
        any_order: `update` takes any points, in place of those that were proposed, and `propose`
            may be called again first. So `AskTell` need not wait for whole batches.
        objectives: It reads `run.objectives`, and so can search for a front.
    """

    open_boxes: bool = False
    constraints: bool = False
    recommends: bool = False
    staged: bool = False
    any_order: bool = False
    objectives: bool = False


class InitialRegion(NamedTuple):
    """Where a search begins, and the standard deviation of its first points."""

    centre: Any
    spread: Any

    def within(self, lower: Any, upper: Any) -> tuple[Any, Any]:
        """The corners of the part of a box in which the first points lie."""
        reach = math.sqrt(3) * self.spread
        return jnp.maximum(lower, self.centre - reach), jnp.minimum(upper, self.centre + reach)


def scale_of(width: Any, region: InitialRegion | None, grid: Any) -> Any:
    """Each side's length, or its spread if it is infinite; 0 for a discrete coordinate."""
    scale = width if region is None else jnp.where(jnp.isinf(width), region.spread, width)
    return scale if grid is None else jnp.where(grid > 0, 0, scale)
