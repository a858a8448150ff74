"""The sides of cells as an element of some degree sees them: straight, or as polynomials of that degree."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from vemtrim.mesh.planar.edge_curves import TERMS
from vemtrim.mesh.quadrature import lobatto_points
from vemtrim.support.arrays import Floats, Ints
from vemtrim.support.planar.arcs import height_basis, slope_basis


@dataclass(frozen=True)
class Sides:
    """An array (...) of sides. `bulges` (..., terms) is as in `EdgeCurves`, or None if all are straight."""

    starts: Floats  # (..., 2)
    chords: Floats  # (..., 2)
    bulges: Floats | None = None

    def __getitem__(self, index: Ints | tuple[Ints, ...]) -> "Sides":
        return Sides(self.starts[index], self.chords[index], None if self.bulges is None else self.bulges[index])

    def of_degree(self, degree: int) -> "Sides":
        """The isoparametric sides: the polynomials through the Gauss-Lobatto points of these sides.

        Then x and y are functions of the element's own degree along a side, so rigid motions stay in its space.
        """
        if self.bulges is None or degree == 1:
            return Sides(self.starts, self.chords)
        return Sides(self.starts, self.chords, self.bulges @ lobatto_interpolation(degree))

    def at(self, t: Floats) -> tuple[Floats, Floats]:
        """The points and their derivatives by t, each (..., q, 2), for `t` (q,) or (..., q) in [0, 1]."""
        starts, chords = self.starts[..., None, :], self.chords[..., None, :]
        if self.bulges is None:
            points = starts + t[..., None] * chords
            return points, np.broadcast_to(chords, points.shape)
        tables = (basis(t, self.bulges.shape[-1]) for basis in (height_basis, slope_basis))
        heights, slopes = (
            self.bulges @ table.T if t.ndim == 1 else np.vecdot(self.bulges[..., None, :], table) for table in tables
        )
        # As complex numbers, a step along the chord and one to its left are one product.
        start, chord = (pair[..., 0] + 1j * pair[..., 1] for pair in (starts, chords))
        points, tangents = start + (t + 1j * heights) * chord, (1 + 1j * slopes) * chord
        return _as_pairs(points), _as_pairs(tangents)


def _as_pairs(numbers: Floats) -> Floats:
    """Complex numbers (...) as real vectors (..., 2)."""
    return np.ascontiguousarray(numbers)[..., None].view(float)


@cache
def lobatto_interpolation(degree: int) -> Floats:
    """The matrix (TERMS, degree - 1) from an arc's bulges to those of its interpolant at the Gauss-Lobatto points."""
    z = 2 * lobatto_points(degree)[1:-1] - 1
    return np.linalg.solve(np.vander(z, increasing=True), np.vander(z, TERMS, increasing=True)).T
