"""The classic functions as a user would write them, for NumPy or `jax.numpy`, along axis 0."""

from typing import Any


def rastrigin(x: Any, xp: Any) -> Any:
    return (x**2 - 10 * xp.cos(2 * xp.pi * x) + 10).sum(axis=0)


def rosenbrock(x: Any, xp: Any) -> Any:
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (x[:-1] - 1) ** 2).sum(axis=0)


FORMULAS = {"rastrigin": rastrigin, "rosenbrock": rosenbrock}
