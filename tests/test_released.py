"""What the first release computed and saved, which every later one must still compute and open.

That release wrote the samples, with `python -m tests.test_released`. They are never written again.
NL-SHADE-RSP's expected values are that release's with one fault corrected: at a negative rate, its
binomial crossover could take no coordinate from the mutant.
"""

import json
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxmh

SAMPLES = Path(__file__).parent / "samples"
FILES, EXPECTED = SAMPLES / "ask-tell-1", SAMPLES / "released.json"
PRECISIONS = {"float32": 1e-3, "float64": 1e-9}  # and the rounding that a search can build up

# These are the shapes of the conformance checks, so the two share their programs.
BOUNDS = [(1.0, 3.0), (-0.5, -0.5), (-7.0, 2.0), (-2.0, 6.0)]
OPTIONS = {"budget": 900, "seed": 11, "target": -1e35, "checkpoints": 7}


def valley(x):
    """It rounds alike in any program, and has no flat direction along which rounding decides."""
    return 4 * abs(x[0] - 1.75) + 2 * abs(x[2] + x[3] - x[1]) + abs(x[3] - x[0]) + 1


def history(name):
    return np.asarray(jaxmh.minimize(valley, BOUNDS, algorithm=name, runs=4, **OPTIONS).history)


def told(search, evaluations=np.inf):
    """The points that a search asks for, until it has been told about this many."""
    points = []
    while not search.done and len(points) < evaluations:
        batch = search.ask()
        search.tell([valley(x) for x in batch.astype(float)])
        points.extend(batch)
    return np.array(points, float)


def ending(path):
    search = jaxmh.AskTell.load(path)
    points, result = told(search), search.result()
    return {
        "points": len(points),
        "first points": points[:40].mean(axis=0).tolist(),
        "nfev": int(result.nfev),
        "history": np.asarray(result.history).tolist(),
    }


RELEASED = json.loads(EXPECTED.read_bytes()) if __name__ != "__main__" else {}


@pytest.mark.parametrize(
    "precision", ["float32", pytest.param("float64", marks=pytest.mark.slow)], indirect=True
)
@pytest.mark.parametrize("name", RELEASED)
def test_seeded_runs_have_the_released_history(name, precision):
    expected = RELEASED[name][precision]["history"]
    np.testing.assert_allclose(history(name), expected, rtol=PRECISIONS[precision])


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_file_goes_on_to_its_known_ending(name, precision):
    found, expected = ending(FILES / f"{name}-{precision}.npz"), RELEASED[name][precision]["ending"]
    for part in expected:
        np.testing.assert_allclose(found[part], expected[part], rtol=PRECISIONS[precision])


def pinned(name, precision):
    path = FILES / f"{name}-{precision}.npz"
    with jax.enable_x64(precision == "float64"):
        search = jaxmh.AskTell(BOUNDS, algorithm=name, **OPTIONS)
        told(search, 450)
        search.save(path)
        return {"history": history(name).tolist(), "ending": ending(path)}


if __name__ == "__main__":
    FILES.mkdir()
    lines = [
        f'"{name}": {json.dumps({precision: pinned(name, precision) for precision in PRECISIONS})}'
        for name in jaxmh.algorithms.names()
    ]
    EXPECTED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
