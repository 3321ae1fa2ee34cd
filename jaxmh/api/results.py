"""The result of a search for many answers, from what the driver found."""

from typing import Any

import jax
import numpy as np

from jaxmh.api.answers import Optima
from jaxmh.api.front import Front, named
from jaxmh.core.algorithm import Population
from jaxmh.core.checks import is_traced
from jaxmh.objective.objectives import Goals
from jaxmh.search.result import RawResult
from jaxmh.search.task import Task


def answers_of(task: Task, raw: RawResult, goals: Goals | None) -> Any:
    """A `Front` or `Optima`. One run that is not traced has no padding."""
    raw, space = raw if is_traced(raw) else jax.device_get(raw), task.space
    own = dict(raw.answers)
    points, values = space.untransformed(own.pop("points")), own.pop("values")
    violation = (
        np.zeros(raw.nfev.shape, space.dtype)
        if raw.feasibility is None
        else raw.feasibility.violation
    )
    own |= {name: getattr(raw, name) for name in ("nfev", "status", "nonfinite")}
    own |= {"_points": points, "violation": violation, "_layout": space.layout}
    result: Any
    if task.traits.objectives:
        goals = goals or Goals(None, (False,) * task.traits.objectives)  # if every point failed
        kept = raw.population
        kept = kept and Population(space.decode(kept.x), named(goals.signs * kept.fun, goals))
        values = goals.signs * values
        result = Front(
            _values=values, population=kept, diagnostics=raw.diagnostics, _goals=goals, **own
        )
    else:
        result = Optima(_values=task.sign * values, **own)
    return result if is_traced(result) or raw.nfev.ndim else result.of_run()


@jax.custom_vjp
def without_gradient(raw: RawResult, inputs: Any) -> RawResult:
    """The same, but it raises if a gradient has to pass from it to the inputs."""
    return raw


def _backwards(*_: Any) -> Any:
    raise TypeError(
        "a set of answers has no gradient. Differentiate minimize, with one of them as x0 and with "
        "any other objectives as constraints; or put lax.stop_gradient around the result."
    )


without_gradient.defvjp(lambda raw, inputs: (raw, None), _backwards)
