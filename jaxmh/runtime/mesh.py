"""Sharing the runs of a traced search among the devices of the caller's mesh."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import PartitionSpec


def callers_mesh(inputs: Any) -> Any:
    """The mesh that is set, or that a traced input lives on, if runs can be spread over it.

    They cannot inside a `shard_map`, or if the caller has split an input over explicit axes.
    """
    tracers = (leaf for leaf in jax.tree.leaves(inputs) if isinstance(leaf, jax.core.Tracer))
    layouts = [jax.typeof(tracer).sharding for tracer in tracers]
    meshes = [jax.sharding.get_abstract_mesh(), *(layout.mesh for layout in layouts)]
    mesh = next((mesh for mesh in meshes if not mesh.empty), None)
    if mesh is None or mesh.size == 1 or mesh.manual_axes:
        return None
    return None if any(any(layout.spec) for layout in layouts) else mesh


def spread(search: Callable[[Any], Any], runs: np.ndarray, mesh: Any) -> Any:
    """`search(runs)`. Each device loops over its own share of them, and waits for no other."""
    # The last run is repeated, so that the shares are equal.
    shares = np.pad(runs, (0, -len(runs) % mesh.size), mode="edge").reshape(mesh.size, -1)

    @jax.jit
    @jax.shard_map(mesh=mesh, in_specs=(), out_specs=PartitionSpec(), check_vma=False)
    def on_each_device() -> Any:
        found = search(jnp.asarray(shares)[lax.axis_index(mesh.axis_names)])
        gathered = lax.all_gather(found, mesh.axis_names, tiled=True)
        return jax.tree.map(lambda leaf: leaf[: len(runs)], gathered)

    return on_each_device()
