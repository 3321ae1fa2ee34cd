"""jaxmh, through `minimize` with no setting for speed."""

import functools
import resource
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from plan import BOXES, Case
from timing import Measured, fastest, timed

import jaxmh
from contenders.formulas import FORMULAS
from jaxmh.runtime import chunks
from jaxmh.runtime.xla import options as compiler_options


def turns(case: Case) -> Iterator[Measured]:
    jax.devices()
    for each in zip(*(_on_one(case, name) for name in case.problems), strict=True):
        yield Measured(
            sum(m.seconds for m in each),
            sum(m.evaluations for m in each),
            float(np.median([m.error for m in each])),
            sum(m.compiling for m in each),
            sum(m.floor for m in each),
            resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        )


def _on_one(case: Case, name: str) -> Iterator[Measured]:
    problem = jaxmh.problems.get(name, case.dim)
    box = [BOXES.get(name, (problem.lower[0], problem.upper[0]))] * case.dim
    sizes = {"population": case.population} if case.population else {}
    algorithm = jaxmh.algorithms.get(case.algorithm, **sizes, **case.settings)
    if case.mutation:
        from contenders.own_parts import MUTATIONS  # here, since an earlier commit has no operators

        algorithm = algorithm.replace(mutation=MUTATIONS[case.mutation])
    f: Any = problem
    if case.objective != "built-in":
        f = functools.partial(FORMULAS[name], xp=np if case.objective == "blackbox" else jnp)
    objective = jaxmh.blackbox(f) if case.objective == "blackbox" else f

    def search() -> Any:
        options = {"algorithm": algorithm, "budget": case.budget, "runs": case.runs}
        return jax.device_get(jaxmh.minimize(objective, box, **options))

    sized = algorithm.sized(case.dim, case.budget)
    first_call, result = timed(search)
    evaluations = int(result.nfev.sum(dtype=np.int64))

    if case.objective == "blackbox":
        floor = fastest(lambda: f(problem.upper), 0.1)[0]
    else:
        rows, row_bytes = sized.rows_at_once(), result.x[0].nbytes
        runs = chunks.chunk_size(case.runs, rows * row_bytes, rows * row_bytes, jax.devices())
        floor = _alone(f, np.random.default_rng(0).uniform(*box[0], (runs * rows, case.dim)))
    error = float(np.median(result.fun)) - problem.minimum
    while True:
        seconds, _ = fastest(search)
        yield Measured(seconds, evaluations, error, first_call - seconds, floor * evaluations)


def _alone(f: Callable[[jax.Array], jax.Array], points: np.ndarray, calls: int = 200) -> float:
    """Seconds a point, in a compiled loop that does nothing else."""

    @functools.partial(jax.jit, compiler_options=compiler_options(jax.devices()[0]))
    def loop(x: jax.Array) -> jax.Array:
        def again(i: jax.Array, total: jax.Array) -> jax.Array:
            return total + jax.vmap(f)(x[i % 2])  # two batches, or it would be evaluated once

        return jax.lax.fori_loop(0, calls, again, jnp.zeros(len(points)))

    x = jax.block_until_ready(jnp.stack([points, points]))
    loop(x)
    return fastest(lambda: loop(x).block_until_ready(), 0.1)[0] / (calls * len(points))
