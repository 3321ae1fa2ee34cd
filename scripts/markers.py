"""The generated parts of a page of the docs, which stand between two comments."""

import re
from collections.abc import Mapping
from pathlib import Path

_PART = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def fill(page: Path, parts: Mapping[str, str]) -> None:
    """Put each part in its place, and leave the rest of the page as it is."""
    text = _PART.sub(lambda m: f"{m[1]}\n{parts[m[2]]}\n{m[3]}", page.read_text("utf-8"))
    page.write_text(text, "utf-8")
