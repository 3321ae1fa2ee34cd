"""The default and its peers on imprecise simulators, kept in costly.csv.

The default was chosen on instance 2. A peer starts again whenever it stops, and gets the worst
value so far for a failure. One that knows no kinds or constraints gets rounding and a penalty.
"""

import contextlib
import functools
import itertools
import warnings
from collections.abc import Callable
from typing import Any

import cma
import jax
import numpy as np
from kept import Row, fill, size
from quality import simulators
from quality.simulators import Simulator
from scipy import optimize

import jaxmh

jax.config.update("jax_enable_x64", True)
INSTANCES = (1, 3, 4)
WORK = [(variant, 30) for variant in (*simulators.VARIANTS, "designs")]
WORK += [("digits", 100), ("noise", 100)]
OURS = {"auto": "auto", "auto, 8 at once": jaxmh.algorithms.Auto(batch=8)}
Values = Callable[[list[Any]], np.ndarray]


def _penalised(values: np.ndarray) -> float:
    return values[0] + 1e3 * (1 + abs(values[0])) * np.maximum(values[1:], 0).sum()


def cobyqa(values: Values, simulator: Simulator, start: np.ndarray, seed: int) -> None:
    once = functools.cache(lambda *u: values(simulator.at(np.array(u))))
    limits = optimize.NonlinearConstraint(lambda u: once(*u)[1:], -np.inf, 0)
    optimize.minimize(
        lambda u: once(*u)[0],
        start,
        method="COBYQA",
        bounds=[(0, 1)] * len(start),
        constraints=[limits] * (len(once(*start)) > 1),
        options={"initial_tr_radius": 0.2, "maxfev": 10**6},
    )


def lq_cma_es(values: Values, simulator: Simulator, start: np.ndarray, seed: int) -> None:
    options = {"verbose": -9, "seed": seed + 1, "bounds": [0, 1]}
    cma.fmin_lq_surr2(lambda u: _penalised(values(simulator.at(u))), start, 0.2, options)


def tpe(values: Values, simulator: Simulator, start: np.ndarray, seed: int) -> None:
    import optuna

    def suggested(trial: Any, name: str, kind: Any) -> Any:
        if isinstance(kind, jaxmh.Choice):
            return trial.suggest_categorical(name, kind.options)
        if isinstance(kind, jaxmh.Integer):
            return trial.suggest_int(name, kind.low, kind.high)
        return trial.suggest_float(name, kind.low, kind.high, step=kind.step)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    while trial := study.ask():
        v = [suggested(trial, str(n), kind) for n, kind in enumerate(simulator.variables)]
        study.tell(trial, _penalised(values(v)))


PEERS = {"COBYQA": cobyqa, "lq-CMA-ES": lq_cma_es, "TPE": tpe}


class _Finished(Exception):
    """The budget is spent."""


def _by_a_peer(solver: str, simulator: Simulator, budget: int, seed: int) -> list[Any]:
    seen, rng, dim = list[Any](), np.random.default_rng(seed), len(simulator.variables)

    def values(v: list[Any]) -> np.ndarray:
        given = simulator.values(v)
        seen.append((np.nan_to_num([np.maximum(given[1:], 0).sum(), given[0]], nan=np.inf), v))
        if len(seen) == budget:
            raise _Finished
        worst = max((key[1] for key, _ in seen if key[1] < np.inf), default=1e10)
        return np.nan_to_num(given, nan=worst, posinf=1e30)

    with contextlib.suppress(_Finished), warnings.catch_warnings(action="ignore"):
        for number in itertools.count():
            start = rng.uniform(size=dim) if number else np.full(dim, 0.5)
            PEERS[solver](values, simulator, start, 1_000 * seed + number)
    return min(seen, key=lambda pair: tuple(pair[0]))[1]


def score(solver: Any, variant: str, budget: int, instance: int) -> Row:
    """The mean share of the targets that the true error of the returned point reaches."""
    scores = []
    for number, simulator in enumerate(simulators.each(variant, instance)[: size(None, 1)]):
        evaluations, seed = size(budget, 3) * len(simulator.variables), 100 * instance + number
        if solver in PEERS:
            v = _by_a_peer(solver, simulator, evaluations, seed)
        else:
            options = {"algorithm": OURS.get(solver, solver), "budget": evaluations, "seed": seed}
            v = jaxmh.minimize(jaxmh.blackbox(simulator), simulator.variables, **options).x
        scores.append(simulator.score(v))
    return {"score": f"{np.mean(scores):.3f}"}


if __name__ == "__main__":
    each = itertools.product([*OURS, *PEERS], WORK, INSTANCES)
    cases = [
        {"solver": solver, "variant": variant, "budget": budget, "instance": instance}
        for solver, (variant, budget), instance in each
        if budget == 30 or solver not in ("TPE", "auto, 8 at once")
    ]
    fill("costly", cases, score)
