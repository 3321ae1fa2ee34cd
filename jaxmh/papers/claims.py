"""What a paper says in words, and whether our runs bear it out."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from jaxmh.analysis.page import Entry, Section, Table
from jaxmh.papers.verdicts import Comparison, tally


class Claim(NamedTuple):
    """What a paper says, whether our runs bear it out (None if they cannot say), and why."""

    text: str
    holds: bool | None
    evidence: str


Outcome = tuple[bool | None, str]
NOT_RUN: Outcome = (None, "the runs that it needs are not here")


def on_most(holds: pd.Series, needed: float = 0.51) -> Outcome:
    """Whether something holds on at least a share of the cases, and on how many."""
    return (holds.mean() >= needed, f"on {holds.sum()} of {len(holds)}") if len(holds) else NOT_RUN


def overview(claims: Sequence[Claim], tables: Mapping[str, Sequence[Comparison]]) -> Section:
    """The summary of a paper's report."""
    outcomes = {
        True: Entry("holds", "good"),
        False: Entry("does not hold", "bad"),
        None: Entry("not tested", "muted"),
    }
    rows = [
        [c.text, outcomes[None if c.holds is None else bool(c.holds)], c.evidence] for c in claims
    ]
    listed = Table("The paper's claims", ["claim", "outcome", "in our runs"], rows, prose=True)
    return Section("Summary", [listed, tally(tables)] if tables else [listed])


def complete(table: pd.DataFrame, algorithms: Sequence[str]) -> pd.DataFrame:
    """The rows of a table by case in which all these algorithms have results."""
    return table.reindex(columns=list(algorithms)).dropna()
