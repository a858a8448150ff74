"""The portions of facets on which a condition holds, and their unions, intersections and differences."""

from dataclasses import dataclass

import numpy as np

from vemtrim.support.arrays import Bools, Floats, Ints, run_starts

# A share of a facet that is only round-off.
NO_SHARE = 1e-12


@dataclass(frozen=True, eq=False)
class Intervals:
    """Portions of some of a list of facets: intervals of the parameter t of an edge, or of a curve that fills a face.

    A whole facet is [0, 1].
    """

    facets: Ints  # (n,) positions in that list
    starts: Floats
    stops: Floats

    @staticmethod
    def whole(facets: Ints) -> "Intervals":
        return Intervals(facets, np.zeros(len(facets)), np.ones(len(facets)))

    def __len__(self) -> int:
        return len(self.facets)

    def __getitem__(self, index: Ints | Bools) -> "Intervals":
        return Intervals(self.facets[index], self.starts[index], self.stops[index])

    @property
    def shares(self) -> Floats:
        return self.stops - self.starts

    def at(self, t: Floats) -> Floats:
        """The parameters (n, q) on the facets of the parameters `t` (q,) on the intervals."""
        return self.starts[:, None] + self.shares[:, None] * t

    def cut(self, interval: Ints, t: Floats) -> "Intervals":
        """With each of `interval` divided at its `t`."""
        owner, starts = np.r_[np.arange(len(self)), interval], np.r_[self.starts, t]
        order = np.lexsort((starts, owner))
        owner, starts = owner[order], starts[order]
        stops = np.where(np.roll(run_starts(owner), -1), self.stops[owner], np.roll(starts, -1))
        return Intervals(self.facets[owner], starts, stops)[stops - starts > NO_SHARE]


def covered(layers: list[tuple[Intervals, int]], least: int = 1) -> Intervals:
    """Where the weights of the intervals that lie on each other sum to `least` or more.

    With weights of one that is their union or, if `least` counts them, their intersection; -1 takes away.
    """
    facets = np.concatenate([np.tile(some.facets, 2) for some, _ in layers])
    t = np.concatenate([np.r_[some.starts, some.stops] for some, _ in layers])
    steps = np.concatenate([np.repeat([weight, -weight], len(some)) for some, weight in layers])
    order = np.lexsort((-steps, t, facets))
    facets, t, is_in = facets[order], t[order], np.cumsum(steps[order]) >= least
    was_in = np.r_[False, is_in[:-1]]
    found = Intervals(facets[is_in & ~was_in], t[is_in & ~was_in], t[was_in & ~is_in])
    return found[found.shares > NO_SHARE]
