"""A saved `AskTell` holds an algorithm's state, so each state's layout is part of its format."""

import json
from pathlib import Path

import jax
import jax.numpy as jnp
import pytest

from jaxmh import algorithms
from jaxmh.search import steps
from jaxmh.search.ask_tell import FORMAT
from jaxmh.search.task import make_task

SAMPLE = Path(__file__).parents[1] / "samples" / f"ask-tell-{FORMAT}-layouts.json"


def layout(name):
    """The settings, and the shape of each array of the state and of each phase's batch."""
    task = make_task([(0, 1)] * 3, algorithm=name, budget=1_000)

    def saved(seed):
        state = steps.init(task, lambda batch, *_: batch.x[:, 0], seed)
        phases = range(len(task.algorithm.phases()))
        return {"state": state.inner, "batch": [steps.ask(task, state, n) for n in phases]}

    leaves = jax.tree.leaves_with_path(jax.eval_shape(saved, jnp.uint64(0)))
    arrays = [f"{jax.tree_util.keystr(p, simple=True, separator='.')}{a.shape}" for p, a in leaves]
    return " ".join([*task.algorithm.settings(), *arrays])


@pytest.mark.parametrize("name", algorithms.names())
def test_a_state_changes_only_with_a_new_format_and_a_migration(name):
    assert layout(name) == json.loads(SAMPLE.read_bytes())[name]
