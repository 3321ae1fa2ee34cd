"""One step of an algorithm, with its random numbers written down for a NumPy version to reuse."""

import functools
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxmh.algorithms import Population, Proposal, Random, Run, Trial

LOWER, UPPER = np.array([-3.0, 1.0, -10.0]), np.array([5.0, 2.0, 10.0])
WIDTH = UPPER - LOWER


class Tape(Random):
    """A stream that keeps each array of U(0, 1) numbers that it or its forks hand out."""

    draws: ClassVar[list] = []

    def _keep(self, *drawn):
        jax.debug.callback(lambda *a: self.draws.extend(map(np.array, a)), *drawn, ordered=True)
        return drawn

    def _unit(self, shape):
        return self._keep(super()._unit(shape))[0]

    def pair(self, shape=()):
        return self._keep(*super().pair(shape))

    def fork(self, index):
        return Tape(super().fork(index).seed)


@functools.cache
def _compiled(method):
    return jax.jit(lambda seed, run, *inputs: method(*inputs, Tape(seed), run))


def taped(method, *inputs, run, seed=0):
    """What `method(*inputs, rng, run)` returns, in NumPy, and the numbers that it drew."""
    Tape.draws.clear()
    returned = jax.device_get(_compiled(method)(np.uint64(seed), run, *inputs))
    jax.effects_barrier()
    return returned, list(Tape.draws)


def normal(first, second):
    return np.sqrt(-2 * np.log(1 - first)) * np.cos(2 * np.pi * second)


def f(x):
    return np.sum((np.asarray(x) - 0.7) ** 2, axis=-1)


def population(size, seed=0):
    x = np.random.default_rng(seed).uniform(LOWER, UPPER, (size, 3))
    return Population(jnp.asarray(x), jnp.asarray(f(x)))


def run_at(members, iteration=1, spent=100, budget=1_000):
    counts = (jnp.asarray(n) for n in (budget, spent, iteration))
    return Run(jnp.asarray(LOWER), jnp.asarray(UPPER), *counts, members.best())


def propose(algorithm, state, run, phase=0, seed=0):
    """The proposal of one phase, and the numbers that it drew, in order."""
    proposal, draws = taped(algorithm.phases()[phase][0], state, run=run, seed=seed)
    return proposal if isinstance(proposal, Proposal) else Proposal(proposal), draws


def update(algorithm, state, proposal, run, phase=0, seed=1, values=None):
    """The state after a proposal is evaluated, and the numbers that the update drew."""
    x = np.clip(proposal.x, LOWER, UPPER)
    trial = Trial(x, np.asarray(f(x) if values is None else values, float), proposal.memo)
    return taped(algorithm.phases()[phase][1], state, trial, run=run, seed=seed)


def pick(u, choices):
    """The choice that a U(0, 1) number makes."""
    choices = list(choices)
    return choices[int(u * len(choices))]


def pick_other(u, count, *taken):
    """The index below `count`, and not among those taken, that a U(0, 1) number picks."""
    return pick(u, (k for k in range(count) if k not in taken))


def cauchy(u, centre):
    """Cauchy(centre, 0.1), given that it is positive."""
    least = np.arctan(-centre / 0.1)
    return centre + 0.1 * np.tan(least + u * (np.pi / 2 - least))


def crossed(parent, mutant, rate, forced, coins):
    """Binomial crossover."""
    return np.where((coins < rate) | (np.arange(3) == int(forced[0] * 3)), mutant, parent)


def redrawn(u, draws):
    return np.where((u < LOWER) | (u > UPPER), LOWER + draws * WIDTH, u)


def lehmer(values, gains, power=2, gap=1):
    values, gains = values[gains > 0], gains[gains > 0]
    return np.sum(gains * values**power) / np.sum(gains * values ** (power - gap))
