"""Tuning an algorithm's settings on some problems, and testing the winner on others."""

import dataclasses
import functools
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd
import pydantic
from scipy import stats

from jaxmh.analysis import stats as tests
from jaxmh.analysis.report import general_page, write_report
from jaxmh.analysis.results import CASE, Results, samples
from jaxmh.core.checks import unknown
from jaxmh.core.files import write_text
from jaxmh.runtime.progress import progress_bar
from jaxmh.space.bounds import read_box
from jaxmh.space.encodings import Categorical
from jaxmh.space.space import Space
from jaxmh.study import entries, parts, racing, runner, spec
from jaxmh.study.cell import Cell
from jaxmh.study.grid import cells_of
from jaxmh.study.trials import Trials


class _Table(pydantic.BaseModel):
    """The [tune] table of a study file."""

    model_config = pydantic.ConfigDict(extra="forbid")

    settings: dict[str, Any] = pydantic.Field(min_length=1)
    candidates: spec.Count = 200
    held_out: Any = None


@dataclasses.dataclass(frozen=True, repr=False)
class Tuned:
    """What a tuning gave.

    Attributes:
        settings: The winner's. It is empty if no candidate beat the defaults.
        block: The winner as a table to paste into a study file.
        verdicts: How it did against the defaults, on the problems that it was tuned on and on
            others.
        results: The runs of that comparison, all with fresh seeds.
    """

    settings: dict[str, Any]
    block: str
    verdicts: tuple[str, ...]
    results: Results

    def __repr__(self) -> str:
        return "\n".join([self.block, *self.verdicts])


def _read(content: Mapping[str, Any]) -> tuple[dict[str, Any], _Table]:
    study = dict(content)
    try:
        table = _Table.model_validate(study.pop("tune", None))
    except pydantic.ValidationError as error:
        fault = error.errors()[0]
        raise ValueError(
            f"{spec.place('[tune]', *fault['loc'])}: {fault['msg']}. A tuning needs a table such "
            "as [tune.settings] with scale = [0.1, 1.0], and may have candidates and held_out."
        ) from None
    return study, table


def _split(study: dict[str, Any], held_out: Any) -> tuple[list[Cell], list[Cell]]:
    """The default's cells on the problems to tune on, and on the others."""
    cells = cells_of(spec.parse(study))
    if len({cell.algorithm for cell in cells}) > 1:
        raise ValueError(
            "a tuning takes one algorithm, with no sweep; put ranges in [tune.settings]"
        )
    for cell in cells:
        if parts.has_many_answers(cell.recipe["problem"]):
            raise ValueError(
                f"a tuning ranks single answers, and {cell.problem} has many; sweep it in a study"
            )
    if held_out is None:  # every other problem, in all its dimensions
        names = list(dict.fromkeys(cell.problem for cell in cells))[1::2]
        others = [cell for cell in cells if cell.problem in names]
    else:
        others = cells_of(spec.parse(study | {"problems": held_out})) if held_out else []
    kept_out = {(cell.problem, cell.dim) for cell in others}
    if not (own := [cell for cell in cells if (cell.problem, cell.dim) not in kept_out]):
        raise ValueError("every problem is held out, so none is left to tune on")
    return own, others


def _space(settings: dict[str, Any], part: parts.Part) -> tuple[Space, np.ndarray]:
    """The settings as variables, and the coordinates that may have only a few levels."""
    algorithm = parts.algorithm_of(part)
    if strangers := settings.keys() - algorithm.settings().keys():
        raise ValueError(unknown("setting to tune", min(strangers), algorithm.settings()))
    variables = {name: parts.variables_of(entry) for name, entry in settings.items()}
    space = read_box(variables, None, np.dtype(float), python=True)[0]
    for corner in (space.lower, space.upper):  # so that a bad range fails now, with its name
        parts.written(algorithm, space.decode(corner))
    static = np.zeros(space.dim, bool)
    for name, (encoding, place) in zip(space.layout.names(), space.layout.places(), strict=True):
        *path, last = name.split(".")
        kind = functools.reduce(getattr, path, algorithm)._kinds[last].type
        static[place] = kind is not float and not isinstance(encoding, Categorical)
    return space, static


def _with(cell: Cell, settings: racing.Configuration, **changes: Any) -> dict[str, Any]:
    part = cell.recipe["algorithm"]
    whole = parts.part_of(parts.written(parts.algorithm_of(part), settings), part["name"])
    operators = {k: v for k, v in whole["settings"].items() if k in settings and type(v) is dict}
    merged = part["settings"] | settings | operators
    return cell.recipe | changes | {"algorithm": part | {"settings": merged}}


def _verdict(runs: pd.DataFrame, where: str) -> str:
    """Van Elteren's test, which is the rank-sum test over several problems at once."""
    gain = variance = 0.0
    for _, groups in samples(runs):
        ranks = stats.rankdata(np.concatenate([groups["tuned"], groups["default"]]))
        size, total = len(groups["tuned"]), len(ranks)
        gain += ((total + 1) / 2 - ranks[:size]).sum() / (total + 1)
        variance += size * (total - size) * ranks.var(ddof=1) / total / (total + 1) ** 2
    p = 2 * stats.norm.sf(abs(gain) / variance**0.5) if variance else 1.0
    wins, ties, losses = tests.win_tie_loss(tests.rank_sum(runs, "tuned")).iloc[0]
    judged = "better" if gain > 0 else "worse"
    judged = (
        f"It is {judged} than the defaults"
        if p < tests.ALPHA
        else "The difference is within chance"
    )
    counts = f"it wins {wins}, ties {ties} and loses {losses}"
    return f"On the problems {where}, {counts}. {judged} (p = {p:.2g})."


def _block(entry: spec.AlgorithmEntry, settings: racing.Configuration) -> str:
    keys = {
        "name": parts.name_of(entry.name),
        "label": "tuned",
        **entries.dotted(entries.changed(entry.model_extra or {}, settings)),
    }
    lines = (
        f"{key} = {json.dumps(value, ensure_ascii=False)}\n"
        for key, value in keys.items()
        if value is not None
    )
    return "[[algorithms]]\n" + "".join(lines)


def tune(study: runner.Source, out: str | os.PathLike[str], *, progress: bool = False) -> Tuned:
    """Search an algorithm's settings, or resume that, and test the winner against the defaults.

    The folder gets `tuned.toml`, and the report of that test.

    Args:
        study: A study file, or a dict with its keys. It has one algorithm, and a table `tune`.
            There, `settings` gives each setting to tune as a variable, `candidates` is how many
            configurations to try (200), and `held_out` lists problems to keep out of the tuning
            (by default every other one).
        out: The results folder.
        progress: Show a bar.
    """
    folder = Path(out)
    with runner.opened(study) as whole:
        content, table = _read(whole)
        parsed, (own, others) = spec.parse(content), _split(content, table.held_out)
        (space, static), trials = _space(table.settings, own[0].recipe["algorithm"]), Trials(folder)

        def run(field: list[racing.Configuration], seed: int) -> list[list[Any]]:
            # The test at the end has the study's own seed, which these never are.
            changes = {"seed": 2**32 + 1_000 * parsed.seed + seed, "runs": 1, "checkpoints": 1}
            recipes = [_with(cell, settings, **changes) for settings in field for cell in own]
            shapes = [jax.tree.structure(parts.algorithm_of(r["algorithm"])) for r in recipes]
            outcomes = trials.outcomes(recipes, shapes)
            return [
                outcomes[first : first + len(own)] for first in range(0, len(outcomes), len(own))
            ]

        with progress_bar("Tuning", progress) as (report, _):
            best = racing.race(space, static, run, table.candidates, parsed.seed, report)
        rivals = {"tuned": best, "default": {}}
        cells = [
            Cell(name, c.problem, _with(c, rivals[name])) for c in own + others for name in rivals
        ]
        heading: dict[str, Any] = {"title": parsed.title, "kind": None, "notes": (), "sweeps": []}
        results, _ = runner.execute(
            runner.Plan(heading, cells), folder, lambda line: None, progress
        )
    if results.missing:
        algorithm, problem, _, why = results.missing[0]
        raise ValueError(f"the test of the winner failed: {algorithm} on {problem}, {why}")
    is_own = pd.MultiIndex.from_frame(results.runs[CASE]).isin([(c.problem, c.dim) for c in own])
    verdicts = [_verdict(results.runs[is_own], "that it was tuned on, with fresh seeds")]
    none = "No problem was held out, so nothing shows that a gain carries over to others."
    verdicts += [_verdict(results.runs[~is_own], "that were held out") if others else none]
    verdicts = verdicts if best else ["No candidate beat the defaults."]
    block = _block(parsed.algorithms[0], best)
    write_text(folder / "tuned.toml", block)
    write_report(
        results, general_page(dataclasses.replace(results, readings=tuple(verdicts))), folder
    )
    return Tuned(best, block, tuple(verdicts), results)
