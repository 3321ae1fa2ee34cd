"""Objectives that behave as simulators do, made of twelve BBOB functions and eight designs."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import ioh
import jax
import numpy as np

import jaxmh

FUNCTIONS = (1, 2, 6, 7, 8, 10, 12, 13, 14, 15, 17, 21)
VARIANTS = ("digits", "noise", "face", "fails", "mixed", "exact")
DESIGNS = [
    "spring",
    "pressure-vessel",
    "pressure-vessel-discrete",
    "welded-beam",
    "speed-reducer",
    "three-bar-truss",
    "cantilever",
    "himmelblau",
]
_PLACES = {"c": 0, "a": 1, "d": 2, "b": 3}  # so that the options' order tells nothing


@dataclasses.dataclass
class Simulator:
    """`values` has the objective and then any constraints; `score` judges a returned point."""

    variables: list[Any]
    values: Callable[[list[Any]], np.ndarray]
    score: Callable[[list[Any]], float]

    def __call__(self, v: list[Any]) -> Any:
        fun, *limits = self.values(v)
        return jaxmh.Outcome(fun, limits) if limits else fun

    def at(self, unit: np.ndarray) -> list[Any]:
        """The variables at a point of the unit cube, for a peer that knows no kinds."""

        def one(kind: Any, u: float) -> Any:
            if isinstance(kind, jaxmh.Choice):
                return kind.options[min(int(4 * u), 3)]
            if not (step := getattr(kind, "step", 1)):
                return kind.low + u * (kind.high - kind.low)
            count = round((kind.high - kind.low) / step)
            return kind.low + step * min(int(u * (count + 1)), count)

        return list(map(one, self.variables, np.clip(unit, 0, 1)))


def printed(value: float) -> float:
    return float(f"{value:.5e}")


def from_bbob(variant: str, function: int, instance: int) -> Simulator:
    """Six printed digits, noise, optima on faces, failures, mixed variables, or exact values."""
    dim = 10 if (FUNCTIONS.index(function) + VARIANTS.index(variant)) % 2 else 5
    problem, index = ioh.get_problem(function, instance, dim), np.arange(dim)
    best, weights = np.array(problem.optimum.x), np.sqrt(index + 2)
    side = (-1.0) ** index / math.sqrt(dim)
    side *= 1 if side @ best >= 0 else -1

    def variable(j: int) -> Any:
        if variant == "mixed" and j % 5 in (1, 3):
            return jaxmh.Integer(0, 9) if j % 5 == 1 else jaxmh.Choice(list("abcd"))
        if variant == "face" and j % 2 == 0:
            gap = 0.2 if j % 4 else 0
            return jaxmh.Real(-5, best[j] + gap) if best[j] > 0 else jaxmh.Real(best[j] - gap, 5)
        return jaxmh.Real(-5, 5)

    def coordinate(j: int, v: Any) -> float:
        if variant != "mixed" or j % 5 not in (1, 3):
            return v
        step, place = (1, v) if j % 5 == 1 else (2.5, _PLACES[v])
        return -5 + (best[j] + 5) % step + step * place

    def error(v: list[Any]) -> float:
        return problem(list(map(coordinate, index, v))) - problem.optimum.y

    def values(v: list[Any]) -> np.ndarray:
        value = error(v) + 10
        if variant == "noise":
            return np.array([value * (1 + 1e-6 * math.sin(1e9 * weights @ v))])
        if variant == "fails" and (
            side @ (v - best) > 0.5 or math.sin(1e4 * weights @ v + 1) > math.cos(0.05 * math.pi)
        ):
            return np.array([np.nan])
        return np.array([value if variant == "exact" else printed(value)])

    targets = np.logspace(2, -3, 26)
    return Simulator(list(map(variable, index)), values, lambda v: np.mean(error(v) <= targets))


def from_design(name: str) -> Simulator:
    """It prints six digits of the value and of each constraint."""
    p = jaxmh.problems.get(f"engineering/{name}")
    exact = jax.jit(lambda x: jax.numpy.hstack([p(x), p.constraints(x)]))
    steps = np.zeros(p.dim) if p.steps is None else p.steps
    each = zip(p.lower, p.upper, steps, strict=True)
    variables = [jaxmh.Real(low, high, step=step or None) for low, high, step in each]

    def score(v: list[Any]) -> float:
        fun, *limits = np.asarray(exact(np.array(v, float)))
        return (max(limits) <= 0) * np.mean(abs(fun / p.minimum - 1) <= np.logspace(0, -4, 21))

    def values(v: list[Any]) -> np.ndarray:
        return np.array(list(map(printed, np.asarray(exact(np.array(v, float))))))

    return Simulator(variables, values, score)


def each(variant: str, instance: int) -> list[Simulator]:
    if variant == "designs":
        return list(map(from_design, DESIGNS))
    return [from_bbob(variant, function, instance) for function in FUNCTIONS]
