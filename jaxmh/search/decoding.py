"""From what the driver found to the user's result: in their own variables, and with their sign."""

import dataclasses
from typing import Any

import jax
import numpy as np

from jaxmh.core.algorithm import Population
from jaxmh.search.result import Deferred, RawResult, Recommended, Result, forced
from jaxmh.search.task import Task


def result_of(task: Task, raw: RawResult, gradient: Deferred | None = None) -> Result:
    decode = task.space.decode

    def signed(values: Any) -> Any:
        return values if task.sign > 0 else -values

    def members(kept: Population | None) -> Population | None:
        return None if kept is None else Population(decode(kept.x), signed(kept.fun))

    def advice() -> Recommended | None:
        own = forced(raw.recommended)
        return own and Recommended(decode(own.x), signed(own.fun), own.stderr)

    return Result(
        Deferred(lambda: decode(forced(raw.x))) if isinstance(raw.x, Deferred) else decode(raw.x),
        fun=signed(raw.fun),
        nfev=raw.nfev,
        status=raw.status,
        nonfinite=raw.nonfinite,
        reached_at=raw.reached_at,
        history=signed(raw.history),
        population=members(raw.population),
        trajectory=members(raw.trajectory),
        checkpoints=task.checkpoints,
        diagnostics=raw.diagnostics,
        _maximize=task.sign < 0,
        _gradient=gradient,
        _feasibility=raw.feasibility,
        _recommended=Deferred(advice) if isinstance(raw.recommended, Deferred) else advice(),
    )


def result_on_device(task: Task, raw: RawResult, gradient: Deferred | None = None) -> Result:
    """As `result_of`. The work is done in NumPy, because JAX would compile each small step."""

    def put(leaf: Any) -> Any:
        if not isinstance(leaf, np.ndarray | np.generic) or leaf.dtype.kind not in "biuf":
            return leaf
        # In float32, JAX would round a float64 array at its first use.
        fits = leaf.dtype == jax.dtypes.canonicalize_dtype(leaf.dtype)
        return jax.device_put(leaf) if fits else leaf

    on_host = result_of(task, jax.device_get(raw))
    # The variables of a black box stay as it was given them.
    x = on_host.x if task.space.layout.python else jax.tree.map(put, on_host.x)
    result = jax.tree.map(put, dataclasses.replace(on_host, _x=None))
    return dataclasses.replace(result, _x=x, checkpoints=task.checkpoints, _gradient=gradient)
