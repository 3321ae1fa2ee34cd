"""Everything about a search but its objective, checked and ready to pass to `jit`."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.algorithms import catalogue
from jaxmh.algorithms.auto import Auto, for_black_box
from jaxmh.algorithms.combinators.relaxed import relaxed
from jaxmh.algorithms.combinators.sequence import with_polish
from jaxmh.algorithms.constant import Constant
from jaxmh.algorithms.fronts.maximin import Maximin
from jaxmh.algorithms.wrapper import unwrapped
from jaxmh.core import memory
from jaxmh.core.algorithm import Algorithm
from jaxmh.core.checks import positive_number, static, whole_number
from jaxmh.core.fast.form import is_wide
from jaxmh.core.outcome import EQUALITY_TOLERANCE, Counts
from jaxmh.core.traits import Traits
from jaxmh.objective.definition import Definition
from jaxmh.search import estimate, monitors
from jaxmh.search.jacobian import Jacobian
from jaxmh.search.monitoring import as_array, monitors_of
from jaxmh.search.options import Options
from jaxmh.space.space import Space
from jaxmh.space.starts import read_space

BUDGET_PER_DIM, FITS_BUDGET_PER_DIM = 10_000, 1_000


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Task:
    """New values in the fields that are not static compile nothing."""

    algorithm: Algorithm
    space: Space
    x0: Any  # any starting points, one a row
    budget: Array  # all but `polish`
    polish: Array | None  # the evaluations that follow the algorithm's
    monitors: dict[str, Any]
    traits: Traits = static()
    tolerance: float | None = static()  # of the equalities, unless it follows their sizes
    sign: int = static()  # the user's values times this are the ones to minimise
    wide: bool = static()  # the form of the fast operations

    @property
    def checkpoints(self) -> Any:
        return self.monitors["history"].checkpoints

    @property
    def counts(self) -> Counts:
        limits = self.traits.inequalities, self.traits.equalities
        vector = self.traits.residuals or self.traits.objectives
        return (*limits, vector) if vector else limits

    def replace(self, **fields: Any) -> "Task":
        return dataclasses.replace(self, **fields)

    def static_part(self) -> "Task":
        """Only what the algorithm's steps depend on, so that many tasks share their programs."""
        tolerance, algorithm = self.tolerance if self.traits.equalities else None, self.algorithm
        if isinstance(held := unwrapped(algorithm), Auto) and not jax.tree.leaves(held):
            # The default's own settings follow the budget, but its stages often do not.
            algorithm = Constant.of(held.specialize(self.traits))
        return self.replace(
            algorithm=algorithm,
            space=self.space.flat(),
            x0=None,
            polish=None,
            sign=1,
            tolerance=tolerance,
        )

    def with_counts(self, counts: Counts) -> "Task":
        """The task with its constraints counted, which only an evaluation can do."""
        names = (
            "inequalities",
            "equalities",
            "objectives" if self.traits.objectives else "residuals",
        )
        counted: dict[str, Any] = dict(zip(names, counts, strict=False))
        return self.replace(traits=self.traits._replace(**counted))

    def with_jacobian(self) -> "Task":
        """A fit that ends with differences, for its errors."""
        jacobian = Jacobian.of(self.space.dim, int(self.budget))
        others = {name: monitor for name, monitor in self.monitors.items() if name != "estimate"}
        return self.replace(monitors=others | {"jacobian": jacobian})

    def resolved(self) -> Algorithm:
        """The algorithm as it runs on this kind of problem."""
        specialized = self.algorithm.specialize(self.traits)
        return relaxed(specialized) if self.traits.equalities else specialized


def make_task(definition: Definition, options: Options) -> Task:
    """The task that these options describe.

    A black box is searched in float64, and anything else in JAX's precision.
    """
    box, problem = definition.blackbox, definition.problem
    options.check_for_many_answers(definition.noisy)
    dtype = np.dtype(jnp.result_type(float) if box is None else np.float64)
    where = options.bounds, options.x0, options.starts, options.spread, options.integrality
    space, points, traits = read_space(*where, problem, dtype, python=box is not None)
    keeps = bool(options.keep_population or options.keep_trajectory)
    traits, dim = traits._replace(noisy=definition.noisy, keeps_members=keeps), space.dim
    traits = traits._replace(residuals=int(definition.is_fit), objectives=definition.objectives)
    each = FITS_BUDGET_PER_DIM if definition.is_fit else BUDGET_PER_DIM
    budget = min(each * dim, 10**9) if options.budget is None else options.budget
    budget, workers = whole_number("budget", budget), 1 if box is None else box.workers
    algorithm = catalogue.as_algorithm("auto" if options.algorithm is None else options.algorithm)
    if options.is_front:
        algorithm = _for_a_front(algorithm)
    algorithm, polishing = algorithm if box is None else for_black_box(algorithm, workers), None
    if options.polish and box is not None:
        algorithm = with_polish(algorithm, dim, budget, workers)
    elif options.polish:
        polishing = min(budget // 4, 100 + 10 * dim, 2_000)
    algorithm = algorithm.sized(dim, budget)
    resolved = algorithm.specialize(traits)
    memory.require(resolved.population * dim * dtype.itemsize, "the population")
    if traits.is_open and not resolved.capabilities.open_boxes:
        space, traits = space.made_finite(), traits._replace(has_bounds=True)
        points = space.transform.inwards(points)  # type: ignore[union-attr]
    searching = budget - (polishing or 0)
    chosen = monitors_of(options, definition, dim, budget, dtype)
    if definition.noisy or resolved.capabilities.recommends:
        wanted = min(max(2, searching // 20), estimate.MOST_EVALUATIONS) if definition.noisy else 1
        evaluations = as_array(min(wanted, searching // 2), np.int32)
        chosen["estimate"] = estimate.Estimate(evaluations, definition.common)
    if (
        workers > 1
        and isinstance(unwrapped(algorithm), Auto)
        and _opens_in_any_order(algorithm, traits)
    ):
        chosen["pending"] = monitors.Pending()
    tolerance = positive_number("equality_tolerance", options.equality_tolerance)
    is_relative = options.equality_tolerance is EQUALITY_TOLERANCE and problem is None
    algorithm, space, points = jax.tree.map(
        lambda a: as_array(a, dtype), (algorithm, space, points)
    )
    task = Task(
        algorithm,
        space,
        points,
        budget=as_array(searching, np.int32),
        polish=None if polishing is None else as_array(polishing, np.int32),
        monitors=chosen,
        traits=traits,
        tolerance=None if is_relative else tolerance,
        sign=definition.sign,
        wide=is_wide(),
    )
    return task.with_jacobian() if definition.is_fit and box is not None else task


def _for_a_front(algorithm: Algorithm) -> Algorithm:
    algorithm = Maximin() if isinstance(algorithm, Auto) else algorithm
    if not algorithm.capabilities.objectives:
        raise ValueError(
            f"{type(algorithm).__name__} is for one objective; for several, use one of "
            f"{', '.join(catalogue.FOR_FRONTS)}"
        )
    return algorithm


def _opens_in_any_order(default: Algorithm, traits: Traits) -> bool:
    stages = unwrapped(default).specialize(traits)
    return getattr(stages, "algorithms", [stages])[0].capabilities.any_order
