"""A new process: importing JAX, importing jaxmh, and the README's design problem."""

import importlib
import re
from pathlib import Path

from plan import Case
from timing import Measured, timed


def measure(case: Case) -> list[Measured]:
    readme = (Path(__file__).parents[2] / "README.md").read_text("utf-8")
    example = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)[1]
    steps = (
        lambda: importlib.import_module("jax"),
        lambda: importlib.import_module("jaxmh"),
        lambda: exec(f"import jax.numpy as jnp, jaxmh\n{example}", {}),
    )
    return [Measured(timed(step)[0], 1) for step in steps]
