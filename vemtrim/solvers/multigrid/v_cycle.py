"""The V-cycle that the multigrids on the background grid share."""

from collections.abc import Sequence
from typing import Protocol

from vemtrim.solvers.direct.factors import Factors
from vemtrim.support.arrays import Floats


class Level(Protocol):
    """A grid's smoother and transfers. `descend` leaves `coarse_rhs`, and `ascend` takes up `correction`."""

    coarse_rhs: Floats
    correction: Floats

    def descend(self, rhs: Floats, work: Floats) -> None: ...

    def ascend(self, rhs: Floats, out: Floats) -> None: ...


def run_cycle(levels: Sequence[Level], coarsest: Factors, rhs: Floats, out: Floats) -> None:
    """Put an approximate solution for `rhs` into `out`."""
    sources = [rhs, *(level.coarse_rhs for level in levels)]
    targets = [out, *(level.correction for level in levels)]
    stages = list(zip(levels, sources, targets))
    for level, source, target in stages:
        level.descend(source, target)
    coarsest.precondition(sources[-1], targets[-1])
    for level, source, target in reversed(stages):
        level.ascend(source, target)
