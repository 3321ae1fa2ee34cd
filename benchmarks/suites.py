"""The CEC functions beside the C++ of minionpy and pygmo: one core, float64, in batches."""

import statistics

import jax
import numpy as np
from peers import cec_seconds
from timing import fastest, header, row, use_cores

import jaxmh


def compare(suite: str, dim: int) -> None:
    header(f"{suite}, D = {dim}", "jaxmh, ns", "C++, ns", "ratio")
    x = np.random.default_rng(0).uniform(-100, 100, (1_000, dim))
    points, ratios = jax.device_put(x), []
    for number, name in enumerate(jaxmh.problems.names(suite), start=1):
        problem = jaxmh.problems.get(name, dim)
        [ours] = fastest(lambda p=problem: p(points).block_until_ready(), repeats=20)
        theirs = cec_seconds(suite, number, x)
        ratios.append(theirs / (ours / len(x)))
        row([name, ours / len(x) * 1e9, theirs * 1e9, ratios[-1]])
    row(
        [
            "geometric mean; least",
            "",
            "",
            f"{statistics.geometric_mean(ratios):.1f}; {min(ratios):.1f}",
        ]
    )


if __name__ == "__main__":
    use_cores(1)
    compare("cec2014", 50)
    compare("cec2022", 20)
