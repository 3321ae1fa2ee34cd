"""Reading files as people save them, and writing them so that no reader finds a part."""

import hashlib
import io
import json
import os
import re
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
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        partial.unlink(missing_ok=True)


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
    # JSON's rule serves any text that starts in ASCII: the mark, or else where the zeros are.
    encoding = json.detect_encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        text = raw.decode("cp1252", "replace")
        # Text that is UTF-8 in other places is damaged, and not in another encoding.
        if encoding != "utf-8" or "\ufffd" in text or _is_partly_utf8(raw):
            line = raw.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"{path}, line {line}, is neither UTF-8 nor Windows-1252; save it as UTF-8"
            ) from None
        say(f"{path.name} is not UTF-8, so it was read as Windows-1252.")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _is_partly_utf8(raw: bytes) -> bool:
    text = raw.decode("utf-8", "replace")
    return len(re.findall(r"[^\x00-\x7f\ufffd]", text)) >= text.count("\ufffd")
