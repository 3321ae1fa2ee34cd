"""A function that is compiled for fixed shapes, in the background, and kept in memory and on disk.

A program whose code is all this package's is found on disk by name, with no tracing. Any other is
traced and lowered first, and found by that text, so an edit can never be served stale.
"""

import contextlib
import functools
import pickle
import re
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import jax

from jaxmh.core import jaxprs
from jaxmh.runtime import cache, source, xla

# JAX's settings are all part of a program's key, but for those that cannot change its code.
_NO_EFFECT_ON_CODE = re.compile("_log|cache|traceback|default_device|pprint")
_TRACING = threading.RLock()  # so that two threads do not make the same program


def shapes_of(tree: Any) -> Any:
    """The tree with the shape and type of each array in its place."""

    def shape(leaf: Any) -> jax.ShapeDtypeStruct:
        leaf = leaf if isinstance(leaf, jax.ShapeDtypeStruct) else jax.typeof(leaf)
        return jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, weak_type=leaf.weak_type)

    return jax.tree.map(shape, tree)


def _no_mesh() -> Any:
    """A program has one device. Unsetting a mesh that is not set would make JAX trace afresh."""
    return (
        contextlib.nullcontext() if jax.sharding.get_abstract_mesh().empty else jax.set_mesh(None)
    )


class Program:
    """One function for one set of shapes on one device. `returns` has the shapes of its output."""

    def __init__(self, function: Any, takes: tuple[Any, ...], device: Any, key: str | None) -> None:
        self._function, self._takes, self._device, self._key = function, takes, device, key
        self._x64 = jax.enable_x64.value
        self._executable: Any = None  # a future of it
        self._ready = function if jax.config.values["jax_disable_jit"] else None
        self._entry = _entry(key)
        self._traced: Any = None
        self._bytes: int | None = None
        self.returns = shapes_of(self._trace().out_info) if self._entry is None else self._entry[0]

    def _trace(self) -> Any:
        if self._traced is None:
            on = jax.sharding.make_single_device_sharding(self._device)
            takes = jax.tree.map(lambda shape: shape.update(sharding=on), self._takes)
            with jax.disable_jit(False), _no_mesh():
                # With every argument kept, the lowered text says which of them are used.
                self._traced = jax.jit(self._function, keep_unused=True).trace(*takes)
                if xla.may_deadlock(self._traced.jaxpr):
                    safe = functools.partial(xla.without_deadlock, self._function)
                    self._traced = jax.jit(safe, keep_unused=True).trace(*takes)
        return self._traced

    def shapes_only(self) -> Any:
        """`returns`, of a program that is never compiled. A new process need not trace it."""
        if self._key is not None and self._traced is not None:
            cache.save(self._key, pickle.dumps((self.returns, None)))
        self._traced = None
        return self.returns

    def prepare(self) -> "Program":
        """Load it, or else begin to compile it on another thread, while the caller traces more."""
        with _TRACING, jax.enable_x64(self._x64), _no_mesh():
            if self._executable is None and self._ready is None:
                self._executable = self._loaded() or self._compiling()
                self._entry = self._traced = None
        return self

    def _loaded(self) -> "Future[Any] | None":
        executable = self._entry and xla.loaded(
            self._entry[1], self._takes, self.returns, self._device
        )
        if executable is None:
            return None
        loaded: Future[Any] = Future()
        loaded.set_result(executable)
        return loaded

    def _compiling(self) -> "Future[Any]":
        lowered, named = xla.lowered(self._trace()), self._key is not None
        if not named and cache.is_on():
            self._key = self._key_by_content(lowered)
            self._entry = _entry(self._key)
        pool = ThreadPoolExecutor(1)  # it ends with its one job
        return self._loaded() or pool.submit(
            self._compile, lowered, self.returns if named else None
        )

    def _key_by_content(self, lowered: Any) -> str | None:
        """From its text, and all that the text leaves out; None if that cannot be known."""
        text = lowered.as_text()
        # Newer JAX keeps large constants out of the text, but stores them with the executable.
        constants = list(jaxprs.constants(self._trace().jaxpr))
        size = sum(getattr(constant, "nbytes", 0) for constant in constants)
        if "callback" in text or size > cache.MOST_BYTES // 20:  # no text says what is called back
            return None
        code = text, list(map(jaxprs.digest, constants)), jax.tree.leaves(self._takes)
        return cache.key(self._device, xla.options(self._device), _settings(), code)

    def _compile(self, lowered: Any, shapes: Any) -> Any:
        with jax.enable_x64(self._x64):
            compiled = xla.compiled(lowered, self._device)
        if self._key is not None and cache.is_on() and (payload := xla.serialized(compiled)):
            cache.save(self._key, pickle.dumps((shapes, payload)))
        return compiled

    def ready(self) -> Callable[..., Any]:
        """The executable, once it is compiled."""
        if self._ready is None:
            self._ready = self.prepare()._executable.result()
        return self._ready

    def bytes_needed(self) -> int:
        """On its device, during a call."""
        if self._bytes is None:
            self._bytes = xla.bytes_needed(self.ready())
        return self._bytes

    def __call__(self, *arguments: Any) -> Any:
        if jax.enable_x64.value == self._x64:
            return self.ready()(*arguments)
        with jax.enable_x64(self._x64):
            return self.ready()(*arguments)


def _entry(key: str | None) -> Any:
    """What a program returns, and its serialised executable."""
    with contextlib.suppress(Exception):
        if key is not None and (payload := cache.load(key)) is not None:
            return pickle.loads(payload)
    return None


_affects_code = functools.cache(lambda setting: not _NO_EFFECT_ON_CODE.search(setting))


def _settings() -> str:
    return repr([item for item in sorted(jax.config.values.items()) if _affects_code(item[0])])


class Programs:
    """The programs of one function. The newest `kept` stay in memory, which bounds its growth."""

    def __init__(self, function: Callable[..., Any], kept: int) -> None:
        self._function = function
        self._program = functools.lru_cache(kept)(self._new)

    def __call__(self, *takes: Any, device: Any, built_in: bool = False, **static: Any) -> Program:
        """The program for arguments like these. `built_in` says that no user's code is in it."""
        leaves, structure = jax.tree.flatten(shapes_of(takes))
        with _TRACING:
            known = tuple(leaves), structure, tuple(static.items()), _settings()
            return self._program(device, built_in, *known)

    def _new(self, device: Any, built_in: bool, *known: Any) -> Program:
        leaves, structure, static, _ = known
        code = source.name() if built_in else None
        key = code and cache.key(
            device, code, self._function.__qualname__, xla.options(device), known
        )
        # A new object, since JAX keeps what it makes of a function for as long as that lives.
        function = functools.partial(self._function, **dict(static))
        return Program(function, structure.unflatten(leaves), device, key)
