from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize

import jaxmh
from jaxmh import AskTell, Status, blackbox, minimize
from jaxmh.algorithms import DE, PSO, Algorithm, Proposal, restart, sequence
from jaxmh.testing import check_algorithm


class Witness(Algorithm):
    """It proposes what its run tells it: its label, progress, iteration and best value."""

    population: int = 2
    label: float = 0.0
    last: int = 99

    def propose(self, state, rng, run):
        facts = jnp.stack([self.label, run.progress, run.iteration, run.best.fun])
        return jnp.tile(facts, (self.population, 1))

    def finished(self, state, run):
        return run.iteration > self.last


def asked(algorithm, budget, value=lambda count: 5.0):
    seen = []
    f = blackbox(lambda x: seen.append(x) or value(len(seen)))
    r = minimize(f, [(-99, 99)] * 4, algorithm=algorithm, budget=budget)
    return np.array(seen), r


def test_each_stage_has_its_share_its_own_run_and_the_members_before_it():
    seen, r = asked(
        sequence((Witness(label=1), 3), (Witness(label=2), 1)), 40, lambda n: abs(n - 9)
    )
    assert seen[2:30, 0].tolist() == [1] * 28 and seen[32:, 0].tolist() == [2] * 8
    np.testing.assert_allclose(seen[2:30:2, 1:3], np.c_[np.arange(2, 30, 2) / 30, np.arange(1, 15)])
    np.testing.assert_allclose(seen[32::2, 1:], np.c_[[0.2, 0.4, 0.6, 0.8], [1, 2, 3, 4], [22] * 4])
    assert np.array_equal(seen[30], r.x) and r.fun == 0


def test_a_stage_that_stops_leaves_its_share_to_the_next_and_the_last_ends_the_run():
    seen, r = asked(sequence((Witness(label=1, last=2), 3), (Witness(label=2, last=9), 1)), 40)
    assert (seen[:, 0] == 2).sum() > 10 and r.status == Status.STOPPED and r.nfev < 40


def test_a_restart_grows_its_population_and_forgets_its_best():
    seen, r = asked(restart(Witness(label=1), patience=4, growth=2), 90, float)
    is_fresh = seen[:, 0] != 1
    # Each start is followed by two iterations that gain nothing.
    assert np.flatnonzero(np.diff(is_fresh, prepend=False))[:7].tolist() == [
        0,
        2,
        6,
        10,
        18,
        26,
        42,
    ]
    assert seen[[2, 10, 26], 3].tolist() == [1, 7, 19] and r.fun == 1


class TwoPhases(Algorithm):
    population: int = 4

    def phases(self):
        def some(state, rng, run):
            return Proposal(run.sample(rng, 4), live=jnp.arange(4) % 2 == 1)

        return (some, self.update), (
            lambda state, rng, run: state.x + rng.normal(state.x.shape),
            self.update,
        )


NESTED = sequence((restart(TwoPhases, patience=12), 0.6), (PSO(population=6), 0.4))


@pytest.mark.thorough
def test_a_composition_passes_the_conformance_checks():
    check_algorithm(NESTED)


def test_runs_that_restart_apart_are_the_same_together_as_alone():
    def f(x):
        return abs(x[0] - 1) + abs(x[1])

    options = {
        "algorithm": restart(DE(population=4), patience=8, tol=0.1),
        "budget": 300,
        "runs": 4,
    }
    together, alone = (minimize(g, [(-5, 5)] * 2, **options) for g in (f, blackbox(f)))
    np.testing.assert_allclose(together.history, alone.history, rtol=1e-9)


def test_ask_tell_saves_a_composition(tmp_path):
    search = AskTell([(-5, 5)] * 2, algorithm=NESTED, budget=100)
    for _ in range(9):
        search.tell(search.ask()[:, 0])
    search.save(tmp_path / "s.npz")
    assert np.array_equal(AskTell.load(tmp_path / "s.npz", algorithm=NESTED).ask(), search.ask())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (sequence, "needs stages"),
        (lambda: sequence(("de", -1)), "positive"),
        (lambda: sequence(("de", 1, 2)), "an algorithm and its share"),
        (lambda: restart("de", growth=0.5), "at least 1"),
        (lambda: restart("dee"), "Did you mean"),
    ],
)
def test_a_bad_composition_is_named(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()


@pytest.mark.thorough
def test_the_default_finds_a_function_that_is_mostly_nan():
    r = minimize(
        lambda x: jnp.where(abs(x[0] - 0.9) < 0.025, x[0], np.nan), [(0, 1)], budget=300, runs=100
    )
    assert np.all(r.fun < 0.8751)


@pytest.mark.slow
def test_the_default_reaches_the_certified_fit_of_thurbers_data():
    density, mobility = np.loadtxt(Path(__file__).with_name("thurber.csv"), delimiter=",").T
    certified = [1288.13968, 1491.079254, 583.2383688, 75.41664429, 0.966295029, 0.397972858]
    certified.append(0.04972729735)

    def residual_sum(b):
        powers = density[:, None] ** np.arange(4)
        return jnp.sum((powers @ b[:4] / (1 + powers[:, 1:] @ b[4:]) - mobility) ** 2)

    r = minimize(residual_sum, [(0, 10 * b) for b in certified], runs=25)
    assert np.sum(np.abs(r.fun / 5642.7082397 - 1) < 1e-4) >= 20


@pytest.mark.thorough
def test_the_default_leaves_its_descent_on_a_plateau():
    def stairs(x):
        return jnp.sum(jnp.round(4 * (x - 1.3)) ** 2)

    assert np.all(minimize(stairs, [(-5, 5)] * 4, budget=600, runs=4).fun == 0)


@pytest.mark.parametrize(
    "options",
    [{"constraints": lambda x: x[0] - 4}, {"algorithm": jaxmh.algorithms.Auto(is_long=True)}],
    ids=["constrained", "less time than budget"],
)
@pytest.mark.thorough
def test_the_default_spends_a_small_budget_after_its_descent_gives_up(options):
    r = minimize(lambda x: jnp.round(x).sum() ** 2, [(-5, 5)] * 3, budget=800, **options)
    assert r.nfev == 800


def test_bfgs_needs_few_evaluations_on_a_quadratic_and_respects_a_bound():
    rng = np.random.default_rng(0)
    root = np.linalg.qr(rng.normal(size=(6, 6)))[0] * np.logspace(0, 2, 6)[:, None]
    centre = np.append(rng.uniform(-1, 1, 5), 3)
    r = minimize(
        lambda x: jnp.sum((root @ (x - centre)) ** 2), [(-2, 2)] * 6, algorithm="bfgs", budget=300
    )
    exact = optimize.lsq_linear(root, root @ centre, (-2, 2), "bvls")
    assert r.fun == pytest.approx(2 * exact.cost, rel=1e-9)


def test_nelder_mead_visits_scipys_points():
    ours, theirs, x0 = [], [], np.array([-1.2, 1.0, 0.3])
    algorithm = jaxmh.algorithms.NelderMead(population=1, step=0.01)
    minimize(
        blackbox(lambda x: ours.append(x) or optimize.rosen(x)),
        [(-50, 50)] * 3,
        x0=x0,
        algorithm=algorithm,
        budget=150,
    )
    options = {"adaptive": True, "initial_simplex": np.vstack([x0, x0 + np.eye(3)]), "maxfev": 150}
    optimize.minimize(
        lambda x: theirs.append(x) or optimize.rosen(x), x0, method="Nelder-Mead", options=options
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-8)


@pytest.mark.thorough
def test_bipop_alternates_large_and_small_starts():
    search, sizes = AskTell([(0, 1)] * 2, algorithm="bipop-cma-es", budget=2_500), []
    while not search.done:
        sizes.append(len(search.ask()))
        search.tell(np.ones(sizes[-1]))
    starts = np.array(sizes[1:-1])[np.diff(sizes[:-1], prepend=0)[1:] != 0]
    assert np.unique(np.maximum.accumulate(starts))[:3].tolist() == [12, 24, 48]
    assert (np.diff(starts) < 0).any() and starts.min() >= 6
