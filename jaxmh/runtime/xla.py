"""All that this package uses of JAX and XLA that is experimental, or is one version's fault.

If any of it is missing or refused, the package runs without it.
"""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from jaxmh.core import jaxprs

# What JAX 0.12 does on a CPU by itself, 0.10 must be asked for. Of its two code generators the
# older compiles in half the time, and its code is no slower.
_OLDER_GENERATOR = {"xla_cpu_use_fusion_emitters": False}
# This pass would split small loops over the cores, which already have a chunk of runs each.
_SPLITTING = "cpu-parallel-task-assigner"
# And this one would drop the barriers of `materialize` before fusion has seen them.
_DROPPING_BARRIERS = "cse_barrier_expander"
# LLVM's higher levels take a third longer to compile, and make nothing faster.
_LEVEL = "xla_backend_optimization_level"
# Random bits cost a third less in 512-bit vectors. A processor that has none ignores this.
_WIDEST = {"xla_cpu_prefer_vector_width": 512}

_from_jaxs_cache = threading.local()


def options(device: Any, barriers: bool = True) -> dict[str, Any]:
    """The compiler's options, which only a program that the host calls directly may carry."""
    chosen: dict[str, Any] = {}
    if device.platform == "cpu":
        chosen |= _WIDEST
        if _LEVEL not in os.environ.get("XLA_FLAGS", ""):
            chosen[_LEVEL] = 1
        if jax.__version_info__[:2] == (0, 10):
            skipped = f"{_SPLITTING},{_DROPPING_BARRIERS}" if barriers else _SPLITTING
            chosen |= _OLDER_GENERATOR | {"xla_disable_hlo_passes": skipped}
    return chosen


def lowered(traced: Any) -> Any:
    """The lowered program, which is freed with its executable once nothing else holds them."""
    made = traced.lower()
    # In JAX 0.12.2 an entry of this weak cache holds its own key, and so 2,048 executables.
    with contextlib.suppress(Exception):
        from jax._src.interpreters.pxla import _dce_jaxpr

        _dce_jaxpr.evict_weakref(traced.jaxpr)
    return made


def compiled(lowered: Any, device: Any) -> Any:
    """The executable, with as many of the options as XLA takes."""
    _listen_for_hits()
    # XLA makes one kernel of a loop over under a kilobyte, which can hold no barrier.
    for barriers in (True, False):
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            return lowered.compile(options(device, barriers))
    return lowered.compile()


def bytes_needed(executable: Any) -> int:
    """For its arguments, outputs and temporaries, by XLA's own analysis; 0 if it has none."""
    with contextlib.suppress(Exception):
        use = executable.memory_analysis()
        return use.argument_size_in_bytes + use.output_size_in_bytes + use.temp_size_in_bytes
    return 0


@contextlib.contextmanager
def refusals_as_memory_errors() -> Iterator[None]:
    """XLA has one type for all its errors, so only the text says that a device is full."""
    try:
        yield
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        if not str(error).startswith("RESOURCE_EXHAUSTED") and "Out of memory" not in str(error):
            raise
        raise MemoryError(str(error)) from error


def serialized(executable: Any) -> bytes | None:
    """None for a program that cannot be stored, such as one that JAX found in its own cache."""
    with contextlib.suppress(Exception):
        from jax.experimental.serialize_executable import serialize

        return None if vars(_from_jaxs_cache) else serialize(executable)[0]
    return None


def loaded(payload: bytes, takes: Any, returns: Any, device: Any) -> Any:
    """The executable that was serialized, or None. Whatever is wrong, compiling mends it."""
    with contextlib.suppress(Exception):
        from jax.experimental.serialize_executable import deserialize_and_load

        if b"lapack_" in payload:
            _load_lapack()
        trees = jax.tree.structure((takes, {})), jax.tree.structure(returns)
        return deserialize_and_load(payload, *trees, device.client, [device])
    return None


@functools.cache
def _load_lapack() -> None:
    """JAX does so when it first lowers a call to it. A loaded program would call a null pointer."""
    jax.jit(jax.lax.linalg.cholesky).lower(jax.ShapeDtypeStruct((1, 1), np.float32))


@functools.cache
def _listen_for_hits() -> None:
    """Mark the thread on which JAX finds a program in its own cache, if the user has set one."""

    def note(event: str, **_: Any) -> None:
        if event.endswith("compilation_cache/cache_hits"):
            _from_jaxs_cache.hit = True

    jax.monitoring.register_event_listener(note)


# Before 0.11.2, JAX shares a batch of LAPACK calls among XLA's threads, and waits for them on one
# of those threads. Once all of them wait, they wait for ever. A single matrix is never shared.
_DEADLOCKS = jax.__version_info__[:3] < (0, 11, 2)
_LAPACK = {"cholesky", "eig", "eigh", "geqp3", "geqrf", "hessenberg", "householder_product", "lu"}
_LAPACK |= {"ormqr", "qr", "schur", "svd", "triangular_solve", "tridiagonal", "tridiagonal_solve"}


def _batch_axes(equation: Any) -> int:
    if equation.primitive.name not in _LAPACK:
        return -1
    return max(atom.aval.ndim for atom in equation.invars) - 2


def may_deadlock(jaxpr: Any, batched: bool = True) -> bool:
    """Whether it calls LAPACK on a batch; or if it is yet to be `batched`, at all."""
    if not _DEADLOCKS or jax.default_backend() != "cpu":
        return False
    return any(_batch_axes(equation) >= batched for equation in jaxprs.equations(jaxpr))


def without_deadlock(function: Callable[..., Any], *inputs: Any) -> Any:
    """`function(*inputs)`, with a call to LAPACK for each matrix. It has no derivative."""
    closed, shapes = jax.make_jaxpr(function, return_shape=True)(*inputs)
    jaxpr = jaxprs.rewritten(closed.jaxpr, _one_by_one, lambda same: same)
    outputs = jax.core.eval_jaxpr(jaxpr, closed.consts, *jax.tree.leaves(inputs))
    return jax.tree.unflatten(jax.tree.structure(shapes), outputs)


def _one_by_one(equation: Any) -> Any:
    if (axes := _batch_axes(equation)) < 0:
        return equation

    # It stays sequential under any `vmap` that the caller adds.
    call = jax.custom_batching.sequential_vmap(
        lambda *matrices: equation.primitive.bind(*matrices, **equation.params)
    )
    for _ in range(axes):
        call = jax.vmap(call)
    return jaxprs.replaced(equation, call)
