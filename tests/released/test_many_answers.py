"""Saved searches for many answers. `python -m tests.released.test_many_answers` adds samples."""

import shutil

import jax
import numpy as np
import pytest

import jaxmh
from jaxmh import study
from tests.released.searches import SAMPLES

FOLDER = SAMPLES / "many-answers"
ANGLE = jaxmh.Real(0, 2 * np.pi, periodic=True)
STUDY = {"runs": 2, "budget": 64, "algorithms": ["maximin"], "problems": ["tradeoffs/crash"]}


def circle(a):
    return {"x": np.cos(a), "y": np.sin(a)}


def told(search, f, until=np.inf):
    while not search.done and (until := until - 1) >= 0:
        search.tell(f(search.ask()))
    return search.result()


def resumed(path, **more):
    return jaxmh.pareto(
        jaxmh.blackbox(circle), ANGLE, maximize="y", budget=400, resume=path, **more
    )


def assert_is_the_quarter_circle(front):
    assert front.nfev == 400 and front.hypervolume([0, 0]) == pytest.approx(np.pi / 4, abs=0.01)


@pytest.mark.thorough
def test_a_saved_front_goes_on(tmp_path):
    assert_is_the_quarter_circle(told(jaxmh.AskTell.load(FOLDER / "front.npz"), circle))
    seen, path = [], shutil.copy(FOLDER / "resume.npz", tmp_path)
    assert_is_the_quarter_circle(resumed(path, callback=lambda r: seen.append(r.nfev)))
    assert seen[0] >= 100


@pytest.mark.thorough
def test_a_saved_search_for_optima_goes_on():
    found = told(jaxmh.AskTell.load(FOLDER / "optima.npz"), lambda a: np.cos(2 * a))
    assert sorted(found.x) == pytest.approx([np.pi / 2, 3 * np.pi / 2], abs=1e-3)


def test_a_study_of_fronts_opens():
    results = study.load(FOLDER / "study")
    assert results.runs[["hypervolume", "igd_plus"]].gt(0).all(axis=None)
    assert results.cell(*results.cells()[0])["front_fun"].shape == (2, 100, 3)


if __name__ == "__main__" and not FOLDER.exists():
    jax.config.update("jax_enable_x64", True)
    study.run(STUDY, FOLDER / "study")
    for name in ("report.html", "runs.csv"):
        (FOLDER / "study" / name).unlink()
    resumed(FOLDER / "resume.npz", callback=lambda r: r.nfev >= 100)
    told(search := jaxmh.AskTell(ANGLE, objectives=["x", "y"], maximize="y", budget=400), circle, 5)
    search.save(FOLDER / "front.npz")
    told(search := jaxmh.AskTell(ANGLE, optima=True, budget=400), lambda a: np.cos(2 * a), 20)
    search.save(FOLDER / "optima.npz")
