"""The default on permutations and bits, beside the stages that it had in 0.1.0.

The annealing's settings were fixed before these random instances were drawn.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from kept import TINY, Row, fill

import jaxmh
from jaxmh import Integer, Outcome, Permutation
from jaxmh.storage.stages import with_stages

jax.config.update("jax_enable_x64", True)


def tour(size: int, rng: np.random.Generator) -> tuple[Any, Any]:
    towns = jnp.asarray(rng.uniform(size=(size, 2)))
    legs = jnp.linalg.norm(towns[:, None] - towns, axis=-1)
    return lambda order: legs[order, jnp.roll(order, 1)].sum(), Permutation(size)


def assignment(size: int, rng: np.random.Generator) -> tuple[Any, Any]:
    places, flows = rng.uniform(size=(size, 2)), rng.exponential(size=(size, size)) ** 2
    distances = jnp.linalg.norm(places[:, None] - places, axis=-1)
    return lambda order: (flows * distances[order][:, order]).sum(), Permutation(size)


def cut(size: int, rng: np.random.Generator) -> tuple[Any, Any]:
    one, other = rng.integers(size, size=(2, 5 * size))
    return lambda side: -1.0 * (side[one] != side[other]).sum(), Integer(0, 1, shape=size)


def knapsack(size: int, rng: np.random.Generator) -> tuple[Any, Any]:
    weights = rng.uniform(1, 10, size)
    worth, room = weights + rng.uniform(0, 3, size), weights.sum() / 3
    return lambda taken: Outcome(-worth @ taken, weights @ taken - room), Integer(0, 1, shape=size)


PROBLEMS = {make.__name__: make for make in (tour, assignment, cut, knapsack)}
WORK = [("tour", 6, 200)] * TINY + [
    ("tour", 52, 100_000),
    ("tour", 200, 300_000),
    ("assignment", 30, 50_000),
    ("cut", 60, 10_000),
    ("cut", 250, 50_000),
    ("knapsack", 100, 50_000),
]


def means(problem: str, size: int, budget: int) -> Row:
    """Of ten runs. A cut and a knapsack are negated, so less is better."""
    f, variables = PROBLEMS[problem](size, np.random.default_rng(size))
    before, now = (
        float(jaxmh.minimize(f, variables, algorithm=algorithm, budget=budget, runs=10).fun.mean())
        for algorithm in (with_stages(jaxmh.algorithms.Auto(), None), "auto")
    )
    return {
        "0.1.0": f"{before:.5g}",
        "now": f"{now:.5g}",
        "gain": f"{(before - now) / abs(before):.1%}",
    }


if __name__ == "__main__":
    cases = (dict(zip(("problem", "size", "budget"), case, strict=True)) for case in WORK)
    fill("discrete", cases, means)
