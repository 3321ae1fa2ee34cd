"""The algorithms, and the pieces for writing one of your own."""

from jaxmh.algorithms.attack_leave import AttackLeave
from jaxmh.algorithms.catalogue import get, names
from jaxmh.algorithms.de import DE
from jaxmh.algorithms.ga import GA
from jaxmh.algorithms.gso import GSO
from jaxmh.algorithms.gwo import GWO
from jaxmh.algorithms.ihs import IHS
from jaxmh.algorithms.mlbo import MLBO
from jaxmh.algorithms.operators import other_than
from jaxmh.algorithms.poa import POA
from jaxmh.algorithms.pso import PSO
from jaxmh.algorithms.random_search import RandomSearch
from jaxmh.algorithms.sa import SA
from jaxmh.algorithms.safiro import SAFIRO
from jaxmh.algorithms.seeker import Seeker
from jaxmh.algorithms.spy import Spy
from jaxmh.algorithms.wsa import WSA
from jaxmh.algorithms.zoa import ZOA
from jaxmh.core import maths
from jaxmh.core.algorithm import Algorithm, Population, Proposal, Run, Trial
from jaxmh.core.random import Random
from jaxmh.core.ranking import order, ranks
from jaxmh.core.settings import Range

__all__ = [
    "DE",
    "GA",
    "GSO",
    "GWO",
    "IHS",
    "MLBO",
    "POA",
    "PSO",
    "SA",
    "SAFIRO",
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
