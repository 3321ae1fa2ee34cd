"""Seeded combinations of features, and the ways to run each.

A new feature joins the laws by joining `draw`. A case's functions use only operators, so that NumPy
and JAX compute them alike.
"""

import contextlib
import dataclasses
import random

import jax
import numpy as np

import jaxmh
from jaxmh import Choice, Integer, Outcome, Permutation, Real, algorithms
from jaxmh.core.fast import form
from jaxmh.runtime import sizing

TRACED_WAYS = ("host", "compiled", "jit", "gpu form", "Search")
PLAIN_WAYS = ("black box", "workers", "AskTell")
BUDGET = 400

# Each kind of variable, with the numbers that the objective reads from its value.
EXTRAS = {
    "log": (Real(1e-3, 10, log=True), lambda v: v / 4),
    "step": (Real(0.1, 0.9, step=0.1), lambda v: v),
    "whole": (Integer(-3, 6), lambda v: v / 3),
    "choice": (Choice([1, 4, 16]), lambda v: v / 8),
    "order": (Permutation(3), lambda v: v[0] / 2 + v[1] / 5),
    "angle": (Real(-1, 2, periodic=True), lambda v: (v + 1) * (2 - v) * (v - 0.5) + 2),
}


@dataclasses.dataclass(frozen=True)
class Case:
    """`unit` scales the variable "x", and `offset` moves it. The others scale what they name."""

    seed: int
    algorithm: object
    extras: tuple
    is_open: bool
    inequality: bool
    equality: bool
    in_outcome: bool  # whether the objective returns its constraints
    noisy: bool
    sign: int
    precision: str
    runs: int | None
    polish: bool
    stop: str | None
    unit: float = 1.0
    offset: float = 0.0
    value_unit: float = 1.0
    constraint_unit: float = 1.0

    def but(self, **changes):
        return dataclasses.replace(self, **changes)

    @property
    def constrained(self):
        return self.inequality or self.equality

    def plain(self, v):
        """The variable "x" in the units in which the problem is written."""
        return (v["x"] - self.offset) / self.unit

    def value(self, v):
        x = self.plain(v)
        smooth = (x[0] - 0.7) ** 2 + 2 * (x[1] + 0.4) ** 2 + 0.5 * x[0] * x[1] + 1
        rest = sum((EXTRAS[name][1](v[name]) - 0.6) ** 2 for name in self.extras)
        return self.sign * self.value_unit * (smooth + rest)

    def g(self, v):
        x = self.plain(v)
        return self.constraint_unit * (x[0] ** 2 + x[1] ** 2 - 0.5)

    def h(self, v):
        x = self.plain(v)
        return self.constraint_unit * (x[0] + 2 * x[1] - 0.3)

    def outcome(self, v):
        return Outcome(self.value(v), [self.g(v)] * self.inequality, [self.h(v)] * self.equality)

    def function(self, v, *key):
        fun, *limits = self.outcome(v)
        fun += sum(self.value_unit * jax.random.uniform(k) / 100 for k in key)
        return Outcome(fun, *limits) if self.in_outcome and self.constrained else fun

    def variables(self):
        low, high = (self.offset + self.unit * end for end in (-2, 3))
        x = Real(low, np.inf if self.is_open else high, shape=2)
        return {"x": x} | {name: EXTRAS[name][0] for name in self.extras}

    def options(self):
        """Those that every call takes."""
        options = {"algorithm": self.algorithm, "budget": BUDGET, "checkpoints": 10}
        if self.is_open:
            first = {"log": 1.0, "step": 0.5, "whole": 0, "choice": 4, "order": np.arange(3)}
            first["angle"] = 0.0
            x0 = {"x": self.offset + self.unit * np.array([1.0, -1.0])}
            options["x0"] = x0 | {name: first[name] for name in self.extras}
            options["spread"] = dict.fromkeys(self.extras, 1.0) | {"x": self.unit}
        if self.stop == "target":
            options["target"] = self.sign * self.value_unit * 1.3
        if self.stop == "patience":
            options |= {"patience": 120, "tol": self.value_unit * 1e-2}
        return options

    def limits(self):
        given = {"constraints": self.inequality and self.g, "equalities": self.equality and self.h}
        return {name: f for name, f in given.items() if f and not self.in_outcome}

    def solve(self, f, bounds, **options):
        return (jaxmh.maximize if self.sign < 0 else jaxmh.minimize)(f, bounds, **options)

    def ask_tell(self, bounds, **options):
        return jaxmh.AskTell(bounds, maximize=self.sign < 0, **options)

    def run(self, way, function=None, **more):
        """Its result, in NumPy, with an axis of runs."""
        with jax.enable_x64(self.precision == "float64"):
            result = _run(self, way, function or self.function, self.options() | more)
            has_runs = np.ndim(result.nfev) > 0
            return jax.tree.map(
                lambda a: np.asarray(a) if has_runs else np.asarray(a)[None], result
            )


def _run(case, way, f, options):
    bounds = case.variables()
    if way == "AskTell":
        search = case.ask_tell(bounds, seed=case.seed, **options)
        while not search.done:
            search.tell([case.outcome(v) for v in rows_of(search.ask())])
        return search.result()
    if way in PLAIN_WAYS:
        f = jaxmh.blackbox(f, workers=2 if way == "workers" else 1)
    elif case.noisy:
        f = jaxmh.noisy(f)
    if way == "Search":
        search = jaxmh.Search(f, bounds, maximize=case.sign < 0, **options, **case.limits())
        state = search.init(case.seed)
        while not search.done(state):
            state = search.step(state)
        return search.result(state)
    options |= {"runs": case.runs, "seed": case.seed, "polish": case.polish, **case.limits()}

    def search():
        return case.solve(f, bounds, **options)

    with contextlib.ExitStack() as stack:
        if way in ("compiled", "gpu form"):
            stack.enter_context(sizing.always_compiled())
            stack.enter_context(form.tracing(way == "gpu form"))
        return jax.jit(search)() if way == "jit" else search()


def rows_of(points):
    """A dict of columns as a dict for each row."""
    return [dict(zip(points, row, strict=True)) for row in zip(*points.values(), strict=True)]


PARTS = {
    "mutation": ["best/1", "current-to-pbest/1", "polynomial", "gaussian"],
    "crossover": ["binomial", "exponential", "sbx", "blend"],
    "repair": ["clip", "reflect", "midpoint", "redraw", "wrap"],
    "survival": ["greedy", "truncation"],
    "control": ["dither", "running-mean", "success-history"],
    "size": ["constant", "nonlinear"],
}


def _with_parts(rng):
    algorithm = algorithms.get(rng.choice(["de", "ga", "pso", "l-shade", "jade"]), population=20)
    parts = {part: rng.choice(PARTS[part]) for part in PARTS if part in algorithm.settings()}
    return algorithm.replace(**parts)


def draw(seed):
    """A case, and a generator for whatever else a law draws."""
    rng = random.Random(seed)
    named = rng.choice(algorithms.names())
    composed = [
        algorithms.restart(named, patience=60, tol=1e-2),
        algorithms.sequence(named, rng.choice(["de", "snes", "nelder-mead"])),
    ]
    case = Case(
        seed,
        algorithm=rng.choices([named, "auto", *composed, _with_parts(rng)], [12, 4, 1, 2, 3])[0],
        extras=tuple(name for name in list(EXTRAS)[:-1] if rng.random() < 0.25),
        is_open=rng.random() < 0.2,
        inequality=rng.random() < 0.4,
        equality=rng.random() < 0.3,
        in_outcome=rng.random() < 0.5,
        noisy=rng.random() < 0.2,
        sign=rng.choice([1, -1]),
        precision=rng.choice(["float32", "float64"]),
        runs=rng.choice([None, 3]),
        polish=rng.random() < 0.2,
        stop=rng.choice([None, None, "target", "patience"]),
    )
    # This is drawn apart, so that a seed keeps the rest of its case.
    return case.but(extras=case.extras + ("angle",) * (seed % 4 == 0)), rng
