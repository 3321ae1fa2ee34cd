"""Reading files as people save them, and writing them so that no reader finds a part."""

import hashlib
import json
import os
import re
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import IO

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


def read_text(path: Path, most_bytes: int) -> str:
    """A text file as people save it: UTF-8, -16 or -32, with any byte-order mark and line ends."""
    size = path.stat().st_size
    if size > most_bytes:
        raise ValueError(
            f"{path} has {size / 1e6:,.1f} MB; the limit is {most_bytes / 1e6:,.0f} MB"
        )
    with path.open("rb") as file:
        raw = file.read(most_bytes)
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ValueError(f"{path} is a workbook or an archive; save it as text, such as CSV")
    try:
        # JSON's rule serves any text that starts in ASCII: the mark, or else where the zeros are.
        text = raw.decode(json.detect_encoding(raw))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"{path}, line {line}, is not UTF-8, and its code page cannot be told; save it as UTF-8"
        ) from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
