"""The algorithms, and the pieces for writing one of your own."""

from jaxmh.algorithms import operators
from jaxmh.algorithms.auto import Auto
from jaxmh.algorithms.catalogue import get, names
from jaxmh.algorithms.composing import restart, sequence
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
from jaxmh.algorithms.moves import other_than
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
from jaxmh.algorithms.wrapper import Wrapper
from jaxmh.core.algorithm import Algorithm, Population, Proposal, Run, Trial
from jaxmh.core.fast import maths
from jaxmh.core.fast.ranking import order, ranks
from jaxmh.core.random import Random
from jaxmh.core.settings import Range
from jaxmh.core.traits import Capabilities, Traits

__all__ = [
    "ABC",
    "BFGS",
    "BIPOPCMAES",
    "CEM",
    "CMAES",
    "DE",
    "GA",
    "GSO",
    "GWO",
    "HHO",
    "ICEM",
    "IHS",
    "J2020",
    "JADE",
    "JSO",
    "LMMAES",
    "LSHADE",
    "LSRTDE",
    "MLBO",
    "MPPI",
    "NLSHADELBC",
    "NLSHADERSP",
    "NSGA2",
    "NSGA3",
    "PGPE",
    "POA",
    "PSO",
    "SA",
    "SAFIRO",
    "SCA",
    "SHADE",
    "SLSHADEDP",
    "SNES",
    "SNO",
    "TLBO",
    "WOA",
    "WSA",
    "ZOA",
    "Algorithm",
    "AttackLeave",
    "Auto",
    "Capabilities",
    "Cuckoo",
    "Maximin",
    "NelderMead",
    "OpenES",
    "Population",
    "Proposal",
    "RDEx",
    "Random",
    "RandomSearch",
    "Range",
    "Run",
    "Seeker",
    "SepCMAES",
    "Spy",
    "Surrogate",
    "Traits",
    "Trial",
    "Wrapper",
    "get",
    "maths",
    "names",
    "operators",
    "order",
    "other_than",
    "ranks",
    "restart",
    "sequence",
]
