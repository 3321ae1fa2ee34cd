"""Find all eight poses in which an arm of six joints holds its tool alike. It draws arm.png."""

import itertools

import jax.numpy as jnp
import numpy as np
from jax import Array
from matplotlib.figure import Figure

import jaxmh

# A UR5 robot's Denavit-Hartenberg parameters: offset and length in metres, and twist.
LINKS = [(0.089, 0, 90), (0, -0.425, 0), (0, -0.392, 0), (0.109, 0, 90), (0.095, 0, -90)]
LINKS += [(0.082, 0, 0)]


def frame(angle: Array, offset: float, length: float, twist: float) -> Array:
    c, s, ct, st = jnp.cos(angle), jnp.sin(angle), *np.sin(np.radians([90 - twist, twist]))
    rows = [c, -s * ct, s * st, length * c], [s, c * ct, -c * st, length * s], [0, st, ct, offset]
    return jnp.array([*rows, [0, 0, 0, 1]])


def frames(angles: Array) -> Array:
    each = (frame(angle, *link) for angle, link in zip(angles, LINKS, strict=True))
    return jnp.stack([*itertools.accumulate(each, jnp.matmul, initial=jnp.eye(4))])


wanted = frames(jnp.array([0.4, -1.1, 1.5, -0.6, 1.0, 0.3]))[-1]
angles = jaxmh.Real(-np.pi, np.pi, shape=6, periodic=True)
poses = jaxmh.optima(lambda q: jnp.sum((frames(q)[-1] - wanted) ** 2), angles)
print(poses)
figure = Figure(figsize=(9, 4.5), layout="constrained")
panels = figure.subplots(2, 4, subplot_kw={"projection": "3d"}).flat
for panel, pose in zip(panels, poses.x, strict=True):
    panel.plot(*frames(pose)[:, :3, 3].T, "o-", markersize=3)
    panel.set(xlim=(-0.7, 0.1), ylim=(-0.6, 0.2), zlim=(-0.3, 0.5), xticks=[], yticks=[], zticks=[])
figure.savefig("arm.png", dpi=90)
