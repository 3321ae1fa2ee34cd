"""Freshness: an answer belongs to the objective, data and settings as they are at the call."""

import dataclasses
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxmh
from jaxmh import blackbox, minimize
from jaxmh.algorithms import LSHADE, OpenES, catalogue
from tests.laws.cases import draw

BOX, SMALL = [(-5, 5)] * 2, {"algorithm": "de", "budget": 1_500}
CENTRE = 1.0


@dataclasses.dataclass
class Model:
    centre: float = 1.0

    def __call__(self, x):
        return ((x - self.centre) ** 2).sum()


def changeable():
    """Each is an objective, its args, and what moves its minimum from 1 to 3."""
    model, frame, array, listed = Model(), pd.DataFrame({"c": [1.0]}), np.ones(2), [1]

    def inner_jit(x):
        return jax.jit(lambda x: ((x - jnp.asarray(array)) ** 2).sum())(x)

    return {
        "a dataclass": (lambda x, m: m(x), (model,), lambda: setattr(model, "centre", 3.0)),
        "a callable": (model, (), lambda: setattr(model, "centre", 3.0)),
        "a frame": (
            lambda x, t: Model(t["c"].to_numpy())(x),
            (frame,),
            lambda: frame.update({"c": [3.0]}),
        ),
        "an array": (lambda x: Model(array)(x), (), lambda: array.fill(3)),
        "an array in args": (lambda x, a: Model(a)(x), (array,), lambda: array.fill(3)),
        "an array in a jit": (inner_jit, (), lambda: array.fill(3)),
        "a list": (lambda x: Model(listed[0])(x), (), lambda: listed.insert(0, 3)),
        "a global": (lambda x: Model(CENTRE)(x), (), lambda: globals().update(CENTRE=3.0)),
    }


@pytest.mark.parametrize("kind", changeable())
def test_a_change_between_two_calls_is_seen(kind, precision, monkeypatch):
    monkeypatch.setitem(globals(), "CENTRE", 1.0)
    f, args, change = changeable()[kind]
    first = minimize(f, BOX, args=args, **SMALL)
    change()
    np.testing.assert_allclose(
        [first.x, minimize(f, BOX, args=args, **SMALL).x], [[1, 1], [3, 3]], atol=0.01
    )


def test_a_file_is_refused_to_another_objective(seed, tmp_path):
    case, rng = draw(seed)
    way = rng.choice(["host", "black box"])
    case, file = case.but(noisy=case.noisy and way == "host"), {"resume": tmp_path / "search.npz"}
    case.run(way, callback=lambda r: r.nfev.max() > 100, **file)
    before = file["resume"].read_bytes()
    change = {"constraint_unit" if case.constrained else "value_unit": 1.01}
    with pytest.raises(ValueError, match="different search"):
        case.but(**change).run(way, **file)
    assert file["resume"].read_bytes() == before


def test_a_large_offset_hides_no_change(tmp_path):
    def search(centre):
        f = blackbox(lambda x: 1e9 + Model(centre)(x))
        return minimize(f, BOX, resume=tmp_path / "search.npz", **SMALL)

    assert search(1).fun == search(1).fun
    with pytest.raises(ValueError, match="its objective"):
        search(1.001)


@pytest.mark.thorough
def test_rounding_on_an_active_constraint_is_no_change_and_a_new_limit_is(tmp_path):
    """The two circles round differently, as one does in two programs or on two machines."""

    def search(circle):
        options = {"algorithm": "safiro", "budget": 200, "resume": tmp_path / "search.npz"}
        return minimize(Model(), BOX, constraints=circle, **options)

    with jax.enable_x64(False):
        first = search(lambda x: x[0] ** 2 + x[1] ** 2 - 0.3)
        assert search(lambda x: (x[0] - 0.3**0.5) * (x[0] + 0.3**0.5) + x[1] ** 2).fun == first.fun
        with pytest.raises(ValueError, match="its objective"):
            search(lambda x: x[0] ** 2 + x[1] ** 2 - 0.3003)


def test_a_noisy_black_box_cannot_be_checked_and_says_so(tmp_path):
    f, options = blackbox(Model(), noisy=True), SMALL | {"resume": tmp_path / "search.npz"}
    minimize(f, BOX, **options)
    with pytest.warns(UserWarning, match="noisy, so nothing shows"):
        minimize(f, BOX, **options)


def test_an_optimizer_object_is_never_taken_for_our_own_code():
    @dataclasses.dataclass(frozen=True)
    class Descent:
        def update(self, gradient, state, x): ...

    assert not catalogue.is_built_in(OpenES(optimizer=Descent()))


def test_a_subclass_sets_a_default_with_no_annotation():
    class Small:
        population = 12

    class Greedy(Small, LSHADE):
        elite_share = 0.02

    assert (Greedy().elite_share, Greedy().population, LSHADE().elite_share) == (0.02, 12, 0.11)
    assert 0.02 in jax.tree.leaves(Greedy())
    with pytest.raises(ValueError, match="elite_share must be"):
        type("Wrong", (LSHADE,), {"elite_share": 7})()


def test_a_misspelt_override_is_pointed_out_and_a_helper_is_not():
    for name, meant in [
        ("updat", "update"),
        ("elite_shar", "elite_share"),
        ("proposal", "propose"),
    ]:
        with pytest.warns(
            UserWarning, match=f"Mine.{name} overrides nothing. Did you mean '{meant}'"
        ):
            type("Mine", (LSHADE,), {name: lambda self: None})
    with warnings.catch_warnings(action="error"):

        class Phased(jaxmh.algorithms.Algorithm):
            def propose_1(self, state, rng, run): ...

            def phases(self):
                return ((self.propose_1, self.update),)
