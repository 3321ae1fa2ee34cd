"""The strategies for many variables, beside evosax and beside a few lines of plain JAX.

All are in float32. A time is the least of several, with the two sides taking turns.
"""

import functools
import itertools
import runpy
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.flatten_util import ravel_pytree
from kept import Row, fill
from timing import peak_megabytes

import jaxmh

EXAMPLES, SIZE = Path(__file__).parents[2] / "examples", 64
EVOSAX = {"open-es": "Open_ES", "pgpe": "PGPE", "snes": "SNES", "sep-cma-es": "Sep_CMA_ES"}


def timed(*sides: Callable[[], Any], repeats: int = 3) -> list[tuple[float, Any]]:
    results, seconds = [jax.block_until_ready(side()) for side in sides], []
    for side in sides * repeats:
        began = time.perf_counter()
        jax.block_until_ready(side())
        seconds.append(time.perf_counter() - began)
    return list(zip(np.reshape(seconds, (repeats, -1)).min(axis=0), results, strict=True))


def bowl(x: jax.Array) -> jax.Array:
    return jnp.mean((x - 1) ** 2)


def ours(name: str, dim: int, generations: int) -> float:
    algorithm, budget = jaxmh.algorithms.get(name, population=SIZE), SIZE * generations + 2
    r = jaxmh.minimize(bowl, x0=np.zeros(dim), spread=0.1, algorithm=algorithm, budget=budget)
    return float(r.recommended.fun)


def evosaxs(name: str, dim: int, generations: int) -> Callable[[], Any]:
    from evosax import algorithms

    # The same first σ, and for those that take one, Adam with our first step.
    options: dict[str, Any] = {"optimizer": optax.adam(0.03)} if name in ("open-es", "pgpe") else {}
    options |= {"std_schedule": optax.constant_schedule(0.1)} if name == "open-es" else {}
    strategy = getattr(algorithms, EVOSAX[name])(SIZE, jnp.zeros(dim), **options)
    params = strategy.default_params
    params = params.replace(std_init=0.1) if hasattr(params, "std_init") else params

    def generation(state: Any, key: jax.Array) -> tuple[Any, None]:
        x, state = strategy.ask(key, state, params)
        return strategy.tell(key, x, jax.vmap(bowl)(x), state, params)[0], None

    @jax.jit
    def search(key: jax.Array) -> jax.Array:
        start = strategy.init(key, jnp.zeros(dim), params)
        return bowl(jax.lax.scan(generation, start, jax.random.split(key, generations))[0].mean)

    return lambda: search(jax.random.key(0))


def evosax() -> None:
    def measure(algorithm: str, D: int) -> Row:
        case = algorithm, D, {1_000: 1_000, 100_000: 20}[D]
        (mine, error), (theirs, their_error) = timed(lambda: ours(*case), evosaxs(*case))
        return {
            "times as fast": f"{theirs / mine:.1f}",
            "our error": f"{error:.3g}",
            "evosax's error": f"{their_error:.3g}",
        }

    fill(
        "many-variables-evosax",
        ({"algorithm": a, "D": d} for d in (1_000, 100_000) for a in EVOSAX),
        measure,
    )


def growth() -> None:
    def measure(algorithm: str, D: int) -> Row:
        generations = max(4, 1_000_000 // D)
        [(seconds, _)] = timed(lambda: ours(algorithm, D, generations), repeats=1)
        return {
            "ns a coordinate": f"{1e9 * seconds / generations / SIZE / D:.1f}",
            "peak MB so far": peak_megabytes(),
        }

    fill(
        "many-variables", ({"algorithm": a, "D": 10**n} for n in (4, 5, 6) for a in EVOSAX), measure
    )


def policy(budget: int = 20_000, seeds: int = 3) -> None:
    example = runpy.run_path(str(EXAMPLES / "policy.py"))
    cost, (start, layers) = example["cost"], ravel_pytree(example["untrained"])
    keys = jax.random.split(jax.random.key(99), 20_000)
    truth = jax.jit(lambda network: jax.vmap(cost, (None, 0))(network, keys).mean())

    @jax.jit
    def plain(key: jax.Array, sigma: float, rate: float) -> jax.Array:
        def generation(carry: Any, key: jax.Array) -> tuple[Any, None]:
            z = jax.random.normal(key, (SIZE // 2, len(start)))
            z = jnp.concatenate([z, -z])
            values = jax.vmap(lambda x: cost(layers(x), jax.random.fold_in(key, 1)))(
                carry[0] + sigma * z
            )
            step, state = optax.adam(rate).update(
                (values.argsort().argsort() / SIZE - 0.5) @ z, carry[1]
            )
            return (carry[0] + step, state), None

        carry = start, optax.adam(rate).init(start)
        return truth(
            layers(jax.lax.scan(generation, carry, jax.random.split(key, budget // SIZE))[0][0])
        )

    @functools.cache
    def tuned() -> tuple[float, float]:
        grid = itertools.product((0.03, 0.1, 0.3), (0.003, 0.01, 0.03, 0.1))
        return min(grid, key=lambda settings: plain(jax.random.key(100), *settings))

    def measure(seed: int) -> Row:
        f = jaxmh.noisy(cost, common=True)
        r = jaxmh.minimize(f, x0=layers(start), spread=0.03, budget=budget, seed=seed).recommended
        return {
            "tuned OpenAI-ES": f"{plain(jax.random.key(seed), *tuned()):.4f}",
            "the default": f"{truth(r.x):.4f}",
            "what it reported": f"{r.fun:.4f} ± {r.stderr:.4f}",
        }

    fill("policy", ({"seed": seed} for seed in range(seeds)), measure)


def controller(episodes: int = 20) -> None:
    example = runpy.run_path(str(EXAMPLES / "controller.py"))

    def plain(mean: jax.Array, state: jax.Array, key: jax.Array) -> jax.Array:
        def generation(carry: Any, key: jax.Array) -> tuple[Any, None]:
            x = jnp.clip(carry[0] + carry[1] * jax.random.normal(key, (SIZE, len(mean))), -2, 2)
            elites = x[jax.vmap(example["cost"], (0, None))(x, state).argsort()[:8]]
            return (elites.mean(axis=0), elites.std(axis=0)), None

        return jax.lax.scan(generation, (mean, jnp.ones_like(mean)), jax.random.split(key, 4))[0][0]

    def side(planner: Any) -> Callable[[], Any]:
        run = jax.jit(lambda key: example["episode"](key, planner)[2].sum())
        return lambda: np.array([run(jax.random.key(n)) for n in range(episodes)])

    both = timed(side(example["planned"]), side(plain), repeats=7)
    sides = dict(zip(("icem", "plain CEM"), both, strict=True))

    def measure(planner: str) -> Row:
        seconds, costs = sides[planner]
        return {
            "cost": f"{costs.mean():.1f} ± {costs.std() / episodes**0.5:.1f}",
            "µs a step": round(1e6 * seconds / episodes / example["STEPS"]),
        }

    fill("controller", ({"planner": name} for name in sides), measure)


if __name__ == "__main__":
    for experiment in (growth, evosax, policy, controller):
        experiment()
