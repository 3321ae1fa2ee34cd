"""JAX's persistent compilation cache, for the command line and its workers."""

import hashlib
import platform
from pathlib import Path
from typing import Any

import jax
import platformdirs


def _processor() -> str:
    """Machine code made for one processor may not run on another that shares the home folder."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    features = {line for line in lines if line.startswith(("flags", "Features", "model name"))}
    description = repr((platform.machine(), sorted(features) or platform.processor()))
    return hashlib.sha256(description.encode()).hexdigest()[:12]


def use_compilation_cache() -> None:
    """Keep every compiled program on disk, in the user's own folder if they have set one."""
    config: Any = jax.config
    if config.jax_compilation_cache_dir is None:
        folder = platformdirs.user_cache_path("jaxmh") / f"{jax.__version__}-{_processor()}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            return
        config.update("jax_compilation_cache_dir", str(folder))
    config.update("jax_persistent_cache_min_compile_time_secs", 0)
