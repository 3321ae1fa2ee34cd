"""Which seeds the laws are checked on."""

import pytest

PLAIN, IN_ALL = 1, 4


def pytest_generate_tests(metafunc):
    if "seed" not in metafunc.fixturenames:
        return
    if asked := metafunc.config.getoption("laws"):
        seeds = list(range(*map(int, asked.split(":"))))
    else:
        seeds = [pytest.param(n, marks=[pytest.mark.slow] * (n >= PLAIN)) for n in range(IN_ALL)]
    metafunc.parametrize("seed", seeds)
