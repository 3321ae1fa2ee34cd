import importlib.metadata
import itertools
import os
import shutil
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

from jaxmh import minimize, problems
from jaxmh.problems.catalogue import dims_of
from jaxmh.problems.cec import data, functions, tables
from jaxmh.problems.protocols import PROTOCOLS

minionpy = pytest.importorskip("minionpy")

NAMES = [name for suite in tables.SUITES for name in problems.names(suite)]
REFERENCE = os.environ.get("JAXMH_REFERENCE")
ORIGIN = pd.read_csv(Path(__file__).with_name("cec2021_origin.csv"), comment="#")
SWITCHES = ("bias", "shift", "rotation")


def values(problem, x):
    """In batches of one shape, so that a problem compiles once for all the tests."""
    return np.asarray(problem(np.resize(x, (32, problem.dim))))[: len(x)]


def assert_close(ours, theirs):
    np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-10)


def random_points(dim, count=32):
    return np.random.default_rng(0).uniform(-100, 100, (count, dim))


def assert_the_organisers_values(name, dims):
    suite, number = name[:7], int(name[9:])
    golden = np.load(Path(REFERENCE, "cec", f"{suite}.npz"))
    settings = itertools.product((0, 1), repeat=3) if suite == "cec2021" else [()]
    for flags, dim in itertools.product(settings, dims):
        key = f"F{number}_D{dim}" + ("_b{}s{}r{}".format(*flags) if flags else "")
        setting = problems.get(name, dim, **dict(zip(SWITCHES, map(bool, flags), strict=False)))
        assert_close(values(setting, golden[f"{key}_x"]), golden[f"{key}_f"])


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.mostly_thorough("2022")
def test_values_match_the_organisers_and_the_peers(name):
    suite, number = name[:7], int(name[9:])
    problem, x = problems.get(name, 10), random_points(10)
    assert_close(values(problem, problem.minimizers), problem.minimum)
    if suite == "cec2021":
        for row in ORIGIN[ORIGIN["function"] == number].itertuples():
            setting = problems.get(name, row.dim, **{s: bool(getattr(row, s)) for s in SWITCHES})
            assert_close(values(setting, np.zeros((1, row.dim))), row.value)
    else:
        assert_close(
            values(problem, x),
            getattr(minionpy, f"{suite.upper()}Functions")(number, 10)(x.tolist()),
        )
    if REFERENCE:
        assert_the_organisers_values(name, [10])
    if suite == "cec2014":
        peer = (pygmo := pytest.importorskip("pygmo")).problem(pygmo.cec2014(number, 30))
        x = random_points(30)
        assert_close(values(problems.get(name, 30), x), [peer.fitness(point)[0] for point in x])


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.mostly_slow("2022")
@pytest.mark.skipif(not REFERENCE, reason="needs the organisers' values")
@pytest.mark.thorough
def test_values_match_the_organisers_in_every_dimension(name):
    assert_the_organisers_values(name, dims_of(name))


def is_rough(name):
    recipe = repr(tables.SUITES[name[:7]].functions[int(name[9:])])
    return "katsuura" in recipe or "weierstrass" in recipe


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.mostly_slow("2022")
@pytest.mark.mostly_thorough("2022/F1")
def test_gradients_float32_and_cuda(name):
    problem, x = problems.get(name, 10), random_points(10)
    way = np.random.default_rng(1).normal(size=10)
    slopes = np.asarray(jax.jit(jax.vmap(jax.grad(problem)))(np.vstack([x, problem.minimizers])))
    assert np.isfinite(slopes).all()
    # Two functions are rough down to steps near 1e-9, where a difference keeps few digits.
    step, tolerance = (2e-11, 0.05) if is_rough(name) else (1e-5, 1e-5)
    central = (values(problem, x + step * way) - values(problem, x - step * way)) / (2 * step)
    assert np.median(np.abs(central / (slopes[:-1] @ way) - 1)) < tolerance
    with jax.enable_x64(False):
        corners = 100 * np.sign(x[:8])
        assert not np.isnan(problem(np.vstack([x, corners, problem.minimizers, 0 * x[:1]]))).any()
    jax.jit(problem).trace(x).lower(lowering_platforms=("cuda",))  # a host callback would raise


def first_value(problem):
    """What a search finds when its one evaluation is of the minimizer."""
    return minimize(problem, algorithm="de", budget=1, x0=problem.minimizers[0]).fun


def test_the_bias_and_shift_of_cec2021_compile_no_new_search(caplog):
    def found(**switches):
        caplog.clear()
        with jax.log_compiles():
            value = first_value(problems.get("cec2021/F8", 10, rotation=False, **switches))
        return pytest.approx(float(value), abs=1e-8), "_evaluate" in caplog.text

    assert found(bias=False, shift=False) == (0, True)
    assert found(bias=False, shift=True) == (0, False)
    assert found(bias=True, shift=True) == (2200, False)


@pytest.mark.filterwarnings("ignore:.*float32")
def test_one_problem_serves_both_precisions():
    problem = problems.get("cec2021/F1", 20, rotation=False)
    compiled = jax.jit(problem)  # it keeps alive whatever its first trace met
    for wide in (False, True, False):
        with jax.enable_x64(wide):
            best = np.array(problem.minimizers[0])
            for value in (compiled(best), problem(best), first_value(problem)):
                assert (value, value.dtype) == (100, np.float64 if wide else np.float32)


def plain_weierstrass(z):
    j = np.arange(21)
    return jnp.sum(0.5**j * (jnp.cos(2 * np.pi * 3.0**j * (z[:, None] + 0.5)) + 1))


def plain_katsuura(z):
    scaled, n = 2.0 ** np.arange(1, 33) * z[:, None], len(z)
    teeth = jnp.sum(jnp.abs(scaled - jnp.floor(scaled + 0.5)) / 2.0 ** np.arange(1, 33), axis=1)
    return 10 / n**2 * (jnp.prod((1 + np.arange(1, n + 1) * teeth) ** (10 / n**1.2)) - 1)


@pytest.mark.parametrize(
    ("fast", "plain"),
    [(functions.weierstrass, plain_weierstrass), (functions.katsuura, plain_katsuura)],
)
def test_the_recurrences_and_their_slopes_match_the_sums(fast, plain):
    ours, theirs = (
        jax.jit(jax.vmap(jax.value_and_grad(f)))(random_points(5) / 100) for f in (fast, plain)
    )
    np.testing.assert_allclose(ours[0], theirs[0], rtol=1e-10)
    np.testing.assert_allclose(ours[1], theirs[1], atol=1e-4 * np.abs(theirs[1]).max())


@pytest.fixture
def folder(tmp_path):
    for file in data.read("cec2022", 6, 10):
        shutil.copy(file.path, tmp_path)
    return tmp_path


def test_a_copy_of_the_data_can_be_named(folder, monkeypatch):
    expected = problems.get("cec2022/F6", 10).minimizers
    assert np.array_equal(problems.get("cec2022/F6", 10, data=folder).minimizers, expected)
    monkeypatch.setenv("JAXMH_CEC_DATA", str(folder))
    with pytest.raises(FileNotFoundError, match=r"shift_data_7\.txt is missing"):
        problems.get("cec2022/F7", 10)


@pytest.mark.parametrize(
    "spoil", [lambda text: text[:300], lambda text: text.replace("1", "2"), lambda text: "<html>"]
)
def test_wrong_data_are_refused_by_file_name(folder, spoil):
    matrix = folder / "M_6_D10.txt"
    matrix.write_text(spoil(matrix.read_text()))
    with pytest.raises(ValueError, match=r"M_6_D10\.txt"):
        problems.get("cec2022/F6", 10, data=folder)


def test_missing_data_say_how_to_get_them(monkeypatch):
    def absent(name):
        raise importlib.metadata.PackageNotFoundError(name)

    monkeypatch.setattr(importlib.metadata, "distribution", absent)
    with pytest.raises(FileNotFoundError, match="JAXMH_CEC_DATA"):
        data.read("cec2014", 1, 10)


def test_protocols_record_where_the_reports_say():
    assert PROTOCOLS["cec2017"].checkpoints(10, 100_000)[:5] == [1_000, 2_000, 3_000, 5_000, 10_000]
    assert PROTOCOLS["cec2022"].checkpoints(10, 200_000)[:6] == [200, 316, 502, 796, 1_261, 2_000]
    assert PROTOCOLS["cec2021"].checkpoints(10, 200_000)[:6] == [200, 317, 502, 796, 1_262, 2_000]
