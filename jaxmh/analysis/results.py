"""Results as the analysis reads them: a table of runs, and each cell's larger arrays on demand."""

import dataclasses
import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

CASE = ["problem", "dim"]
LABELS = ["algorithm", *CASE, "run", "nfev"]  # of a row at a checkpoint
Case = tuple[str, int]
Arrays = dict[str, np.ndarray]  # a stored cell


def about(arrays: Arrays) -> dict[str, Any]:
    """A cell's recipe, and where it ran."""
    return json.loads(str(arrays["about"]))


@dataclasses.dataclass(frozen=True, repr=False)
class Results:
    """What a study gave.

    Attributes:
        runs: One row for each run, with the columns of `runs.csv`.
        missing: The algorithm, problem, dimension and reason of each cell that has no results.
        readings: How each file of other people's results was read.
        algorithms: The name and the settings of each of a study's algorithms, by its label.
    """

    runs: pd.DataFrame
    title: str = "Comparison"
    notes: tuple[str, ...] = ()
    origins: tuple[str, ...] = ()
    missing: tuple[tuple[str, str, int, str], ...] = ()
    _readers: Mapping[tuple[str, str, int], Callable[[], Any]] = dataclasses.field(
        default_factory=dict
    )
    readings: tuple[str, ...] = ()
    algorithms: Mapping[str, Mapping[str, Any]] = dataclasses.field(default_factory=dict)
    _history: pd.DataFrame | None = None  # of runs that are in no stored cell
    _may_be_errors: bool = False  # its values are of no stated kind
    _ablation: tuple[str, ...] = ()  # the labels of the base and of its variants
    _sweeps: tuple[Mapping[str, Mapping[str, Any]], ...] = ()  # in each, every label's values

    def cell(self, algorithm: str, problem: str, dim: int) -> Arrays:
        """A cell's stored arrays: the fields of its `Result`, and its recipe as JSON in "about"."""
        return self._readers[algorithm, problem, dim]()

    def cells(self, within: pd.DataFrame | None = None) -> list[tuple[str, str, int]]:
        """The algorithm, problem and dimension of each stored cell, or of those in some runs."""
        rows = (self.runs if within is None else within)[["algorithm", *CASE]].drop_duplicates()
        return [cell for cell in rows.itertuples(index=False, name=None) if cell in self._readers]

    def history(self, within: pd.DataFrame | None = None) -> pd.DataFrame:
        """The best value and error of each run at each checkpoint, for all cells or some runs'."""
        frames = self._at_checkpoints(
            within,
            lambda a: {"value": a["history"], "error": a["history"].astype(float) - a["minimum"]},
        )
        if self._history is not None:
            cells = (self.runs if within is None else within)[["algorithm", *CASE]]
            frames.append(self._history.merge(cells.drop_duplicates()))
        return pd.concat(frames, ignore_index=True) if frames else self.runs.iloc[:0]

    def diagnostics(self, within: pd.DataFrame | None = None) -> pd.DataFrame:
        """As `history`, with a column for each number that `keep_diagnostics` recorded."""

        def kept(arrays: Arrays) -> Arrays:
            prefix = "diagnostics_"
            return {n.removeprefix(prefix): a for n, a in arrays.items() if n.startswith(prefix)}

        frames = self._at_checkpoints(within, kept)
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=LABELS)

    def _at_checkpoints(
        self, within: pd.DataFrame | None, read: Callable[[Arrays], Arrays]
    ) -> list[pd.DataFrame]:
        frames = []
        for cell in self.cells(within):
            arrays = self.cell(*cell)
            runs, size = arrays["history"].shape
            places = np.arange(1, runs + 1).repeat(size), np.tile(arrays["checkpoints"], runs)
            columns = {
                f"{name}_diagnostic" if name in LABELS else name: values.astype(float).ravel()
                for name, values in read(arrays).items()
            }
            labels = dict(zip(LABELS, (*cell, *places), strict=True))
            frames += [pd.DataFrame(labels | columns)] if columns else []
        return frames

    def __repr__(self) -> str:
        return (
            f"Results({self.title!r}: {len(self.runs):,} runs, {len(self.missing):,} cells missing)"
        )


def one_spelling(runs: pd.DataFrame, name: str, say: Callable[[str], None]) -> pd.Series:
    """A column of names, in which those that differ only in case or spaces are spelt as the first.

    Two that both have the same numbered run are side by side on purpose, and stay apart.
    """
    names, usual = runs[name], dict[str, str]()
    spellings = pd.Series(names.unique())
    for _, alike in spellings.groupby([" ".join(str(n).casefold().split()) for n in spellings]):
        if len(alike) > 1:
            rows = runs[names.isin(alike)].dropna(subset="run")
            rest = [column for column in ("algorithm", *CASE) if column != name]
            listed = " and ".join(map(repr, alike))
            if (rows.groupby([*rest, "run"])[name].nunique() > 1).any():
                say(f"{listed} are taken as different {name}s, because they have the same runs.")
            else:
                say(f"{listed} are taken as one {name}.")
                usual |= dict.fromkeys(alike, alike.iloc[0])
    return names.replace(usual)


def combined(parts: list[Results]) -> Results:
    """Results from several sources, which may share problems but not cells.

    Names match whatever their letter case, and a run with no dimension takes its problem's, if the
    other sources give it only one.
    """
    runs = pd.concat(
        [part.runs.assign(source=n) for n, part in enumerate(parts)], ignore_index=True
    )
    if runs.empty:
        raise ValueError("there are no runs to compare")
    notes = [note for part in parts for note in part.notes]
    stored = runs["source"].isin([n for n, part in enumerate(parts) if part._readers])
    given = runs[["source", "algorithm", *CASE]].copy()

    def respell(name: str) -> None:
        """A stored cell is found by its labels, so its spelling comes first, and stays."""
        ordered = runs.loc[stored.sort_values(ascending=False, kind="stable").index]
        runs[name] = runs[name].where(stored, one_spelling(ordered, name, notes.append))

    respell("problem")
    dims = runs["dim"].where(runs["dim"] > 0).groupby(runs["problem"])
    for problem in runs["problem"][(runs["dim"] == 0) & (dims.transform("nunique") > 1)]:
        raise ValueError(
            f"{problem} was run in several dimensions, so every table needs the column dim"
        )
    runs["dim"] = runs["dim"].where(runs["dim"] > 0, dims.transform("first")).fillna(0).astype(int)
    respell("algorithm")
    unsure = runs["source"].isin([n for n, part in enumerate(parts) if part._may_be_errors])
    only_errors = (
        (runs["value"].isna() & runs["error"].notna()).groupby(runs["problem"]).transform("any")
    )
    if (moved := unsure & only_errors).any():
        notes.append("Numbers of no stated kind were taken as errors, as the other sources' are.")
        runs.loc[moved, ["error", "value"]] = runs.loc[moved, ["value", "error"]].to_numpy()
    history = _relabelled(parts, given, runs.assign(moved=moved))
    sources = runs.pop("source").groupby([runs[name] for name in ("algorithm", *CASE)]).nunique()
    for algorithm, *case in sources.index[sources > 1]:
        raise ValueError(
            f"{algorithm} on {case_name(*case)} is in two of the sources; rename it in one"
        )
    return Results(
        runs,
        notes=tuple(dict.fromkeys(notes)),
        origins=tuple(sorted({origin for part in parts for origin in part.origins})),
        missing=tuple(cell for part in parts for cell in part.missing),
        _readers={cell: read for part in parts for cell, read in part._readers.items()},
        readings=tuple(reading for part in parts for reading in part.readings),
        algorithms={label: own for part in parts for label, own in part.algorithms.items()},
        _history=history,
        _ablation=next((part._ablation for part in parts if part._ablation), ()),
        _sweeps=tuple(sweep for part in parts for sweep in part._sweeps),
    )


def _relabelled(
    parts: list[Results], given: pd.DataFrame, runs: pd.DataFrame
) -> pd.DataFrame | None:
    """The parts' histories, under the labels that their runs now have."""
    histories = [p._history.assign(source=n) for n, p in enumerate(parts) if p._history is not None]
    if not histories:
        return None
    keys = ["algorithm", *CASE]
    labels = given.join([runs[keys].add_suffix("_now"), runs["moved"]]).drop_duplicates()
    history = pd.concat(histories).merge(labels).drop(columns=["source", *keys])
    moved = history.pop("moved")
    history.loc[moved, ["error", "value"]] = history.loc[moved, ["value", "error"]].to_numpy()
    return history.rename(columns=lambda name: name.removesuffix("_now"))


def is_summary(runs: pd.DataFrame) -> pd.Series:
    """Which rows are published means, and not runs."""
    return runs.reindex(columns=["summary"])["summary"] == 1


def scored(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs with a column `score`: the error where a case has errors, and otherwise the value.

    A run that gave NaN scores infinity, so it ranks last. An infeasible run scores the worst
    feasible score of its case plus its violation, as in CEC 2020. A table with no `dim` gets 0.
    """
    if "score" in runs and "dim" in runs:
        return runs
    if not ({"algorithm", "problem"} <= set(runs) and {"error", "value"} & set(runs)):
        raise ValueError(
            f"runs need the columns algorithm, problem, and error or value, not {list(runs)}"
        )
    runs = runs.assign(dim=runs["dim"].fillna(0) if "dim" in runs else 0).reset_index(drop=True)
    error, value = (runs.reindex(columns=[name])[name].astype(float) for name in ("error", "value"))
    cases = [runs["problem"], runs["dim"]]
    lacks_error = (error.isna() & value.notna()).groupby(cases).transform("any")
    lacks_value = (value.isna() & error.notna()).groupby(cases).transform("any")
    for problem in runs["problem"][lacks_error & lacks_value]:
        raise ValueError(
            f"on {problem} some runs have only an error and others only a value; give one kind"
        )
    score = value.where(lacks_error, error).fillna(np.inf)
    if "violation" in runs:
        feasible = ~(runs["violation"] > 0)
        worst = score.where(feasible & (score < np.inf)).groupby(cases).transform("max").fillna(0)
        score = score.where(feasible, worst + 1e-9 * worst.abs() + runs["violation"])
    return runs.assign(score=score)


def to_twelve_digits(value: float) -> float:
    """Rounded, so that runs in one minimum tie, whatever their last bits."""
    return float(f"{value:.12g}")


def samples(runs: pd.DataFrame) -> Iterable[tuple[Case, dict[str, np.ndarray]]]:
    """For each case, each algorithm's scores. A summary has none."""
    runs = scored(runs)
    for case, rows in runs[~is_summary(runs)].groupby(CASE, sort=False):
        scores = np.array(list(map(to_twelve_digits, rows["score"])))
        groups = rows.groupby("algorithm", sort=False).indices
        yield case, {name: scores[groups[name]] for name in rows["algorithm"].unique()}


def by_case(runs: pd.DataFrame, statistic: str = "mean", column: str = "score") -> pd.DataFrame:
    """A statistic with a row for each case and a column for each algorithm, in the runs' order."""
    runs = scored(runs)
    table = runs.groupby([*CASE, "algorithm"], sort=False)[column].agg(statistic)
    if is_summary(runs).any() and statistic not in ("mean", "size"):
        published = runs[is_summary(runs)].set_index([*CASE, "algorithm"])
        table[published.index] = published["std"] if statistic == "std" else np.nan
    table = table.unstack()
    cases = pd.MultiIndex.from_frame(runs[CASE].drop_duplicates())
    return table.reindex(index=cases, columns=runs["algorithm"].unique())


def ranks_by_case(runs: pd.DataFrame, statistic: str = "mean") -> pd.DataFrame:
    """The rank of each algorithm on each case: by feasibility first, and then by the statistic."""
    ranks = by_case(runs, statistic).map(to_twelve_digits).rank(axis=1)
    if "violation" in runs:
        runs = scored(runs).assign(infeasible=lambda r: r["violation"] > 0).fillna({"violation": 0})
        for column in ("violation", "infeasible"):
            first = by_case(runs, "mean", column).astype(float).rank(axis=1, method="dense")
            ranks = (first * (len(ranks.columns) + 1) + ranks).rank(axis=1)
    return ranks


def case_name(problem: str, dim: int) -> str:
    """A case, as a reader sees it."""
    return f"{problem}, D = {dim}" if dim else str(problem)
