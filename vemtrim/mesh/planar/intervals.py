"""Parts of edges: where along them a condition holds, or data jumps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vemtrim.mesh.planar.sides import Sides
from vemtrim.support.arrays import Bools, Floats, Ints, run_starts

# Edges are sampled at about this many points in all, and each at the least and the most of these.
_SAMPLES, _FEWEST, _MOST = 100_000, 8, 512
_HALVINGS = 44
# A share of an edge that is only round-off.
_NOTHING = 1e-12


@dataclass(frozen=True, eq=False)
class Intervals:
    """Intervals of the parameter t in [0, 1] on some of a list of edges."""

    edges: Ints  # (n,) positions in that list
    starts: Floats
    stops: Floats

    @staticmethod
    def whole(edges: Ints) -> "Intervals":
        return Intervals(edges, np.zeros(len(edges)), np.ones(len(edges)))

    def __len__(self) -> int:
        return len(self.edges)

    def __getitem__(self, index: Ints | Bools) -> "Intervals":
        return Intervals(self.edges[index], self.starts[index], self.stops[index])

    @property
    def shares(self) -> Floats:
        return self.stops - self.starts

    def at(self, t: Floats) -> Floats:
        """The parameters (n, q) on the edges of the parameters `t` (q,) on the stretches."""
        return self.starts[:, None] + self.shares[:, None] * t

    def cut(self, stretch: Ints, t: Floats) -> "Intervals":
        """With each of `stretch` divided at its `t`."""
        owner, starts = np.r_[np.arange(len(self)), stretch], np.r_[self.starts, t]
        order = np.lexsort((starts, owner))
        owner, starts = owner[order], starts[order]
        stops = np.where(np.roll(run_starts(owner), -1), self.stops[owner], np.roll(starts, -1))
        return Intervals(self.edges[owner], starts, stops)[stops - starts > _NOTHING]


def covered(layers: list[tuple[Intervals, int]], least: int = 1) -> Intervals:
    """Where the weights of the stretches that lie on each other sum to `least` or more.

    With weights of one that is their union or, if `least` counts them, their intersection; -1 takes away.
    """
    edges = np.concatenate([np.tile(some.edges, 2) for some, _ in layers])
    t = np.concatenate([np.r_[some.starts, some.stops] for some, _ in layers])
    steps = np.concatenate([np.repeat([weight, -weight], len(some)) for some, weight in layers])
    order = np.lexsort((-steps, t, edges))
    edges, t, is_in = edges[order], t[order], np.cumsum(steps[order]) >= least
    was_in = np.r_[False, is_in[:-1]]
    found = Intervals(edges[is_in & ~was_in], t[is_in & ~was_in], t[was_in & ~is_in])
    return found[found.shares > _NOTHING]


def split_at_switches(stretches: Intervals, curves: Sides, decide: Callable[[Floats, Floats], Bools]) -> Intervals:
    """The stretches, divided wherever a truth value changes. `curves` has a side for each of the list's edges.

    `decide` maps x and y to any number of truth values (c, *x.shape).
    """

    def truths(some: Ints, t: Floats) -> Bools:
        return decide(*np.moveaxis(curves[stretches.edges[some]].at(t)[0], -1, 0))

    count = int(np.clip(_SAMPLES // max(len(stretches), 1), _FEWEST, _MOST))
    t = stretches.at(np.linspace(0, 1, count + 1))
    sampled = truths(np.arange(len(stretches)), t)
    which, stretch, step = np.nonzero(sampled[..., 1:] != sampled[..., :-1])
    low, high, at_low = t[stretch, step], t[stretch, step + 1], sampled[which, stretch, step]
    for _ in range(_HALVINGS if len(stretch) else 0):
        middle = (low + high) / 2
        is_same = truths(stretch, middle[:, None])[which, np.arange(len(stretch)), 0] == at_low
        low, high = np.where(is_same, middle, low), np.where(is_same, high, middle)
    # A switch at an end of its edge leaves that end exact.
    is_inside = (low > stretches.starts[stretch] + _NOTHING) & (high < stretches.stops[stretch] - _NOTHING)
    return stretches.cut(stretch[is_inside], low[is_inside])
