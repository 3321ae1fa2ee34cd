"""The algorithms, and the pieces for writing one of your own."""

from jaxmh.algorithms.attack_leave import AttackLeave
from jaxmh.algorithms.catalogue import get, names
from jaxmh.algorithms.cma_es import CMAES
from jaxmh.algorithms.de import DE
from jaxmh.algorithms.ga import GA
from jaxmh.algorithms.gso import GSO
from jaxmh.algorithms.gwo import GWO
from jaxmh.algorithms.ihs import IHS
from jaxmh.algorithms.j2020 import J2020
from jaxmh.algorithms.mlbo import MLBO
from jaxmh.algorithms.operators import other_than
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
from jaxmh.core import maths
from jaxmh.core.algorithm import Algorithm, Population, Proposal, Run, Trial
from jaxmh.core.random import Random
from jaxmh.core.ranking import order, ranks
from jaxmh.core.settings import Range

__all__ = [
    "CMAES",
    "DE",
    "GA",
    "GSO",
    "GWO",
    "IHS",
    "J2020",
    "JSO",
    "LSHADE",
    "LSRTDE",
    "MLBO",
    "NLSHADELBC",
    "NLSHADERSP",
    "POA",
    "PSO",
    "SA",
    "SAFIRO",
    "SLSHADEDP",
    "SNO",
    "WSA",
    "ZOA",
    "Algorithm",
    "AttackLeave",
    "Population",
    "Proposal",
    "Random",
    "RandomSearch",
    "Range",
    "Run",
    "Seeker",
    "Spy",
    "Trial",
    "get",
    "maths",
    "names",
    "order",
    "other_than",
    "ranks",
]
