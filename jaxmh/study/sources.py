"""The user's own code: found by import path, and fingerprinted so that an edit reruns its cells."""

import ast
import contextlib
import hashlib
import importlib
import importlib.util
import sys
import sysconfig
import threading
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_IMPORTING = threading.RLock()
_loaded: dict[str, str] = {}  # the digest of each module's file when it was last imported


def is_own(name: str) -> bool:
    """Whether a name is an import path, "module:attribute"."""
    return ":" in name


def path_of(thing: Any) -> str:
    """The import path of a class or function, which must have one."""
    module, name = getattr(thing, "__module__", ""), getattr(thing, "__qualname__", "")
    if getattr(sys.modules.get(module), name, None) is not thing:
        raise ValueError(
            f"{thing!r} cannot be imported by name. Define it at the top of a module, "
            'and give it, or its path as "module:name".'
        )
    return f"{module}:{name}"


@contextlib.contextmanager
def importing_from(folder: Path) -> Iterator[None]:
    """Look for modules beside the study file first."""
    entry = str(folder.resolve())
    sys.path.insert(0, entry)
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path.remove(entry)


def _module_name(path: str) -> str:
    return path.partition(":")[0].removesuffix(".py").removeprefix("./").replace("/", ".")


def _file_of(module: str) -> Path | None:
    if module == "__main__":
        origin = getattr(sys.modules[module], "__file__", None)
    else:
        try:
            origin = getattr(importlib.util.find_spec(module), "origin", None)
        except (ImportError, ValueError, AttributeError):
            return None
    return Path(origin) if origin and origin.endswith(".py") and Path(origin).is_file() else None


def _is_library(package: str) -> bool:
    file = _file_of(package)
    if package == "jaxmh" or package in sys.stdlib_module_names:
        return True
    return file is not None and (
        "site-packages" in file.parts or file.is_relative_to(sysconfig.get_path("purelib"))
    )


def _imports(module: str, file: Path) -> Iterator[str]:
    package = module if file.name == "__init__.py" else module.rpartition(".")[0]
    yield package
    for node in ast.walk(ast.parse(file.read_bytes(), str(file))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parent = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (parent, *(f"{parent}.{alias.name}" for alias in node.names))


def files(path: str) -> dict[str, Path]:
    """The module of an import path and all of the user's that it imports, but no library."""
    first = _module_name(path)
    found: dict[str, Path] = {}
    waiting = [first]
    while waiting:
        module = waiting.pop()
        package = module.partition(".")[0]
        if (
            not module
            or module in found
            or (package != first.partition(".")[0] and _is_library(package))
        ):
            continue
        if file := _file_of(module):
            found[module] = file
            waiting += _imports(module, file)
    return found


def load(path: str) -> tuple[Any, str]:
    """What an import path names, as its source now stands, and the fingerprint of that source."""
    with _IMPORTING:
        try:
            sources = files(path)
            digests = {
                m: hashlib.sha256(file.read_bytes()).hexdigest() for m, file in sources.items()
            }
            if any(_is_stale(m, file, digests[m]) for m, file in sources.items()):
                _forget(sources)
            _loaded.update(digests)
            thing = getattr(_import(_module_name(path)), path.partition(":")[2])
        except Exception as error:
            raise ValueError(f"cannot import {path}: {type(error).__name__}: {error}") from error
    if not sources:  # a notebook has no file to compare, so its results are never taken as current
        return thing, f"unsaved-{uuid.uuid4().hex}"
    return thing, hashlib.sha256(repr(sorted(digests.items())).encode()).hexdigest()[:16]


def _is_stale(module: str, file: Path, digest: str) -> bool:
    if module in _loaded:
        return _loaded[module] != digest
    # If the user imported it themselves, there is no telling what has been edited since.
    return module in sys.modules


def _forget(sources: dict[str, Path]) -> None:
    for module in sources.keys() - {"__main__"}:
        sys.modules.pop(module, None)


def _import(module: str) -> Any:
    # Cached bytecode is matched by size and whole seconds, and so can miss a quick edit.
    before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        return importlib.import_module(module)
    finally:
        sys.dont_write_bytecode = before
