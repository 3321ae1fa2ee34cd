"""The algorithms by name."""

import inspect
import itertools
import math
import re
from typing import Any

import numpy as np

from jaxmh.algorithms.evolution.de import DE
from jaxmh.algorithms.evolution.ga import GA
from jaxmh.algorithms.evolution.ihs import IHS
from jaxmh.algorithms.evolution.j2020 import J2020
from jaxmh.algorithms.evolution.shade.jso import JSO
from jaxmh.algorithms.evolution.shade.l_shade import LSHADE
from jaxmh.algorithms.evolution.shade.l_srtde import LSRTDE
from jaxmh.algorithms.evolution.shade.nl_shade_lbc import NLSHADELBC
from jaxmh.algorithms.evolution.shade.nl_shade_rsp import NLSHADERSP
from jaxmh.algorithms.evolution.shade.s_lshade_dp import SLSHADEDP
from jaxmh.algorithms.local.sa import SA
from jaxmh.algorithms.local.safiro import SAFIRO
from jaxmh.algorithms.local.seeker import Seeker
from jaxmh.algorithms.random_search import RandomSearch
from jaxmh.algorithms.sno.search import SNO
from jaxmh.algorithms.strategies.cma_es import CMAES
from jaxmh.algorithms.swarm.attack_leave import AttackLeave
from jaxmh.algorithms.swarm.gso import GSO
from jaxmh.algorithms.swarm.gwo import GWO
from jaxmh.algorithms.swarm.mlbo import MLBO
from jaxmh.algorithms.swarm.poa import POA
from jaxmh.algorithms.swarm.pso import PSO
from jaxmh.algorithms.swarm.spy import Spy
from jaxmh.algorithms.swarm.wsa import WSA
from jaxmh.algorithms.swarm.zoa import ZOA
from jaxmh.core.algorithm import Algorithm
from jaxmh.core.checks import look_up
from jaxmh.core.settings import held_by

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


def is_built_in(algorithm: Algorithm) -> bool:
    """Whether it, and every algorithm that it holds, is of a class in the catalogue."""
    held = (part for value in algorithm.settings().values() for part in held_by(value))
    return type(algorithm) in CLASSES.values() and all(map(is_built_in, held))


def described(algorithm: Algorithm) -> dict[str, Any]:
    """Its name and settings as plain values, from which `rebuilt` makes it again."""

    def plain(value: Any) -> Any:
        if isinstance(value, Algorithm):
            return described(value)
        return [*map(plain, value)] if type(value) is tuple else np.asarray(value).tolist()

    settings = {name: plain(value) for name, value in algorithm.settings().items()}
    return {"algorithm": name_of(algorithm), "settings": settings}


def rebuilt(description: dict[str, Any], own: Any = None) -> Algorithm:
    """The algorithm that was `described`. `own` gives the classes that the catalogue lacks."""
    name = description["algorithm"]
    if own is None and name not in CLASSES:
        raise ValueError(f"it uses your own algorithm {name}; pass it as algorithm=")

    def setting(value: Any, example: Any) -> Any:
        if isinstance(value, list):
            examples = itertools.chain(held_by(example), itertools.repeat(None))
            return tuple(map(setting, value, examples))
        nested = isinstance(value, dict) and value.keys() == {"algorithm", "settings"}
        return (
            rebuilt(value, None if value["algorithm"] in CLASSES else example) if nested else value
        )

    kind = CLASSES[name] if own is None else own if isinstance(own, type) else type(own)
    given = description["settings"]
    return kind(**{key: setting(value, getattr(own, key, None)) for key, value in given.items()})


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
