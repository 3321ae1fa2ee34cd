"""Tune a PID controller on a plant with a saturating actuator, with the gains as a dict."""

import jax
import jax.numpy as jnp
from jax import Array

import jaxmh

STEP = 0.05


def tracking_cost(gains: dict[str, Array]) -> Array:
    """The time-weighted error of a unit step, on a mass with a spring and little damping."""

    def advance(state: Array, time: Array) -> tuple[Array, Array]:
        position, speed, integral = state
        error = 1 - position
        force = jnp.clip(gains["p"] * error + gains["i"] * integral - gains["d"] * speed, -3, 3)
        speed += STEP * (force - 0.3 * speed - position)
        return jnp.array([position + STEP * speed, speed, integral + STEP * error]), time * abs(
            error
        )

    return STEP * jax.lax.scan(advance, jnp.zeros(3), STEP * jnp.arange(200))[1].sum()


by_hand = {"p": 2.0, "i": 1.0, "d": 1.0}
box = jaxmh.Box(0.0, {"p": 30.0, "i": 10.0, "d": 10.0})
result = jaxmh.minimize(tracking_cost, box, algorithm="cma-es", budget=1_500, x0=by_hand)
print({name: round(float(gain), 2) for name, gain in result.x.items()})
print(f"cost {result.fun:.3f}, from {tracking_cost(by_hand):.3f} by hand")
assert result.fun < tracking_cost(by_hand) / 5
