"""`jit` for the programs that the host calls directly, which alone may carry compiler options."""

import functools
from collections.abc import Callable
from typing import Any

import jax

# What JAX 0.12 does on a CPU by itself, 0.10 must be asked for.
_CPU_OPTIONS_OF_0_10 = {
    # Of its two code generators the older compiles in half the time, and its code is no slower.
    "xla_cpu_use_fusion_emitters": False,
    # This pass drops the barriers of `stored` before fusion has seen them.
    "xla_disable_hlo_passes": "cse_barrier_expander",
}


class Program:
    """`jax.jit(function)`, not to be called under another `jit`."""

    def __init__(self, function: Callable[..., Any], **jit_options: Any) -> None:
        self._function, self._jit_options = function, jit_options

    @functools.cached_property
    def jitted(self) -> Any:
        """Made on first use, because asking for the backend starts it."""
        tuned = jax.__version_info__[:2] == (0, 10) and jax.default_backend() == "cpu"
        options: Any = _CPU_OPTIONS_OF_0_10 if tuned else None
        return jax.jit(self._function, compiler_options=options, **self._jit_options)

    def __call__(self, *args: Any) -> Any:
        return self.jitted(*args)
