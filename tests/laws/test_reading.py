"""Reading: every file, line and column is used, or named as left out. No two cases are pooled."""

import io
import random
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxmh.analysis import read_table
from jaxmh.analysis.reading.sources import read_results

TOP = "Function,PSO,DE\nF1,1,100\nF2,2,200\n"
MEANS = {("PSO", "F1", 0): 1, ("DE", "F1", 0): 100, ("PSO", "F2", 0): 2, ("DE", "F2", 0): 200}


def read(folder, text, **hints):
    """Each cell's mean, and all that was said."""
    (folder / "t.csv").write_text(text, "utf-8")
    with warnings.catch_warnings(record=True, action="always") as said:
        runs = read_table(folder / "t.csv", **hints)
    values = runs["value"].fillna(runs["error"])
    means = values.groupby([runs["algorithm"], runs["problem"], runs["dim"]]).mean()
    return means.to_dict(), " ".join(str(warning.message) for warning in said)


def paper_table(rng, means):
    """The means in one of the layouts of papers, with some of their decorations."""
    names, problems, dims = (list(dict.fromkeys(part)) for part in zip(*means, strict=True))

    def block(own, dim, title):
        best = rng.random() < 0.3 and len(own) > 1
        lines = [[f"D = {dim}"]] * title + [["Function", *own, *["Best"] * best]]
        for p in problems:
            row = [means[a, p, dim] for a in own]
            lines.append([p, *row, *[min(row)] * best])
        footers = rng.sample(["Mean rank", "No. of best", "Score", "Total"], rng.randrange(3))
        return lines + [[footer, *[rng.randrange(3) for _ in own]] for footer in footers]

    layout = rng.choice(["blocks", "above", "in the header"])
    if layout == "blocks":
        parts = [(rng.sample(own, len(own)), d) for d in dims for own in (names[:2], names[2:])]
        lines = [line for own, dim in parts for line in block(own, dim, True)]
    else:
        pairs = [(a, d) for d in dims for a in names]
        above = ["", *(f"D={d}" * (a == names[0]) for a, d in pairs)]
        header = [a if layout == "above" else f"{a} ({d}D)" for a, d in pairs]
        lines = [above] * (layout == "above") + [["Function", *header]]
        lines += [[p, *(means[a, p, d] for a, d in pairs)] for p in problems]
    width = max(map(len, lines))
    return "\n".join(",".join(map(str, line + [""] * (width - len(line)))) for line in lines)


@given(st.integers(0, 10**6))
@pytest.mark.thorough
def test_a_papers_table_gives_each_of_its_numbers_to_its_own_case(tmp_path_factory, number):
    rng = random.Random(number)
    names, problems = ("PSO", "DE", "GWO", "jSO"), ("F1", "F2", "F3")
    cells = [(a, p, d) for a in names for p in problems for d in (10, 30)]
    means = {cell: round(rng.uniform(1, 99), 3) for cell in cells}
    assert read(tmp_path_factory.mktemp("table"), paper_table(rng, means))[0] == means


RUNS = pd.DataFrame(
    [(a, p, 10, r, m + d) for (a, p, _), m in MEANS.items() for r, d in [(0, -0.5), (1, 0.5)]],
    columns=["algorithm", "func_id", "dim", "run_id", "error_val"],
)
KEYS = ["algorithm", "func_id", "dim"]
BY_PANDAS = {
    "with its index": RUNS,
    "indexed": RUNS.set_index([*KEYS, "run_id"]),
    "means": RUNS.groupby(KEYS)["error_val"].agg(["mean", "std"]),
    "means under two headers": RUNS.groupby(KEYS).agg({"error_val": ["mean", "std"]}),
    "described": RUNS.groupby(KEYS)["error_val"].describe(),
    "pivoted": RUNS.pivot_table("error_val", ["func_id", "dim"], "algorithm"),
    "pivoted runs": RUNS.pivot_table("error_val", ["func_id", "dim", "run_id"], "algorithm"),
    "runs across": RUNS.pivot_table("error_val", KEYS, "run_id"),
}


@pytest.mark.parametrize("name", BY_PANDAS)
def test_the_tables_that_pandas_writes(name, tmp_path):
    BY_PANDAS[name].to_csv(text := io.StringIO())
    assert read(tmp_path, text.getvalue())[0] == {(a, p, 10): m for (a, p, _), m in MEANS.items()}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TOP + "No. of best,2,0\nScore,10,4\n", "left out: 4, 5"),
        (TOP + "F3,,\n", "no results: F3"),
        ("Function,Method,Mean\nF1,PSO,1\nF1,DE,100\nF2,PSO,2\nF2,DE,200\nTotal,,303", "out: 6"),
        ("Function,PSO,DE\nF1,1 (1),100 (2)\nF2,2 (1),200 (2)\n", "taken as ranks"),
        ("Function,PSO,DE,CPU time\nF1,1,100,12\nF2,2,200,13\n", "ignored: CPU time"),
        ("Function,PSO,DE,,Best\nF1,1,100,,Second best\nF2,2,200,,\n", "ignored: Best"),
        ("Function,PSO,DE,Best\nF1,1,100,PSO\nF2,2,200,PSO\n", "ignored: Best"),
        ("Algorithm,F1,F2,Average\nPSO,1,2,1.5\nDE,100,200,150\n", "ignored: Average"),
        ("Function,PSO mean,PSO std,DE\nF1,1,9,100\nF2,2,9,200\n", ""),
    ],
)
def test_what_is_left_out_is_named(text, words, tmp_path):
    means, said = read(tmp_path, text)
    assert means == MEANS and words in said


@pytest.mark.parametrize(
    ("text", "message", "hints"),
    [
        (TOP + "Bilanz,2,0\n", "line 4.*--ignore.*--keep", {"ignore": ["bilanz"]}),
        (
            "Function,PSO,DE,Score\nF1,1,100,7\nF2,2,200,8",
            "--column.*--ignore",
            {"ignore": ["Score"]},
        ),
        (TOP + TOP, "in several blocks", None),
        (
            ",Shifted,,Rotated,\nFunction,PSO,DE,PSO,DE\nF1,1,2,3,4",
            "several columns for 'PSO'",
            None,
        ),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_cure(text, message, hints, tmp_path):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, text)
    assert hints is None or read(tmp_path, text, **hints)[0] == MEANS


def test_a_problem_that_looks_like_a_footer_can_be_kept(tmp_path):
    assert (
        read(tmp_path, TOP + "Sum,3,4\nspring,5,6", keep=["Sum", "spring"])[0]["DE", "Sum", 0] == 4
    )


def test_dimensions_are_neither_algorithms_nor_handed_down(tmp_path):
    assert read(tmp_path, "Function,10D,30D\nF1,1,2")[0] == {("t", "F1", 10): 1, ("t", "F1", 30): 2}
    means, _ = read(tmp_path, "Function,Dim,PSO\nBranin,2,4\nRastrigin,,3")
    assert means == {("PSO", "Branin", 2): 4, ("PSO", "Rastrigin", 0): 3}
    means, _ = read(tmp_path, "Dim,Function,PSO\n10,F1,4\n,F2,3\n30,F1,5\n,F2,6")
    assert means["PSO", "F2", 30] == 6


def test_a_failed_run_as_pandas_writes_it(tmp_path):
    means, said = read(tmp_path, "algorithm,problem,error\nA,f,1\nA,g,\n")
    assert np.isnan(means["A", "g", 0]) and "failed run, on these lines: 3" in said
    assert np.isnan(read(tmp_path, "func_id,A,B\n1,2 ± 1,3 ± 1\n2,nan ± nan,1 ± 0")[0]["A", "2", 0])


def test_a_folder_names_the_files_that_it_leaves_out_and_pools_no_two(tmp_path):
    matrix = np.outer(np.geomspace(1e4, 1, 14), [1, 2, 3])
    for name in ("A_1_10", "B_1_10", "C1_10_pop_50"):
        np.savetxt(tmp_path / f"{name}.txt", matrix)
    results = read_results(tmp_path)
    assert "C1_10_pop_50.txt" in results.notes[0]
    assert "2 algorithms (A, B) on 1 problem (F1), in 1 dimension (10)" in results.readings[0]
    (tmp_path / "longer").mkdir()
    np.savetxt(tmp_path / "longer" / "A_1_10.txt", matrix)
    with pytest.raises(ValueError, match="A on F1 in several"):
        read_results(tmp_path)
