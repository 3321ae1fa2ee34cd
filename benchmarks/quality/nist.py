"""The nonlinear regressions of NIST's Statistical Reference Datasets, which are public.

nist.json has NIST's data, its two starts, and its certified answer, errors and sum of squares.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np

DATA = json.loads(Path(__file__).with_suffix(".json").read_bytes())


def _rational(b: Any, x: Any, xp: Any) -> Any:
    half = (len(b) + 1) // 2
    return xp.polyval(b[:half][::-1], x) / (1 + x * xp.polyval(b[half:][::-1], x))


def _seasons(b: Any, x: Any, xp: Any) -> Any:
    turns = [(12, b[1], b[2]), b[3:6], b[6:]]
    return b[0] + sum(
        c * xp.cos(2 * np.pi * x / period) + s * xp.sin(2 * np.pi * x / period)
        for period, c, s in turns
    )


def _peaks(b: Any, x: Any, xp: Any) -> Any:
    peaks = (b[n] * xp.exp(-(((x - b[n + 1]) / b[n + 2]) ** 2)) for n in (2, 5))
    return b[0] * xp.exp(-b[1] * x) + sum(peaks)


# By the start of a problem's name.
_MODELS = {
    ("Bennett5",): lambda b, x, xp: b[0] * (b[1] + x) ** (-1 / b[2]),
    ("BoxBOD", "Misra1a"): lambda b, x, xp: -b[0] * xp.expm1(-b[1] * x),
    ("Chwirut",): lambda b, x, xp: xp.exp(-b[0] * x) / (b[1] + b[2] * x),
    ("DanWood",): lambda b, x, xp: b[0] * x ** b[1],
    ("ENSO",): _seasons,
    ("Eckerle4",): lambda b, x, xp: b[0] / b[1] * xp.exp(-(((x - b[2]) / b[1]) ** 2) / 2),
    ("Gauss",): _peaks,
    ("Hahn1", "Kirby2", "Thurber"): _rational,
    ("Lanczos",): lambda b, x, xp: sum(b[n] * xp.exp(-b[n + 1] * x) for n in (0, 2, 4)),
    ("MGH09",): lambda b, x, xp: b[0] * x * (x + b[1]) / (x**2 + x * b[2] + b[3]),
    ("MGH10",): lambda b, x, xp: b[0] * xp.exp(b[1] / (x + b[2])),
    ("MGH17",): lambda b, x, xp: b[0] + b[1] * xp.exp(-x * b[3]) + b[2] * xp.exp(-x * b[4]),
    ("Misra1b",): lambda b, x, xp: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    ("Misra1c",): lambda b, x, xp: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    ("Misra1d",): lambda b, x, xp: b[0] * b[1] * x / (1 + b[1] * x),
    ("Nelson",): lambda b, x, xp: b[0] - b[1] * x[0] * xp.exp(-b[2] * x[1]),
    ("Rat42",): lambda b, x, xp: b[0] / (1 + xp.exp(b[1] - b[2] * x)),
    ("Rat43",): lambda b, x, xp: b[0] / (1 + xp.exp(b[1] - b[2] * x)) ** (1 / b[3]),
    ("Roszman1",): lambda b, x, xp: b[0] - b[1] * x - xp.arctan(b[2] / (x - b[3])) / np.pi,
}


def residuals(name: str, xp: Any = np) -> Any:
    """The function of the parameters, in NumPy or in `jax.numpy`."""
    model = next(model for starts, model in _MODELS.items() if name.startswith(starts))
    x, y = np.array(DATA[name]["x"]), np.array(DATA[name]["y"])
    y = np.log(y) if name == "Nelson" else y

    def misses(b: Any) -> Any:
        with np.errstate(all="ignore"):
            return model(b, x, xp) - y

    return misses


def bounds(name: str) -> np.ndarray:
    """From 0 to twice the largest of the starts and the answer; both ways if their signs differ."""
    known = np.array([*DATA[name]["starts"], DATA[name]["answer"]])
    reach = 2 * np.abs(known).max(axis=0)
    return np.stack([-reach * (known < 0).any(axis=0), reach * (known > 0).any(axis=0)], axis=1)
