"""Metaheuristic optimizers as pure JAX state transitions."""

from jaxmh import algorithms, problems, testing
from jaxmh.api.answers import Optima
from jaxmh.api.ask_tell import AskTell
from jaxmh.api.front import Front
from jaxmh.api.least_squares import least_squares
from jaxmh.api.many import optima, pareto
from jaxmh.api.minimize import maximize, minimize
from jaxmh.api.pure import Search
from jaxmh.core.outcome import Outcome
from jaxmh.core.version import VERSION
from jaxmh.objective.blackbox import blackbox
from jaxmh.objective.noise import noisy
from jaxmh.search.result import Result
from jaxmh.search.status import Status
from jaxmh.space.bounds import Box
from jaxmh.space.variables import Choice, Integer, Permutation, Real
from jaxmh.storage import pickles as _pickles  # noqa: F401

__version__ = VERSION
__all__ = [
    "AskTell",
    "Box",
    "Choice",
    "Front",
    "Integer",
    "Optima",
    "Outcome",
    "Permutation",
    "Real",
    "Result",
    "Search",
    "Status",
    "algorithms",
    "blackbox",
    "least_squares",
    "maximize",
    "minimize",
    "noisy",
    "optima",
    "pareto",
    "problems",
    "testing",
]
