"""The algorithms by name."""

import inspect
import numbers
import re
from typing import Any

import numpy as np
from jax import Array

from jaxmh.algorithms.auto import Auto
from jaxmh.algorithms.combinators.restart import Restart
from jaxmh.algorithms.combinators.sequence import Sequence
from jaxmh.algorithms.constant import Constant
from jaxmh.algorithms.evolution.de import DE
from jaxmh.algorithms.evolution.ga import GA
from jaxmh.algorithms.evolution.ihs import IHS
from jaxmh.algorithms.evolution.j2020 import J2020
from jaxmh.algorithms.evolution.shade.jso import JSO
from jaxmh.algorithms.evolution.shade.l_shade import LSHADE
from jaxmh.algorithms.evolution.shade.l_srtde import LSRTDE
from jaxmh.algorithms.evolution.shade.nl_shade_lbc import NLSHADELBC
from jaxmh.algorithms.evolution.shade.nl_shade_rsp import NLSHADERSP
from jaxmh.algorithms.evolution.shade.plain import JADE, SHADE
from jaxmh.algorithms.evolution.shade.rdex import RDEx
from jaxmh.algorithms.evolution.shade.s_lshade_dp import SLSHADEDP
from jaxmh.algorithms.fronts.maximin import Maximin
from jaxmh.algorithms.fronts.nsga import NSGA2, NSGA3
from jaxmh.algorithms.local.bfgs import BFGS
from jaxmh.algorithms.local.nelder_mead import NelderMead
from jaxmh.algorithms.local.sa import SA
from jaxmh.algorithms.local.safiro import SAFIRO
from jaxmh.algorithms.local.seeker import Seeker
from jaxmh.algorithms.niching.hill_valley import HillValley
from jaxmh.algorithms.random_search import RandomSearch
from jaxmh.algorithms.sno.search import SNO
from jaxmh.algorithms.strategies.bipop import BIPOPCMAES
from jaxmh.algorithms.strategies.cma_es import CMAES
from jaxmh.algorithms.strategies.lm_ma_es import LMMAES
from jaxmh.algorithms.strategies.mirrored import PGPE, OpenES
from jaxmh.algorithms.strategies.planning import CEM, ICEM, MPPI
from jaxmh.algorithms.strategies.sep_cma_es import SepCMAES
from jaxmh.algorithms.strategies.snes import SNES
from jaxmh.algorithms.surrogate.search import Surrogate
from jaxmh.algorithms.swarm.abc import ABC
from jaxmh.algorithms.swarm.attack_leave import AttackLeave
from jaxmh.algorithms.swarm.cuckoo import Cuckoo
from jaxmh.algorithms.swarm.gso import GSO
from jaxmh.algorithms.swarm.gwo import GWO
from jaxmh.algorithms.swarm.hho import HHO
from jaxmh.algorithms.swarm.mlbo import MLBO
from jaxmh.algorithms.swarm.poa import POA
from jaxmh.algorithms.swarm.pso import PSO
from jaxmh.algorithms.swarm.sca import SCA
from jaxmh.algorithms.swarm.spy import Spy
from jaxmh.algorithms.swarm.tlbo import TLBO
from jaxmh.algorithms.swarm.woa import WOA
from jaxmh.algorithms.swarm.wsa import WSA
from jaxmh.algorithms.swarm.zoa import ZOA
from jaxmh.core.algorithm import Algorithm
from jaxmh.core.checks import look_up
from jaxmh.core.settings import Settings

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
    "abc": ABC,
    "cuckoo": Cuckoo,
    "woa": WOA,
    "hho": HHO,
    "sca": SCA,
    "tlbo": TLBO,
    "de": DE,
    "jade": JADE,
    "shade": SHADE,
    "l-shade": LSHADE,
    "jso": JSO,
    "j2020": J2020,
    "nl-shade-rsp": NLSHADERSP,
    "nl-shade-lbc": NLSHADELBC,
    "s-lshade-dp": SLSHADEDP,
    "l-srtde": LSRTDE,
    "rdex": RDEx,
    "cma-es": CMAES,
    "bipop-cma-es": BIPOPCMAES,
    "sep-cma-es": SepCMAES,
    "lm-ma-es": LMMAES,
    "snes": SNES,
    "open-es": OpenES,
    "pgpe": PGPE,
    "cem": CEM,
    "icem": ICEM,
    "mppi": MPPI,
    "bfgs": BFGS,
    "nelder-mead": NelderMead,
    "surrogate": Surrogate,
    "random-search": RandomSearch,
    "auto": Auto,
}
FOR_FRONTS: dict[str, type[Algorithm]] = {"maximin": Maximin, "nsga2": NSGA2, "nsga3": NSGA3}
NAMED = CLASSES | FOR_FRONTS | {"hill-valley": HillValley}
BUILT_IN = NAMED | {"restart": Restart, "sequence": Sequence}
# Those whose steps are tested to have a derivative that agrees with finite differences.
DIFFERENTIABLE = ("mppi", "cem", "icem", "open-es", "pgpe", "snes", "sep-cma-es", "pso", "de")


def names() -> list[str]:
    """The name of every algorithm that finds one answer."""
    return list(CLASSES)


def get(name: str, /, **settings: Any) -> Algorithm:
    """An algorithm by name, ignoring case, `-` and `_`.

    Example:
        >>> get("spy", population=60)
        Spy(population=60, top_share=0.0, middle_end=0.9, swing=1.0)
    """
    name = {"nsgaii": "nsga2", "nsgaiii": "nsga3"}.get(re.sub("[-_]", "", str(name).lower()), name)
    return NAMED[look_up("algorithm", name, NAMED)](**settings)


def as_algorithm(algorithm: Any) -> Algorithm:
    """The algorithm that a name, a class or an instance stands for."""
    if isinstance(algorithm, str):
        return get(algorithm)
    if isinstance(algorithm, type) and issubclass(algorithm, Algorithm):
        return algorithm()
    if not isinstance(algorithm, Algorithm):
        raise TypeError(f"algorithm must be a name or an Algorithm, not {algorithm!r}")
    return algorithm


def is_built_in(setting: Any) -> bool:
    """Whether an algorithm, and all that it holds, is this package's own code or plain data."""
    if isinstance(setting, Constant):
        return is_built_in(setting.held())
    if isinstance(setting, Settings):
        is_ours = type(setting).__module__.startswith("jaxmh.")
        return is_ours and all(map(is_built_in, setting.settings().values()))
    if isinstance(setting, tuple):
        return all(map(is_built_in, setting))
    return isinstance(setting, numbers.Number | str | np.ndarray | Array | None)


def facts(name: str) -> dict[str, str]:
    """The summary, and the "Source", "Standing" and "Bias" paragraphs, of its docstring."""
    paragraphs = [" ".join(p.split()) for p in (inspect.getdoc(NAMED[name]) or "").split("\n\n")]
    labelled = (re.fullmatch("(Source|Standing|Bias): (.*)", p) for p in paragraphs)
    return {"Summary": paragraphs[0]} | {match[1]: match[2] for match in labelled if match}
