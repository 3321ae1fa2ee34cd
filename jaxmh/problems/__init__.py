"""Test problems: the classic functions, each paper's selection of them, and the CEC suites."""

from jaxmh.core.problem import Problem
from jaxmh.problems.catalogue import get, names

__all__ = ["Problem", "get", "names"]
