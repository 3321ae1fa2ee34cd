"""Compiled programs on disk. A fault here only ever costs a compilation."""

import contextlib
import functools
import hashlib
import os
import platform
import sys
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
import platformdirs

from jaxmh.core.files import PARTIAL, write_atomically

VARIABLE = "JAXMH_CACHE"
MOST_BYTES, MOST_FILES = 500 * 2**20, 2_000
_SUFFIX = ".program"


@functools.cache
def _toolchain() -> str:
    """Machine code made for one processor may not run on another that shares the home folder."""
    processor = {platform.machine()}
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor |= {
            line for line in lines if line.startswith(("flags", "Features", "model name"))
        }
    except OSError:
        processor |= {platform.processor(), platform.node()}
    versions = sys.version, jax.__version__, jaxlib.__version__, np.__version__
    return repr((versions, sorted(processor), os.environ.get("XLA_FLAGS")))


def key(device: Any, *parts: Any) -> str:
    """The name of the entry that these parts decide, on this device with this compiler."""
    target = device.platform, device.device_kind, device.id, device.client.platform_version
    return hashlib.sha256(repr((_toolchain(), target, parts)).encode()).hexdigest()


def _folder() -> Path | None:
    """A folder that only this user can write to, since its files are run as code."""
    setting = os.environ.get(VARIABLE, "")
    if setting.lower() == "off":
        return None
    user = os.getuid() if hasattr(os, "getuid") else None
    try:
        root = Path(setting).expanduser() if setting else platformdirs.user_cache_path("jaxmh")
        folder = root / ("programs" if user is None else f"programs-{user}")
        folder.mkdir(0o700, parents=True, exist_ok=True)
        status = folder.lstat()
    except (OSError, RuntimeError):  # the second, if there is no home
        return None
    private = user is None or (status.st_uid == user and not status.st_mode & 0o077)
    return folder if private else None


def is_on() -> bool:
    """Whether there is anywhere to keep programs."""
    return _folder() is not None


def _checksum(key: str, payload: bytes) -> bytes:
    return hashlib.sha256(key.encode() + payload).digest()


def load(key: str) -> bytes | None:
    """An entry, unless it is absent or damaged."""
    if (folder := _folder()) is None:
        return None
    path, content = folder / f"{key}{_SUFFIX}", b""
    with contextlib.suppress(OSError):
        content = path.read_bytes()
        os.utime(path)  # pruning spares what was used last
    return content[32:] if content[:32] == _checksum(key, content[32:]) else None


def save(key: str, payload: bytes) -> None:
    """Write an entry, if the disk allows, and drop the oldest ones beyond the limits."""
    if (folder := _folder()) is None:
        return
    content = _checksum(key, payload) + payload
    with contextlib.suppress(OSError):
        write_atomically(folder / f"{key}{_SUFFIX}", lambda file: file.write(content))
    with contextlib.suppress(OSError):  # another process may be pruning too
        files = [file for file in os.scandir(folder) if file.name.endswith((_SUFFIX, PARTIAL))]
        files.sort(key=lambda file: file.stat().st_mtime_ns, reverse=True)
        kept = np.searchsorted(np.cumsum([file.stat().st_size for file in files]), MOST_BYTES)
        for file in files[min(int(kept), MOST_FILES) :]:
            Path(file).unlink(missing_ok=True)
