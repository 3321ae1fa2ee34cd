"""Metaheuristic optimizers as pure JAX state transitions."""

from jaxmh import algorithms, problems, testing
from jaxmh.core.box import Box
from jaxmh.core.version import VERSION
from jaxmh.search.ask_tell import AskTell
from jaxmh.search.host import blackbox
from jaxmh.search.minimize import maximize, minimize
from jaxmh.search.objective import noisy
from jaxmh.search.pure import Search
from jaxmh.search.result import Result, Status

__version__ = VERSION
__all__ = [
    "AskTell",
    "Box",
    "Result",
    "Search",
    "Status",
    "algorithms",
    "blackbox",
    "maximize",
    "minimize",
    "noisy",
    "problems",
    "testing",
]
