"""The user's own code: found by import path, and fingerprinted so that an edit reruns its cells."""

import ast
import contextlib
import hashlib
import importlib
import importlib.abc
import importlib.machinery
import importlib.util
import sys
import sysconfig
import threading
import uuid
from collections.abc import Iterable, Iterator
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


class _Snapshot(importlib.abc.ExecutionLoader):
    """The user's modules as a study first read them. It serves even a late `import`."""

    def __init__(self) -> None:
        self.sources: dict[str, tuple[Path, bytes]] = {}
        self.loaded: dict[str, tuple[Any, str]] = {}

    def find_spec(self, name: str, *_: Any) -> Any:
        if name not in self.sources:
            return None
        return importlib.util.spec_from_file_location(name, self.sources[name][0], loader=self)

    def get_filename(self, name: str) -> str:
        return str(self.sources[name][0])

    def is_package(self, name: str) -> bool:
        return self.sources[name][0].name == "__init__.py"

    def get_source(self, name: str) -> str:
        return importlib.util.decode_source(self.sources[name][1])


_snapshots: list[_Snapshot] = []


@contextlib.contextmanager
def importing_from(folder: Path) -> Iterator[None]:
    """Look for modules beside the study file first, and read each only once."""
    entry, snapshot = str(folder.resolve()), _Snapshot()
    sys.path.insert(0, entry)
    sys.meta_path.insert(0, snapshot)
    _snapshots.append(snapshot)
    importlib.invalidate_caches()
    _forget_shadowed(entry)
    try:
        yield
    finally:
        sys.path.remove(entry)
        sys.meta_path.remove(snapshot)
        _snapshots.remove(snapshot)


def _forget_shadowed(folder: str) -> None:
    """An earlier study may have imported another folder's module of the same name."""
    with _IMPORTING:
        for package in {module.partition(".")[0] for module in _loaded} & sys.modules.keys():
            here = importlib.machinery.PathFinder.find_spec(package, [folder])
            if here and here.origin != getattr(sys.modules[package], "__file__", None):
                _forget([module for module in _loaded if module.partition(".")[0] == package])


def single_files() -> dict[str, bytes]:
    """The name and content of each module that the study has read and that is in no package."""
    sources = _snapshots[-1].sources.items()
    return {file.name: content for module, (file, content) in sources if module == file.stem}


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
    """What an import path names, and the fingerprint of its source: in a study, as first read."""
    with _IMPORTING:
        snapshot = _snapshots[-1] if _snapshots else _Snapshot()
        if path not in snapshot.loaded:
            try:
                snapshot.loaded[path] = _load(path, snapshot.sources)
            except Exception as error:
                reason = f"{type(error).__name__}: {error}"
                raise ValueError(f"cannot import {path}: {reason}") from error
        return snapshot.loaded[path]


def _load(path: str, read: dict[str, tuple[Path, bytes]]) -> tuple[Any, str]:
    sources, digests = files(path), {}
    for module, file in sources.items():
        content = read.setdefault(module, (file, file.read_bytes()))[1]
        digests[module] = hashlib.sha256(content).hexdigest()
    if any(_is_stale(module, digest) for module, digest in digests.items()):
        _forget(sources)
    _loaded.update(digests)
    thing = getattr(_import(_module_name(path)), path.partition(":")[2])
    if not sources:  # a notebook has no file to compare, so its results are never taken as current
        return thing, f"unsaved-{uuid.uuid4().hex}"
    return thing, hashlib.sha256(repr(sorted(digests.items())).encode()).hexdigest()[:16]


def _is_stale(module: str, digest: str) -> bool:
    if module in _loaded:
        return _loaded[module] != digest
    # If the user imported it themselves, there is no telling what has been edited since.
    return module in sys.modules


def _forget(modules: Iterable[str]) -> None:
    for module in set(modules) - {"__main__"}:
        sys.modules.pop(module, None)


def _import(module: str) -> Any:
    # Cached bytecode is matched by size and whole seconds, and so can miss a quick edit.
    before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        return importlib.import_module(module)
    finally:
        sys.dont_write_bytecode = before
