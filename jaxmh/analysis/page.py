"""A report as plain blocks, and as one self-contained HTML page."""

import base64
import dataclasses
import io
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from jaxmh.core.checks import printable


class Entry(NamedTuple):
    """A cell of a table. The tone is "best", "good", "bad", "other" or "muted"."""

    text: str
    tone: str = ""


@dataclasses.dataclass
class Table:
    """Rows of text, numbers and entries. A folded table opens on a click."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    folded: bool = False
    prose: bool = False
    footer: int = 0  # the last rows, which sum up the others

    @classmethod
    def of(cls, caption: str, frame: pd.DataFrame, folded: bool = False) -> "Table":
        """The columns of a DataFrame."""
        header = [str(name).replace("_", " ") for name in frame]
        return cls(caption, header, list(frame.itertuples(index=False, name=None)), folded)

    def entries(self) -> list[list[Entry]]:
        """Every cell as text with a tone."""
        return [[c if isinstance(c, Entry) else Entry(shown(c)) for c in row] for row in self.rows]


class Picture(NamedTuple):
    """A figure, with the name under which it is exported. A folded one opens on a click."""

    name: str
    caption: str
    figure: Figure
    folded: bool = False


Block = str | Table | Picture
B = TypeVar("B", bound=Block)


class Section(NamedTuple):
    """A heading and what stands under it."""

    title: str
    blocks: Sequence[Block]


class Page(NamedTuple):
    """A report. Its first section is the summary, which the terminal shows too."""

    title: str
    warnings: Sequence[str]
    sections: Sequence[Section]

    def blocks(self, kind: type[B]) -> list[B]:
        """Every block of one kind, in order."""
        return [b for section in self.sections for b in section.blocks if isinstance(b, kind)]


def shown(value: Any, digits: int = 4) -> str:
    """A value as text: numbers to a few digits, and a dash for what is absent."""
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if pd.api.types.is_integer(value):
        return f"{value:,}"
    if not pd.api.types.is_float(value):
        return "–" if value is None or value is pd.NA else str(value)
    if math.isnan(value):
        return "–"
    if 10**digits <= abs(value) < 1e6:
        return f"{value:,.0f}"
    return f"{value + 0:.{digits}g}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


def _data_uri(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


def html(page: Page) -> str:
    """The page, with its styles and pictures inside it, and no script."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("jaxmh.analysis", "."),
        autoescape=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["data_uri"] = _data_uri
    environment.tests["table"] = lambda block: isinstance(block, Table)
    return environment.get_template("page.html").render(page=page)
