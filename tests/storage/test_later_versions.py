"""Files must outlive changes to the code. Each test edits a copy of the package, and opens them."""

import json
import os
import pickle
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import jaxmh
from tests.released import searches
from tests.released.test_results import assert_same

ROOT = Path(__file__).parents[2]
EDITS = {
    "**/*.py": [
        (rf"\b{name}\b", f"Renamed{name}")
        for name in ("Lattice", "Categorical", "Order", "Schedule", "StagedState", "BatchedJSO")
    ],
    "algorithms/evolution/de.py": [(r"(    scale: Annotated)", r"    unused: float = 0.3\n\1")],
    "algorithms/local/bfgs.py": [(r"(    gives_up: bool)", r"    unused: int | None = None\n\1")],
    "algorithms/auto.py": [
        (r"BIPOPCMAES\(population=", "BIPOPCMAES(population=1 + "),
        (r"0\.25, 300\)", "0.1, 30)"),
        (r"population or max\(8, ", "population or 1 + max(8, "),
    ],
}
OPEN = """
import json, sys, jax, pytest
sys.path.insert(0, sys.argv[1])
import jaxmh
assert jaxmh.algorithms.DE().unused and jaxmh.__file__.startswith(sys.argv[1])
from tests.released import searches
newest = searches.ending(sys.argv[2] + "/ask-tell.npz", searches.walled)
resumed = searches.summary(searches.resumed(sys.argv[2] + "/resume.npz", "auto"))
open(sys.argv[2] + "/found.json", "w").write(json.dumps([newest, resumed]))
sys.exit(pytest.main(["-q", "-m", "", "tests/released", "-k", sys.argv[3]]))
"""
SOME_OLD_FILES = "(resume_file and auto) or study_and_tuning or (known_ending and (auto or [de]))"
EVERY_OLD_FILE = "file or study_and_tuning"


def edited_copy(folder):
    package = shutil.copytree(
        ROOT / "jaxmh", folder / "jaxmh", ignore=shutil.ignore_patterns("*.pyc")
    )
    for pattern, edits in EDITS.items():
        for old, new in edits:
            changes = 0
            for file in package.glob(pattern):
                # Text in quotes is left alone, as an editor's renaming leaves it.
                text, count = re.subn(rf'(?<!"){old}', new, file.read_text("utf-8"))
                file.write_text(text, "utf-8")
                changes += count
            assert changes, old
    return folder


@pytest.mark.slow
@pytest.mark.parametrize(
    "files",
    [SOME_OLD_FILES, EVERY_OLD_FILE],
    ids=["some", "all"],
)
def test_files_open_after_a_renaming_a_new_setting_and_a_change_to_the_default(files, tmp_path):
    wanted = [searches.saved_halfway(tmp_path / "ask-tell.npz", searches.walled)]
    searches.resumed(tmp_path / "resume.npz", "auto", callback=lambda r: r.nfev >= 100)
    wanted += [searches.summary(searches.resumed(tmp_path / "whole.npz", "auto"))]
    later = edited_copy(tmp_path / "later")
    settings = {name: value for name, value in os.environ.items() if "PYTEST" not in name}
    subprocess.run(
        [sys.executable, "-c", OPEN, later, tmp_path, files], check=True, cwd=ROOT, env=settings
    )
    for found, expected in zip(
        json.loads((tmp_path / "found.json").read_text()), wanted, strict=True
    ):
        assert_same(found, expected)


@pytest.mark.thorough
def test_a_file_keeps_its_stages_when_the_default_changes(tmp_path, monkeypatch):
    wanted = searches.saved_halfway(tmp_path / "search.npz")
    monkeypatch.setattr("jaxmh.algorithms.Auto.specialize", lambda *_: jaxmh.algorithms.DE())
    assert_same(searches.ending(tmp_path / "search.npz"), wanted)


def test_pickles_of_classes_that_have_moved_still_open():
    old = b"cjaxmh.core.variables\nInteger\n.", b"cjaxmh.core.bounds\nBox\n."
    assert list(map(pickle.loads, old)) == [jaxmh.Integer, jaxmh.Box]
