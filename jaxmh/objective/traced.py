"""An objective that JAX can trace, split into its arrays and the jaxpr that `jit` keys on."""

import dataclasses
import functools
import numbers
from collections.abc import Callable, Hashable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmh.core import jaxprs
from jaxmh.core.checks import Hashed, static, warn
from jaxmh.core.fast import form
from jaxmh.core.fast.loops import BLOCK, in_blocks, materialize
from jaxmh.core.numbers import real_array
from jaxmh.core.outcome import (
    UNCONSTRAINED,
    AnyOutcome,
    Counts,
    Outcome,
    apart,
    assembled,
    counts_of,
)
from jaxmh.core.proposals import Batch
from jaxmh.core.random import OBJECTIVE, Random, seed_shape
from jaxmh.objective.constraints import Constrained, as_vector
from jaxmh.objective.definition import Definition
from jaxmh.objective.overflow import check_integers
from jaxmh.objective.repair import Repair
from jaxmh.objective.sums import with_products
from jaxmh.objective.values import SEVERAL
from jaxmh.space.space import Space


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class TracedObjective:
    """A traced function, and its arrays: those that it closed over, then those in its arguments.

    Its values are signed so that less is better. `most_rows` is set if memory allows no more rows
    of a run at once.
    """

    arrays: list[Any]
    jaxpr: Any = static()
    repairer: Repair | None = None
    most_rows: int | None = dataclasses.field(default=None, metadata={"static": True})

    def in_parts(self, most_rows: int | None) -> "TracedObjective":
        """The same objective, which takes so many rows at once."""
        own = self.repairer
        own = own and dataclasses.replace(own, limits=own.limits.in_parts(most_rows))
        return dataclasses.replace(self, repairer=own, most_rows=most_rows)

    def each(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """`vmap`, as far as memory allows."""
        if self.most_rows is None:
            return jax.vmap(function)
        return lambda *rows: lax.map(lambda row: function(*row), rows, batch_size=self.most_rows)

    @property
    def counts(self) -> Counts:
        return counts_of(assembled(*(part.aval for part in self.jaxpr.outvars)))

    def outcome(self, x: Array, seed: Any = None, index: Any = None) -> Outcome:
        """What one point gives. The run's seed and the index of a key fix any noise."""
        return apart(self.evaluated(x, seed, index))[0]

    def evaluated(self, x: Array, seed: Any = None, index: Any = None) -> AnyOutcome:
        """As `outcome`, with any vector."""
        if seed is None:
            shape = seed_shape(x.dtype)
            seed, index = np.zeros(shape.shape, shape.dtype), np.int32(0)
        split = len(self.jaxpr.constvars)
        consts, arguments = self.arrays[:split], self.arrays[split:]
        return assembled(*jax.core.eval_jaxpr(self.jaxpr, consts, *arguments, x, seed, index))

    def evaluate(self, batch: Batch) -> Any:
        """The outcomes of a batch."""

        def outcomes(x: Array, rows: Array) -> Outcome:
            each = self.each(lambda x, index: self.evaluated(x, batch.seed, index))
            return each(x, batch.key_index(rows))

        def block(rows: Array) -> Outcome:
            return outcomes(materialize(batch.x[rows]), rows)

        size = len(batch.x)
        if batch.ragged and size > BLOCK and not form.is_wide():
            return in_blocks(block, batch.live, size)
        return materialize(outcomes(batch.x, jnp.arange(size, dtype=np.int32)))

    def repair(self, batch: Batch) -> Batch:
        """The batch with its points nearer to feasibility, as far as that can be done."""
        return batch if self.repairer is None or batch.repairs is None else self.repairer(batch)


def trace(definition: Definition, space: Space) -> TracedObjective:
    """The objective as it is now. Its programs are used again only if its trace is the same."""
    objective = _traced(definition, space)
    again = functools.partial(_traced, definition, space)
    check_integers(objective, space, definition.args, again, definition.takes_key)
    if isinstance(f := definition.function, Constrained) and any(p.keeps_feasible for p in f.parts):
        warn(
            "keep_feasible cannot stop a JAX objective from being computed at an infeasible point, "
            "although its value there is never the answer. For that, pass jaxmh.blackbox(f)."
        )
    if objective.counts[:2] == UNCONSTRAINED or not space.has_reals:
        return objective
    limits, is_random = objective, definition.takes_key
    if isinstance(f, Constrained):
        # The function is left out where it can be, as it may be costly or have no derivative.
        alone = _traced(
            definition._replace(function=f.alone(), takes_key=False, reader=None), space
        )
        limits, is_random = (
            (alone, False) if alone.counts == limits.counts[:2] else (limits, is_random)
        )
    if is_random or (mode := jacobian_mode(limits, space)) is None:
        return objective
    return dataclasses.replace(objective, repairer=Repair(limits, space.flat(), mode))


def jacobian_mode(objective: TracedObjective, space: Space) -> Any:
    point = jax.ShapeDtypeStruct((space.dim,), space.dtype)
    return _mode(objective.jaxpr, tuple(map(jax.typeof, objective.arrays)), point)


@functools.lru_cache(maxsize=128)
def _mode(jaxpr: Any, arrays: Any, point: Any) -> Any:
    """`jax.jacfwd` or `jax.jacrev`, whichever can differentiate it; None if neither can."""

    def change(arrays: Any, x: Array) -> Outcome:
        return jax.jvp(TracedObjective(list(arrays), jaxpr).outcome, (x,), (x,))[1]

    try:
        forward = jax.make_jaxpr(change)(arrays, point)
    except (ValueError, TypeError, NotImplementedError):
        return None
    # A `custom_vjp`, such as `odeint` has, leaves this operation, and fails only when compiled.
    is_reverse = any(step.primitive.name == "custom_lin" for step in jaxprs.equations(forward))
    return jax.jacrev if is_reverse else jax.jacfwd


def _is_array(leaf: Any) -> bool:
    if isinstance(leaf, np.ndarray | np.generic):
        return leaf.dtype.kind in "biufc"
    return isinstance(leaf, Array | numbers.Number)


def _traced(
    definition: Definition, space: Space, convert: Any = lambda tree: tree
) -> TracedObjective:
    leaves, structure = jax.tree.flatten((definition.function, definition.args, space.transform))
    arrays = list(filter(_is_array, leaves))

    def call(arrays: list[Any], x: Array, seed: Array, index: Array) -> list[Array]:
        given = iter(arrays)
        f, args, transform = jax.tree.unflatten(
            structure, (next(given) if _is_array(a) else a for a in leaves)
        )
        point = space.layout.unflatten(x if transform is None else transform.outwards(x))
        point, args = convert((point, args))
        key = [Random(seed, OBJECTIVE).fork(index).key()] if definition.takes_key else []
        value = f.outcome(point, key, args) if isinstance(f, Constrained) else f(point, *key, *args)
        value = value if definition.reader is None else definition.reader.outcome(value)
        (fun, *limits), vector = apart(value if isinstance(value, AnyOutcome) else Outcome(value))
        fun, limits = _one_number(fun).astype(x.dtype), [*map(as_vector, limits)]
        parts = [fun if definition.sign > 0 else -fun, *limits * any(map(len, limits)), vector]
        return [part.astype(x.dtype) for part in parts if part is not None]

    point = jax.ShapeDtypeStruct((space.dim,), space.dtype)
    try:
        with form.tracing(form.is_wide()):
            closed = jax.make_jaxpr(call)(arrays, point, seed_shape(space.dtype), np.int32(0))
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise TypeError(_UNTRACEABLE) from error
    except (TypeError, ValueError) as error:
        # NumPy and item assignment report a tracer in errors of their own.
        cause = error.__cause__ or error.__context__
        if isinstance(cause, jax.errors.JAXTypeError) or any(s in str(error) for s in _SIGNS):
            raise TypeError(_UNTRACEABLE) from error
        raise
    jaxpr = jaxprs.without_constants(closed)
    # Two functions may compute the same values, and still have different derivative rules.
    owners = [Hashed(a) for a in leaves if callable(a)] if jaxprs.has_rules(jaxpr) else []
    known = _first_jaxpr((jaxprs.content(jaxpr), form.is_wide(), *owners))
    if not known:
        # An active constraint is decided by its last bit, so its sums keep the user's order.
        if not form.is_wide() and TracedObjective([], jaxpr).counts[:2] == UNCONSTRAINED:
            jaxpr = with_products(jaxpr)
        known["jaxpr"] = jaxprs.rewritten(jaxpr, lambda same: same, jaxprs.copied)
    return TracedObjective([*map(jaxprs.copied, closed.consts), *arrays], known["jaxpr"])


@functools.lru_cache(maxsize=128)
def _first_jaxpr(content: Hashable) -> dict[str, Any]:
    """The place of the first jaxpr with this content. Programs are found by its identity."""
    return {}


_SIGNS = ("Tracer", "JAX arrays are immutable", "concrete values")
_UNTRACEABLE = (
    "JAX cannot trace the objective or a constraint: it uses NumPy, `math` or a Python `if` on x "
    "or on a number in args. Pass jaxmh.blackbox(f) to run them as plain Python, or use "
    "jax.numpy."
)


def _one_number(value: Any) -> Array:
    if not _is_array(value):
        raise TypeError(
            f"the objective must return one number, not a {type(value).__name__}. {SEVERAL}"
        )
    value = jnp.asarray(real_array(value) if isinstance(value, numbers.Real) else value)
    if value.size != 1:
        raise ValueError(
            f"the objective must return one number, but it returned a vector of shape "
            f"{value.shape}. It is given one point at a time. {SEVERAL}"
        )
    if jnp.iscomplexobj(value):
        raise TypeError("the objective must return a real number, not a complex one")
    return value.reshape(())
