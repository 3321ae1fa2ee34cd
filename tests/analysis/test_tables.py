import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxmh.analysis import read_table, tables
from jaxmh.analysis.results import Results, combined, scored

CLEAN = "algorithm,problem,dim,error\nA,f1,10,1.5\nA,f1,10,2e-3\nNA,f1,10,0.25\n"


def read(folder, content):
    (folder / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(folder / "t.csv")


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r").rstrip(),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("algorithm,problem,dim,error", "Algorithm,Function,DIM, Error"),
        CLEAN.replace("\n", "\n\n,,,\n"),
        CLEAN.replace("\n", ",\n"),
        'Our "results", 2026\n\n' + CLEAN,
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace("1.5", '"1,5"').replace("0.25", '"0,25"'),
    ],
)
def test_tables_as_people_save_them(tmp_path, saved):
    runs = read(tmp_path, saved)[["algorithm", "problem", "dim", "run", "error"]]
    assert runs.to_numpy().tolist() == [
        ["A", "f1", 10, 1, 1.5],
        ["A", "f1", 10, 2, 0.002],
        ["NA", "f1", 10, 1, 0.25],
    ]


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        ("", "no header"),
        ("algorithm,problem,error\n", "no runs"),
        ("algorithm,problem,cost\nA,f,1\n", "error or value"),
        ("algorithm,problem,error,Error\nA,f,1,2\n", "two columns for error"),
        (CLEAN.replace("0.25", "0,25"), "line 4.*decimal comma"),
        (CLEAN.replace("0.25", "n/a"), "line 4: the error 'n/a' is not a number"),
        (CLEAN.replace("0.25", ""), "line 4.*write nan"),
        (CLEAN.replace("NA", ""), "line 4: the algorithm"),
        (CLEAN.replace("NA", "é").encode("cp1252"), "line 4, is not UTF-8"),
        ('algorithm,problem,error\nA,f,"1,234"\n', "thousands separator"),
        ("algorithm;problem;error\nA;f;1.234,5\n", "one decimal mark"),
        ("algorithm;problem;error;nfev\nA;f;1,5;200.000\n", "thousands separator"),
        ("algorithm,problem,run,error\nA,f,1,1\nA,f,1,2\n", "appears twice"),
        (b"PK\x03\x04....", "workbook"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(tmp_path, saved, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, saved)


def test_a_huge_table_is_refused_unread(tmp_path):
    with (tmp_path / "t.csv").open("wb") as file:
        file.truncate(501_000_000)
    with pytest.raises(ValueError, match="the limit is 500 MB"):
        read_table(tmp_path / "t.csv")


@given(st.text("=+-@'\",;a1é\\", min_size=1), st.floats())
def test_any_label_and_number_survive_and_no_cell_is_a_formula(tmp_path_factory, label, value):
    text = tables.to_csv(
        pd.DataFrame({"algorithm": [label], "problem": "f", "value": value, "error": np.nan})
    )
    assert next(csv.reader(text.splitlines()[1:]))[0][0] not in "=+-@"
    runs = read(tmp_path_factory.mktemp("t"), text)
    assert runs["algorithm"][0] == label
    np.testing.assert_equal(runs["value"][0], value)


def test_sources_combine_only_where_they_compare(tmp_path):
    ours = Results(read(tmp_path, CLEAN))
    both = combined([ours, Results(read(tmp_path, "algorithm,problem,error\nB,F1,3\n"))]).runs
    assert set(zip(both["problem"], both["dim"], strict=True)) == {("f1", 10)}
    with pytest.raises(ValueError, match="in two of the sources"):
        combined([ours, ours])
    with pytest.raises(ValueError, match="only an error and others only a value"):
        scored(combined([ours, Results(read(tmp_path, "algorithm,problem,value\nB,f1,3\n"))]).runs)
