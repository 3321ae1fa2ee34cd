"""The default's stages as searches of their own, so that a step pays for one algorithm only.

Each is the whole schedule with the other algorithms left out. A run whose stage is another's waits,
with its random numbers, so the search is the same as that of the whole schedule.
"""

from typing import Any

import numpy as np

from jaxmh.algorithms.combinators.schedule import Schedule
from jaxmh.algorithms.constant import Constant
from jaxmh.search.steps import State
from jaxmh.search.task import Task


def schedule_of(task: Task) -> Schedule | None:
    """The stages that can run one after another, if the task has such."""
    algorithm = task.static_part().algorithm
    held = algorithm.held() if isinstance(algorithm, Constant) else None
    return held if isinstance(held, Schedule) else None


def stage_tasks(task: Task, schedule: Schedule) -> list[Task]:
    """One for each of its algorithms."""
    each = map(schedule.alone, range(len(schedule.algorithms)))
    return [task.replace(algorithm=Constant.of(alone)) for alone in each]


def surely_used(task: Task, schedule: Schedule) -> set[int]:
    """The algorithms that get a part of the budget even if no stage ends early."""
    starts = np.array([0, *np.add(schedule.least, schedule.leaves or 0)[:-1]]) * task.space.dim
    pairs = zip(schedule.stages, starts, strict=True)
    return {stage.algorithm for stage, start in pairs if start < task.budget}


def _with_states(state: State, states: Any) -> State:
    return state._replace(inner=state.inner._replace(states=tuple(states)))


def only(state: State, index: int) -> State:
    """The state for the task of one algorithm."""
    return _with_states(
        state, (s if n == index else None for n, s in enumerate(state.inner.states))
    )


def merged(part: State, whole: State, index: int) -> State:
    """The reverse of `only`."""
    pairs = enumerate(zip(part.inner.states, whole.inner.states, strict=True))
    return _with_states(part, (own if n == index else other for n, (own, other) in pairs))
