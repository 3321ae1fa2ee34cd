"""L-SHADE."""

from jaxmh.algorithms import operators
from jaxmh.algorithms.evolution.shade.family import Choices, Generation, Shade
from jaxmh.core.settings import Probability


class LSHADE(Shade):
    """L-SHADE: differential evolution that learns F and CR, while its population shrinks from 18·D.

    The mutant is x + F·(pbest − x) + F·(a − b), where pbest is one of the best members, and b may
    come from an archive of replaced parents. F is drawn from Cauchy(M_F, 0.1) and CR from
    Normal(M_CR, 0.1). The memories M hold Σw·v²/Σw·v over the values v that succeeded in recent
    generations, weighted by their gains w. The population shrinks linearly to four.

    Source: Tanabe and Fukunaga, "Improving the search performance of SHADE using linear population
    size reduction" (CEC 2014), following their C++ code, version 1.0.1.

    Standing: checked against runs of its authors' code.

    Attributes:
        elite_share: p, the share of the members from which pbest is drawn.
    """

    elite_share: Probability = 0.11

    def _usual_population(self, dim: int) -> int:
        return 18 * dim

    def _own_mutation(self, state: Generation, choices: Choices) -> operators.Mutation:
        return operators.CurrentToPBest(share=self.elite_share)
