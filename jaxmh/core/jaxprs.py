"""Looking inside a trace: its operations, its constants, and whether two traces are the same."""

import hashlib
import math
import operator
import weakref
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal

from jaxmh.core.checks import Hashed

# JAX makes a new function for a derivative rule at each trace, so these cannot be compared.
_WITH_RULES = ("custom_jvp_call", "custom_vjp_call", "custom_vmap_call")
_contents = weakref.WeakKeyDictionary[Any, Hashable]()  # a `jit` gives the same jaxpr each time


def is_jaxpr(value: Any) -> bool:
    return isinstance(value, Jaxpr | ClosedJaxpr)


def without_constants(closed: Any) -> Any:
    """The jaxpr, with its constants as inputs. In newer JAX, `closed.jaxpr` still holds them."""
    return closed.with_consts([]) if closed.jaxpr is closed else closed.jaxpr


def jaxprs_in(equation: Any) -> list[Any]:
    """Those of a loop, a branch or an inner call."""
    parts = (
        part for p in equation.params.values() for part in (p if isinstance(p, tuple) else (p,))
    )
    return list(filter(is_jaxpr, parts))


def _nested(jaxpr: Any) -> list[Any]:
    """The jaxpr, and those of its loops and inner calls, each once."""
    found, waiting = {}, [jaxpr]
    while waiting:
        if id(value := waiting.pop()) not in found:
            found[id(value)] = value
            waiting += (inner for equation in value.eqns for inner in jaxprs_in(equation))
    return list(found.values())


def equations(jaxpr: Any) -> Iterator[Any]:
    """Every operation, with those of its loops and inner calls."""
    return (equation for inner in _nested(jaxpr) for equation in inner.eqns)


def operations(jaxpr: Any) -> float:
    """Roughly, the arithmetic of one call. It is infinite if the trace does not show its end."""

    def of(equation: Any) -> float:
        name, parameters = equation.primitive.name, equation.params
        if name in ("while", "ffi_call") or name.endswith("callback") or equation.effects:
            return math.inf
        if inner := jaxprs_in(equation):
            return sum(map(operations, inner)) * max(parameters.get("length", 1), 1)
        sizes = [math.prod(getattr(atom.aval, "shape", ())) for atom in equation.outvars]
        if name == "dot_general":
            shape, summed = equation.invars[0].aval.shape, parameters["dimension_numbers"][0][0]
            return sizes[0] * math.prod(shape[axis] for axis in summed)
        return sum(sizes)

    return sum(map(of, jaxpr.eqns))


def constants(jaxpr: Any) -> Iterator[Any]:
    """Every array that is compiled into it."""
    for inner in _nested(jaxpr):
        yield from getattr(inner, "consts", ())
        atoms = (atom for equation in inner.eqns for atom in equation.invars)
        yield from (a.val for a in atoms if isinstance(a, Literal) and np.ndim(a.val))


def rewritten(value: Any, change: Callable[[Any], Any], constant: Callable[[Any], Any]) -> Any:
    """The jaxpr with each operation and each constant changed. What stays the same is shared."""
    if isinstance(value, tuple) and any(map(is_jaxpr, value)):
        parts = [rewritten(part, change, constant) for part in value]
        return value if _same(parts, value) else getattr(value, "_make", tuple)(parts)
    if not is_jaxpr(value):
        return value

    def operation(old: Any) -> Any:
        inner = {name: rewritten(p, change, constant) for name, p in old.params.items()}
        return change(
            old if _same(inner.values(), old.params.values()) else old.replace(params=inner)
        )

    changes: dict[str, Any] = {}
    if not _same(consts := [*map(constant, own := getattr(value, "consts", ()))], own):
        changes["consts"] = consts
    if (inner := getattr(value, "jaxpr", value)) is not value:  # newer JAX has only one class
        changes |= (
            {"jaxpr": new} if (new := rewritten(inner, change, constant)) is not inner else {}
        )
    elif not _same(operations := [*map(operation, value.eqns)], value.eqns):
        changes["eqns"] = operations
    return value.replace(**changes) if changes else value


def replaced(equation: Any, function: Callable[..., Any]) -> Any:
    """The operation, as a call of this function."""
    (call,) = jax.make_jaxpr(jax.jit(function))(*(atom.aval for atom in equation.invars)).eqns
    return equation.replace(primitive=call.primitive, params=call.params)


def _same(new: Any, old: Any) -> bool:
    return all(map(operator.is_, new, old))


def copied(array: Any) -> Any:
    """A NumPy array as it is now. JAX reuses its conversion of one for as long as that is held."""
    return array.copy() if isinstance(array, np.ndarray) else array


def digest(array: Any) -> bytes:
    """Bytes that change whenever an array's values do."""
    is_key = jax.dtypes.issubdtype(getattr(array, "dtype", float), jax.dtypes.prng_key)
    data = np.asarray(jax.random.key_data(array) if is_key else array).tobytes()
    return data if len(data) <= 32 else hashlib.sha256(data).digest()


def has_rules(jaxpr: Any) -> bool:
    """Whether it holds a derivative rule, which `content` leaves out."""
    return any(equation.primitive.name in _WITH_RULES for equation in equations(jaxpr))


def content(jaxpr: Any) -> Hashable:
    """A key that is equal for two traces only if they compute the same values."""
    if (known := _contents.get(jaxpr)) is None:
        known = _contents[jaxpr] = _Content(_described(jaxpr))
    return known


class _Content(tuple[Any, ...]):
    """A tuple that hashes its entries only once."""

    def __init__(self, entries: Any) -> None:
        self._hash = super().__hash__()

    def __hash__(self) -> int:
        return self._hash


def _described(closed: Any) -> list[Any]:
    jaxpr, numbers = getattr(closed, "jaxpr", closed), dict[Any, int]()

    def atom(value: Any) -> Any:
        if isinstance(value, Literal):
            return value.aval, digest(value.val)
        return value.aval, numbers.setdefault(value, len(numbers))

    def parameter(value: Any, has_rules: bool) -> Any:
        if isinstance(value, tuple):
            return tuple(parameter(part, has_rules) for part in value)
        if is_jaxpr(value):
            return content(value)
        return None if has_rules else Hashed(value)

    described: list[Any] = [*map(digest, getattr(closed, "consts", ()))]
    described += map(atom, [*jaxpr.constvars, *jaxpr.invars])
    for equation in jaxpr.eqns:
        rules = equation.primitive.name in _WITH_RULES
        parameters = ((name, parameter(p, rules)) for name, p in equation.params.items())
        described += [equation.primitive, *parameters]
        described += map(atom, [*equation.invars, *equation.outvars])
    return [*described, *map(atom, jaxpr.outvars)]
