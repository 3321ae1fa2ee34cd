"""One step of an algorithm, with its random numbers written down for a NumPy version to reuse."""

import jax.numpy as jnp
import numpy as np

from jaxmh.algorithms import Population, Proposal, Random, Run, Trial

LOWER, UPPER = np.array([-3.0, 1.0, -10.0]), np.array([5.0, 2.0, 10.0])
WIDTH = UPPER - LOWER


class Tape(Random):
    """A stream that keeps each array of U(0, 1) numbers that it hands out."""

    def __init__(self, seed):
        super().__init__(jnp.uint64(seed))
        self.draws = []

    def _unit(self, shape):
        drawn = super()._unit(shape)
        self.draws.append(np.asarray(drawn))
        return drawn

    def pair(self, shape=()):
        drawn = super().pair(shape)
        self.draws += map(np.asarray, drawn)
        return drawn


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
    tape = Tape(seed)
    proposal = algorithm.phases()[phase][0](state, tape, run)
    return proposal if isinstance(proposal, Proposal) else Proposal(proposal), tape.draws


def update(algorithm, state, proposal, run, phase=0, seed=1, values=None):
    """The state after a proposal is evaluated, and the numbers that the update drew."""
    tape, x = Tape(seed), np.clip(proposal.x, LOWER, UPPER)
    trial = Trial(jnp.asarray(x), jnp.asarray(f(x) if values is None else values), proposal.memo)
    return algorithm.phases()[phase][1](state, trial, tape, run), tape.draws


def pick(u, choices):
    """The choice that a U(0, 1) number makes."""
    choices = list(choices)
    return choices[int(u * len(choices))]
