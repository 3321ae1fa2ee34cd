"""Compile searches for an NVIDIA A100 with no device present, and count what one generation runs.

    python benchmarks/gpu_counts.py [--table] [--memory GIB] [ALGORITHM[:PROBLEM|:MUTATION] ...]

It needs JAX's CUDA plugin, `ptxas` and libdevice, and no driver; `.ci/run` shows how to install
them. Each search has 51 runs at D = 30. Nothing runs, so a real GPU may choose other kernels.
PROBLEM may be `constrained`. It may also be `cec2022`, which is that suite as one batch at D = 10,
or one of its functions at that size.
"""

import argparse
import collections
import contextlib
import functools
import json
import os
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any
from unittest import mock

os.environ |= {"JAX_PLATFORMS": "cpu", "JAXMH_CACHE": "off"}
os.environ.setdefault("JAXMH_TUNING", "gpu")

import jax
import jax.numpy as jnp
import numpy as np
from contenders.own_parts import MUTATIONS
from jax.experimental import topologies
from kept import Row, fill

import jaxmh
from jaxmh.algorithms import catalogue
from jaxmh.api.together import traced_searches
from jaxmh.core import memory
from jaxmh.runtime import plan, together, xla
from jaxmh.runtime.compiled import STRETCH
from jaxmh.search.options import Options

DIM, RUNS, PRECISIONS = 30, 51, ("float64", "float32")
_A100 = {
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1_024,
    "threads_per_core_limit": 2_048,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 163 * 2**10,
    "shared_memory_per_core": 164 * 2**10,
    "registers_per_core_limit": 2**16,
    "registers_per_block_limit": 2**16,
    "l2_cache_size": 40 * 2**20,
    "memory_bandwidth": 2_039_040_000_000,
    "device_memory_size": 85_100_068_864,
    "driver_version": '"13.0.0"',
    "runtime_version": '"13.0.0"',
    "cuda_compute_capability": "{ major: 8 }",
}
_QUICKLY = {"xla_gpu_disable_gpuasm_optimizations": True}  # the kernels are chosen before that
# These only name or regroup memory. Every other instruction is counted as a kernel.
_FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "add-dependency"}
_INSTRUCTION = re.compile(r"\s+(?:ROOT )?%\S+ = .*?[\])}] ([a-z][a-z-]*)\(")


@functools.cache
def a100() -> Any:
    facts = " ".join(f"{name}: {value}" for name, value in _A100.items())
    target = f'platform_name: "CUDA" device_description_str: "A100" gpu_device_info {{ {facts} }}'
    made = topologies.get_topology_desc(platform="cuda", target_config=target, topology="1x1x1")
    return made.devices[0]


def optimised_text(function: Callable[[jax.Array], Any]) -> str:
    """XLA's program for a function of a seed, after all its passes for the GPU."""
    on = jax.sharding.make_single_device_sharding(a100())
    seed = jax.ShapeDtypeStruct((), "int32", sharding=on)
    return jax.jit(function).lower(seed).compile(_QUICKLY).as_text()


@contextlib.contextmanager
def as_the_device(gibibytes: float = 60) -> Iterator[None]:
    """The runtime plans and compiles for the A100, and puts nothing there."""
    with (
        mock.patch.object(jax, "device_put", lambda tree, *_: tree),
        mock.patch.object(together, "devices", lambda: [a100()]),
        mock.patch.object(memory, "device_limit", lambda device: gibibytes * 2**30),
        mock.patch.object(xla, "options", lambda *_: _QUICKLY),
    ):
        yield


def generation(text: str) -> dict[str, int]:
    """The kernels and host waits in one iteration of a stretch; of the largest, for the default.

    An inner loop of known length counts once for each pass. One of unknown length, or a branch,
    counts its kernels once, and is a wait. With no stretch, the largest loop is taken.
    """
    bodies: dict[str, list[tuple[str, str]]] = {}
    for line in text.splitlines():
        if heading := re.match(r"(?:ENTRY )?%(\S+) ", line):
            body = bodies[heading[1]] = []
        elif instruction := _INSTRUCTION.match(line):
            body.append((instruction[1], line))

    def passes(line: str) -> int | None:
        known = re.search(r'"known_trip_count":\{"n":"(\d+)"', line)
        return int(known[1]) if known else None

    def once(line: str) -> collections.Counter[str]:
        counts = collections.Counter(kernels=0, waits=0)
        called = re.findall(r"(?:body|to_apply|_computations?)=\{?((?:%[^\s,}]+(?:, )?)+)", line)
        if not passes(line):  # the host tests nothing in a loop of known length
            called += re.findall(r"condition=(%[^\s,]+)", line)
        for name in re.findall(r"%([^\s,]+)", " ".join(called)):
            for kind, inner in bodies[name]:
                if kind in ("while", "conditional", "call"):
                    counts.update({k: n * (passes(inner) or 1) for k, n in once(inner).items()})
                    counts["waits"] += kind != "call" and not passes(inner)
                else:
                    counts["kernels"] += kind not in _FREE
        return counts

    loops = [line for body in bodies.values() for kind, line in body if kind == "while"]
    stretches = [line for line in loops if passes(line) == STRETCH]
    return dict(max(map(once, stretches or loops), key=lambda counts: counts["kernels"]))


def ours(algorithm: str, problem: str = "rastrigin") -> str:
    if problem in MUTATIONS:
        changed = jaxmh.algorithms.get(algorithm, mutation=MUTATIONS[problem])
        return _alone(changed, jaxmh.problems.get("rastrigin", DIM))
    if algorithm in catalogue.FOR_FRONTS:
        return _alone(algorithm, jaxmh.problems.get("zdt1"), jaxmh.pareto)
    if algorithm == "hill-valley":
        return _alone(algorithm, jaxmh.problems.get(problem, DIM), jaxmh.optima)
    if problem == "cec2022":
        suite = [jaxmh.problems.get(name, 10) for name in jaxmh.problems.names("cec2022")]
        return _as_one_batch(algorithm, suite)
    ball = (lambda x: x @ x - 4) if problem == "constrained" else None
    f = jaxmh.problems.get("rastrigin" if ball else problem, 10 if "cec2022" in problem else DIM)
    return _alone(algorithm, f, constraints=ball)


def _alone(algorithm: Any, f: Any, call: Any = jaxmh.minimize, **options: Any) -> str:
    search = functools.partial(call, f, algorithm=algorithm, runs=RUNS, **options)
    return optimised_text(lambda seed: search(seed=seed))


def _as_one_batch(algorithm: str, suite: list[Any]) -> str:
    searches = traced_searches([(f, Options(algorithm=algorithm)) for f in suite])
    with as_the_device():
        return together.prepared(searches, np.zeros(2, np.uint32), RUNS)[0].ready().as_text()


def memory_plan(gibibytes: float) -> dict[str, float]:
    """For eight runs of the default, fitting a network of 144 weights to 100,000 rows."""

    def misfit(w: jax.Array, data: jax.Array) -> jax.Array:
        hidden = jnp.tanh(data[:, :8] @ w[:128].reshape(8, 16))
        return jnp.mean((hidden @ w[128:] - data[:, 8]) ** 2)

    options = Options(bounds=[(-5, 5)] * 144, args=(np.ones((100_000, 9), np.float32),))
    [(task, objective)] = traced_searches([(misfit, options)])
    with as_the_device(gibibytes):
        made = plan.plan(plan.Job(task, objective, lambda: None, range(8), [], [a100()], 1))
        return {"runs": made.size, "gibibytes": made.bytes_needed / 2**30}


def evosax(name: str) -> str:
    """The same work, with our default population, in evosax's own `scan`."""
    from evosax import algorithms

    f, size = jaxmh.problems.get("rastrigin", DIM), {"de": 50, "pso": 40, "cma-es": 14}[name]
    kind = {"de": "DifferentialEvolution", "pso": "PSO", "cma-es": "CMA_ES"}[name]
    strategy = getattr(algorithms, kind)(population_size=size, solution=jnp.zeros(DIM))
    settings = strategy.default_params

    def step(state: Any, key: jax.Array) -> tuple[Any, None]:
        asking, telling = jax.random.split(key)
        x, state = strategy.ask(asking, state, settings)
        return strategy.tell(telling, x, f(x), state, settings)[0], None

    def run(key: jax.Array) -> jax.Array:
        x = jax.random.uniform(key, (size, DIM), minval=-5, maxval=5)
        state = strategy.init(key, *([x[0]] if name == "cma-es" else [x, f(x)]), settings)
        return jax.lax.scan(step, state, jax.random.split(key, STRETCH))[0].best_fitness

    return optimised_text(lambda seed: jax.vmap(run)(jax.random.split(jax.random.key(seed), RUNS)))


def counted(
    search: Callable[..., str], *names: str, precisions: Sequence[str] = PRECISIONS
) -> dict[str, dict[str, int]]:
    counts = {}
    for precision in precisions:
        with jax.enable_x64(precision == "float64"):
            counts[precision] = generation(search(*names))
    return counts


def row(algorithm: str) -> Row:
    name = algorithm.removeprefix("evosax's ")
    counts = counted(ours if name == algorithm else evosax, name).values()
    return {
        what: " / ".join(dict.fromkeys(str(count[what] or "none") for count in counts))
        for what in ("kernels", "waits")
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="ALGORITHM[:PROBLEM]")
    parser.add_argument("--table", action="store_true", help="add what results/kernels.csv lacks")
    parser.add_argument("--memory", type=float, metavar="GIB", help="plan a large fit for so much")
    parser.add_argument("--precisions", nargs="+", choices=PRECISIONS, default=PRECISIONS)
    options = parser.parse_args()
    if options.memory:
        print(json.dumps(memory_plan(options.memory)))
    for case in options.cases:
        counts = counted(ours, *case.split(":"), precisions=options.precisions)
        print(json.dumps({case: counts}), flush=True)
    if options.table:
        names = [*catalogue.NAMED, *(f"evosax's {name}" for name in ("de", "pso", "cma-es"))]
        fill("kernels", ({"algorithm": name} for name in names), row)
