"""OpenAI-ES and PGPE, which estimate a gradient from mirrored pairs and hand it to an optimizer."""

import inspect
from typing import Annotated, Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmh.algorithms.moves import normal_rows
from jaxmh.algorithms.strategies.diagonal import Diagonal, Normal
from jaxmh.core.algorithm import Population, Proposal, Run, Trial
from jaxmh.core.fast.maths import count, dot
from jaxmh.core.fast.ranking import ranks
from jaxmh.core.outcome import is_ordinary
from jaxmh.core.random import Random
from jaxmh.core.settings import NonNegative, Range

Share = Annotated[float, Range(1e-30, 1)]


class Moments(NamedTuple):
    """Adam's."""

    first: Array
    second: Array


class Mirrored(Diagonal):
    """Samples m ± σ·z, with values replaced by ranks r from −½ to ½. Ties share their mean rank.

    Attributes:
        population: λ, which must be even.
        optimizer: Any Optax optimizer. By default Adam, with the two settings below. One that
            needs a value gets the best so far, and a line search sees only a local model.
        rate: Adam's first step, as a multiple of the first σ.
        final_rate: The share of that step which is left at the end of the budget.
    """

    optimizer: Any = None
    rate: NonNegative = 0.3
    final_rate: Share = 0.01

    def __post_init__(self) -> None:
        super().__post_init__()
        name = type(self).__name__
        if self.population is not None and self.population % 2:
            raise ValueError(f"{name}'s population must be even, not {self.population}")
        if self.optimizer is not None and not hasattr(self.optimizer, "update"):
            raise TypeError(f"{name}'s optimizer must be one of Optax's, such as optax.adam(0.01)")

    def _usual_population(self, dim: int, budget: int) -> int:
        return 2 * min(max(round(budget**0.5 / 4), 4), 128, max(4, 2**25 // dim))

    def _extra(self, first: Population, run: Run) -> Any:
        if self.optimizer is not None:
            return self.optimizer.init(first.x[0])
        return Moments(jnp.zeros(run.dim), jnp.zeros(run.dim))

    def propose(self, state: Normal, rng: Random, run: Run) -> Proposal:
        z = normal_rows(rng, self.population // 2, run.dim)
        pairs = state.mean + jnp.array([[1], [-1]]) * (state.sigma * z)[:, None]
        return Proposal(pairs.reshape(-1, run.dim), memo=z)

    def _placed(self, x: Array, run: Run) -> Array:
        return x  # the driver clips the samples, and the mean stays in the box

    def _extra_arguments(self, state: Normal, gradient: Array, run: Run) -> dict[str, Any]:
        """What some of Optax's optimizers need. A line search sees a model, and costs no budget."""
        parameters = inspect.signature(self.optimizer.update).parameters.values()
        if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
            return {}
        value = jnp.where(is_ordinary(run.best.fun), run.best.fun, 0)
        sigma = jnp.where(state.sigma > 0, state.sigma, 1)
        curvature = jnp.linalg.norm(gradient * sigma)

        def model(x: Array) -> Array:
            """A parabola whose minimum lies one σ down the gradient."""
            move = x - state.mean
            return value + jnp.sum(gradient * move + curvature * (move / sigma) ** 2 / 2)

        return {"value": value, "grad": gradient, "value_fn": model}

    def _descended(self, state: Normal, gradient: Array, run: Run) -> Normal:
        if self.optimizer is not None:
            more = self._extra_arguments(state, gradient, run)
            step, moments = self.optimizer.update(gradient, state.extra, state.mean, **more)
        else:
            first, second = state.extra
            moments = Moments(0.9 * first + 0.1 * gradient, 0.999 * second + 0.001 * gradient**2)
            age = run.iteration.astype(float)
            size = jnp.sqrt(moments.second / (1 - 0.999**age) + 1e-30)
            rate = self.rate * self.final_rate**run.progress * self._first_sigma(run)
            step = -rate * moments.first / (1 - 0.9**age) / size
        return state._replace(mean=run.clip(state.mean + step), extra=moments)


def centred_ranks(trial: Trial) -> tuple[Array, Array]:
    """The ranks of each pair's two points, over λ. A pair that the budget cut short has none."""
    whole = trial.live[1::2].repeat(2)
    fun, size = jnp.where(whole, trial.fun, jnp.inf), count(whole).astype(float)
    mean_rank = (ranks(fun) + ranks(fun[::-1])[::-1]).astype(float) / 2
    centred = jnp.where(whole, mean_rank / jnp.maximum(size - 1, 1) - 0.5, 0) / jnp.maximum(size, 1)
    return centred[::2], centred[1::2]


class OpenES(Mirrored):
    """OpenAI-ES: gradient descent on the objective as a normal distribution blurs it.

    From pairs m ± σ·z it estimates g = Σ(r⁺ − r⁻)·z/(λ·σ), where r are centred ranks, and an
    optimizer moves m. It suits noisy objectives with thousands of variables, such as policies.

    Source: Salimans, Ho, Chen, Sidor and Sutskever, "Evolution strategies as a scalable alternative
    to reinforcement learning" (arXiv 1703.03864).

    Standing: checked against its equations, and against evosax.

    Attributes:
        final_step: The share of σ that is left at the end of the budget; 1 keeps it constant.
    """

    final_step: Share = 0.1

    def _learned(self, state: Normal, trial: Trial, run: Run) -> Normal:
        plus, minus = centred_ranks(trial)
        gradient = dot(plus - minus, trial.memo) / jnp.where(state.sigma > 0, state.sigma, 1)
        if self.optimizer is None:  # Adam needs no units, and then cannot overflow
            gradient *= self._first_sigma(run)
        sigma = self._first_sigma(run) * self.final_step**run.progress
        return self._descended(state, gradient, run)._replace(sigma=sigma)


class PGPE(Mirrored):
    """PGPE: as OpenAI-ES, but it also learns a deviation σ for each coordinate.

    With ε = σ·z, the mean follows g = Σ(r⁺ − r⁻)·ε/λ, and σ follows Σ(r⁺ + r⁻)·(ε² − σ²)/(λ·σ),
    changing by at most a fifth in a generation.

    Source: Sehnke, Osendorfer, Rückstieß, Graves, Peters and Schmidhuber, "Parameter-exploring
    policy gradients" (Neural Networks, 2010), in the form of Toklu, Liskowski and Srivastava (PPSN
    2020).

    Standing: checked against its equations, and against evosax.

    Attributes:
        step_rate: The learning rate of σ.
    """

    step_rate: NonNegative = 0.1

    def _learned(self, state: Normal, trial: Trial, run: Run) -> Normal:
        (plus, minus), z, first = centred_ranks(trial), trial.memo, self._first_sigma(run)
        gradient = state.sigma * dot(plus - minus, z)
        if self.optimizer is None:  # Adam needs no units, and then cannot overflow
            gradient /= jnp.where(first > 0, first, 1)
        factor = jnp.clip(1 - self.step_rate * dot(plus + minus, z**2 - 1), 0.8, 1.2)
        return self._descended(state, gradient, run)._replace(sigma=state.sigma * factor)
