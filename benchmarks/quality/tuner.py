"""Our tuner beside Optuna's TPE, which drives jaxmh for the same time.

Both tune on the odd functions of CEC 2022 at D = 10, and are compared on the even ones.
"""

import multiprocessing
import os
import tempfile
import time

import jax
import numpy as np
import optuna
from kept import Row, fill, size
from quality.default import outcome

import jaxmh
from jaxmh import study

jax.config.update("jax_enable_x64", True)
RANGES = {
    "de": {"scale": [0.1, 1.0], "crossover_rate": [0.0, 1.0]},
    "spy": {"top_share": [0.0, 0.4], "middle_end": [0.5, 1.0], "swing": [0.1, 10.0]},
}
BUDGET, FUNCTIONS = size(20_000, 100), size(12, 2)


def errors(name: str, settings: dict[str, float], first: int, **options: int) -> list[np.ndarray]:
    algorithm = jaxmh.algorithms.get(name, **settings)
    problems = [
        jaxmh.problems.get(f"cec2022/F{number}", 10) for number in range(first, FUNCTIONS + 1, 2)
    ]
    runs = (
        jaxmh.minimize(p, algorithm=algorithm, budget=BUDGET, **options).fun - p.minimum
        for p in problems
    )
    return [np.maximum(run, 1e-8).round(8) for run in runs]


def compared(algorithm: str, seed: int) -> Row:
    plan = {
        "seed": seed,
        "runs": 4,
        "budget": BUDGET,
        "algorithms": [algorithm],
        "problems": [
            {"name": f"cec2022/F{number}", "dim": 10} for number in range(1, FUNCTIONS, 2)
        ],
        "tune": {"settings": RANGES[algorithm], "held_out": []},
    }
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        ours = study.tune(plan, folder).settings
        seconds = time.perf_counter() - began

    def score(trial: optuna.Trial) -> float:
        settings = {key: trial.suggest_float(key, *ends) for key, ends in RANGES[algorithm].items()}
        return float(np.log10(errors(algorithm, settings, 1, seed=trial.number, runs=4)).mean())

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    tpe = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    tpe.optimize(score, timeout=seconds)
    winners = ours, tpe.best_params, {}
    tuned_on, held_out = (
        [errors(algorithm, settings, first, seed=999, runs=30) for settings in winners]
        for first in (1, 2)
    )
    row = {"seconds each": round(seconds), "TPE's trials": len(tpe.trials)}
    for half, label in ((tuned_on, "tuned on"), (held_out, "held out")):
        row[label] = " / ".join(f"{log:.2f}" for log in np.log10(half).mean(axis=(1, 2)))
        outcomes = list(map(outcome, half[0], half[1]))
        counts = (str(outcomes.count(kind)) for kind in ("win", "tie", "loss"))
        row[f"{label}, against TPE's"] = "/".join(counts)
    return row


def from_cold(**case: object) -> Row:
    """In a new process with no cache, so that each side pays for its compiling."""
    os.environ["JAXMH_CACHE"] = "off"
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(compared, kwds=case)


if __name__ == "__main__":
    fill("tuner", ({"algorithm": name, "seed": n} for name in RANGES for n in range(3)), from_cold)
