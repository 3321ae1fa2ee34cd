"""The default on eight workers, with a simulator that sleeps for 50 ms."""

import time

import jax
from kept import Row, fill, size
from timing import timed

import jaxmh

jax.config.update("jax_enable_x64", True)
BUDGET, WORKERS = size((3_200, 8), (8, 2))


def gain(D: int) -> Row:
    """Starting the processes and compiling are included."""
    f = jaxmh.blackbox(lambda x: time.sleep(0.05) or ((x - 1) ** 2).sum(), workers=WORKERS)
    seconds, _ = timed(lambda: jaxmh.minimize(f, [(-5, 5)] * D, budget=BUDGET))
    return {"times one worker": f"{0.05 * BUDGET / seconds:.1f}"}


if __name__ == "__main__":
    fill("workers", [{"D": 2}, {"D": 10}], gain)
