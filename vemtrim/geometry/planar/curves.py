"""Named curves: what shapes and file readers draw with."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vemtrim.exceptions import InputError, place
from vemtrim.geometry.planar.arcs import SAMPLES, Arcs
from vemtrim.geometry.planar.curve_fitting import Spans, fit_arcs
from vemtrim.support import tolerances
from vemtrim.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Curves:
    """Arcs in any order, each with its names."""

    arcs: Arcs
    names: NDArray[np.object_]  # (n,) a frozenset of strings for each arc
    pinned: Bools  # (n,) its joints with lines become nodes even where they go straight on

    @staticmethod
    def named(arcs: Arcs, names: Iterable[str] = (), pinned: bool = False) -> "Curves":
        """Arcs that all carry the same names."""
        return Curves(arcs, np.full(len(arcs), frozenset(names), object), np.full(len(arcs), pinned))

    @staticmethod
    def polyline(points: ArrayLike, *, closed: bool = False, names: Iterable[str] = ()) -> "Curves":
        """Lines through `points` (n, 2), every one of which becomes a node."""
        corners = np.array(points, float)
        if closed:
            corners = np.vstack([corners, corners[:1]])
        return Curves.named(Arcs.straight(corners[:-1], corners[1:]), names, pinned=True)

    @staticmethod
    def fit(gamma: Callable[[Floats], Floats], breaks: ArrayLike, names: Iterable[str] = ()) -> "Curves":
        """Follow `gamma`, which maps parameters (n,) to points (n, 2), from the first of `breaks` to the last.

        Kinks are found anywhere, but cost least at a break. Each interval between two breaks is first sampled at eleven
        points: give enough breaks for those to notice every feature.
        """

        def evaluate(t: Floats) -> Floats:
            points = np.asarray(gamma(t.ravel()), float)
            if not np.isfinite(points).all():
                raise InputError(f"the curve is not finite at t = {t.ravel()[~np.isfinite(points).all(axis=1)][0]:g}")
            return points.reshape(*t.shape, 2)

        def sample(spans: Spans) -> Floats:
            return evaluate(spans.interval[:, :1] + SAMPLES * np.diff(spans.interval))

        t = np.asarray(breaks, float)
        knots = evaluate(t)
        spans = Spans(np.zeros(len(t) - 1, int), np.column_stack([t[:-1], t[1:]]), knots[:-1], knots[1:])
        return Curves.named(fit_arcs(spans, sample, closed=False)[0], names)

    @staticmethod
    def join(parts: Sequence["Curves"]) -> "Curves":
        parts = parts or [Curves.polyline(np.empty((0, 2)))]
        return Curves(
            Arcs.join([part.arcs for part in parts]),
            np.concatenate([part.names for part in parts]),
            np.concatenate([part.pinned for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.arcs)

    def __getitem__(self, index: Ints | Bools) -> "Curves":
        return Curves(self.arcs[index], self.names[index], self.pinned[index])

    def moved(self, motion: Callable[[Floats], Floats]) -> "Curves":
        """The curves under a map of points (n, 2) that turns, scales and shifts, but does not mirror or shear."""
        return replace(self, arcs=Arcs(motion(self.arcs.starts), motion(self.arcs.ends), self.arcs.bulges))

    def check_coordinates(self) -> None:
        """Refuse coordinates that are not finite, or whose squares are not."""
        points = np.vstack([self.arcs.starts, self.arcs.ends])
        if (wild := ~(np.abs(points) < 1e100).all(axis=1)).any():
            raise InputError(f"the outline has the point {place(points[wild][0])}, which is not a usable position")
        if not len(points) or tolerances.diagonal(points) <= 100 * tolerances.round_off(points):
            raise InputError("the domain is empty: its outline has no extent")


def has_any_name(names: NDArray[np.object_], wanted: frozenset[str]) -> Bools:
    """Marks the sets of `names` (n,) that hold one of those `wanted`."""
    return (names & wanted).astype(bool) if wanted else np.zeros(len(names), bool)
