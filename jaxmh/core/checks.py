"""Checks on what users pass in, with messages that say what to change."""

import dataclasses
import difflib
import numbers
import re
from collections.abc import Iterable
from typing import Any

import jax
import numpy as np


def static() -> Any:
    """A dataclass field that `jit` keys on."""
    return dataclasses.field(metadata={"static": True})


def is_traced(*trees: Any) -> bool:
    """Whether any leaf is a JAX tracer, whose value cannot be looked at."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def whole_number(name: str, value: Any, least: int = 1, most: int = 2**31 - 1) -> int:
    """`value` as an int in range. A float that is whole, like 1e5, will do."""
    if is_traced(value):
        raise TypeError(f"{name} fixes the shape of the program, so it cannot be traced")
    if isinstance(value, np.ndarray | jax.Array) and value.shape == ():
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if value % 1 != 0:
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    number = int(value // 1)  # type: ignore[call-overload]
    if not least <= number <= most:
        limit = f"at least {least}" if number < least else f"at most {most:,}"
        raise ValueError(f"{name} must be {limit}, not {number:,}")
    return number


def spelling(name: str) -> str:
    """A name without the case, spaces, hyphens and underscores that look-ups ignore."""
    return re.sub(r"[-_\s]", "", name).lower()


def unknown(kind: str, name: Any, known: Iterable[str]) -> str:
    """The message for an unknown name: the nearest one, and the choices if they are few."""
    choices = {spelling(choice): choice for choice in known}
    nearest = difflib.get_close_matches(spelling(str(name)), choices, n=1, cutoff=0.5)
    message = f"unknown {kind} {name!r}."
    if nearest:
        message += f" Did you mean {choices[nearest[0]]!r}?"
    if 0 < len(choices) <= 50:
        message += f" The choices are: {', '.join(choices.values())}."
    return message


def look_up(kind: str, name: Any, known: Iterable[str]) -> str:
    """The known name that `name` spells."""
    if not isinstance(name, str):
        raise TypeError(f"the name of the {kind} must be a string, not {name!r}")
    choices = {spelling(choice): choice for choice in known}
    if spelling(name) not in choices:
        raise ValueError(unknown(kind, name, choices.values()))
    return choices[spelling(name)]
