"""Refusing a request that cannot fit, before anything is allocated."""

import contextlib
import functools
import math
import os
from pathlib import Path
from typing import Any

import jax


def size_of(tree: Any) -> int:
    """The bytes of a pytree of arrays, or of their shapes."""
    return sum(math.prod(leaf.shape) * leaf.dtype.itemsize for leaf in jax.tree.leaves(tree))


@functools.cache
def host_limit() -> float:
    """The machine's memory or its container's limit, in bytes; infinite where neither is known."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with contextlib.suppress(ValueError, OSError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits)


def device_limit(device: Any) -> float:
    """The bytes that a device can hold."""
    return (device.memory_stats() or {}).get("bytes_limit", host_limit())


def require(size: int, what: str, limit: float | None = None) -> None:
    """Raise unless `size` bytes fit."""
    limit = host_limit() if limit is None else limit
    if size > limit:
        raise ValueError(
            f"{what} would need about {size / 2**30:,.1f} GiB of memory, and there is "
            f"{limit / 2**30:,.1f} GiB. Ask for fewer runs, members or checkpoints."
        )
