"""The stages that the default chose. A file goes on under its own, so the default may change."""

import json
from collections.abc import Iterator
from typing import Any, ClassVar, Self

from jaxmh.algorithms.auto import Auto
from jaxmh.core.algorithm import Algorithm
from jaxmh.core.settings import held_by
from jaxmh.core.traits import Traits
from jaxmh.storage import first_default
from jaxmh.storage.algorithms import described, rebuilt


def _defaults_in(algorithm: Algorithm) -> Iterator[Auto]:
    if isinstance(algorithm, Auto):
        yield algorithm
    for value in algorithm.settings().values():
        for part in held_by(value):
            yield from _defaults_in(part) if isinstance(part, Algorithm) else ()


def stages_of(algorithm: Algorithm, traits: Traits) -> list[dict[str, Any]]:
    """For each default in a sized algorithm, its settings and its stages.

    A black box shows its constraints only in its first batch, so both cases are kept.
    """
    cases = [traits._replace(inequalities=n, equalities=0) for n in (0, 1)]
    return [
        {
            "settings": described(auto)["settings"],
            "stages": [described(auto.specialize(case)) for case in cases],
        }
        for auto in _defaults_in(algorithm)
        if described(auto)["algorithm"] == "auto"
    ]


class _Stored(Auto):
    """The default as a file has it. `records` is JSON, or None for a file of 0.1.0."""

    stored_as: ClassVar[type] = Auto

    records: str | None = None

    def _given(self) -> dict[str, Any]:
        return described(self)["settings"]

    def _record(self) -> dict[str, Any] | None:
        given = {name: value for name, value in self._given().items() if value is not None}
        records = json.loads(self.records or "[]")
        return next((r for r in records if given.items() <= r["settings"].items()), None)

    def _costly_unless_set(self) -> Self:
        return self  # its record says

    def sized(self, dim: int, budget: int) -> Self:
        if self.records is None:
            return self.replace(**first_default.sized(self._given(), dim, budget))
        record = self._record()  # with none, the search is another, and will be refused
        return self.replace(**record["settings"]) if record else super().sized(dim, budget)

    def specialize(self, traits: Traits) -> Algorithm:
        if self.records is None:
            return rebuilt(first_default.stages(self._given(), traits))
        record = self._record()
        return (
            rebuilt(record["stages"][traits.constrained]) if record else super().specialize(traits)
        )


def with_stages(algorithm: Algorithm, records: list[dict[str, Any]] | None) -> Algorithm:
    """The algorithm with the stages of a file. One of 0.1.0 has none, and gets that release's."""
    if type(algorithm) is Auto:
        return _Stored(
            **algorithm.settings(), records=None if records is None else json.dumps(records)
        )
    return algorithm._with_each(lambda part: with_stages(part, records))
