"""An objective whose short sums are computed as products keeps its values and derivatives."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmh
from jaxmh.api.together import traced_searches
from jaxmh.core import jaxprs
from jaxmh.objective.sums import with_products
from jaxmh.search.options import Options

FUNCTIONS = {
    "sum": (lambda x: jnp.sum((x - 1) ** 2), True),
    "mean of a matrix": (lambda x: jnp.mean(jnp.outer(x, x + 1)), True),
    "norm, in an inner jit": (lambda x: jnp.exp(jnp.linalg.norm(x)), True),
    "branch": (lambda x: jax.lax.cond(x[0] > 0, jnp.sum, jnp.var, x), True),
    "count": (lambda x: x[0] * jnp.sum(x > 0), False),
    "few terms": (lambda x: jnp.sum(x[:3]), False),
    "cosines": (lambda x: jnp.sum(jnp.cos(x)), False),
    "loop": (lambda x: jax.lax.fori_loop(0, 3, lambda _, s: s * x.sum(), x[0]), False),
}


@pytest.mark.parametrize("case", FUNCTIONS)
def test_values_and_gradients_are_kept(case):
    (f, is_rewritten), x = FUNCTIONS[case], np.linspace(-1, 2, 12)
    jaxpr = with_products(jax.make_jaxpr(f)(x).jaxpr)
    assert is_rewritten == any(e.primitive.name == "dot_general" for e in jaxprs.equations(jaxpr))
    found = jax.value_and_grad(lambda x: jax.core.eval_jaxpr(jaxpr, [], x)[0])(x)
    np.testing.assert_allclose(np.hstack(found), np.hstack(jax.value_and_grad(f)(x)), rtol=1e-13)


def test_an_infinite_term_is_still_infinite_and_a_nan_is_never_the_answer(precision):
    def f(x):
        return jnp.sum(jnp.where(x > 0.9, jnp.inf, jnp.where(x < -0.9, jnp.nan, x**2)))

    r = jaxmh.minimize(f, [(-1, 1)] * 10, algorithm="de", budget=50, keep_population=True)
    wanted = [f(x) for x in r.population.x]
    assert (
        np.isinf(wanted).any() and np.isnan(wanted).any() and r.fun == np.nanmin(r.population.fun)
    )
    np.testing.assert_allclose(r.population.fun, wanted, rtol=1e-6)


@pytest.mark.parametrize("constraints", [None, lambda x: 1 - x.sum()])
def test_the_sums_of_a_constrained_problem_are_left_alone(constraints):
    options = Options(bounds=[(0, 1)] * 12, constraints=constraints)
    [(_, objective)] = traced_searches([(lambda x: jnp.sum(x**2), options)])
    names = {equation.primitive.name for equation in jaxprs.equations(objective.jaxpr)}
    assert ("dot_general" in names) == (constraints is None)
