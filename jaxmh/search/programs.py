"""The compiled programs that carry a chunk of runs from start to result."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmh.core.loops import across_runs
from jaxmh.search import steps
from jaxmh.search.compiling import Program
from jaxmh.search.objective import Objective
from jaxmh.search.polish import polished
from jaxmh.search.result import Result
from jaxmh.search.task import Task


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Job:
    """A task with its objective and seed. Any `polish` evaluations come after the task's budget."""

    task: Task
    objective: Objective
    words: Array
    polish: Array | None


def _start(job: Job, runs: Array) -> steps.State:
    def one(run: Array) -> steps.State:
        return steps.init(job.task, job.objective.evaluate, steps.run_seed(job.words, run))

    return jax.vmap(one)(runs)


start = Program(_start)  # the first states of the runs with these numbers


def _busy(job: Job, states: steps.State) -> Array:
    return across_runs(steps.active(job.task, states).any())


def _iterate(job: Job, states: steps.State, most: Any) -> steps.State:
    step = jax.vmap(functools.partial(steps.step, job.task, job.objective.evaluate))
    return lax.while_loop(
        lambda carry: (carry[0] < most) & _busy(job, carry[1]),
        lambda carry: (carry[0] + 1, step(carry[1])),
        (jnp.int32(0), states),
    )[1]


@functools.partial(Program, donate_argnums=1)
def advance(job: Job, states: steps.State, most: Array) -> tuple[steps.State, Array]:
    """Up to `most` iterations, and what each run then has left of its budget."""
    states = _iterate(job, states, most)
    left = job.task.budget - states.tally.nfev
    return states, jnp.where(steps.active(job.task, states), left, 0)


def _finished(job: Job, state: steps.State) -> steps.State:
    return state if job.polish is None else polished(job.task, job.objective, state, job.polish)


@Program
def finish(job: Job, states: steps.State) -> Result:
    """The results of runs that are done."""
    return jax.vmap(lambda state: steps.result(job.task, _finished(job, state)))(states)


@jax.jit
def whole(job: Job, runs: Array) -> tuple[Result, Array, Array]:
    """All three in one, for a traced caller; also what fixed the noise at each best."""
    states = _iterate(job, _start(job, runs), jnp.iinfo(jnp.int32).max)
    states = jax.vmap(functools.partial(_finished, job))(states)
    results = jax.vmap(functools.partial(steps.result, job.task))(states)
    return results, states.seed, states.tally.best_at
