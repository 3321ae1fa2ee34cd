"""Rewrite the generated parts of the docs, which stand between markers, and the gallery."""

import inspect
import re
from pathlib import Path

import jax
import markers

from jaxmh import algorithms, problems
from jaxmh.analysis.landscapes import gallery
from jaxmh.analysis.markup import markdown
from jaxmh.cli import listing
from jaxmh.problems.catalogue import CLASSIC, SUITES, dims_of

DOCS = Path(__file__).resolve().parents[1] / "docs"


def _inherited(kind: type) -> dict[str, str]:
    """The meaning of each setting that only a base class's docstring describes."""
    meanings: dict[str, tuple[type, str]] = {}
    for base in reversed(kind.__mro__):
        section = (inspect.cleandoc(base.__doc__ or "") + "\n\n").partition("Attributes:\n")[2]
        for name, text in re.findall(r"^    (\w+): (.*(?:\n {8}.*)*)", section, re.MULTILINE):
            meanings[name] = base, " ".join(text.split())
    return {name: text for name, (base, text) in meanings.items() if base is not kind}


def described(name: str) -> str:
    algorithm = algorithms.get(name)
    kind = type(algorithm)
    defaults = ", ".join(f"{key}={value!r}" for key, value in algorithm.settings().items())
    shared = "".join(f" `{key}`: {text}" for key, text in _inherited(kind).items())
    home = algorithms.__name__ if kind.__name__ in algorithms.__all__ else kind.__module__
    return (
        f"::: {home}.{kind.__name__}\n\n"
        f'The name "{name}" stands for `{kind.__name__}({defaults})`.{shared}\n'
    )


def main() -> None:
    parts = {
        "catalogue": markdown(listing.algorithm_table()),
        "classes": "\n".join(map(described, algorithms.catalogue.NAMED)),
        "classic": markdown(listing.problem_table()),
        "suites": markdown(listing.suite_table()),
    }
    for page in DOCS.glob("*.md"):
        markers.fill(page, parts)
    flat = [name for name in [*CLASSIC, *SUITES["cec2022"]] if 2 in dims_of(name)]
    figure = gallery({name: problems.get(name, 2) for name in flat}, columns=7)
    figure.savefig(DOCS / "landscapes.jpg", dpi=120)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    main()
