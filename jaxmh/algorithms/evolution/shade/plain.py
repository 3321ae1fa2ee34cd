"""JADE and SHADE, from which the family descends. Their populations do not shrink."""

from typing import Annotated, ClassVar

from jaxmh.algorithms import operators
from jaxmh.algorithms.evolution.shade.family import Choices, Generation, Shade
from jaxmh.core.settings import Count, Probability, Range


class _OfConstantSize(Shade):
    archive_rate: Annotated[float, Range(0, 3)] = 1.0

    def _usual_population(self, dim: int) -> int:
        return 100

    def _own_size(self) -> operators.Size:
        return operators.ConstantSize()


class JADE(_OfConstantSize):
    """JADE: differential evolution with current-to-pbest mutation, which learns a mean F and CR.

    The mutant is x + F·(pbest − x) + F·(a − b), where b may come from an archive of replaced
    parents. F is drawn from Cauchy(μ_F, 0.1) and CR from Normal(μ_CR, 0.1). Each generation moves
    μ_F toward the Lehmer mean of the F that succeeded, and μ_CR toward the mean of their CR. It has
    100 members, and only a better trial replaces one.

    Source: Zhang and Sanderson, "JADE: adaptive differential evolution with optional external
    archive" (IEEE TEVC 13, 2009).

    Standing: the standard form, checked against its equations.

    Attributes:
        elite_share: p, the share of the members from which pbest is drawn.
        learning_rate: c.
    """

    memory: ClassVar[int] = 1  # type: ignore[misc]  # no setting here
    elite_share: Probability = 0.05
    learning_rate: Probability = 0.1

    def _own_mutation(self, state: Generation, choices: Choices) -> operators.Mutation:
        return operators.CurrentToPBest(share=self.elite_share)

    def _own_control(self) -> operators.Control:
        return operators.RunningMean(
            learning_rate=self.learning_rate,
            first_scale=self.first_scale,
            first_rate=self.first_rate,
        )

    def _own_survival(self) -> operators.Survival:
        return operators.Greedy(ties=False)


class SHADE(_OfConstantSize):
    """SHADE: JADE with a memory of the F and CR that succeeded in each of the last H generations.

    M_F holds their Lehmer means and M_CR their arithmetic means, weighted by the gains. Each trial
    draws its own p, between 2/N and 0.2. It has 100 members, and an equal trial replaces one too.

    Source: Tanabe and Fukunaga, "Success-history based parameter adaptation for differential
    evolution" (CEC 2013).

    Standing: the standard form, checked against its equations.

    Attributes:
        elite_share: The greatest p.
    """

    memory: Count = 100
    elite_share: Probability = 0.2

    def _own_mutation(self, state: Generation, choices: Choices) -> operators.Mutation:
        return operators.CurrentToPBest(share=self.elite_share, random_share=True)

    def _own_control(self) -> operators.Control:
        return super()._own_control().replace(rate_mean="arithmetic")
