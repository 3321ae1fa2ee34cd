"""Operators as a user writes them, with public names only."""

from jax import Array

from jaxmh.algorithms import Random, Run, operators


class TowardMean(operators.Mutation):
    """The manual's example."""

    weight: float = 0.5

    def mutate(self, parents: operators.Parents, rng: Random, run: Run) -> Array:
        goal = self.weight * parents.mean + (1 - self.weight) * parents.among_best(rng, 0.11)
        a, b = parents.others(rng, 2, archive=True)
        return parents.x + parents.scale * (goal - parents.x + a - b)


class Jittered(operators.Mutation):
    """rand-to-pbest/1, with an F of its own for each coordinate."""

    jitter: float = 0.1

    def mutate(self, parents: operators.Parents, rng: Random, run: Run) -> Array:
        a, b, c = parents.others(rng, 3, archive=True)
        scale = parents.scale * (1 + self.jitter * rng.uniform(a.shape, -1, 1))
        return a + scale * (parents.among_best(rng, 0.11) - a + b - c)


MUTATIONS = {"toward-mean": TowardMean(), "jittered": Jittered()}
