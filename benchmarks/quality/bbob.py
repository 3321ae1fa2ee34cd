"""All of BBOB as one objective, so that a search of it is compiled once for each dimension."""

import functools
from typing import Any

import jax
import numpy as np

import jaxmh
from jaxmh.problems.bbob.functions import FUNCTIONS
from jaxmh.problems.bbob.instances import Peaks, instance

TARGETS = np.logspace(2, -8, 51)  # COCO's


def _value(x: jax.Array, function: jax.Array, data: Any, offset: jax.Array) -> jax.Array:
    return jax.lax.switch(function - 1, list(FUNCTIONS.values()), x + offset, data) + data.minimum


@functools.partial(jax.jit, static_argnames=("budget", "runs"))
def _search(function: int, data: Any, offset: Any, seed: int, budget: int, runs: int) -> jax.Array:
    box, target = [(-5, 5)] * len(data.optimum), data.minimum + 1e-8
    options = {"budget": budget, "runs": runs, "seed": seed, "target": target}
    return jaxmh.minimize(_value, box, args=(function, data, offset), **options).fun - data.minimum


def outwards(function: int, dim: int, number: int) -> np.ndarray:
    """Added to x, it moves each coordinate of the optimum into an outer tenth of the box."""
    best = np.asarray(instance(function, dim, number).optimum)
    return best - np.sign(best) * np.random.default_rng([function, dim, number]).uniform(4, 5, dim)


def errors(
    function: int, dim: int, number: int, budget: int, runs: int, outer: bool = False
) -> np.ndarray:
    """The default's errors on one instance, whose number is also the seed."""
    data = instance(function, dim, number)
    peaks = data.peaks or Peaks(np.zeros((0, dim)), np.zeros((0, dim)), np.zeros(0))
    padded = (np.concatenate([a, np.zeros((101 - len(a), *a.shape[1:]))]) for a in peaks)
    offset = outer * outwards(function, dim, number)
    return np.asarray(
        _search(function, data._replace(peaks=Peaks(*padded)), offset, number, budget, runs)
    )


def share(errors: Any) -> Any:
    """The share of the targets that each error reaches."""
    return (np.asarray(errors, float)[..., None] <= TARGETS * (1 + 1e-4)).mean(axis=-1)
