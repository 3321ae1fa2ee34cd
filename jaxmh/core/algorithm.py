"""What an algorithm is: settings, a small state, and pure steps that never see the objective."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.core.fast.loops import select
from jaxmh.core.fast.ranking import argmin
from jaxmh.core.outcome import Outcome
from jaxmh.core.random import Random
from jaxmh.core.settings import Count, Settings, held_by
from jaxmh.core.traits import Capabilities, InitialRegion, Traits, scale_of


class Population(NamedTuple):
    """Points `x`, one a row, and their values `fun`."""

    x: Any
    fun: Array

    def take(self, index: Any) -> "Population":
        """The members at these rows."""
        return Population(self.x[index], self.fun[index])

    def best(self) -> "Population":
        """The first member with the least value."""
        return self.take(argmin(jnp.ravel(self.fun)))

    def put(self, index: Any, members: "Population") -> "Population":
        """A copy with `members` at these rows. A row past the end is dropped."""
        x = self.x.at[index].set(members.x, mode="drop")
        return Population(x, self.fun.at[index].set(members.fun, mode="drop"))

    def improved(self, trial: "Population | Trial", ties: bool = False) -> "Population":
        """Each member, or the trial in its row if that is better (with `ties`, no worse)."""
        wins = trial.fun <= self.fun if ties else trial.fun < self.fun
        return select(wins, Population(trial.x, trial.fun), self)

    def offered(self, rows: Array, trial: "Population | Trial", ties: bool = False) -> "Population":
        """As `improved`, for trials aimed at these distinct rows."""
        wins = trial.fun <= self.fun[rows] if ties else trial.fun < self.fun[rows]
        # Losers are aimed past the end and dropped, which lets XLA write the winners in place.
        return self.put(jnp.where(wins, rows, len(self.fun)), Population(trial.x, trial.fun))


class Proposal(NamedTuple):
    """Points to evaluate, when a bare array does not say enough.

    Attributes:
        x: The points, of a fixed shape (rows, dim).
        live: How many of the leading rows to evaluate, or a flag for each row; all by default.
        memo: Any arrays that the update needs; they come back as `Trial.memo`.
    """

    x: Array
    live: Any = None
    memo: Any = None

    @classmethod
    def of(cls, proposed: "Array | Proposal") -> "Proposal":
        """Whatever a `propose` returned, as a `Proposal`."""
        return proposed if isinstance(proposed, Proposal) else cls(proposed)


class Trial(NamedTuple):
    """A proposal, evaluated.

    Attributes:
        x: The points. Those that were evaluated are clipped to the box.
        fun: Their values, to be minimised. An evaluated row is always finite (NaN and infinity are
            replaced by the largest numbers), and any other row is infinite.
        memo: The proposal's memo.
    """

    x: Array
    fun: Array
    memo: Any = None

    @property
    def live(self) -> Array:
        """Which rows were evaluated."""
        return self.fun < jnp.inf

    @property
    def points(self) -> Population:
        """The points and values alone."""
        return Population(self.x, self.fun)


class _RunFields(NamedTuple):
    lower: Array
    upper: Array
    budget: Array
    spent: Array
    iteration: Array
    best: Population


_MORE = "grid", "region", "outcome", "tolerance", "residuals", "pending", "objectives"


@jax.tree_util.register_pytree_node_class
class Run(_RunFields):
    """What an algorithm may know about its run.

    It unpacks to its first six attributes. `_replace` changes any attribute, and keeps the others.

    Attributes:
        lower: The box's lower corner, of shape (dim,).
        upper: Its upper corner.
        budget: The evaluations allowed.
        spent: The evaluations made so far.
        iteration: The current iteration, from 1; 0 for the first population.
        best: The best point evaluated so far, with its value.
        traits: What kind of problem it is.
        grid: If any coordinate is discrete, the width of one value in each; 0 for a real.
        region: If the user gave `spread` or an infinite side, the `centre` and the `spread` of the
            first points.
        outcome: In `init` and `update`, if there are constraints, the `Outcome` of each row that
            was just evaluated.
        tolerance: How far from 0 each equality may be.
        residuals: In `init` and `update` of a fit, those of each row that was just evaluated.
        pending: If results may come in any order, the points that are being evaluated, from the
            latest; then rows of NaN.
        objectives: In `init` and `update` of the search for a front, those of each row that was
            just evaluated, all to be minimised. Its value is then 0 if it is feasible and finite.
    """

    traits: Traits
    grid: Array | None
    region: InitialRegion | None
    outcome: Outcome | None
    tolerance: Any
    residuals: Array | None
    pending: Array | None
    objectives: Array | None

    def __new__(
        cls,
        lower: Array,
        upper: Array,
        budget: Array,
        spent: Array,
        iteration: Array,
        best: Population,
        *,
        traits: Traits | None = None,
        grid: Array | None = None,
        region: InitialRegion | None = None,
        outcome: Outcome | None = None,
        tolerance: Any = None,
        residuals: Array | None = None,
        pending: Array | None = None,
        objectives: Array | None = None,
    ) -> Self:
        self = super().__new__(cls, lower, upper, budget, spent, iteration, best)
        self.traits, self.grid, self.region = traits or Traits(np.size(lower)), grid, region
        self.outcome, self.tolerance = outcome, tolerance
        self.residuals, self.pending, self.objectives = residuals, pending, objectives
        return self

    @classmethod
    def _make(cls, fields: Any) -> Self:  # type: ignore[override]
        return cls(*fields)

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**self._asdict() | vars(self) | changes)

    __replace__ = _replace

    def tree_flatten(self) -> tuple[tuple[Any, ...], Traits]:
        return (*self, *(getattr(self, name) for name in _MORE)), self.traits

    @classmethod
    def tree_unflatten(cls, traits: Traits, leaves: Any) -> Self:
        more = zip(_MORE, leaves[6:], strict=True)
        return cls(*leaves[:6], traits=traits, **dict(more))

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return len(self.lower)

    @property
    def width(self) -> Array:
        """The length of each side of the box."""
        return self.upper - self.lower

    @property
    def scale(self) -> Array:
        """Each side's length, or its spread if it is infinite; 0 for a discrete coordinate."""
        return scale_of(self.width, self.region, self.grid)

    @property
    def progress(self) -> Array:
        """The share of the budget that is spent, from 0 to 1."""
        return self.spent / self.budget

    @property
    def _unasked(self) -> Array:
        """The evaluations that are neither made nor under way."""
        under_way = 0 if self.pending is None else (~jnp.isnan(self.pending[:, 0])).sum()
        return self.budget - self.spent - under_way

    def starting(self) -> Self:
        """The run with the box in which first points are drawn, which is always finite."""
        if self.region is None:
            return self
        lower, upper = self.region.within(self.lower, self.upper)
        return self._replace(lower=lower, upper=upper)

    def with_rows(self, pick: Callable[[Array], Array]) -> Self:
        """The run for an algorithm that proposed only `pick(rows)` of the last batch."""
        rows = {name: getattr(self, name) for name in ("outcome", "residuals", "objectives")}
        return self._replace(**jax.tree.map(pick, rows))

    def sample(self, rng: Random, rows: int) -> Array:
        """Points drawn uniformly in the box."""
        return rng.uniform((rows, self.dim), self.lower, self.upper)

    def outside(self, x: Array) -> Array:
        """Which coordinates of x lie outside the box."""
        return (x < self.lower) | (x > self.upper)

    def clip(self, x: Array) -> Array:
        """The nearest points in the box. NaN goes to the lower bound."""
        return jnp.where(x > self.lower, jnp.where(x < self.upper, x, self.upper), self.lower)


Propose = Callable[[Any, Random, Run], Array | Proposal]
Update = Callable[[Any, Trial, Random, Run], Any]


class Algorithm(Settings):
    """The base of every algorithm. Declare the settings as annotated fields, and write `propose`.

    Fields annotated `float` are traced, so changing them compiles nothing. The defaults below make
    a greedy search on a `Population`; override the ones that differ.
    """

    capabilities: ClassVar[Capabilities] = Capabilities()

    population: Count = 50

    def sized(self, dim: int, budget: int) -> Self:
        """A copy with the settings that depend on the dimension or the budget filled in."""
        return self._with_each(lambda part: part.sized(dim, budget))

    def _with_each(self, change: Callable[[Any], Any]) -> Self:
        """A copy with each algorithm that it holds changed."""

        def each(value: Any) -> Any:
            parts = tuple(change(p) if isinstance(p, Algorithm) else p for p in held_by(value))
            return parts if type(value) is tuple else parts[0]

        inner = {
            name: each(value)
            for name, value in self.settings().items()
            if any(isinstance(part, Algorithm) for part in held_by(value))
        }
        return self.replace(**inner) if inner else self

    def specialize(self, traits: Traits) -> "Algorithm":
        """What runs in its place on such a problem. Constraints must not change its `start`."""
        return self._with_each(lambda part: part.specialize(traits))

    def start(self, rng: Random, run: Run) -> Array:
        """The first points to evaluate. `x0`, if given, takes the first row."""
        return run.sample(rng, self.population)

    def init(self, first: Population, rng: Random, run: Run) -> Any:
        """The first state, any pytree of arrays, from the first points and their values."""
        return first

    def propose(self, state: Any, rng: Random, run: Run) -> Array | Proposal:
        """The next points to evaluate. They are clipped to the box."""
        raise NotImplementedError(f"{type(self).__name__} must define propose() or phases()")

    def update(self, state: Any, trial: Trial, rng: Random, run: Run) -> Any:
        """The next state, of the same shapes and types."""
        return state.improved(trial)

    def phases(self) -> tuple[tuple[Propose, Update], ...]:
        """The (propose, update) pairs of one iteration, which must evaluate at least one point."""
        return ((self.propose, self.update),)

    def members(self, state: Any) -> Population | None:
        """The population to record: by default the state itself, or its field `members`."""
        return state if isinstance(state, Population) else getattr(state, "members", None)

    def diagnostics(self, state: Any) -> dict[str, Any]:
        """Named numbers that `keep_diagnostics` records: by default, the `size` of `members`."""
        members = self.members(state)
        return {} if members is None else {"size": (members.fun < jnp.inf).sum()}

    def finished(self, state: Any, run: Run) -> Array | bool:
        """Whether a stopping rule that the user asked for has fired."""
        return False

    def recommend(self, state: Any, run: Run) -> Array:
        """The point to use if the objective is noisy, such as a distribution's mean."""
        return run.best.x

    def may_be_repaired(self, state: Any) -> Array | bool:
        """Whether the driver may move its next points toward feasibility."""
        return not self.capabilities.constraints

    def is_relaxed(self, state: Any) -> Array | bool:
        """Whether it ranks its points under looser constraints than the user's, for now."""
        return False

    def _waits(self, state: Any) -> Array | bool:
        """Whether the run is in a stage that another loop runs."""
        return False

    def steps_an_iteration(self) -> int:
        """For a combinator, the most iterations that one of a held algorithm's takes."""
        return 1

    def rows_at_once(self) -> int:
        """How many members a step works on together. The fewer, the more runs share a `vmap`."""
        return self.population
