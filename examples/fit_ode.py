"""Fit a predator-prey model to noisy counts, with errors. Wrong periods make local minima."""

import jax
import jax.numpy as jnp
from jax import Array

import jaxmh

STEP, STEPS = 0.1, 150
Rates = dict[str, Array | float]


def simulate(rates: Rates) -> Array:
    """The logarithms of both populations, by the midpoint rule."""

    def slope(logs: Array) -> Array:
        prey, predators = jnp.exp(logs)
        gain, loss = rates["growth"] * prey, rates["predation"] * predators
        return jnp.array([rates["birth"] - loss, gain - rates["death"]])

    def advance(logs: Array, _: None) -> tuple[Array, Array]:
        logs += STEP * slope(logs + STEP / 2 * slope(logs))
        return logs, logs

    return jax.lax.scan(advance, jnp.log(jnp.array([2.0, 1.0])), length=STEPS)[1]


def residuals(rates: Rates, observed: Array) -> Array:
    return simulate(rates) - observed  # NaN where the model blows up: it ranks last


truth: Rates = {"birth": 1.1, "predation": 0.4, "death": 0.7, "growth": 0.2}
observed = simulate(truth) + 0.05 * jax.random.normal(jax.random.key(0), (STEPS, 2))
fit = jaxmh.least_squares(residuals, dict.fromkeys(truth, (0.05, 3)), args=(observed,))
for name, true in truth.items():
    print(f"{name:>9}: {fit.x[name]:.4f} ± {fit.standard_error[name]:.4f}, and truly {true}")
    assert abs(fit.x[name] - true) < 4 * fit.standard_error[name]
