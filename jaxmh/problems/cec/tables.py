"""What each function of each suite is made of."""

from typing import Any, NamedTuple


class Simple(NamedTuple):
    """One base function, shifted, scaled and usually rotated."""

    base: str
    rotated: bool = True


class Hybrid(NamedTuple):
    """Base functions, each on its share of the rotated and shuffled coordinates."""

    shares: tuple[tuple[str, float], ...]


class Component(NamedTuple):
    """One of the functions that a composition blends."""

    function: Simple | Hybrid
    height: float  # λ
    reach: float  # σ
    bias: float  # β


class Composition(NamedTuple):
    """Functions with optima of their own, each weighted by nearness to its optimum."""

    components: tuple[Component, ...]


Recipe = Simple | Hybrid | Composition


def hybrid(**shares: float) -> Hybrid:
    return Hybrid(tuple(shares.items()))


def composition(*parts: tuple[Any, float, float, float]) -> Composition:
    """From (function, λ, σ, β) for each component."""
    return Composition(
        tuple(Component(Simple(f) if isinstance(f, str) else f, *rest) for f, *rest in parts)
    )


_CEC2014: dict[int, Recipe] = {
    1: Simple("elliptic"),
    2: Simple("cigar"),
    3: Simple("discus"),
    4: Simple("rosenbrock"),
    5: Simple("ackley"),
    6: Simple("weierstrass"),
    7: Simple("griewank"),
    8: Simple("rastrigin", rotated=False),
    9: Simple("rastrigin"),
    10: Simple("schwefel", rotated=False),
    11: Simple("schwefel"),
    12: Simple("katsuura"),
    13: Simple("happycat"),
    14: Simple("hgbat"),
    15: Simple("grierosen"),
    16: Simple("schaffer6"),
    17: hybrid(schwefel=0.3, rastrigin=0.3, elliptic=0.4),
    18: hybrid(cigar=0.3, hgbat=0.3, rastrigin=0.4),
    19: hybrid(griewank=0.2, weierstrass=0.2, rosenbrock=0.3, schaffer6=0.3),
    20: hybrid(hgbat=0.2, discus=0.2, grierosen=0.3, rastrigin=0.3),
    21: hybrid(schaffer6=0.1, hgbat=0.2, rosenbrock=0.2, schwefel=0.2, elliptic=0.3),
    22: hybrid(katsuura=0.1, happycat=0.2, grierosen=0.2, schwefel=0.2, ackley=0.3),
    23: composition(
        ("rosenbrock", 1, 10, 0),
        ("elliptic", 1e-6, 20, 100),
        ("cigar", 1e-26, 30, 200),
        ("discus", 1e-6, 40, 300),
        (Simple("elliptic", rotated=False), 1e-6, 50, 400),
    ),
    24: composition(
        (Simple("schwefel", rotated=False), 1, 20, 0),
        ("rastrigin", 1, 20, 100),
        ("hgbat", 1, 20, 200),
    ),
    25: composition(
        ("schwefel", 0.25, 10, 0), ("rastrigin", 1, 30, 100), ("elliptic", 1e-7, 50, 200)
    ),
    26: composition(
        ("schwefel", 0.25, 10, 0),
        ("happycat", 1, 10, 100),
        ("elliptic", 1e-7, 10, 200),
        ("weierstrass", 2.5, 10, 300),
        ("griewank", 10, 10, 400),
    ),
    27: composition(
        ("hgbat", 10, 10, 0),
        ("rastrigin", 10, 10, 100),
        ("schwefel", 2.5, 10, 200),
        ("weierstrass", 25, 20, 300),
        ("elliptic", 1e-6, 20, 400),
    ),
    28: composition(
        ("grierosen", 2.5, 10, 0),
        ("happycat", 10, 20, 100),
        ("schwefel", 2.5, 30, 200),
        ("schaffer6", 5e-4, 40, 300),
        ("elliptic", 1e-6, 50, 400),
    ),
}
_CEC2014[29] = composition(
    (_CEC2014[17], 1, 10, 0), (_CEC2014[18], 1, 30, 100), (_CEC2014[19], 1, 50, 200)
)
_CEC2014[30] = composition(
    (_CEC2014[20], 1, 10, 0), (_CEC2014[21], 1, 30, 100), (_CEC2014[22], 1, 50, 200)
)

_CEC2017: dict[int, Recipe] = {
    1: Simple("cigar"),
    2: Simple("powers"),
    3: Simple("zakharov"),
    4: Simple("rosenbrock"),
    5: Simple("rastrigin"),
    6: Simple("schaffer7", rotated=False),
    7: Simple("lunacek"),
    8: Simple("rastrigin"),
    9: Simple("levy17"),
    10: Simple("schwefel"),
    11: hybrid(zakharov=0.2, rosenbrock=0.4, rastrigin=0.4),
    12: hybrid(elliptic=0.3, schwefel=0.3, cigar=0.4),
    13: hybrid(cigar=0.3, rosenbrock=0.3, lunacek=0.4),
    14: hybrid(elliptic=0.2, ackley=0.2, schaffer7=0.2, rastrigin=0.4),
    15: hybrid(cigar=0.2, hgbat=0.2, rastrigin=0.3, rosenbrock=0.3),
    16: hybrid(schaffer6=0.2, hgbat=0.2, rosenbrock=0.3, schwefel=0.3),
    17: hybrid(katsuura=0.1, ackley=0.2, grierosen=0.2, schwefel=0.2, rastrigin=0.3),
    18: hybrid(elliptic=0.2, ackley=0.2, rastrigin=0.2, hgbat=0.2, discus=0.2),
    19: hybrid(cigar=0.2, rastrigin=0.2, grierosen=0.2, weierstrass=0.2, schaffer6=0.2),
    20: hybrid(hgbat=0.1, katsuura=0.1, ackley=0.2, rastrigin=0.2, schwefel=0.2, schaffer7=0.2),
    21: composition(
        ("rosenbrock", 1, 10, 0), ("elliptic", 1e-6, 20, 100), ("rastrigin", 1, 30, 200)
    ),
    22: composition(("rastrigin", 1, 10, 0), ("griewank", 10, 20, 100), ("schwefel", 1, 30, 200)),
    23: composition(
        ("rosenbrock", 1, 10, 0),
        ("ackley", 10, 20, 100),
        ("schwefel", 1, 30, 200),
        ("rastrigin", 1, 40, 300),
    ),
    24: composition(
        ("ackley", 10, 10, 0),
        ("elliptic", 1e-6, 20, 100),
        ("griewank", 10, 30, 200),
        ("rastrigin", 1, 40, 300),
    ),
    25: composition(
        ("rastrigin", 10, 10, 0),
        ("happycat", 1, 20, 100),
        ("ackley", 10, 30, 200),
        ("discus", 1e-6, 40, 300),
        ("rosenbrock", 1, 50, 400),
    ),
    26: composition(
        ("schaffer6", 5e-4, 10, 0),
        ("schwefel", 1, 20, 100),
        ("griewank", 10, 20, 200),
        ("rosenbrock", 1, 30, 300),
        ("rastrigin", 10, 40, 400),
    ),
    27: composition(
        ("hgbat", 10, 10, 0),
        ("rastrigin", 10, 20, 100),
        ("schwefel", 2.5, 30, 200),
        ("cigar", 1e-26, 40, 300),
        ("elliptic", 1e-6, 50, 400),
        ("schaffer6", 5e-4, 60, 500),
    ),
    28: composition(
        ("ackley", 10, 10, 0),
        ("griewank", 10, 20, 100),
        ("discus", 1e-6, 30, 200),
        ("rosenbrock", 1, 40, 300),
        ("happycat", 1, 50, 400),
        ("schaffer6", 5e-4, 60, 500),
    ),
}
_CEC2017[29] = composition(
    (_CEC2017[15], 1, 10, 0), (_CEC2017[16], 1, 30, 100), (_CEC2017[17], 1, 50, 200)
)
_CEC2017[30] = composition(
    (_CEC2017[15], 1, 10, 0), (_CEC2017[18], 1, 30, 100), (_CEC2017[19], 1, 50, 200)
)

_CEC2021: dict[int, Recipe] = {
    1: Simple("cigar"),
    2: Simple("schwefel"),
    3: Simple("lunacek"),
    4: Simple("grierosen"),
    5: hybrid(schwefel=0.3, rastrigin=0.3, elliptic=0.4),
    6: hybrid(schaffer6=0.2, hgbat=0.2, rosenbrock=0.3, schwefel=0.3),
    7: hybrid(schaffer6=0.1, hgbat=0.2, rosenbrock=0.2, schwefel=0.2, elliptic=0.3),
    8: composition(("rastrigin", 1, 10, 0), ("griewank", 10, 20, 100), ("schwefel", 1, 30, 200)),
    9: composition(
        ("ackley", 10, 10, 0),
        ("elliptic", 1e-6, 20, 100),
        ("griewank", 10, 30, 200),
        ("rastrigin", 1, 40, 300),
    ),
    10: composition(
        ("rastrigin", 10, 10, 0),
        ("happycat", 1, 20, 100),
        ("ackley", 10, 30, 200),
        ("discus", 1e-6, 40, 300),
        ("rosenbrock", 1, 50, 400),
    ),
}

_CEC2022: dict[int, Recipe] = {
    1: Simple("zakharov"),
    2: Simple("rosenbrock"),
    3: Simple("schaffer7", rotated=False),
    4: Simple("rastrigin"),
    5: Simple("levy22"),
    6: hybrid(cigar=0.4, hgbat=0.4, rastrigin=0.2),
    7: hybrid(hgbat=0.1, katsuura=0.2, ackley=0.2, rastrigin=0.2, schwefel=0.1, schaffer7=0.2),
    8: hybrid(katsuura=0.3, happycat=0.2, grierosen=0.2, schwefel=0.1, ackley=0.2),
    9: composition(
        ("rosenbrock", 1, 10, 0),
        ("elliptic", 1e-6, 20, 200),
        ("cigar", 1e-26, 30, 300),
        ("discus", 1e-6, 40, 100),
        (Simple("elliptic", rotated=False), 1e-6, 50, 400),
    ),
    10: composition(
        (Simple("schwefel", rotated=False), 1, 20, 0),
        ("rastrigin", 1, 10, 200),
        ("hgbat", 1, 10, 100),
    ),
    11: composition(
        ("schaffer6", 5e-4, 20, 0),
        ("schwefel", 1, 20, 200),
        ("griewank", 10, 30, 300),
        ("rosenbrock", 1, 30, 400),
        ("rastrigin", 10, 20, 200),
    ),
    12: composition(
        ("hgbat", 10, 10, 0),
        ("rastrigin", 10, 20, 300),
        ("schwefel", 2.5, 30, 500),
        ("cigar", 1e-26, 40, 100),
        ("elliptic", 1e-6, 50, 400),
        ("schaffer6", 5e-4, 60, 200),
    ),
}


class Suite(NamedTuple):
    """A suite's functions by number, their minima in order, and its dimensions."""

    functions: dict[int, Recipe]
    minima: tuple[int, ...]
    dims: tuple[int, ...]


_HUNDREDS = tuple(range(100, 3001, 100))

SUITES = {
    "cec2014": Suite(_CEC2014, _HUNDREDS, (2, 10, 20, 30, 50, 100)),
    "cec2017": Suite(_CEC2017, _HUNDREDS, (10, 30, 50, 100)),
    "cec2021": Suite(
        _CEC2021, (100, 1100, 700, 1900, 1700, 1600, 2100, 2200, 2400, 2500), (10, 20)
    ),
    "cec2022": Suite(
        _CEC2022, (300, 400, 600, 800, 900, 1800, 2000, 2200, 2300, 2400, 2600, 2700), (2, 10, 20)
    ),
}


def parts_of(recipe: Recipe) -> list[Simple | Hybrid]:
    """The functions in a recipe that each have a shift and a matrix of their own."""
    return (
        [part.function for part in recipe.components]
        if isinstance(recipe, Composition)
        else [recipe]
    )


def is_shuffled(recipe: Recipe) -> bool:
    """Whether the recipe holds a hybrid."""
    return any(isinstance(part, Hybrid) for part in parts_of(recipe))


def dims_of(suite: str, number: int) -> list[int]:
    """The dimensions of one function: two coordinates are too few to share out."""
    shuffled = is_shuffled(SUITES[suite].functions[number])
    return [dim for dim in SUITES[suite].dims if dim > 2 or not shuffled]
