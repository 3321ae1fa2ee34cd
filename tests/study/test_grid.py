import pytest

from jaxmh.algorithms import Spy
from jaxmh.study.runner import planned

STUDY = """# é
runs = 5
budget = 1e3

[[algorithms]]
name = "spy"
label = "Spy, small"
population = [20, 40]

[[problems]]
name = "sphere"
dim = [2, 3]
"""
RELEASED_KEYS = ("088b0259187c91da995ae217", "91afc74f7d4df677c8a38cd5")


def cells(folder, content):
    (folder / "s.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    with planned(folder / "s.toml") as plan:
        return plan.cells


def test_sweeps_expand_and_name_themselves(tmp_path):
    found = [(c.algorithm, c.dim, c.evaluations) for c in cells(tmp_path, STUDY)]
    assert found == [
        (f"Spy, small (population={n})", dim, 5_000) for dim in (2, 3) for n in (20, 40)
    ]


def test_only_corrected_results_are_kept_apart_from_those_of_the_first_release(tmp_path):
    text = 'algorithms = ["de", "nl-shade-rsp"]\nproblems = [{name = "sphere", dim = 2}]'
    keys = [cell.key for cell in cells(tmp_path, text)]
    assert [key in RELEASED_KEYS for key in keys] == [True, False]


def test_bare_names_will_do(tmp_path):
    text = 'algorithms = ["de", {name = "pso"}]\nproblems = ["sphere", "bird"]'
    found = [(c.algorithm, c.dim) for c in cells(tmp_path, text)]
    assert found == [("de", 10), ("pso", 10), ("de", 2), ("pso", 2)]
    assert [c.dim for c in cells(tmp_path, text + "\ndim = 2")] == [2] * 4


@pytest.mark.parametrize("label", [r"$\beta$-DE", r"$\theta \nu \rho \frac12$"])
def test_a_label_is_the_text_that_was_typed(tmp_path, label):
    assert cells(tmp_path, STUDY.replace("Spy, small", label))[0].algorithm.startswith(label)


def test_a_suite_brings_its_protocol_and_an_algorithm_may_override_it():
    pytest.importorskip("minionpy")
    algorithms = [
        {"name": Spy(swing=2)},
        {"name": "de", "budget_per_dim": 7, "target_error": False},
    ]
    with planned(
        {"algorithms": algorithms, "problems": [{"name": "CEC-2022", "dim": [2, 20]}]}
    ) as plan:
        spy, de = (cell.recipe for cell in plan.cells[-2:])
    assert len(plan.cells) == 2 * (9 + 12)
    assert (spy["runs"], spy["budget"], spy["target_error"], len(spy["checkpoints"])) == (
        30,
        10**6,
        1e-8,
        16,
    )
    assert (de["budget"], de["target_error"], spy["algorithm"]["settings"]["swing"]) == (
        140,
        None,
        2,
    )


@pytest.mark.parametrize(
    "saved",
    [
        STUDY.encode("utf-8-sig"),
        STUDY.encode("utf-16"),
        STUDY.replace("\n", "\r\n"),
        STUDY.replace("small", "tiny") + "\n\n",
    ],
)
def test_neither_the_way_of_saving_nor_a_label_changes_a_cell(tmp_path, saved):
    assert [c.key for c in cells(tmp_path, saved)] == [c.key for c in cells(tmp_path, STUDY)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("runs", "rnus", "the top of the study: unknown key 'rnus'. Did you mean 'runs'"),
        ("population", "populaton", r"\[\[algorithms\]\] 1: .*Did you mean 'population'"),
        ("label", "lable", "Did you mean 'label'"),
        ("dim", "dims", r"\[\[problems\]\] 1: .*Did you mean 'dim'"),
        ('name = "spy"', 'Name = "spy"', "Is 'Name' meant"),
        ('"sphere"', '"cec2023"', "Did you mean 'cec202"),
        ("[20, 40]", "[20, 1]", "at least 2"),
        ("[20, 40]", "[20, 20]", "appears twice"),
        ("[20, 40]", "[]", "empty list"),
        ("runs = 5", "runs = 0", "runs: it must be at least 1"),
        ("runs = 5", "budget_per_dim = 5", "not both"),
        ("1e3", "{ 2 = 100 }", "no entry for dim 3"),
        ("[[problems]]", "[problems]", "double brackets"),
        ('"spy"', "“spy”", "line 6.*curly quotes"),
        ('"spy"', '"nowhere:Thing"', "cannot import nowhere:Thing"),
        (
            "[20, 40]",
            f"{list(range(2, 300))}\nswing = {list(range(200))}",
            "119,200 cells; the limit is 100,000",
        ),
        ("# é", "a." * 40_000 + "a = 1", "line 1: a key has over 100 dotted parts"),
        ("# é", "[" + '"a" . ' * 40_000 + "a]", "line 1: a key has over 100 dotted parts"),
        ("# é", "#" * 1_100_000, "the limit is 1 MB"),
    ],
    ids=lambda text: text[:12],
)
def test_a_mistake_is_named_with_its_place(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=message):
        cells(tmp_path, STUDY.replace(old, new))
