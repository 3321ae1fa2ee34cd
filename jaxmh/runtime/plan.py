"""The programs of one search of a traced objective, at a size that fits in memory."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmh.core import memory
from jaxmh.objective.traced import TracedObjective
from jaxmh.runtime import sizing, xla
from jaxmh.runtime.compiled import STRETCH, CompiledLoop, Polisher
from jaxmh.runtime.devices import is_one_cpu, placed
from jaxmh.runtime.group import Hook
from jaxmh.runtime.host import HostLoop
from jaxmh.runtime.stages import StagedLoop
from jaxmh.runtime.stepped import StepPrograms
from jaxmh.search.stages import schedule_of
from jaxmh.search.task import Task

_ROOM = 0.8  # the share of a device that a program may take


class Job(NamedTuple):
    """What is to be run. `suite` may give an objective whose compiled loop other searches share."""

    task: Task
    objective: TracedObjective
    suite: Callable[[], Any]
    runs: range
    hooks: Sequence[Hook]
    devices: list[Any]
    threads: int


class Plan:
    """Chunks of at most `most_runs` runs, whose objective takes at most `most_rows` rows at once.

    Attributes:
        steps: The algorithm's programs for each device that is used.
    """

    def __init__(self, job: Job, most_runs: int, most_rows: int | None = None) -> None:
        self.job, self._most_rows, task = job, most_rows, job.task
        first, self._on_host = sizing.sized(task, job.runs.stop, most_runs, job.devices)
        self._chunks = len(job.runs[:: first.runs or 1])
        others = job.devices[1 : self._chunks]
        self.steps = {first.device: first} | {d: StepPrograms(task, first.runs, d) for d in others}
        self.size, self.loops, self.polishers = first.runs or 1, dict[Any, Any](), dict[Any, Any]()

    def _prepare(self, steps: StepPrograms) -> list[Any]:
        """It makes the loop of one device, and gives the programs that are now compiling."""
        (task, objective, suite, _, hooks, devices, threads), device = self.job, steps.device
        objective = placed(objective.in_parts(self._most_rows), device)
        keeps = any(hook.needs_every_row for hook in hooks)
        is_watched = keeps or any(hook.seconds < np.inf for hook in hooks)
        how = {"stretch": STRETCH if task.wide and not is_watched else 1, "keeps": keeps}

        def loop(own: StepPrograms) -> HostLoop:
            if self._on_host:
                return HostLoop(own, objective, threads if len(devices) == 1 else 1)
            shared = None if self._most_rows else placed(suite(), device)
            return CompiledLoop(own, objective, shared, **how)

        # Each stage would compile the repair again, which costs a short search more than it saves.
        schedule = None if self._on_host and objective.repairer else schedule_of(task)
        programs = [steps.begin.prepare(), steps.init.prepare()]
        self.loops[device] = loop(steps) if schedule is None else StagedLoop(steps, schedule, loop)
        programs += [*self.loops[device].programs, steps.result.prepare()]
        if task.polish is not None:
            self.polishers[device] = Polisher(steps, objective, keeps)
            programs += self.polishers[device].programs
        return programs

    @functools.cached_property
    def bytes_needed(self) -> int:
        """By its largest program. This compiles them all, so that no hook's clock counts that."""
        programs = [program for steps in self.steps.values() for program in self._prepare(steps)]
        return max(program.bytes_needed() for program in programs)

    @functools.cached_property
    def _room(self) -> float:
        return _ROOM * memory.device_limit(self.job.devices[0])

    @property
    def slots(self) -> list[Any]:
        """The device of each thread."""
        if not is_one_cpu(self.job.devices) or self._on_host:
            return list(self.steps)
        fitting = self._room / max(self.bytes_needed, 1)
        return list(self.steps) * int(min(self.job.threads, self._chunks, fitting))

    def fitted(self) -> "Plan":
        """This plan, or a smaller one if XLA's analysis says that it needs too much."""
        try:
            with xla.refusals_as_memory_errors():  # a GPU's compiler tries kernels out
                excess = self.bytes_needed / self._room
        except MemoryError as error:
            return self.smaller(2, str(error))
        needs = f"It needs {self.bytes_needed / 2**30:,.1f} GiB of {self._room / 2**30:,.1f}."
        return self if excess <= 1 else self.smaller(1.1 * excess, needs)

    def smaller(self, times: float, reason: str) -> "Plan":
        """A fitted plan with so many times fewer points at once. Runs are split before rows."""
        steps = next(iter(self.steps.values()))
        rows = self._most_rows or max(steps.begin.returns.x.shape[-2], steps.request.x.shape[-2])
        if self.size * rows == 1:
            raise MemoryError(
                f"even one point of one run does not fit in the device's memory. {reason} Make the "
                "objective need less, for example with jax.lax.map over its data."
            )
        points = max(1, int(self.size * rows / times))
        return Plan(self.job, max(1, points // rows), points if points < rows else None).fitted()


def plan(job: Job) -> Plan:
    """The largest plan that fits."""
    if jax.config.values["jax_disable_jit"]:
        job = job._replace(devices=job.devices[:1], threads=1)
    return Plan(job, job.runs.stop).fitted()
