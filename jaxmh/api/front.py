"""What `pareto` returns."""

import dataclasses
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxmh.api import thinning
from jaxmh.api.answers import Answers, result_class
from jaxmh.core.algorithm import Population
from jaxmh.core.checks import is_traced, static, whole_number
from jaxmh.objective.objectives import Goals

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Design(NamedTuple):
    """One row of a front."""

    x: Any
    fun: Any


@result_class
class Front(Answers):
    """The designs that no other dominates, from the best in the first objective. It is a pytree.

    Attributes:
        population: The last population (`.x`, `.fun`), if `keep_population` was set.
        diagnostics: As in a `Result`.
    """

    population: Population | None
    diagnostics: Any
    _goals: Goals = static()

    @property
    def fun(self) -> Any:
        """The objectives: an array with a column for each, or if they have names, a dict."""
        return named(self._values, self._goals)

    def _columns(self) -> dict[str, Any]:
        return dict(zip(self._goals.labels, self._values.T, strict=True))

    def _lines(self) -> list[str]:
        each = zip(self._columns().items(), self._goals.maximize, strict=True)
        return [
            f"{name}: {own.min():.6g} to {own.max():.6g}, {'maximised' if flag else 'minimised'}"
            for (name, own), flag in each
        ]

    def thinned(self, count: int) -> Self:
        """The `count` designs that keep the most hypervolume, or all if there are fewer.

        They include the best in each objective, as far as there is room.
        """
        count, signs = whole_number("count", count), self._goals.signs
        runs = [
            run._with_rows(thinning.best_rows(signs * run._values, count)) for run in self._runs()
        ]
        if not np.ndim(self.size):
            return runs[0]
        rows = min(count, self._values.shape[-2])

        def padded(run: Front) -> Front:
            gap = (0, rows - run.size), (0, 0)
            x, fun = (np.pad(a, gap, constant_values=np.nan) for a in (run._points, run._values))
            return dataclasses.replace(run, _points=x, _values=fun)

        def stacked(*parts: Any) -> np.ndarray:
            return np.stack(parts).reshape(np.shape(self.size) + np.shape(parts[0]))

        return jax.tree.map(stacked, *map(padded, runs))

    def pick(self, weights: Any = None, limits: Any = None) -> Design:
        """One design: that with the least largest weighted shortfall, of those within the limits.

        A shortfall is an objective's distance from its best, as a share of its range. Each argument
        is a list, or a dict by name. It works under `jit`, and gives NaN there if none is within.

        Args:
            weights: A larger one matters more. By default each is 1, or 0 if it has a limit.
            limits: The worst value allowed for each objective, or None.
        """
        goals, xp = self._goals, jnp if is_traced(self, weights, limits) else np
        limits = goals.listed("limits", {} if limits is None else limits)
        usual = [float(limit is None or None not in limits) for limit in limits]
        weights = goals.listed("weights", {} if weights is None else weights)
        weights = xp.array([u if w is None else w for w, u in zip(weights, usual, strict=True)])
        if xp is np and not (np.all((weights >= 0) & (weights < np.inf)) and weights.any()):
            raise ValueError("weights must be finite, and not negative, and not all 0")
        worst = [
            np.inf if a is None else int(sign) * a
            for sign, a in zip(goals.signs, limits, strict=True)
        ]
        values = xp.asarray(self._values)
        signed = goals.signs * values
        is_within = (signed <= xp.array(worst, signed.dtype)).all(axis=-1, keepdims=True)
        if xp is np and not is_within.any(axis=-2).all():
            raise ValueError(f"no design is within the limits. This is the front:\n{self}")
        low = xp.where(is_within, signed, np.inf).min(axis=-2, keepdims=True)
        ranges = xp.where(is_within, signed, -np.inf).max(axis=-2, keepdims=True) - low
        z = (signed - low) / xp.where(ranges > 0, ranges, 1)
        scores = (weights / weights.max() * z).max(axis=-1) + 1e-6 * z.sum(axis=-1)
        row = xp.where(is_within[..., 0], scores, np.inf).argmin(axis=-1)[..., None, None]
        x, fun = (
            xp.where(
                is_within.any(axis=-2),
                xp.take_along_axis(xp.asarray(a), row, -2)[..., 0, :],
                np.nan,
            )
            for a in (self._points, values)
        )
        return Design(self._decoded(x), named(fun, goals))

    def hypervolume(self, reference: Any) -> Any:
        """The volume that each run's designs dominate, up to a worst value for each objective."""
        import moocore

        ends = np.array(self._goals.listed("reference", reference), float)
        if not np.isfinite(ends).all():
            raise ValueError("reference must have a finite number for each objective")
        signs = self._goals.signs
        volumes = [
            moocore.hypervolume(signs * run._values, ref=signs * ends)
            if run.size and run.feasible
            else 0.0
            for run in self._runs()
        ]
        return np.reshape(volumes, np.shape(self.size))[()]

    def plot(self) -> "Figure":
        """A figure: the points in two or three objectives, and parallel coordinates in more."""
        from jaxmh.api.front_plot import figure_of

        return figure_of([run._values for run in self._runs()], self._goals)


def named(values: Any, goals: Goals) -> Any:
    if goals.names is None:
        return values
    return {name: values[..., n][()] for n, name in enumerate(goals.names)}
