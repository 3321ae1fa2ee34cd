"""Each of a case's functions alone, on 1,000 points a call."""

import jax
import numpy as np
from plan import Case
from timing import Measured, fastest

import jaxmh


def measure(case: Case) -> list[Measured]:
    x = jax.device_put(np.random.default_rng(0).uniform(-100, 100, (1_000, case.dim)))

    def one(name: str) -> Measured:
        problem = jaxmh.problems.get(name, case.dim)
        problem(x).block_until_ready()
        return Measured(fastest(lambda: problem(x).block_until_ready(), 0.1)[0], len(x))

    return list(map(one, case.problems))
