"""The virtual environment that the other scripts make for themselves, in `.venv`."""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT / ".venv"
PYTHON = FOLDER / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def run(module: str, arguments: list[str], extra: str = "", folder: Path = Path()) -> None:
    """Install this checkout if need be, run `python -m module` there, and exit as that does."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("jaxmh needs Python 3.11 or newer")
    if not PYTHON.exists():
        print(f"Making {FOLDER}", flush=True)
        venv.create(FOLDER, with_pip=True, symlinks=os.name != "nt")
    stamp, wanted = FOLDER / f"installed-{extra}", (ROOT / "pyproject.toml").read_bytes()
    if not stamp.exists() or stamp.read_bytes() != wanted:
        print("Installing jaxmh and what it needs; this takes a minute, once", flush=True)
        package = f"{ROOT}[{extra}]" if extra else str(ROOT)
        if subprocess.call([PYTHON, "-m", "pip", "install", "--quiet", "--editable", package]):
            sys.exit(f"The installation failed. To start afresh, delete {FOLDER}.")
        stamp.write_bytes(wanted)
    try:
        sys.exit(subprocess.call([PYTHON, "-m", module, *arguments], cwd=folder))
    except KeyboardInterrupt:
        sys.exit(130)
