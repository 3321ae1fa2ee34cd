"""`jit` for the programs that the host calls directly, which alone may carry compiler options."""

import functools
import os
from collections.abc import Callable
from typing import Any

import jax

# What JAX 0.12 does on a CPU by itself, 0.10 must be asked for. Of its two code generators the
# older compiles in half the time, and its code is no slower.
_OLDER_GENERATOR = {"xla_cpu_use_fusion_emitters": False}
# This pass would split small loops over the cores, which already have a chunk of runs each.
_SPLITTING = "cpu-parallel-task-assigner"
# And this one would drop the barriers of `stored` before fusion has seen them.
_DROPPING_BARRIERS = "cse_barrier_expander"
# LLVM's higher levels take a third longer to compile, and make nothing faster.
_LEVEL = "xla_backend_optimization_level"


class Program:
    """`jax.jit(function)`, not to be called under another `jit`."""

    def __init__(self, function: Callable[..., Any], **jit_options: Any) -> None:
        self._function, self._jit_options = function, jit_options
        self._too_small: set[Any] = set()

    def _jit(self, *skipped: str) -> Any:
        options: dict[str, Any] = {}
        if jax.default_backend() == "cpu":
            if _LEVEL not in os.environ.get("XLA_FLAGS", ""):
                options[_LEVEL] = 1
            if jax.__version_info__[:2] == (0, 10):
                options |= _OLDER_GENERATOR | {"xla_disable_hlo_passes": ",".join(skipped)}
        return jax.jit(self._function, compiler_options=options, **self._jit_options)

    @functools.cached_property
    def jitted(self) -> Any:
        """Made on first use, because asking for the backend starts it."""
        return self._jit(_SPLITTING, _DROPPING_BARRIERS)

    @functools.cached_property
    def _without_barriers(self) -> Any:
        return self._jit(_SPLITTING)

    def __call__(self, *args: Any) -> Any:
        if not (self._too_small and _signature(args) in self._too_small):
            try:
                return self.jitted(*args)
            except jax.errors.JaxRuntimeError as error:
                # XLA makes one kernel of a loop over under a kilobyte, which can hold no barrier.
                if "opt-barrier" not in str(error):
                    raise
                self._too_small.add(_signature(args))
        return self._without_barriers(*args)


def _signature(args: Any) -> Any:
    leaves, structure = jax.tree.flatten(args)
    return structure, tuple(map(jax.typeof, leaves))
