"""The two forms of the fast operations, which give the same results up to rounding.

The blocked form is for a CPU: it skips idle rows, in loops of unknown length. The wide form is for
an accelerator, where each test of such a loop makes the host wait: it works on all rows at once.
"""

import contextlib
import os
from collections.abc import Iterator

import jax

VARIABLE = "JAXMH_TUNING"
_WIDE = jax.make_user_context(default_value=None)  # `jit` keys its traces on this


def wants_wide() -> bool:
    """Whether a search that starts now takes the wide form: by `JAXMH_TUNING`, or by its device."""
    if tuning := os.environ.get(VARIABLE, "").lower():
        if tuning not in ("cpu", "gpu"):
            raise ValueError(f"{VARIABLE} must be cpu or gpu, not {tuning!r}")
        return tuning == "gpu"
    device = jax.config.jax_default_device or jax.default_backend()  # type: ignore[attr-defined]
    return getattr(device, "platform", device) != "cpu"


def is_wide() -> bool:
    """Whether what is being traced takes the wide form."""
    return wants_wide() if _WIDE.value is None else _WIDE.value


@contextlib.contextmanager
def tracing(wide: bool) -> Iterator[None]:
    """Trace in this form."""
    with _WIDE(wide):
        yield
