"""Every public name, argument, default and flag. A line may join the sample, but never leave it.

`python -m tests.test_surface` prints the lines as they now are.
"""

import enum
import inspect
from pathlib import Path

import typer

import jaxmh
from jaxmh import algorithms, analysis, problems, study, testing
from jaxmh.algorithms import Algorithm
from jaxmh.cli.main import app

MODULES = (jaxmh, algorithms, algorithms.maths, analysis, problems, study, testing)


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
        # A built-in algorithm promises its settings, and the methods of `Algorithm`.
        if inspect.isclass(thing) and (thing is Algorithm or not built_in):
            yield from members(name, thing)
    else:
        yield name


def surface():
    for module in MODULES:
        for name in module.__all__:
            yield from described(f"{module.__name__.split('.')[-1]}.{name}", getattr(module, name))
    for name, command in sorted(typer.main.get_command(app).commands.items()):
        yield " ".join(["jaxmh", name, *(flag for p in command.params for flag in p.opts)])


def test_the_public_surface_changes_only_on_purpose():
    sample = Path(__file__).parent / "samples" / "surface.txt"
    assert list(surface()) == sample.read_text("utf-8").splitlines()


if __name__ == "__main__":
    print(*surface(), sep="\n")
