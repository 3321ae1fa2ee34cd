"""Reading files as people save them, and writing them so that no reader finds a part."""

import contextlib
import hashlib
import io
import os
import re
import time
import uuid
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO

import numpy as np

PARTIAL = ".partial"


def file_name(label: str) -> str:
    """A label as a file name. One that had to change gains a hash, so that no two collide."""
    if re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,59}", label):
        return label
    readable = re.sub(r"[^A-Za-z0-9]+", "-", label).strip("-")[:50] or "x"
    return f"{readable}-{hashlib.sha256(label.encode()).hexdigest()[:6]}"


def write_atomically(path: Path, write: Callable[[IO[bytes]], object]) -> None:
    """Call `write` on a file that takes the place of `path` only once it is whole and on disk."""
    partial = path.with_name(f".{uuid.uuid4().hex}{PARTIAL}")
    try:
        with partial.open("wb") as file:
            write(file)
            file.flush()
            os.fsync(file.fileno())
        _rename(partial, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        partial.unlink(missing_ok=True)


def _rename(old: Path, new: Path) -> None:
    """Windows refuses for as long as a scanner or a viewer has either file open."""
    for seconds in (0.01, 0.05, 0.2, 0.5, 1, 2):
        with contextlib.suppress(PermissionError):
            old.replace(new)
            return
        time.sleep(seconds)
    old.replace(new)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    write_atomically(path, lambda file: file.write(text.encode()))


def read_archive(path: Path) -> dict[str, np.ndarray]:
    """The arrays of an `.npz` file, or a ValueError if any part of it is damaged."""
    raw = path.read_bytes()
    try:
        # NumPy may stop short of a checksum, and a damaged directory may hide whole arrays.
        archive, stated = zipfile.ZipFile(io.BytesIO(raw)), int.from_bytes(raw[-12:-10], "little")
        if archive.testzip() is None and len(archive.namelist()) == stated:
            return dict(np.load(io.BytesIO(raw), allow_pickle=False))
    except MemoryError:
        raise
    except Exception as error:  # zipfile has many ways to fail
        raise ValueError(f"{path} is damaged") from error
    raise ValueError(f"{path} is damaged")


def require_known_format(path: Path, version: int, newest: int) -> None:
    if version > newest:
        raise ValueError(f"{path} has format {version}, from a newer jaxmh; upgrade to open it")


def read_text(path: Path, most_bytes: int, say: Callable[[str], None]) -> str:
    """A text file as people save it, with any line ends. An encoding that is a guess is said."""
    size = path.stat().st_size
    if size > most_bytes:
        raise ValueError(
            f"{path} has {size / 1e6:,.1f} MB; the limit is {most_bytes / 1e6:,.0f} MB"
        )
    with path.open("rb") as file:
        raw = file.read(most_bytes)
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ValueError(f"{path} is a workbook or an archive; save it as text, such as CSV")
    from bs4 import UnicodeDammit  # here, to keep `import jaxmh` light

    decoded = UnicodeDammit(raw, user_encodings=["utf-8", "windows-1252"])
    if not (encoding := decoded.original_encoding or "utf-8").startswith("utf"):
        say(f"{path.name} is not UTF-8, so it was read as {encoding.capitalize()}.")
    return (decoded.unicode_markup or "").replace("\r\n", "\n").replace("\r", "\n")
