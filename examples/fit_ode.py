"""Fit a predator-prey model to noisy counts, where wrong periods make local minima."""

import jax
import jax.numpy as jnp
from jax import Array

import jaxmh

STEP, STEPS = 0.1, 150


def simulate(rates: Array) -> Array:
    """The logarithms of both populations, by the midpoint rule."""
    birth, predation, death, growth = rates

    def slope(logs: Array) -> Array:
        prey, predators = jnp.exp(logs)
        return jnp.array([birth - predation * predators, growth * prey - death])

    def advance(logs: Array, _: None) -> tuple[Array, Array]:
        logs += STEP * slope(logs + STEP / 2 * slope(logs))
        return logs, logs

    return jax.lax.scan(advance, jnp.log(jnp.array([2.0, 1.0])), length=STEPS)[1]


def misfit(rates: Array, observed: Array) -> Array:
    return jnp.mean(
        (simulate(rates) - observed) ** 2
    )  # NaN where the model blows up: it ranks last


truth = jnp.array([1.1, 0.4, 0.7, 0.2])
observed = simulate(truth) + 0.05 * jax.random.normal(jax.random.key(0), (STEPS, 2))
result = jaxmh.minimize(misfit, [(0.05, 3)] * 4, args=(observed,), budget=8_000, runs=4)
print(result)
assert jnp.allclose(result.best.x, truth, atol=0.05)
