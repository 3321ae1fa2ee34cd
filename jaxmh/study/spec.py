"""The study file: its keys, and messages that name the place of a mistake."""

import difflib
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pydantic
from pydantic import AfterValidator, BeforeValidator, Field

from jaxmh.core.checks import printable, unknown, warn, whole_number
from jaxmh.core.files import read_text

MOST_BYTES = 1_000_000
# The memory that `tomllib` takes grows with the square of a key's parts.
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){100}""")
_LOOKALIKES = {"curly quotes": "“”‘’", "no-break spaces": "\u00a0\u202f"}


def _whole(least: int) -> Any:
    def check(value: Any) -> int:
        try:
            return whole_number("it", value, least)
        except TypeError as error:
            raise ValueError(str(error)) from None

    return BeforeValidator(check)


def _budget(value: Any) -> Any:
    check = _whole(1).func
    if not isinstance(value, Mapping):
        return check(value)
    if not all(str(dim).isdecimal() for dim in value):
        raise ValueError("a table of budgets has dimensions as keys, as in { 10 = 200_000 }")
    return {int(dim): check(budget) for dim, budget in value.items()}


def _target_error(value: Any) -> Any:
    if value is not False and not (type(value) in (int, float) and value >= 0):
        raise ValueError(f"it must be a number from 0 up, or false for no target, not {value!r}")
    return value


Count = Annotated[int, _whole(1)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Label = Annotated[str, Field(pattern=r"\S", max_length=200), AfterValidator(printable)]
Dims = Annotated[
    list[Count] | None,
    BeforeValidator(lambda dims: dims if isinstance(dims, list | tuple) else [dims]),
    Field(min_length=1),
]


def _entries(value: Any) -> Any:
    """A bare name stands for a table that has only that name."""
    if isinstance(value, str):
        value = [value]
    if not isinstance(value, list | tuple):
        return value
    return [entry if isinstance(entry, Mapping) else {"name": entry} for entry in value]


class Overrides(pydantic.BaseModel):
    """How to run. An algorithm's own come first, then a problem's, the study's and the suite's."""

    model_config = pydantic.ConfigDict(extra="forbid")

    runs: Count | None = None
    budget: Annotated[Any, BeforeValidator(_budget)] = None
    budget_per_dim: Count | None = None
    target_error: Annotated[Any, BeforeValidator(_target_error)] = None
    checkpoints: Count | None = None
    keep_population: bool | None = None
    keep_trajectory: bool | None = None
    keep_diagnostics: bool | None = None

    @pydantic.model_validator(mode="after")
    def _one_budget(self) -> Self:
        if self.budget is not None and self.budget_per_dim is not None:
            raise ValueError("give budget or budget_per_dim, not both")
        return self


class Rules(Overrides):
    """More options, except in an [[algorithms]] table, where these names may be settings."""

    tol: Annotated[float, Field(ge=0)] | None = None
    patience: Count | None = None
    max_time: Positive | None = None
    equality_tolerance: Positive | None = None


class AlgorithmEntry(Overrides):
    """One [[algorithms]] table. Any other key is a setting, and a list of values is a sweep."""

    model_config = pydantic.ConfigDict(extra="allow")

    name: Any
    label: Label | None = None


class VariantEntry(AlgorithmEntry):
    """One [[variants]] table: what differs from the [base]."""

    name: Any = None


class ProblemEntry(Rules):
    """One [[problems]] table. Any other key is an option, and a list of values is a sweep."""

    model_config = pydantic.ConfigDict(extra="allow")

    name: Any
    label: Label | None = None
    dim: Dims = None
    bounds: Any = None
    integrality: Any = None
    x0: Any = None
    spread: Any = None
    starts: Any = None
    constraints: Any = None
    equalities: Any = None
    ideal: Any = None
    nadir: Any = None


class Study(Rules):
    """A whole study file."""

    title: Label = "Study"
    seed: Annotated[int, _whole(0)] = 0
    precision: Literal["float64", "float32"] = "float64"
    dim: Dims = None
    algorithms: Annotated[list[AlgorithmEntry], BeforeValidator(_entries)] = []
    base: Annotated[AlgorithmEntry | None, BeforeValidator(lambda b: _entries([b])[0])] = None
    variants: Annotated[list[VariantEntry], BeforeValidator(_entries)] = []
    problems: Annotated[list[ProblemEntry], BeforeValidator(_entries)] = Field(min_length=1)

    @pydantic.model_validator(mode="after")
    def _has_algorithms(self) -> Self:
        if (self.base is None) == bool(self.variants):
            raise ValueError("an ablation needs both a [base] and some [[variants]]")
        if self.base is None and not self.algorithms:
            raise ValueError("the key 'algorithms' is missing, or has no entries")
        return self

    @pydantic.model_validator(mode="after")
    def _share_dim(self) -> Self:
        for problem in self.problems:
            problem.dim = problem.dim or self.dim
        return self


def place(*path: Any) -> str:
    """A place in the file as its author sees it, such as "[[algorithms]] 2, runs"."""
    if len(path) > 1 and isinstance(path[1], int):
        path = (f"[[{path[0]}]] {path[1] + 1}", *path[2:])
    return ", ".join(part for part in path if isinstance(part, str)) or "the top of the study"


def _explained(fault: Any) -> str:
    where, kind = fault["loc"], fault["type"]
    if kind == "extra_forbidden":
        return f"{place(*where[:-1])}: {unknown('key', where[-1], Study.model_fields)}"
    if kind == "missing":
        given = [key for key in fault["input"] if isinstance(key, str)]
        near = difflib.get_close_matches(where[-1], [key.lower() for key in given], n=1)
        hint = (
            f". Is {next(k for k in given if k.lower() == near[0])!r} meant for it?" if near else ""
        )
        return f"{place(*where[:-1])}: the key {where[-1]!r} is missing{hint}"
    if kind == "list_type":
        return f"{place(*where)}: write each entry under double brackets, as in [[{where[0]}]]"
    return f"{place(*where)}: {fault['msg'].removeprefix('Value error, ')}"


def parse(content: Mapping[str, Any]) -> Study:
    """A checked study, from the keys of a study file."""
    try:
        return Study.model_validate(dict(content))
    except pydantic.ValidationError as error:
        raise ValueError("\n".join(map(_explained, error.errors()[:10]))) from None


def read(path: Path) -> dict[str, Any]:
    """The keys of a study file."""
    text = read_text(path, MOST_BYTES, warn)
    if deep := _DEEP_KEY.search(text):
        line = text.count("\n", 0, deep.start()) + 1
        raise ValueError(f"{path}, line {line}: a key has over 100 dotted parts; a study needs 2")
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        odd = [name for name, marks in _LOOKALIKES.items() if set(marks) & set(text)]
        hint = f" It has {' and '.join(odd)}; TOML takes plain ones." if odd else ""
        raise ValueError(f"{path} is not valid TOML: {error}.{hint}") from None
