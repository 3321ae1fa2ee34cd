"""Algorithms whose iteration has several phases, and whose `propose` a subclass can extend."""

import copy
from typing import Any, ClassVar

from jax import Array

from jaxmh.core.algorithm import Algorithm, Proposal, Propose, Run, Update
from jaxmh.core.checks import look_up
from jaxmh.core.random import Random


class Phased(Algorithm):
    """A subclass's `propose` is called for each phase, and `super().propose` is then that phase."""

    def _phases(self) -> tuple[tuple[Propose, Update], ...]:
        raise NotImplementedError

    def phases(self) -> tuple[tuple[Propose, Update], ...]:
        if type(self).phases is not Phased.phases:  # its `propose` may be a phase of its own
            return self._phases()

        def in_phase(propose: Propose) -> Propose:
            own = copy.copy(self)
            vars(own).update(_current=propose)
            return own.propose

        return tuple((in_phase(propose), update) for propose, update in self._phases())

    def propose(self, state: Any, rng: Random, run: Run) -> Array | Proposal:
        if "_current" not in vars(self):
            raise NotImplementedError(f"{type(self).__name__} proposes only through its phases()")
        return vars(self)["_current"](state, rng, run)


class WithMoves(Phased):
    """Each phase proposes through a public method, which a subclass can replace.

    Attributes:
        without: The name of a move to leave out, or several names.
    """

    _OPTIONAL: ClassVar[tuple[str, ...]]

    without: Any = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        given = self.without if isinstance(self.without, tuple | list) else [self.without]
        kind = f"move that {type(self).__name__} can leave out:"
        names = {look_up(kind, name, self._OPTIONAL) for name in given}
        vars(self)["without"] = tuple(sorted(names))
        if not self._phases():
            raise ValueError(f"{type(self).__name__} has no move left")
