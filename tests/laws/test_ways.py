"""Ways: every way of running a named algorithm makes the same search, up to rounding."""

import os
import time

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxmh
from tests.laws.cases import PLAIN_WAYS, TRACED_WAYS, draw


def assert_same_start(case, one, other, beside=None):
    """A search magnifies rounding, so only its first tenth is compared."""
    early = {"checkpoints": [5, 10, 20, 40, 400]}
    a, b = case.run(one, **early), (beside or case).run(other, **early)
    runs, rtol = min(len(a.fun), len(b.fun)), 1e-2 if case.precision == "float32" else 1e-6
    np.testing.assert_allclose(a.history[:runs, :4], b.history[:runs, :4], rtol, err_msg=other)
    if case.stop is None:
        assert a.nfev[:runs].tolist() == b.nfev[:runs].tolist()


def test_the_ways_of_a_traced_objective_agree(seed):
    case, rng = draw(seed)
    way = rng.choice(TRACED_WAYS[1:])
    if "surrogate" in repr(case.algorithm).lower():
        # It takes the best of many close candidates, which float32's rounding may reorder at once.
        case = case.but(precision="float64")
    assert_same_start(case.but(polish=case.polish and way != "Search"), "host", way)


def test_the_ways_of_plain_python_agree(seed):
    """Only a traced objective has its points repaired, so it joins in if there is no constraint."""
    case, rng = draw(seed)
    case = case.but(precision="float64", noisy=False, polish=False)
    ways = [*PLAIN_WAYS[1:], *["host"] * (not case.constrained)]
    if case.algorithm == "auto":  # it chooses other stages for workers, and for a traced objective
        ways = ["AskTell"]
    assert_same_start(case, "black box", rng.choice(ways))


@pytest.mark.thorough
def test_workers_have_the_callers_precision_and_a_share_of_the_cores(monkeypatch):
    def f(x):
        return jnp.asarray(x).dtype.itemsize + 10 * int(os.environ["OPENBLAS_NUM_THREADS"])

    monkeypatch.delenv("JAX_ENABLE_X64")
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    monkeypatch.setattr("loky.cpu_count", lambda: 2)
    box = jaxmh.blackbox(f, workers=-1)
    assert (box.workers, jaxmh.minimize(box, [(0, 1)] * 2, algorithm="de", budget=2).fun) == (2, 18)


@pytest.mark.thorough
def test_each_worker_has_noise_of_its_own(tmp_path):
    rng = np.random.default_rng(3)
    f = jaxmh.blackbox(lambda x: time.sleep(0.01) or rng.normal(), noisy=True, workers=2)
    jaxmh.minimize(f, [(0, 1)] * 2, algorithm="de", budget=400, log=tmp_path / "log.csv")
    assert pd.read_csv(tmp_path / "log.csv")["fun"].nunique() == 400
