import ioh
import numpy as np
import pytest

from jaxmh import problems


@pytest.mark.parametrize(
    "dim", [5, *(pytest.param(d, marks=pytest.mark.slow) for d in (2, 20, 80))]
)
@pytest.mark.parametrize("name", problems.names("bbob"))
def test_it_equals_iohs(name, dim):
    dim = min(dim, 40) if name == "bbob/F13" else dim  # above that, ioh departs from COCO
    for instance in (1, 2, 73):
        ours = problems.get(name, dim, instance=instance)
        theirs = ioh.get_problem(int(name[6:]), instance, dim)
        if (name, dim) != ("bbob/F19", 80):  # there ioh's optimum does not take its own minimum
            np.testing.assert_allclose(ours.minimizers[0], theirs.optimum.x, atol=1e-9)
        assert ours.minimum == pytest.approx(theirs.optimum.y, abs=1e-12)
        rng = np.random.default_rng(instance)
        near = ours.minimizers + rng.normal(size=(5, dim)) * np.logspace(-5, -1, 5)[:, None]
        points = np.vstack([rng.uniform(-6, 6, (20, dim)), near, ours.minimizers])
        np.testing.assert_allclose(ours(points), theirs(points), rtol=1e-9, atol=1e-9)


def test_the_sharp_ridge_is_cocos_in_more_than_40_dimensions():
    """The value is from COCO's own package, coco-experiment."""
    x = np.random.default_rng(0).uniform(-5, 5, 52)
    assert problems.get("bbob/F13", 52)(x) == pytest.approx(5319.057442793668, rel=1e-12)
