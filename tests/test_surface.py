"""Every public name, argument, default and flag. The surface may grow, but nothing may leave it.

`python -m tests.test_surface` adds the lines that are new to the sample, and removes none.
"""

import enum
import hashlib
import inspect
import re
from pathlib import Path

import pytest
import typer

import jaxmh
from jaxmh import algorithms, analysis, problems, study, testing
from jaxmh.algorithms import Algorithm
from jaxmh.cli.main import app
from tests.algorithms.test_moves import MOVES

MODULES = (
    jaxmh,
    algorithms,
    algorithms.maths,
    algorithms.operators,
    analysis,
    problems,
    study,
    testing,
)
SAMPLE = Path(__file__).parent / "samples" / "surface.txt"
# The sample begins with these releases' lines, so writing it again cannot hide a removal.
RELEASES = {174: "baf87db82a5350dd", 245: "e42602c90c27c0f8"}


def arguments(function):
    bare = [
        p.replace(annotation=p.empty)
        for p in inspect.signature(function).parameters.values()
        if p.name != "self" and not p.name.startswith("_")
    ]
    return str(inspect.Signature(bare))


def members(name, cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("jaxmh")]
    names = {n for base in ours for n in (*vars(base), *inspect.get_annotations(base))}
    for member in sorted(n for n in names if not n.startswith(("_", "tree_"))):
        value = getattr(cls, member, None)
        yield f"{name}.{member}{arguments(value) if inspect.isroutine(value) else ''}"


def described(name, thing):
    if isinstance(thing, enum.EnumType):
        yield from (f"{name}.{member.name} = {member.value}" for member in thing)
    elif callable(thing):
        built_in = inspect.isclass(thing) and issubclass(thing, Algorithm)
        yield name + arguments(thing.__init__ if built_in else thing)
        # A built-in algorithm promises its settings, its moves, and the methods of `Algorithm`.
        if inspect.isclass(thing) and (thing is Algorithm or not built_in):
            yield from members(name, thing)
        yield from (f"{name}.{m}{arguments(getattr(thing, m))}" for m in MOVES.get(thing, ()))
    else:
        yield name


def surface():
    for module in MODULES:
        for name in module.__all__:
            yield from described(f"{module.__name__.split('.')[-1]}.{name}", getattr(module, name))
    for name, command in sorted(typer.main.get_command(app).commands.items()):
        yield " ".join(["jaxmh", name, *(flag for p in command.params for flag in p.opts)])


def parts(line):
    """The name on a line, its positional arguments in order, and its keywords or flags."""
    if line.startswith("jaxmh "):
        _, command, *words = line.split()
        flags = {word for word in words if word.startswith("-")}
        return f"jaxmh {command}", [word for word in words if word not in flags], flags
    name, _, inside = line.removesuffix(")").partition("(")
    listed = re.split(r", (?=[*/]|\w+(?:[=,]|$))", inside) if inside else []
    split = next((i for i, word in enumerate(listed) if word.startswith("*")), len(listed))
    return name, listed[:split], set(listed[split:]) - {"*"}


def is_kept(old, new):
    """Whether every call that fits the old line means the same under the new one."""
    (name, positional, keywords), (new_name, new_positional, new_keywords) = parts(old), parts(new)
    # An argument that was required may gain a default.
    required = [word for word in positional if "=" not in word]
    new_positional = [
        word.split("=")[0] if word.split("=")[0] in required else word for word in new_positional
    ]
    added = [*new_positional[len(positional) :], *(new_keywords - keywords)]
    return (
        name == new_name
        and new_positional[: len(positional)] == positional
        and keywords <= new_keywords
        and all("=" in word or word[0] in "-*" for word in added)
    )


def test_nothing_has_left_the_surface():
    now = {parts(line)[0]: line for line in surface()}
    lines = SAMPLE.read_text("utf-8").splitlines()
    assert [old for old in lines if not is_kept(old, now.get(parts(old)[0], ""))] == []


@pytest.mark.parametrize("count", RELEASES)
def test_no_released_line_has_left_the_sample(count):
    released = "\n".join(SAMPLE.read_text("utf-8").splitlines()[:count])
    assert hashlib.sha256(released.encode()).hexdigest()[:16] == RELEASES[count]


@pytest.mark.parametrize(
    ("old", "new", "kept"),
    [
        ("f(a, *, b=(1, 2))", "f(a, c=0, *, d=None, b=(1, 2))", True),
        ("f(a)", "f(a, **options)", True),
        ("f(a)", "f(a=None)", True),
        ("f(a=None)", "f(a)", False),
        ("f(a, *, b=(1, 2))", "f(a, *, b=(1, 3))", False),
        ("f(a, *, b=1)", "f(a)", False),
        ("f(a, b)", "f(b, a)", False),
        ("f(a, b=1)", "f(a, *, b=1)", False),
        ("f(a)", "f(a, *, required)", False),
        ("Status.BUDGET = 1", "Status.BUDGET = 2", False),
        ("jaxmh run study --out", "jaxmh run study --new --out", True),
        ("jaxmh run study --out", "jaxmh run study", False),
    ],
)
def test_the_rule_takes_additions_and_nothing_else(old, new, kept):
    assert is_kept(old, new) == kept


if __name__ == "__main__":
    known = SAMPLE.read_text("utf-8").splitlines()
    lines = [*known, *(line for line in surface() if line not in known)]
    SAMPLE.write_text("\n".join(lines) + "\n", "utf-8")
