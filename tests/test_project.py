"""The layers, and the code in the examples and the docs."""

import ast
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import jax
import pytest
from typer.testing import CliRunner

from jaxmh.cli.main import app

ROOT = Path(__file__).parents[1]
FLOORS = {
    "core": 1,
    "space": 1.5,
    "algorithms": 2,
    "problems": 2,
    "objective": 2.5,
    "search": 3,
    "derivatives": 3.1,
    "runtime": 3.2,
    "storage": 3.3,
    "api": 3.4,
    "testing": 3.5,
    "analysis": 3.9,
    "study": 4,
    "papers": 5,
    "cli": 6,
}


@pytest.mark.parametrize("folder", FLOORS)
def test_imports_run_only_downwards(folder):
    files = [*(ROOT / "jaxmh" / folder).rglob("*.py"), *(ROOT / "jaxmh").glob(f"{folder}.py")]
    assert files
    for node in (node for file in files for node in ast.walk(ast.parse(file.read_bytes()))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for path in (f"{prefix}{alias.name}.".split(".") for alias in node.names):
                assert path[0] != "jaxmh" or path[1] == folder or FLOORS[path[1]] < FLOORS[folder]


LIGHT = """
import sys, jax
before = dict(jax.config.values)
import jaxmh
assert not {"pandas", "matplotlib", "dask", "minionpy", "rich"} & set(sys.modules)
jaxmh.minimize(jaxmh.problems.get("cec2022/F1", 2), algorithm="de", budget=60)
assert "minionpy" not in sys.modules and dict(jax.config.values) == before
"""


@pytest.mark.thorough
def test_importing_is_light_and_changes_no_setting():
    assert subprocess.run([sys.executable, "-c", LIGHT], check=False).returncode == 0


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
@pytest.mark.thorough
def test_examples_run_in_the_default_precision(path, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with jax.enable_x64(False):
        runpy.run_path(str(path), run_name="__main__")
    assert capsys.readouterr().out


PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if "```python" in page.read_text("utf-8")
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
@pytest.mark.mostly_thorough("README")
def test_the_code_in_the_docs_runs_and_prints_what_it_says(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    assert blocks
    exec(compile("\n".join(blocks), str(page), "exec"), {"__name__": __name__})
    printed = capsys.readouterr().out
    for shown in re.findall(r"```text\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        assert shown in printed
    promised = re.findall(r"(?m)^print\(.*?(?:# prints (.*))?$", "\n".join(blocks))
    assert all(promised) or "```text" in page.read_text("utf-8")
    lines = iter(printed.splitlines())
    assert all(line in lines for line in filter(None, promised)), printed


def test_no_two_generated_passages_share_a_name():
    """A script rewrites every passage that has one of its names."""
    manual = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/*.md"))
    names = re.findall(r"<!-- generated: (\w+) -->", manual)
    assert len(set(names)) == len(names) > 0


def with_its_files_saved(title):
    page = (ROOT / "docs" / title).read_text("utf-8")
    for name, text in re.findall(r'```\w+ title="(.*?)"\n(.*?)```', page, re.DOTALL):
        Path(name).write_text(text, "utf-8")
    return page


@pytest.mark.slow
def test_the_path_from_a_mutation_to_its_ablation(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page = with_its_files_saved("changing-an-algorithm.md")
    runpy.run_path("show.py")
    # On another machine rounding sends runs apart, so the effects agree within their intervals.
    tables = capsys.readouterr().out, re.findall(r"```output\n(.*?)```", page, re.DOTALL)[0]
    ours, shown = ([row.rsplit(None, 6) for row in t.splitlines()[1:]] for t in tables)
    for (label, *_, low, high), (same, *_, effect, _, _) in zip(ours, shown, strict=True):
        assert label == same and float(low) <= float(effect) <= float(high)
    assert Path("f-and-cr.png").stat().st_size > 10_000


@pytest.mark.thorough
def test_the_path_from_an_algorithm_to_a_paper(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = with_its_files_saved("writing-an-algorithm.md")
    runpy.run_path("mine.py", run_name="__main__")
    for command in re.findall(r"(?m)^jaxmh (.*)", page):
        assert CliRunner().invoke(app, command.split(), catch_exceptions=False).exit_code == 0
    tables = tmp_path / "all" / "export" / "tables"
    assert r"8.82E+03 $\pm$ 2.30E+03" in (tables / "means.tex").read_text()  # less the minimum, 300
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    for folder in (tables, tmp_path / "ours" / "export" / "tables"):
        subprocess.run(["pdflatex", "-halt-on-error", "document"], cwd=folder, check=True)
        assert "Overfull" not in (folder / "document.log").read_text("latin-1")
