"""The angles between the curved sides of a cell."""

from dataclasses import dataclass

import numpy as np

from vemtrim.mesh.planar.curved.patch import Patch
from vemtrim.mesh.planar.edge_curves import from_chord, height_at, over_chord
from vemtrim.support.arrays import Bools, Floats, Ints, norm, rows, turn, unit

# A diagonal leaves at least this angle (radians) to the sides beside it.
_WEDGE = 0.03
# Tangents that are opposite to within this angle do not tell a cusp from the tip of a crack.
_REVERSAL = 0.02


@dataclass(frozen=True)
class Corners:
    """The corners where some sides start."""

    leaving: Floats  # (n, 2) the unit direction of the side
    angles: Floats  # inside the cell, from 0 at a cusp to 2π at the tip of a crack

    @staticmethod
    def at(patch: Patch, sides: Ints) -> "Corners":
        before = patch.previous()[sides]
        leaving = unit(patch.tangents(sides)[0])
        bends = turn(patch.tangents(before)[1], leaving)
        if len(sharp := np.flatnonzero(np.abs(bends) > np.pi - _REVERSAL)):
            is_convex = _face_each_other(patch, before[sharp], sides[sharp])
            bends[sharp] = np.where(is_convex, 1, -1) * np.abs(bends[sharp])
        return Corners(leaving, np.pi - bends)

    def bisectors(self) -> Floats:
        halves = self.angles / 2
        return from_chord(np.cos(halves), np.sin(halves), np.zeros(2), self.leaving)

    def admit(self, corner: Ints, directions: Floats) -> Bools:
        """Whether each direction points well into the cell at its corner."""
        angles = turn(rows(self.leaving, corner), directions) % (2 * np.pi)
        wedge = _WEDGE * np.minimum(self.angles[corner], 1)
        return (angles > wedge) & (angles < self.angles[corner] - wedge)


def _face_each_other(patch: Patch, sides: Ints, others: Ints) -> Bools:
    """Whether the cell lies between two sides that run back along each other."""
    is_shorter = norm(patch.chords(sides)) < norm(patch.chords(others))
    short, long = np.where(is_shorter, [sides, others], [others, sides])
    t, heights = over_chord(patch.at(short, np.full(len(short), 0.5)), patch.starts(long), patch.chords(long))
    return (heights - height_at(patch.bulges(long), t)) * norm(patch.chords(long)) > patch.noise
