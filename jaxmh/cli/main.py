"""The commands: arguments in, progress and tables out."""

import functools
import sys
import tomllib
import warnings
from pathlib import Path
from typing import Annotated, Any

import jax
import typer
from typer import Argument, Option

from jaxmh.algorithms import catalogue
from jaxmh.analysis import export as exports
from jaxmh.analysis.publication import NUMBERS
from jaxmh.analysis.reading.sources import Hints, read_results
from jaxmh.analysis.report import general_page
from jaxmh.analysis.results import combined
from jaxmh.cli import bench as timing
from jaxmh.cli import listing
from jaxmh.cli.folders import carry_out, opened, page_of, publish, refuse_other_study
from jaxmh.cli.output import say, show_table
from jaxmh.core.checks import counted, look_up
from jaxmh.core.files import file_name
from jaxmh.core.version import VERSION
from jaxmh.papers import reproduce as papers
from jaxmh.problems.catalogue import SUITES
from jaxmh.study import audit as audits
from jaxmh.study import runner, tuning
from jaxmh.study.store import MANIFEST

app = typer.Typer(
    help=f"jaxmh {VERSION}: metaheuristics, their benchmarks and their statistics, in JAX.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Out = Annotated[
    Path | None, Option(help="The folder to write; by default under results/.", metavar="DIR")
]
Folder = Annotated[Path, Argument(help="A results folder.", metavar="DIR")]
Scheduler = Annotated[
    str | None, Option(help="Run on this Dask scheduler's workers.", metavar="ADDRESS")
]
Shard = Annotated[str, Option(help="Run only share I, from 1, of N.", metavar="I/N")]
DryRun = Annotated[
    bool, Option("--dry-run", help="List the cells and evaluations, and run nothing.")
]
Open = Annotated[bool, Option("--open", help="Open the report in a browser.")]
Control = Annotated[
    str | None,
    Option(
        help="The algorithm that the others are tested against; by default the first.",
        metavar="LABEL",
    ),
]


@app.command()
def reproduce(
    paper: Annotated[str, Argument(help=f"One of: {', '.join(papers.PAPERS)}.")],
    out: Out = None,
    runs: Annotated[
        int | None, Option(min=1, help="Runs for each cell, in place of the paper's.")
    ] = None,
    quick: Annotated[bool, Option("--quick", help="A few runs on a few functions.")] = False,
    scheduler: Scheduler = None,
    shard: Shard = "1/1",
    dry_run: DryRun = False,
    open_it: Open = False,
) -> None:
    """Run a paper's experiments, and set its tables beside ours."""
    paper = look_up("paper", paper, papers.PAPERS)
    out = out or Path("results", paper + "-quick" * quick)
    carry_out(papers.planned(paper, runs, quick), out, scheduler, shard, dry_run, open_it)


@app.command()
def run(
    study: Annotated[Path, Argument(help="A study file. Any import path in it is run as code.")],
    out: Out = None,
    scheduler: Scheduler = None,
    shard: Shard = "1/1",
    dry_run: DryRun = False,
    open_it: Open = False,
) -> None:
    """Run a study, or resume it."""
    out = out or Path("results", study.stem)
    carry_out(runner.planned(study), out, scheduler, shard, dry_run, open_it)


@app.command()
def tune(
    study: Annotated[Path, Argument(help="A study file with one algorithm and a [tune] table.")],
    out: Out = None,
) -> None:
    """Search an algorithm's settings, or resume that, and test the winner against the defaults."""
    out = out or Path("results", study.stem)
    say(f"\n{tuning.tune(study, out, progress=True)}\nReport: {(out / 'report.html').resolve()}")


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals or value.strip().startswith("["):
        raise ValueError(f"--set takes one NAME=VALUE, such as population=20, not {text!r}")
    try:
        return name.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return name.strip(), value


@app.command()
def audit(
    algorithm: Annotated[
        str, Argument(help="A name, or the import path of your own, module:Class.")
    ],
    out: Out = None,
    settings: Annotated[
        list[str] | None, Option("--set", help="A setting.", metavar="NAME=VALUE")
    ] = None,
    dim: Annotated[int, Option(min=1)] = 30,
    budget: Annotated[int, Option(min=1)] = 10_000,
    runs: Annotated[int, Option(min=10)] = 30,
    open_it: Open = False,
) -> None:
    """Test whether an algorithm owes its results to an optimum at the origin."""
    study = audits.study(algorithm, dict(map(_setting, settings or [])), dim, budget, runs)
    out = out or Path("results", f"audit-{file_name(algorithm)}")
    carry_out(runner.planned(study, "audit"), out, open_it=open_it)


@app.command()
def report(
    folder: Folder,
    out: Annotated[Path | None, Option(help="Where to write; by default DIR itself.")] = None,
    control: Control = None,
    open_it: Open = False,
) -> None:
    """Write the report of a results folder again, complete or not."""
    kind, results = opened(folder)
    refuse_other_study(out or folder, folder)
    if (out or folder).resolve() == folder.resolve() and not (folder / MANIFEST).exists():
        raise ValueError(f"{folder} holds a table and no study; use compare, or give --out")
    publish(results, page_of(kind, results, control), out or folder, open_it)


@app.command()
def compare(
    tables: Annotated[
        list[Path],
        Argument(
            help="Results folders; CSV or .xlsx tables; mealpy's, CEC's or IOHprofiler's files."
        ),
    ],
    out: Out = None,
    control: Control = None,
    open_it: Open = False,
    suite: Annotated[
        str | None, Option(help="The suite that F1 and so on belong to. Values become errors.")
    ] = None,
    columns: Annotated[
        list[str] | None,
        Option(
            "--column",
            help="A column that cannot be guessed, as in value=Score.",
            metavar="OURS=THEIRS",
        ),
    ] = None,
    runs: Annotated[int | None, Option(min=1, help="The runs behind each published mean.")] = None,
    dim: Annotated[
        int | None, Option(min=1, help="The dimension of a table that gives none.")
    ] = None,
    ignore: Annotated[
        list[str] | None, Option(help="A column's header, or a line's label, to leave out.")
    ] = None,
    keep: Annotated[
        list[str] | None, Option(help="The label of a line that looks like a footer, and is none.")
    ] = None,
) -> None:
    """Analyse results from anywhere, and say how each file was read."""
    if any("=" not in text for text in columns or []):
        raise ValueError("--column takes our name and the file's header, as in value=Score")
    named = {text.partition("=")[0]: text.partition("=")[2] for text in columns or []}
    hints = Hints(
        suite and look_up("suite", suite, SUITES), named, runs, dim, ignore or (), keep or ()
    )
    out = out or Path("results", "comparison")
    refuse_other_study(out)
    if {out.resolve(), (out / "runs.csv").resolve()} & {path.resolve() for path in tables}:
        raise ValueError(f"writing to {out} would replace one of the tables; choose another --out")
    ours = [path for path in tables if (path / MANIFEST).exists() or (path / "runs.csv").exists()]
    results = combined(
        [opened(path)[1] if path in ours else read_results(path, hints) for path in tables]
    )
    publish(results, general_page(results, control), out, open_it)


@app.command()
def export(
    folder: Folder,
    out: Annotated[Path | None, Option(help="Where to write; by default DIR/export.")] = None,
    formats: Annotated[
        list[str] | None,
        Option("--format", help=f"Any of: {', '.join(exports.FORMATS)}. By default, all."),
    ] = None,
    control: Control = None,
    numbers: Annotated[
        str, Option(help="The tables' numbers: scientific, as in 2.45E+04; fixed; or auto.")
    ] = "auto",
) -> None:
    """Write tables and figures for a paper, CEC submission files, and IOHprofiler data."""
    chosen = [look_up("format", name, exports.FORMATS) for name in formats or exports.FORMATS]
    (kind, results), out = opened(folder), out or folder / "export"
    if results.runs.empty:
        raise ValueError(f"{folder} has no results yet")
    if results.missing:
        say(f"{len(results.missing):,} cells have no results, and are left out.")
    page = functools.cache(lambda: page_of(kind, results, control))
    for name in chosen:
        if name in exports.FIGURE_FORMATS:
            count = exports.export_figures(page(), name, out)
        else:
            count = exports.export_text(
                results, name, out, control, look_up("numbers", numbers, NUMBERS)
            )
        nothing = f"nothing; it needs {exports.NEEDS.get(name, 'figures')}"
        say(f"{name}: {counted(count, 'file') if count else nothing}")
    say(f"Written to {out.resolve()}")


@app.command()
def bench(
    algorithms: Annotated[
        list[str] | None, Argument(help=f"By default: {', '.join(timing.ALGORITHMS)}.")
    ] = None,
    seconds: Annotated[float, Option(min=0, help="How long to time each figure for.")] = 2.0,
) -> None:
    """Time this machine's device for about two minutes, and print a table in Markdown."""
    names = [
        look_up("algorithm", name, catalogue.names()) for name in algorithms or timing.ALGORITHMS
    ]
    if wrong := timing.show(names, seconds):
        say(f"The results of {', '.join(wrong)} differ from the CPU's by more than rounding.", True)
        raise typer.Exit(1)


@app.command("list")
def list_(
    what: Annotated[
        str | None, Argument(help="algorithms, suites, problems, or a suite's name.")
    ] = None,
) -> None:
    """Show the algorithms, suites and problems."""
    makers = {
        "algorithms": listing.algorithm_table,
        "suites": listing.suite_table,
        "problems": listing.problem_table,
    }
    for name in makers if what is None else [look_up("list", what, [*makers, *SUITES])]:
        show_table(makers[name]() if name in makers else listing.problem_table(name))


def main() -> None:
    """Run a command in float64. A user's mistake gets a message and status 2, and no traceback."""
    jax.config.update("jax_enable_x64", True)
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        app(prog_name="jaxmh")
    except (ValueError, TypeError, OSError) as error:
        named = isinstance(error, OSError) and error.filename
        say(f"Error: {error.filename}: {error.strerror}" if named else f"Error: {error}", True)  # type: ignore[union-attr]
        sys.exit(2)
