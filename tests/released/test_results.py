"""What released versions computed and saved, which every later one must still compute and open.

NL-SHADE-RSP's expected values are the first release's with one fault corrected: at a negative rate,
its binomial crossover could take no coordinate from the mutant.
"""

import shutil

import numpy as np
import pytest

import jaxmh
from jaxmh import blackbox, minimize, study
from jaxmh.study import trials
from tests.released import searches
from tests.released.searches import (
    FEATURES,
    FREE,
    NOISY,
    RESUMED,
    SAMPLES,
    arguments,
    expected,
    summary,
)

PRECISIONS = {"float32": 1e-3, "float64": 1e-9}  # and the rounding that a search can build up


FIRST = expected("released")
LATER = {number: expected(f"ask-tell-{number}") for number in (2, 3, 4)}
RELEASED = FIRST | {name: pin for pins in LATER.values() for name, pin in pins.items()}


def file_of(name, precision="float64"):
    if name in FIRST:
        return SAMPLES / "ask-tell-1" / f"{name}-{precision}.npz"
    return next(SAMPLES / f"ask-tell-{n}" / f"{name}.npz" for n in LATER if name in LATER[n])


def assert_same(found, wanted, precision="float64", name=None):
    if name in ("rdex", "gso"):
        found, wanted = (
            r | {"history": searches.pinned(name, r["history"])} for r in (found, wanted)
        )
    if name == "rdex":
        wanted = {"history": wanted["history"]}
    for part in wanted:
        rounding = {"rtol": PRECISIONS[precision], "atol": 1e-11}
        np.testing.assert_allclose(found[part], wanted[part], err_msg=part, **rounding)


def assert_goes_on(found, wanted, kept):
    """For a free algorithm: its first checkpoints are kept, and it ends about as well."""
    now, then = np.array(found["history"]), np.array(wanted["history"])
    assert found["nfev"] == wanted["nfev"] and np.all(now[..., -1] < then[..., -1] + 0.05)
    np.testing.assert_array_equal(now[..., :kept], then[..., :kept])


def assert_ends(name, found, wanted, precision="float64"):
    if name in FREE:
        assert found["points"] == wanted["points"]
        return assert_goes_on(found, wanted, kept=3)
    assert_same(found, wanted, precision, name)


def test_every_algorithm_is_pinned():
    assert RELEASED.keys() == set(jaxmh.algorithms.names())


@pytest.mark.parametrize(
    "precision", ["float32", pytest.param("float64", marks=pytest.mark.slow)], indirect=True
)
@pytest.mark.parametrize("name", [name for name in RELEASED if name not in FREE])
@pytest.mark.mostly_thorough("jso", "spy", "pso", "seeker")
def test_seeded_runs_have_the_released_history(name, precision):
    wanted = {"history": RELEASED[name][precision]["history"]}
    assert_same({"history": searches.history(name)}, wanted, precision, name)


@pytest.mark.parametrize("name", RELEASED)
@pytest.mark.mostly_thorough("jso", "auto", "snes", "tlbo")
def test_a_released_file_goes_on_to_its_known_ending(name):
    assert_ends(name, searches.ending(file_of(name)), RELEASED[name]["float64"]["ending"])


@pytest.mark.parametrize("name", FIRST)
@pytest.mark.mostly_thorough("spy")
def test_a_file_of_float32_does_too(name):
    wanted = FIRST[name]["float32"]["ending"]
    assert_ends(name, searches.ending(file_of(name, "float32")), wanted, "float32")


@pytest.mark.parametrize("name", FEATURES | NOISY)
@pytest.mark.mostly_thorough("target", "noisy-common", "patience")
def test_a_search_with_features_has_the_released_result_and_its_file_opens(name):
    (f, options), wanted = (FEATURES | NOISY)[name], expected("features-2")[name]
    if name in FEATURES and name.endswith("-auto"):
        found = searches.ending(SAMPLES / "features-2" / f"{name}.npz", f)
        return assert_ends("auto", found, wanted["ending"])
    assert_same(summary(minimize(f, **arguments(options))), wanted["traced"])
    if name in FEATURES:
        assert_same(summary(minimize(blackbox(f), **arguments(options))), wanted["black box"])
        assert_same(searches.ending(SAMPLES / "features-2" / f"{name}.npz", f), wanted["ending"])


@pytest.mark.parametrize("name", RESUMED)
@pytest.mark.mostly_thorough("repaired", "whole", "phases")
def test_a_released_resume_file_goes_on(name, tmp_path):
    seen, path = [], shutil.copy(SAMPLES / "resume-1" / f"{name}.npz", tmp_path)
    result = searches.resumed(path, name, callback=lambda r: seen.append(r.nfev.min()))
    assert seen[0] >= RESUMED[name][2]
    if name.startswith("auto"):
        return assert_goes_on(summary(result), expected("resume-1")[name], kept=0)
    assert_same(summary(result), expected("resume-1")[name])


@pytest.mark.thorough
def test_a_released_resume_file_takes_a_larger_budget(tmp_path):
    f, options, _ = RESUMED["phases"]
    path = shutil.copy(SAMPLES / "resume-1" / "phases.npz", tmp_path)
    before = searches.resumed(path, "phases")
    r = minimize(f, resume=path, **arguments(options) | {"budget": 1_800})
    assert r.nfev == 1_800 and np.array_equal(r.history[:7], before.history) and r.fun < before.fun


@pytest.mark.thorough
def test_a_released_queue_and_a_released_fit_go_on(tmp_path):
    search = jaxmh.AskTell.load(SAMPLES / "ask-tell-4-queue.npz")
    assert (search.result().nfev, len(search.ask())) == (5, 3)
    assert len(searches.told(search, f=searches.bowl)) == 35
    assert search.result().fun == pytest.approx(1.5**2, abs=0.01)  # one coordinate is fixed
    r = searches.fitted(shutil.copy(SAMPLES / "resume-3.npz", tmp_path), 60)
    assert r.nfev == 60 and np.array_equal(r.residuals, r.x - 1)
    further = searches.fitted(tmp_path / "resume-3.npz", 200)
    np.testing.assert_allclose(further.residuals, [0, -1.5, 0, 0], atol=1e-4)


def test_a_released_study_and_tuning_compute_only_what_has_changed(tmp_path, monkeypatch):
    monkeypatch.setattr("jaxmh.study.local.compute", None)
    monkeypatch.setattr(trials, "_together", None)
    folder = shutil.copytree(SAMPLES / "study-0.1.0", tmp_path / "study")
    assert len(study.load(folder).runs) == 12
    results = study.run(searches.STUDY, folder)
    assert len(results.runs) == 8 and len(results.missing) == 2  # those with `auto` and `bfgs`
    folder = shutil.copytree(SAMPLES / "tuning-0.1.0", tmp_path / "tuning")
    assert study.tune(searches.TUNING, folder).block == (
        SAMPLES / "tuning-0.1.0" / "tuned.toml"
    ).read_text("utf-8")
