"""The virtual environments that the other scripts make for themselves, and their machine."""

import hashlib
import os
import platform
import re
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def processor() -> str:
    info = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    return names[0] if names else platform.machine()


def prepared(name: str, *requirements: str) -> Path:
    """The Python of the environment in the checkout's folder `name`, installed if need be."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("jaxmh needs Python 3.11 or newer")
    folder = ROOT / name
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        print(f"Making {folder}", flush=True)
        venv.create(folder, with_pip=True, symlinks=os.name != "nt")
    wanted = repr(requirements).encode() + (ROOT / "pyproject.toml").read_bytes()
    stamp = folder / f"installed-{hashlib.sha256(wanted).hexdigest()[:12]}"
    if not stamp.exists():
        print("Installing what it needs; this takes a minute, once", flush=True)
        if subprocess.call([python, "-m", "pip", "install", "--quiet", *requirements]):
            sys.exit(f"The installation failed. To start afresh, delete {folder}.")
        stamp.touch()
    return python


def with_extra(extra: str) -> Path:
    """The Python of `.venv`, with this checkout installed in it."""
    return prepared(".venv", "--editable", f"{ROOT}[{extra}]" if extra else str(ROOT))


def run(module: str, arguments: list[str], extra: str = "", folder: Path = Path()) -> None:
    """Install this checkout in `.venv`, run `python -m module` there, and exit as that does."""
    python = with_extra(extra)
    try:
        sys.exit(subprocess.call([python, "-m", module, *arguments], cwd=folder))
    except KeyboardInterrupt:
        sys.exit(130)
