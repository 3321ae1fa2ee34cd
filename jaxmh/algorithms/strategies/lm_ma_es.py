"""The limited-memory matrix adaptation evolution strategy."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmh.algorithms.moves import normal_rows
from jaxmh.algorithms.strategies.diagonal import Diagonal, Normal, by_rank, recombination
from jaxmh.core.algorithm import Population, Proposal, Run, Trial
from jaxmh.core.fast.maths import dot, total
from jaxmh.core.random import Random


class Directions(NamedTuple):
    path: Array  # p_σ
    vectors: Array  # M


class LMMAES(Diagonal):
    """LM-MA-ES: an evolution strategy that learns a few long directions, at a cost of D·ln D.

    It keeps K = 4 + ⌊3·ln D⌋ evolution paths M_j of ever longer memory. A sample z is stretched
    along each in turn, y ← (1 − a_j)·y + a_j·M_j·(M_j·y), and x = m + σ·y. It suits hundreds or
    thousands of coupled variables. Its rates are meant for D ≥ 27, and are capped below that,
    where `cma-es` is the better choice.

    Source: Loshchilov, Glasmachers and Beyer, "Large scale black-box optimization by
    limited-memory matrix adaptation" (IEEE TEVC 2019).

    Standing: checked against its equations, and its evaluation counts at D = 128.
    """

    def _extra(self, first: Population, run: Run) -> Directions:
        return Directions(jnp.zeros(run.dim), jnp.zeros((4 + int(3 * math.log(run.dim)), run.dim)))

    def propose(self, state: Normal, rng: Random, run: Run) -> Proposal:
        z, vectors = normal_rows(rng, self.population, run.dim), state.extra.vectors
        j = np.arange(len(vectors))
        rates = jnp.where(j < run.iteration - 1, 1 / (1.5**j * max(run.dim, 2)), 0)
        # The stretches in turn give y = Π(1 − a)·(z + u·M), where u = z·Mᵀ·B·(I − N)⁻¹ and N is
        # strictly triangular. So its inverse is a short product, and no step passes over all of z.
        boosts = rates / (1 - rates)
        coupling = jnp.triu(dot(vectors, vectors.T), 1) * boosts
        shares = dot(z, vectors.T) * boosts
        for _ in range(math.ceil(math.log2(len(vectors)))):
            shares, coupling = shares + dot(shares, coupling), dot(coupling, coupling)
        y = jnp.prod(1 - rates) * (z + dot(shares, vectors))
        return Proposal(self._placed(state.mean + state.sigma * y, run), memo=(z, y))

    def _learned(self, state: Normal, trial: Trial, run: Run) -> Normal:
        (z, y), size, (path, vectors) = trial.memo, len(trial.fun), state.extra
        weights, mass = recombination(size)
        w, c_s = by_rank(weights, trial), min(1, 2 * size / run.dim)
        rates = np.minimum(1, size / (4.0 ** np.arange(len(vectors)) * run.dim))[:, None]
        mean = dot(w, z)
        path = (1 - c_s) * path + math.sqrt(mass * c_s * (2 - c_s)) * mean
        vectors = (1 - rates) * vectors + np.sqrt(mass * rates * (2 - rates)) * mean
        return state._replace(
            mean=state.mean + state.sigma * dot(w, y),
            sigma=state.sigma * jnp.exp(jnp.minimum(1, c_s / 2 * (total(path**2) / run.dim - 1))),
            extra=Directions(path, vectors),
        )
