"""The problems with fronts beside pymoo's, and the niching suite beside ioh's."""

import ioh
import moocore
import numpy as np
import pytest
from pymoo.problems import get_problem

from jaxmh import problems

PEERS = {name: name.replace("/F", "") for name in problems.names("zdt") + problems.names("dtlz")}
PEERS |= {"tradeoffs/welded-beam": "welded_beam", "tradeoffs/two-bar-truss": "truss2d"}


def sample(problem):
    return np.random.default_rng(0).uniform(problem.lower, problem.upper, (50, problem.dim))


@pytest.mark.parametrize("label", PEERS)
def test_objectives_and_constraints_are_pymoos(label):
    own = problems.get(label)
    theirs = get_problem(PEERS[label], **{} if "trade" in label else {"n_var": own.dim})
    values, limits = theirs.evaluate(x := sample(own), return_values_of=["F", "G"])
    assert np.array_equal([own.lower, own.upper], theirs.bounds())
    np.testing.assert_allclose(own(x), values, rtol=1e-10, atol=1e-13)
    np.testing.assert_allclose(own.constraints(x) if own.constraints else x[:, :0], limits, 1e-10)


@pytest.mark.parametrize("label", ["zdt1", "zdt2", "zdt3", "zdt6", "dtlz1", "dtlz2", "dtlz4"])
def test_a_true_front_is_pymoos(label):
    own, theirs = problems.get(label).front, get_problem(label).pareto_front()
    assert moocore.igd_plus(own, theirs) < 0.015 and moocore.igd_plus(theirs, own) < 0.035
    assert own.max(axis=0) == pytest.approx(theirs.max(axis=0), abs=0.01)


@pytest.mark.parametrize(
    ("label", "ideal", "nadir"),
    [
        ("four-bar-truss", [1237.84, 0.0027614], [2886.37, 0.04]),
        ("crash", [1661.71, 6.1428, 0.0394], [1695.2, 10.7454, 0.264]),
    ],
)
def test_a_design_has_the_ends_that_tanabe_and_ishibuchi_give(label, ideal, nadir):
    front = problems.get(f"tradeoffs/{label}").front
    assert [*front.min(axis=0), *front.max(axis=0)] == pytest.approx(ideal + nadir, rel=1e-3)


@pytest.mark.parametrize("number", range(1, 21))
@pytest.mark.mostly_thorough("4")
def test_the_niching_suite_is_iohs_with_the_sign_changed(number):
    own = problems.get(f"niching/F{number}")
    theirs = ioh.iohcpp.problem.CEC2013.create(1100 + number, 1, own.dim)
    x = np.vstack([sample(own), own.minimizers])
    np.testing.assert_allclose(-own(x), theirs(x), rtol=1e-7, atol=1e-6)
    np.testing.assert_allclose(own(own.minimizers), own.minimum, atol=1e-6)
    assert len(own.minimizers) == len(theirs.optima)
