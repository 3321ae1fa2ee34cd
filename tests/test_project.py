"""The layers, and the code in the examples and the docs."""

import ast
import re
import runpy
import subprocess
import sys
from pathlib import Path

import jax
import pytest

ROOT = Path(__file__).parents[1]
FLOORS = {
    "core": 1,
    "algorithms": 2,
    "problems": 2,
    "search": 3,
    "runtime": 3.2,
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


def test_importing_is_light_and_changes_no_setting():
    assert subprocess.run([sys.executable, "-c", LIGHT], check=False).returncode == 0


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_examples_run_in_the_default_precision(path, capsys):
    with jax.enable_x64(False):
        runpy.run_path(str(path), run_name="__main__")
    assert capsys.readouterr().out


PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if "```python" in page.read_text("utf-8")
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_code_in_the_docs_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    assert blocks
    exec(compile("\n".join(blocks), str(page), "exec"), {"__name__": __name__})
