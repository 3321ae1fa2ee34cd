"""Where a search runs. Two CPU devices stand in for two GPUs."""

import os
import subprocess
import sys
import types

import jax
import numpy as np
import pytest

from jaxmh.runtime import devices

ON_TWO_DEVICES = """
import sys, jax, jax.numpy as jnp, numpy as np, jaxmh, jaxmh.study
from jaxmh.runtime import sizing, program
jax.config.update("jax_num_cpu_devices", 2)
sizing.MOST_HOST_BATCHES = 0
(first, second), used, call = jax.devices(), set(), program.Program.__call__

def noting(own, *inputs):
    made = call(own, *inputs)
    used.update(device for leaf in jax.tree.leaves(made) for device in leaf.devices())
    return made

program.Program.__call__ = noting
data = np.linspace(0, 1, 2_002).reshape(-1, 2)
for held in (data, jnp.asarray(data), jax.device_put(data, first)):
    f = lambda x: jnp.mean((held - x) ** 2)
    r = jaxmh.minimize(f, [(-1, 1)] * 2, algorithm="de", budget=3_000, runs=4)
    np.testing.assert_allclose(r.x, [data.mean(0)] * 4, 1e-3)
assert used == {first, second}

used.clear()
algorithms = [{"name": "de", "scale": [0.5, 0.6]}, "pso"]  # a batch of cells, and one alone
with jax.default_device(second):
    plan = {"algorithms": algorithms, "problems": ["bird"], "runs": 3, "budget": 200}
    jaxmh.study.run(plan, sys.argv[1])
assert used == {second}
"""


@pytest.mark.thorough
def test_runs_use_every_device_unless_one_is_chosen(tmp_path):
    settings = os.environ | {"JAXMH_TUNING": "gpu"}
    subprocess.run([sys.executable, "-c", ON_TWO_DEVICES, tmp_path], check=True, env=settings)


def test_a_device_that_rounds_float64_is_refused(monkeypatch):
    class Device(types.SimpleNamespace):
        __hash__ = object.__hash__

    device = Device(platform="METAL", device_kind="Apple M3")
    monkeypatch.setattr(jax, "device_put", lambda value, _: np.float32(value))
    devices.require_precision(device, np.dtype("float32"))
    with pytest.raises(ValueError, match="Apple M3 has no float64"):
        devices.require_precision(device, np.dtype("float64"))
