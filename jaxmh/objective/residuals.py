"""A function of residuals as an objective: their sum of squares, with the vector beside it."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmh.core.checks import is_traced, static
from jaxmh.core.numbers import real_vector
from jaxmh.core.outcome import Outcome, VectorOutcome


def _real_parts(given: Any) -> Any:
    """A complex residual counts as two."""
    if not np.iscomplexobj(given):
        return given
    return (jnp if is_traced(given) else np).stack([given.real, given.imag])


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class SumOfSquares:
    """`function` gives residuals, or an `Outcome` with them in place of its value."""

    function: Any
    on_host: bool = static()
    vectorized: bool = static()

    def __call__(self, x: Any, *args: Any) -> Any:
        given = self.function(x, *args)
        if not self.vectorized:
            return self._of_one(given)
        parts = given if isinstance(given, Outcome) else Outcome(given)
        columns = [[None] * len(parts.fun) if part is None else part for part in parts]
        return [self._of_one(Outcome(*row)) for row in zip(*columns, strict=True)]

    def _of_one(self, given: Any) -> Any:
        residuals, g, h = given if isinstance(given, Outcome) else Outcome(given)
        if residuals is None:
            return None
        vector = real_vector(residuals, "the residuals must be numbers", _real_parts)
        if not len(vector):
            raise ValueError("there are no residuals; the function must give one for each datum")
        if self.on_host and len(vector) == 1 and not np.isfinite(vector[0]):
            return np.nan  # a bare failure
        with np.errstate(over="ignore"):
            return VectorOutcome((vector**2).sum(), g, h, vector)
