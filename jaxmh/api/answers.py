"""What a search for many answers returns: a row for each. `Optima` is here, and `Front` beside."""

import dataclasses
from typing import TYPE_CHECKING, Any, ClassVar, Self, dataclass_transform

import jax
import numpy as np

from jaxmh.core.checks import is_traced, static
from jaxmh.search.printing import brief, endings, span
from jaxmh.space.space import Layout, Space

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = 10  # rows


@dataclass_transform(frozen_default=True, field_specifiers=(static,))
def result_class(kind: Any) -> Any:
    return jax.tree_util.register_dataclass(
        dataclasses.dataclass(kind, frozen=True, eq=False, repr=False)
    )


@result_class
class Answers:
    """With `runs=`, or under `jit`, the rows are padded with NaN, and `size` says how many count.

    Attributes:
        size: How many answers there are.
        nfev: The evaluations made.
        status: Why the run ended, as a `Status`.
        nonfinite: How many evaluations gave NaN or infinity.
        violation: 0, unless no feasible point was found. The one row is then the nearest to
            feasibility, and this is its largest violation.
    """

    _points: Any
    _values: Any
    size: Any
    nfev: Any
    status: Any
    nonfinite: Any
    violation: Any
    _layout: Layout = static()

    _ROWS: ClassVar[tuple[str, ...]] = ("_points", "_values")

    @property
    def x(self) -> Any:
        """The variables, in the form of the bounds, with a leading axis of rows."""
        return self._decoded(self._points)

    def _decoded(self, points: Any) -> Any:
        return self._layout.unflatten(points if is_traced(points) else np.array(points))

    @property
    def feasible(self) -> Any:
        """Whether the answers meet every constraint."""
        return self.violation == 0

    def of_run(self, index: Any = ()) -> Self:
        """The answers of one run, with no padding. After `vmap`, the index may be a tuple."""
        if is_traced(self):
            raise TypeError("the number of answers is not known under jit; return the result first")
        one = jax.tree.map(lambda a: np.asarray(a)[index], self)
        if np.ndim(one.size):
            raise ValueError(
                f"the runs have the shape {np.shape(self.size)}; give an index into it"
            )
        return one._with_rows(np.arange(one.size))

    def _with_rows(self, rows: np.ndarray) -> Self:
        kept = {name: getattr(self, name)[rows] for name in self._ROWS}
        return dataclasses.replace(self, size=np.int32(len(rows)), **kept)

    def _runs(self) -> list[Self]:
        return [self.of_run(index) for index in np.ndindex(np.shape(self.size))]

    def __len__(self) -> int:
        return int(self.of_run().size)

    def _columns(self) -> dict[str, Any]:
        raise NotImplementedError

    def to_frame(self) -> "pd.DataFrame":
        """A pandas table with a row for each answer. Several runs are numbered from 0."""
        import pandas as pd

        def table(number: int, run: Self) -> pd.DataFrame:
            own = ({"run": number} if np.ndim(self.size) else {}) | run._columns()
            rows = [Space(x, x, self._layout).columns(x) for x in run._points]
            variables = pd.DataFrame(rows).rename(columns={name: f"x.{name}" for name in own})
            return pd.concat([pd.DataFrame(own), variables], axis=1)

        return pd.concat([table(*each) for each in enumerate(self._runs())], ignore_index=True)

    def _lines(self) -> list[str]:
        """Those that describe one run."""
        raise NotImplementedError

    def __repr__(self) -> str:
        name = type(self).__name__
        if is_traced(self) or not hasattr(self.size, "dtype"):
            return f"{name}(size={self.size!r}, ...)"
        runs = f" in each of {np.size(self.size):,} runs" if np.ndim(self.size) else ""
        title = f"{name} of size {span(self.size)}{runs}, after {span(self.nfev)} evaluations"
        lines = self.of_run()._lines() if not runs and self.size else []
        return "\n  ".join([title, *lines, f"status: {endings(self.status)}"])


@result_class
class Optima(Answers):
    """The distinct optima, best first. It is a pytree.

    Attributes:
        hits: How often each was reached, by a local search or by a sample in its basin. It is 0 if
            the budget ended while the best point was still being improved.
        within: How far from the best a value was allowed to be.
        is_full: Whether there were more than `most`, so that the worst were left out.
    """

    hits: Any
    within: Any
    is_full: Any

    _ROWS = (*Answers._ROWS, "hits")

    @property
    def fun(self) -> Any:
        """The value of each."""
        return self._values

    @property
    def is_complete(self) -> Any:
        """Whether each was reached twice or more. If not, more are probably missing."""
        return ((self.hits > 1).sum(axis=-1) == self.size) & (self.size > 0) & ~self.is_full

    def _columns(self) -> dict[str, Any]:
        return {"fun": self.fun, "hits": self.hits}

    def _lines(self) -> list[str]:
        rows = zip(self._points[:_SHOWN], self.fun, self.hits, strict=False)
        lines = [f"{fun:.8g} at {brief(self._decoded(x))}, hits: {hits}" for x, fun, hits in rows]
        lines += [f"and {self.size - _SHOWN:,} more"] * bool(self.size > _SHOWN)
        if self.is_full:
            return [*lines, "more were found than there is room for; raise most, or distance"]
        advice = "more are probably missing, since some were reached only once; raise the budget"
        return lines + [advice] * bool(self.feasible and not self.is_complete)
