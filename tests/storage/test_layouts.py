"""A saved `AskTell` holds an algorithm's state, so each state's layout is part of its format."""

import json
import re
from collections import namedtuple
from pathlib import Path

import jax
import pytest

from jaxmh import algorithms
from jaxmh.objective.definition import unwrap
from jaxmh.objective.objectives import Reader
from jaxmh.runtime.stepped import StepPrograms
from jaxmh.search.options import Options
from jaxmh.search.task import make_task
from jaxmh.storage.algorithms import described
from jaxmh.storage.names import array_names

SAMPLE = Path(__file__).parents[1] / "samples" / "ask-tell-layouts.json"

Own, Inner = namedtuple("Own", "x live memo"), namedtuple("Inner", "inner")


def layout(name):
    """The settings, and the shape of each array of the state and of each phase's batch."""
    reader = Reader(False, 2) if name in algorithms.catalogue.FOR_FRONTS else None
    options = Options(bounds=[(0, 1)] * 3, algorithm=name, budget=1_000, reader=reader)
    task = make_task(unwrap(sum, reader=reader), options)
    programs = StepPrograms(task)
    batches = enumerate(programs.batches)
    parts = [(f"batch.{n}", {"batch": Own(b.x, b.live, b.memo)}) for n, b in batches]
    parts += [("state", {"state": Inner(programs.states.inner)})]
    arrays = [
        re.sub(r"^(batch|state\.inner)", label, stored) + str(leaf.shape)
        for label, part in parts
        for stored, leaf in zip(array_names(part), jax.tree.leaves(part), strict=True)
    ]
    return " ".join([*described(task.algorithm)["settings"], *arrays])


@pytest.mark.parametrize("name", algorithms.catalogue.NAMED)
@pytest.mark.mostly_thorough("jso", "auto", "pso")
def test_a_state_changes_only_with_a_new_format_and_a_migration(name):
    assert layout(name) == json.loads(SAMPLE.read_bytes())[name]
