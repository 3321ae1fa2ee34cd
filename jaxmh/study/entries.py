"""The algorithms of a study: its entries with their sweeps expanded, and its ablation."""

import itertools
import json
from collections.abc import Iterator, Mapping
from typing import Any

from jaxmh.study.spec import AlgorithmEntry, Overrides, Study

Place = tuple[Any, ...]
_BUDGETS = {"budget", "budget_per_dim"}


def _is_combinator(entry: Overrides) -> bool:
    return getattr(entry, "name", None) in ("restart", "sequence")


def dotted(table: Mapping[str, Any]) -> dict[str, Any]:
    """An operator's settings under keys such as "mutation.share"."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        inner = dotted(value) if isinstance(value, Mapping) else {}
        flat |= {f"{key}.{name}": own for name, own in inner.items()} or {key: value}
    return flat


def nested(values: Mapping[str, Any]) -> dict[str, Any]:
    """The reverse of `dotted`."""
    table: dict[str, Any] = {}
    for key, value in values.items():
        *path, last = key.split(".")
        inner = table
        for name in path:
            inner = inner.setdefault(name, {})
        inner[last] = value
    return table


def sweeps(entry: Overrides) -> dict[str, list[Any]]:
    """The values of each setting or option."""
    extra = entry.model_extra or {}
    if isinstance(entry, AlgorithmEntry) and not _is_combinator(entry):
        extra = dotted(extra)
    for name, values in extra.items():
        if name in ("seed", "precision", "title") and isinstance(entry, AlgorithmEntry):
            raise ValueError(f"{name} belongs at the top of the file, before any [[table]]")
        if isinstance(values, list) and not values:
            raise ValueError(f"{name} is an empty list")
    is_sequence = getattr(entry, "name", None) == "sequence"  # whose stages are a list
    return {
        name: v if isinstance(v, list) and not is_sequence else [v] for name, v in extra.items()
    }


def combinations(entry: Overrides) -> Iterator[dict[str, Any]]:
    each = sweeps(entry)
    return (dict(zip(each, values, strict=True)) for values in itertools.product(*each.values()))


def _text(value: Any) -> str:
    return json.dumps(value, default=str).strip('"')


def swept(entry: Overrides, values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of these values that the entry sweeps, as numbers or text."""
    each = sweeps(entry)
    return {
        key.removesuffix(".name"): value if isinstance(value, int | float) else _text(value)
        for key, value in values.items()
        if len(each[key]) > 1
    }


def labelled(entry: Any, name: str, values: Mapping[str, Any]) -> str:
    """A label names what is swept. With no label of the user's, it names all that was set."""
    shown = [key for key, each in sweeps(entry).items() if len(each) > 1 or not entry.label]
    texts = [f"{key.removesuffix('.name')}={_text(values[key])}" for key in shown]
    return f"{name} ({', '.join(texts)})" if texts else name


def changed(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A variant's settings. A table with no name changes the base's own operator."""
    settings = dict(base)
    for key, value in changes.items():
        old = settings.get(key)
        if isinstance(value, Mapping) and "name" not in value and old is not None:
            value = changed(old if isinstance(old, Mapping) else {"name": old}, value)
        settings[key] = value
    return settings


def algorithm_entries(study: Study) -> Iterator[tuple[Place, AlgorithmEntry]]:
    """Each entry with its place in the file. A variant has the base's name and options."""
    if (base := study.base) is not None:
        yield ("[base]",), base
        shared = {key: getattr(base, key) for key in ("name", *Overrides.model_fields)}
        for index, variant in enumerate(study.variants):
            own = set(variant.model_fields_set)
            own |= _BUDGETS if _BUDGETS & own else set()
            missing = {key: value for key, value in shared.items() if key not in own}
            yield ("variants", index), variant.model_copy(update=missing)
    for index, entry in enumerate(study.algorithms):
        yield ("algorithms", index), entry
