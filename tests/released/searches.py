"""Searches that released versions made and saved. It uses public names only.

A release writes its samples once, with `python -m tests.released.searches`. This adds the files
that are missing, and never writes one again.
"""

import json
import shutil
import tempfile
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import jaxmh
from jaxmh import AskTell, Choice, Integer, Outcome, Permutation, Real, blackbox
from jaxmh.algorithms import DE, restart, sequence

SAMPLES = Path(__file__).parents[1] / "samples"

# They follow no paper, so their results may change. Their files must still go on.
FREE = ("auto", "bfgs", "surrogate")

# These are the shapes of the conformance checks, so the two share their programs.
BOUNDS = [(1.0, 3.0), (-0.5, -0.5), (-7.0, 2.0), (-2.0, 6.0)]
OPTIONS = {"budget": 900, "seed": 11, "target": -1e35, "checkpoints": 7}


def expected(name):
    return json.loads((SAMPLES / f"{name}.json").read_bytes())


def valley(x):
    """It rounds alike in any program, and has no flat direction along which rounding decides."""
    return 4 * abs(x[0] - 1.75) + 2 * abs(x[2] + x[3] - x[1]) + abs(x[3] - x[0]) + 1


def history(name, **changes):
    options = OPTIONS | changes
    return np.asarray(jaxmh.minimize(valley, BOUNDS, algorithm=name, runs=4, **options).history)


def pinned(name, history):
    """Without what the release itself computes in two ways, under two sets of compiler flags."""
    history = np.asarray(history)
    if name == "gso" and history.ndim == 2:  # rounding decides a tie early in its second run
        return np.delete(history, 1, axis=0)
    return history[..., :2] if name == "rdex" else history


def told(search, evaluations=np.inf, f=valley):
    """The points that a search asks for, until it has been told about this many."""
    points = []
    while not search.done and len(points) < evaluations:
        batch = search.ask()
        if isinstance(batch, dict):
            rows = [dict(zip(batch, row, strict=True)) for row in zip(*batch.values(), strict=True)]
        else:
            rows = list(batch.astype(float))
        search.tell([f(x) for x in rows])
        points.extend(np.hstack(jax.tree.leaves(x)) for x in rows)
    return np.array(points, float)


def ending(path, f=valley):
    search = AskTell.load(path)
    points, result = told(search, f=f), search.result()
    return {
        "points": len(points),
        "first points": points[:40].mean(axis=0).tolist(),
        "nfev": int(result.nfev),
        "history": np.asarray(result.history).tolist(),
    }


def walled(x):
    return Outcome(valley(x), [2.5 - x[3], x[0] - x[3]])


def levelled(x):
    return Outcome(valley(x), [x[0] - x[3]], [x[0] + x[2] + 2 * x[3] - 3])


def design(v):
    order = abs(v["order"] - np.arange(4)).sum()
    return abs(v["n"] - 3) + abs(v["rate"] - 0.25) + abs(v["size"] - 5) + order + abs(v["x"] - 1)


def counts(v):
    return abs(v["k"] - np.arange(3)).sum() + 1.0


def shaken(x, key):
    return valley(x) + jax.random.uniform(key)


MIXED = {
    "n": Integer(0, 9),
    "order": Permutation(4),
    "rate": Real(1e-3, 1, log=True),
    "size": Choice([2, 5, 11]),
    "x": (-2, 2),
}
WHOLE = {"k": Integer(0, 20, shape=3)}
SMALL = DE(population=8)
OPEN = {"bounds": None, "x0": [2.0, 0.0, -1.0, 1.0], "spread": 0.5}
KEPT = {"keep_population": True, "keep_trajectory": True}

# Each is a function and the arguments of its search.
FEATURES = {
    "inequalities": (walled, {"algorithm": "de"}),
    "inequalities-auto": (walled, {}),
    "equalities": (levelled, {"algorithm": SMALL, **KEPT}),
    "equalities-auto": (levelled, {}),
    "mixed": (design, {"bounds": MIXED, "algorithm": "de"}),
    "mixed-auto": (design, {"bounds": MIXED}),
    "whole-auto": (counts, {"bounds": WHOLE}),
    "long-auto": (valley, {"algorithm": jaxmh.algorithms.Auto(is_long=True), "budget": 2_000}),
    "open": (valley, {"algorithm": SMALL, **OPEN}),
    "open-snes": (valley, {"algorithm": "snes", **OPEN, **KEPT}),
    "patience": (valley, {"algorithm": SMALL, "patience": 160, "tol": 1e-3}),
    "target": (valley, {"algorithm": SMALL, "target": 2.0}),
    "restart": (valley, {"algorithm": restart(SMALL, patience=40, tol=0.1, growth=2)}),
    "sequence": (valley, {"algorithm": sequence((SMALL, 0.6), ("l-shade", 0.4))}),
}
NOISY = {
    "noisy": (jaxmh.noisy(shaken), {"algorithm": "de"}),
    "noisy-auto": (jaxmh.noisy(shaken), {}),
    "noisy-common": (jaxmh.noisy(shaken, common=True), {"algorithm": "cma-es"}),
    "polish": (lambda x: jnp.sum((x - 1.5) ** 4), {"algorithm": SMALL, "polish": True}),
}
# Each is an objective, its arguments, and the evaluations after which it was interrupted.
RESUMED = {
    "auto": (blackbox(valley), {}, 100),
    "auto-runs": (blackbox(walled), {"runs": 2}, 100),
    "traced-runs": (valley, {"algorithm": "jso", "runs": 4, **KEPT}, 300),
    "equalities": (blackbox(levelled), {"algorithm": SMALL}, 300),
    "repaired": (walled, {"algorithm": "de"}, 300),
    "mixed": (blackbox(design), {"bounds": MIXED, "algorithm": SMALL}, 100),
    "whole": (blackbox(counts), {"bounds": WHOLE, "algorithm": SMALL}, 100),
    "phases": (blackbox(valley), {"algorithm": "tlbo"}, 90),
    "noisy": (jaxmh.noisy(shaken), {"algorithm": SMALL, **OPEN}, 860),
    "sequence": (blackbox(valley), FEATURES["sequence"][1], 600),
}
STUDY = {
    "runs": 2,
    "budget": 200,
    "checkpoints": 3,
    "algorithms": [
        "auto",
        "nl-shade-rsp",
        {"name": "de", "scale": [0.5, 0.7]},
        {"name": "restart", "algorithm": "pso", "growth": 2},
        {"name": "sequence", "stages": [["de", 0.8], ["bfgs", 0.2]]},
    ],
    "problems": [{"name": "sphere", "dim": 2}],
}
TUNING = {
    "runs": 2,
    "budget": 200,
    "algorithms": ["de"],
    "problems": [{"name": "sphere", "dim": 2}],
    "tune": {"candidates": 4, "settings": {"scale": [0.1, 2]}},
}


def arguments(options):
    return {"bounds": BOUNDS} | OPTIONS | options


def summary(result):
    fields = ("fun", "nfev", "status", "reached_at", "history", "violation", "njev")
    told = {name: np.asarray(getattr(result, name)).tolist() for name in fields}
    return told | {"recommended": np.asarray(result.recommended.fun).tolist()}


def saved_halfway(path, f=valley, **options):
    search = AskTell(**arguments(options))
    told(search, 450 if "target" not in options else np.inf, f)
    search.save(path)
    return ending(path, f)


def resumed(path, name, **more):
    f, options, _ = RESUMED[name]
    return jaxmh.minimize(f, resume=path, **arguments(options), **more)


def _algorithm(name, folder):
    saved = {"float64": {"ending": saved_halfway(folder / f"{name}.npz", algorithm=name)}}
    for precision in () if name in FREE else ("float32", "float64"):
        with jax.enable_x64(precision == "float64"):
            saved.setdefault(precision, {})["history"] = history(name).tolist()
    return saved


def bowl(x):
    return float(((x - 1) ** 2).sum())


def _queue(path):
    """A queue that was told five points, has three out, and was then given a larger budget."""
    search = AskTell(BOUNDS, budget=8)
    points = search.ask(8)
    search.tell([bowl(x) for x in points[3:]], points=points[3:])
    search.extend(40)
    search.save(path)


def fitted(path, budget):
    return jaxmh.least_squares(blackbox(lambda x: x - 1), BOUNDS, budget=budget, resume=path)


def _feature(name, folder):
    f, options = (FEATURES | NOISY)[name]
    saved = {"traced": summary(jaxmh.minimize(f, **arguments(options)))}
    if name in FEATURES:
        saved["black box"] = summary(jaxmh.minimize(blackbox(f), **arguments(options)))
        saved["ending"] = saved_halfway(folder / f"{name}.npz", f, **options)
    return saved


def _resumed(name, folder):
    resumed(folder / f"{name}.npz", name, callback=lambda r: r.nfev.min() >= RESUMED[name][2])
    with tempfile.TemporaryDirectory() as scratch:
        return summary(resumed(shutil.copy(folder / f"{name}.npz", scratch), name))


def _write(folder, names, pin):
    """The files of a folder, and beside it, what each should give."""
    if not folder.exists():
        folder.mkdir()
        lines = [f'"{name}": {json.dumps(pin(name, folder))}' for name in names]
        folder.with_suffix(".json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    from jaxmh import study  # it needs pandas, which the tests for a GPU do without

    jax.config.update("jax_enable_x64", True)
    pinned = expected("released") | expected("ask-tell-2") | expected("ask-tell-3")
    _write(SAMPLES / "ask-tell-4", sorted({*jaxmh.algorithms.names()} - {*pinned}), _algorithm)
    if not (SAMPLES / "ask-tell-4-queue.npz").exists():
        _queue(SAMPLES / "ask-tell-4-queue.npz")
        for budget in (40, 60):
            fitted(SAMPLES / "resume-3.npz", budget)
    _write(SAMPLES / "features-2", FEATURES | NOISY, _feature)
    _write(SAMPLES / "resume-1", RESUMED, _resumed)
    for name, make, content in [("study", study.run, STUDY), ("tuning", study.tune, TUNING)]:
        if not (folder := SAMPLES / f"{name}-0.1.0").exists():
            make(content, folder)
            for path in folder.iterdir():
                if path.name not in ("cells", "study.json", "tuning.json", "tuned.toml"):
                    shutil.rmtree(path) if path.is_dir() else path.unlink()
