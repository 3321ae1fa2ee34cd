"""A pytree's small arrays as one vector for each type.

A call to a compiled program costs some microseconds for each array that it returns, which is more
than most steps compute for.
"""

import dataclasses
import functools
import math
from typing import Any

import jax
import numpy as np

_MOST_BUNDLED = 2_048  # entries; copying a larger array would cost more than returning it


@dataclasses.dataclass(frozen=True)
class Bundle:
    """How pytrees of one structure are packed. `xp` is NumPy on the host, and else `jax.numpy`."""

    structure: Any
    shapes: tuple[tuple[tuple[int, ...], Any], ...]

    @staticmethod
    def of(tree: Any) -> "Bundle":
        leaves, structure = jax.tree.flatten(tree)
        return Bundle(structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves))

    @functools.cached_property
    def _groups(self) -> list[list[int]]:
        """The leaves in each packed array."""
        groups: dict[Any, list[int]] = {}
        for index, (shape, dtype) in enumerate(self.shapes):
            is_key = not isinstance(dtype, np.dtype)
            is_small = math.prod(shape) <= _MOST_BUNDLED and not is_key
            groups.setdefault(dtype if is_small else index, []).append(index)
        return list(groups.values())

    def shapes_packed(self) -> list[jax.ShapeDtypeStruct]:
        def shape(group: list[int]) -> jax.ShapeDtypeStruct:
            alone, dtype = self.shapes[group[0]]
            size = sum(math.prod(self.shapes[index][0]) for index in group)
            return jax.ShapeDtypeStruct(alone if len(group) == 1 else (size,), dtype)

        return list(map(shape, self._groups))

    def packed(self, tree: Any, xp: Any) -> list[Any]:
        leaves = self.structure.flatten_up_to(tree)
        return [
            xp.concatenate([xp.asarray(leaves[i]).ravel() for i in group])
            if len(group) > 1
            else leaves[group[0]]
            for group in self._groups
        ]

    def unpacked(self, arrays: list[Any], xp: Any) -> Any:
        leaves: list[Any] = [None] * len(self.shapes)
        for group, array in zip(self._groups, arrays, strict=True):
            if len(group) == 1:
                leaves[group[0]] = array
                continue
            array, start = xp.asarray(array), 0
            for index in group:
                shape = self.shapes[index][0]
                leaves[index] = array[start : (start := start + math.prod(shape))].reshape(shape)
        return self.structure.unflatten(leaves)
