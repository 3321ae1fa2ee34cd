"""The algorithms by name."""

import inspect
import math
import re
from typing import Any

from jaxmh.algorithms.attack_leave import AttackLeave
from jaxmh.algorithms.cma_es import CMAES
from jaxmh.algorithms.de import DE
from jaxmh.algorithms.ga import GA
from jaxmh.algorithms.gso import GSO
from jaxmh.algorithms.gwo import GWO
from jaxmh.algorithms.ihs import IHS
from jaxmh.algorithms.j2020 import J2020
from jaxmh.algorithms.mlbo import MLBO
from jaxmh.algorithms.poa import POA
from jaxmh.algorithms.pso import PSO
from jaxmh.algorithms.random_search import RandomSearch
from jaxmh.algorithms.sa import SA
from jaxmh.algorithms.safiro import SAFIRO
from jaxmh.algorithms.seeker import Seeker
from jaxmh.algorithms.shade.jso import JSO
from jaxmh.algorithms.shade.l_shade import LSHADE
from jaxmh.algorithms.shade.l_srtde import LSRTDE
from jaxmh.algorithms.shade.nl_shade_lbc import NLSHADELBC
from jaxmh.algorithms.shade.nl_shade_rsp import NLSHADERSP
from jaxmh.algorithms.shade.s_lshade_dp import SLSHADEDP
from jaxmh.algorithms.sno.search import SNO
from jaxmh.algorithms.spy import Spy
from jaxmh.algorithms.wsa import WSA
from jaxmh.algorithms.zoa import ZOA
from jaxmh.core.algorithm import Algorithm
from jaxmh.core.checks import look_up

CLASSES: dict[str, type[Algorithm]] = {
    "spy": Spy,
    "safiro": SAFIRO,
    "wsa": WSA,
    "seeker": Seeker,
    "sno": SNO,
    "ga": GA,
    "pso": PSO,
    "ihs": IHS,
    "sa": SA,
    "gwo": GWO,
    "mlbo": MLBO,
    "gso": GSO,
    "poa": POA,
    "zoa": ZOA,
    "attack-leave": AttackLeave,
    "de": DE,
    "l-shade": LSHADE,
    "jso": JSO,
    "j2020": J2020,
    "nl-shade-rsp": NLSHADERSP,
    "nl-shade-lbc": NLSHADELBC,
    "s-lshade-dp": SLSHADEDP,
    "l-srtde": LSRTDE,
    "cma-es": CMAES,
    "random-search": RandomSearch,
}


def names() -> list[str]:
    """The name of every algorithm."""
    return list(CLASSES)


def get(name: str, /, **settings: Any) -> Algorithm:
    """An algorithm by name, ignoring case, `-` and `_`.

    Example:
        >>> get("spy", population=60)
        Spy(population=60, top_share=0.0, middle_end=0.9, swing=1.0)
    """
    return CLASSES[look_up("algorithm", name, CLASSES)](**settings)


def name_of(algorithm: Algorithm) -> str:
    """Its name in the catalogue, or else its import path."""
    kind = type(algorithm)
    own = f"{kind.__module__}:{kind.__qualname__}"
    return next((name for name, known in CLASSES.items() if known is kind), own)


def facts(name: str) -> dict[str, str]:
    """The summary, and the "Source", "Standing" and "Bias" paragraphs, of its docstring."""
    paragraphs = [" ".join(p.split()) for p in (inspect.getdoc(CLASSES[name]) or "").split("\n\n")]
    labelled = (re.fullmatch("(Source|Standing|Bias): (.*)", p) for p in paragraphs)
    return {"Summary": paragraphs[0]} | {match[1]: match[2] for match in labelled if match}


def scaled_to_budget(algorithm: Algorithm, dim: int, budget: int) -> Algorithm:
    """Its authors' population is for 10,000 evaluations a dimension; scale it by the root."""
    share = math.sqrt(min(1, budget / (10_000 * dim)))
    return algorithm.replace(
        population=max(8, round(share * algorithm.sized(dim, budget).population))
    )


def default(dim: int, budget: int) -> Algorithm:
    """What `minimize` uses when no algorithm is named; docs/choosing.md has the reasons."""
    return scaled_to_budget(JSO(), dim, budget)
