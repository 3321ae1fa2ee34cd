"""Trade the mass of a steel truss against the deflection of its tip. It draws truss.png."""

import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxmh

# The ten-bar cantilever, in SI units. Joints 4 and 5 are on the wall, and 100 kN hang on joint 1.
joints = 3.0 * np.array([(2, 1), (2, 0), (1, 1), (1, 0), (0, 1), (0, 0)])
bars = np.array([(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)])
ends = np.eye(6)[bars[:, 1]] - np.eye(6)[bars[:, 0]]
lengths = np.linalg.norm(ends @ joints, axis=1)
strains = (ends[:, :4, None] * (ends @ joints)[:, None]).reshape(10, 8) / lengths[:, None] ** 2
load, YOUNG, DENSITY = -1e5 * np.eye(8)[3], 210e9, 7_850


def truss(areas: Array) -> jaxmh.Outcome:
    moves = jnp.linalg.solve(strains.T * (YOUNG * areas * lengths) @ strains, load)
    objectives = {"mass, kg": DENSITY * areas @ lengths, "deflection, mm": -1e3 * moves[3]}
    return jaxmh.Outcome(objectives, constraints=jnp.abs(YOUNG * strains @ moves) - 235e6)


front = jaxmh.pareto(truss, jaxmh.Real(1e-4, 5e-3, shape=10, log=True), budget=20_000)
lightest = front.pick(limits={"deflection, mm": 10})
print(f"{front}\nThe lightest within 10 mm has {lightest.fun['mass, kg']:.0f} kg.")
front.thinned(100).plot().savefig("truss.png", dpi=90)
assert lightest.fun["deflection, mm"] <= 10
