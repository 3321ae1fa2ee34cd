import json
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from jaxmh import study
from jaxmh.analysis import read_table
from jaxmh.cli import main as cli

LABELS = ["<b>x</b>", "=1+1", "a_b%$", "../x", "[red]$\\frac{$ & #^~"]
STUDY = 'title = "<script>alert(1)</script>"\nruns = 4\nbudget = 2_000\n'
STUDY += "".join(
    f"[[algorithms]]\nname = 'de'\nlabel = '{label}'\nscale = 0.{n + 3}\n"
    for n, label in enumerate(LABELS)
)
STUDY += "[[problems]]\nname = 'cec2022/F1'\ndim = 2\nkeep_trajectory = true\n"


@pytest.fixture
def jaxmh(monkeypatch, capsys):
    """Runs a command, and gives its exit status and all that it printed."""

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["jaxmh", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        return ended.value.code, "".join(capsys.readouterr())

    return command


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    pytest.importorskip("minionpy")
    home = tmp_path_factory.mktemp("labels")
    (home / "study.toml").write_text(STUDY)
    study.run(home / "study.toml", home / "out")
    return home / "out"


@pytest.mark.thorough
def test_the_report_in_a_browser_shows_labels_as_text_and_asks_for_nothing(folder):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(offline=True)
        complaints, requests = [], []
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda message: complaints.append(message))
        page.on("request", lambda request: requests.append(request.url))
        page.goto((folder / "report.html").as_uri())
        assert not complaints
        assert [url for url in requests if not url.startswith("data:")] == [page.url]
        assert page.inner_text("h1") == "<script>alert(1)</script>"
        assert set(LABELS) <= set(page.locator("td").all_inner_texts())
        assert page.locator("b, script").count() == 0
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert len(widths) == 8
        assert min(widths) > 500
        page.set_viewport_size({"width": 400, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 400


@pytest.mark.thorough
def test_exports(jaxmh, folder, tmp_path):
    out = tmp_path / "deep" / "export"
    formats = (
        part
        for name in ("latex", "markdown", "csv", "cec", "ioh", "svg")
        for part in ("--format", name)
    )
    assert jaxmh("export", folder, "--out", out, *formats)[0] == 0
    assert all(out in path.parents for path in tmp_path.rglob("*") if path.is_file())
    with pytest.warns(UserWarning, match="ignored: budget, seed, seconds"):
        assert list(read_table(folder / "runs.csv")["algorithm"].unique()) == LABELS
    assert ",'=1+1," in (out / "summary.csv").read_text()
    assert r"\<b\>x\</b\> | =1+1 | a\_b%\$" in (out / "table.md").read_text("utf-8")
    assert "a_b%$" in (out / "figures" / "ranks.svg").read_text("utf-8").replace("\\$", "$")

    runs = study.load(folder).runs.query("algorithm == '=1+1'")
    matrix = np.loadtxt(next(out.glob("cec/cec2022/1-1-*_1_2.txt")))
    np.testing.assert_allclose(matrix[15], runs["error"].clip(lower=1e-8))
    np.testing.assert_array_equal(matrix[16], runs["reached_at"].replace(0, 2_000))
    index = next(out.glob("ioh/1-1-*/*.json"))
    scenario = json.loads(index.read_text())["scenarios"][0]
    lines = (index.parent / scenario["path"]).read_text().splitlines()
    assert sum(line.startswith("1 ") for line in lines) == len(scenario["runs"]) == 4

    assert r"\textbf{" in (out / "table.tex").read_text()
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    latex = subprocess.run(
        ["pdflatex", "-halt-on-error", "document"], cwd=out, capture_output=True, check=False
    )
    assert latex.returncode == 0, latex.stdout.decode()[-800:]


def test_iohinspector_reads_the_export(jaxmh, folder, tmp_path):
    inspector = pytest.importorskip("iohinspector")
    assert jaxmh("export", folder, "--out", tmp_path, "--format", "ioh")[0] == 0
    manager = inspector.DataManager()
    manager.add_folder(str(next(tmp_path.glob("ioh/1-1-*"))))
    data = manager.load(monotonic=True, include_meta_data=True)
    times = inspector.metrics.aggregate_running_time(data)
    history = study.load(folder).history().query("algorithm == '=1+1'")
    assert times["raw_y"].max() == pytest.approx(history["error"].max())
    easiest = times.loc[times["raw_y"].idxmax()]
    assert easiest["min"] == history["nfev"].min()
    assert times["min"].min() > 1
    assert times["raw_y"].min() == pytest.approx(max(history["value"].min() - 300, 1e-16))


def test_compare_says_in_the_page_and_the_terminal_what_it_cannot_judge(jaxmh, tmp_path):
    table = "algorithm,problem,error,host\nLévy,f,-3,a\nB,f,1e6,a\nB,g,1,a\n"
    (tmp_path / "t.csv").write_bytes(table.encode("cp1252"))
    status, text = jaxmh("compare", tmp_path / "t.csv", "--out", tmp_path / "c")
    page = (tmp_path / "c" / "report.html").read_text("utf-8")
    assert status == 0
    for remark in ("Windows-1252", "ignored: host", "g lacks Lévy", "too few runs", "below the"):
        assert remark in text
        assert remark in page


@pytest.mark.thorough
def test_compare_sets_a_table_beside_a_folder(jaxmh, folder, tmp_path):
    (tmp_path / "t.csv").write_text(
        "Algorithm;Problem;Error\nTheirs;cec2022/f1;1000,5\nTheirs;cec2022/f1;2000\n"
    )
    status, text = jaxmh(
        "compare", folder, tmp_path / "t.csv", "--out", tmp_path / "c", "--control", "Theirs"
    )
    assert status == 0
    assert all(label in text for label in LABELS)
    assert "The control is Theirs" in (tmp_path / "c" / "report.html").read_text("utf-8")
    assert pd.read_csv(tmp_path / "c" / "runs.csv")["error"].tail(2).tolist() == [1000.5, 2000]
    assert jaxmh("compare", tmp_path / "t.csv", "--out", folder)[0] == 2
    assert jaxmh("compare", tmp_path / "c" / "runs.csv", "--out", tmp_path / "c")[0] == 2


@pytest.mark.thorough
def test_shards_add_up_and_a_partial_report_says_what_is_missing(jaxmh, folder, tmp_path):
    file = folder.parent / "study.toml"
    assert (
        "5 cells, 20 runs, up to 40,000 evaluations"
        in jaxmh("run", file, "--dry-run", "--out", tmp_path / "no")[1]
    )
    assert not (tmp_path / "no").exists()
    assert "2 cells have no results" in jaxmh("run", file, "--out", tmp_path, "--shard", "1/2")[1]
    assert "not run yet" in (tmp_path / "report.html").read_text("utf-8")
    jaxmh("run", file, "--out", tmp_path, "--shard", "2/2")
    assert study.load(tmp_path).runs["value"].equals(study.load(folder).runs["value"])


def test_a_failing_cell_stops_no_other_and_sets_the_status(jaxmh, tmp_path):
    (tmp_path / "faulty.py").write_text("def f(x):\n    raise RuntimeError('no licence')\n")
    problems = (
        "[[problems]]\nname = 'faulty.py:f'\nbounds = [[0, 1]]\n[[problems]]\nname = 'bird'\n"
    )
    (tmp_path / "s.toml").write_text(
        f"runs = 1\nbudget = 60\n[[algorithms]]\nname = 'de'\n{problems}"
    )
    status, text = jaxmh("run", tmp_path / "s.toml", "--out", tmp_path / "out")
    assert status == 1
    assert "RuntimeError: no licence" in text
    assert study.load(tmp_path / "out").runs["problem"].tolist() == ["bird"]
    assert jaxmh("report", tmp_path / "out")[0] == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["reproduce", "spi"], "Did you mean 'spy'"),
        (["run", "absent.toml"], "absent.toml: No such file"),
        (["reproduce", "spy", "--shard", "0/2"], "from 1 to N"),
        (["report", "."], "not a results folder"),
        (["audit", "de", "--set", "scale"], "NAME=VALUE"),
        (["export", ".", "--format", "tex"], "Did you mean 'latex'"),
    ],
)
def test_a_mistake_gets_a_message_and_no_traceback(
    jaxmh, arguments, message, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    status, text = jaxmh(*arguments)
    assert status == 2
    assert message in text
    assert not list(tmp_path.iterdir())


@pytest.mark.thorough
def test_bench_prints_a_table_and_fails_if_the_results_differ(jaxmh, monkeypatch):
    monkeypatch.setattr(cli.timing, "RUNS", (51,))
    status, text = jaxmh("bench", "PSO", "--seconds", "0")
    assert status == 0
    assert re.search(r"\| pso \| [\d,]+ \| agrees", text)
    monkeypatch.setattr(cli.timing, "_difference", lambda name: 0.01)
    assert jaxmh("bench", "pso", "--seconds", "0")[0] == 1


def test_list(jaxmh):
    assert all(
        word in jaxmh("list")[1]
        for word in ("attack-leave", "reconstructed", "cec2021", "eggholder")
    )
    assert "katsuura" in jaxmh("list", "cec2014")[1]


@pytest.mark.thorough
def test_a_report_is_written_again_only_if_it_would_differ(jaxmh, tmp_path, monkeypatch):
    monkeypatch.setenv("JAXMH_CACHE", str(tmp_path / "cache"))
    file, report = tmp_path / "study.toml", tmp_path / "out" / "report.html"
    text = "runs = 2\nbudget = 100\ndim = 2\nalgorithms = ['de']\nproblems = ['sphere']\n"

    def summary(title):
        file.write_text(f"title = '{title}'\n{text}")
        status, printed = jaxmh("run", file, "--out", report.parent)
        assert (status, f"<h1>{title}</h1>" in report.read_text("utf-8")) == (0, True)
        return re.findall(r"Algorithms: .*", printed)[0], report.stat().st_mtime_ns

    assert summary("First") == summary("First")
    summary("Second")
    report.write_text("damaged")
    summary("Second")
