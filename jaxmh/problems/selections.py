"""Each paper's selection of the classic functions, with its dimensions and boxes."""

from typing import NamedTuple

from jaxmh.problems.base import SCHWEFEL_DEPTH


class Choice(NamedTuple):
    """A classic function as one paper uses it. With no box, it has its usual one."""

    function: str
    dim: int
    box: tuple[float, float] | None = None
    offset_per_dim: float = 0.0


SELECTIONS = {
    "spy": [
        Choice("michalewicz", 30),
        Choice("rosenbrock", 30, (0, 10)),
        Choice("alpine", 30),
        Choice("ackley", 30, (-30, 30)),
        Choice("salomon", 30),
        Choice("griewank", 30),
        Choice("bird", 2),
        Choice("cross-in-tray", 2),
        Choice("holder-table", 2, (-9.7, 9.7)),
        Choice("himmelblau", 2),
        Choice("shubert", 2),
        Choice("vincent", 2),
    ],
    "wsa": [
        Choice("sphere", 40),
        Choice("schwefel-2.22", 40, (-100, 100)),
        Choice("schwefel-1.2", 40),
        Choice("schwefel-2.21", 40),
        Choice("rosenbrock", 40),
        Choice("step", 40),
        Choice("quartic", 40),
        Choice("schwefel", 40, offset_per_dim=-SCHWEFEL_DEPTH),
        Choice("rastrigin", 40),
        Choice("ackley", 40, (-32, 32)),
        Choice("griewank", 40),
        Choice("penalized", 40),
        Choice("penalized-2", 40),
        Choice("foxholes", 2, (-65, 65)),
        Choice("kowalik", 4),
        Choice("six-hump-camel", 2),
        Choice("branin", 2, (-5, 5)),
        Choice("goldstein-price", 2),
        Choice("hartman-3", 3),
        Choice("hartman-6", 6),
        Choice("shekel-5", 4),
        Choice("shekel-7", 4),
        Choice("shekel-10", 4),
    ],
    "seeker": [
        Choice("goldstein-price", 2),
        Choice("michalewicz", 2),
        Choice("schwefel", 2),
        Choice("sphere", 2, (-5.12, 5.12)),
        Choice("rastrigin", 2),
        Choice("rosenbrock", 2, (-5, 10)),
        Choice("zakharov", 2),
        Choice("ackley", 2),
        Choice("eggholder", 2),
        Choice("dixon-price", 2),
    ],
}
