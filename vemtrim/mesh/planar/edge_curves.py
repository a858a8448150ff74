"""The true shape of a mesh's curved edges."""

from dataclasses import dataclass, field, fields, replace
from functools import cache

import numpy as np

from vemtrim.mesh.quadrature import lobatto_points
from vemtrim.support.arrays import Floats, Ints, edge_keys, find, read_only
from vemtrim.support.planar.arcs import chebyshev_points, height_basis, reversal, slope_basis

# The number of bulges of an edge, whose arc is thus of degree 11.
TERMS = 10
REVERSAL = reversal(TERMS)
# Where an arc is sampled to interpolate it, with both ends.
FIT_POINTS = chebyshev_points(TERMS + 2)


@dataclass(frozen=True, eq=False)
class EdgeCurves:
    """The edges that stand for arcs, each listed once. All other edges are straight.

    `vemtrim.support.planar.arcs` defines the *bulges* of an arc, and its *height* at t along the chord.

    One polynomial cannot follow an arc across a joint, as where a line runs into a fillet, or to a vertex that is off
    the curve. Such an edge has only a rough fit in `bulges`, and is also listed, in order, as finer *pieces*. A row of
    `pieces` holds the piece's start and end, each as (t, height) over its edge's chord, and then its own bulges.
    `curved_mesh` makes an edge of each piece, so a file must keep all four arrays, the last two in their order.
    """

    edges: Ints = field(default_factory=lambda: np.empty((0, 2), int))  # (n, 2) points
    bulges: Floats = field(default_factory=lambda: np.empty((0, TERMS)))  # (n, TERMS)
    piece_edges: Ints = field(default_factory=lambda: np.empty((0, 2), int))  # (m, 2) points: the edge of each piece
    pieces: Floats = field(default_factory=lambda: np.empty((0, 4 + TERMS)))  # (m, 4 + TERMS)

    def __post_init__(self) -> None:
        for array in fields(self):
            object.__setattr__(self, array.name, read_only(getattr(self, array.name)))

    def __len__(self) -> int:
        return len(self.edges)

    def bulges_of(self, sides: Ints) -> Floats:
        """The bulges (n, TERMS) of any edges (n, 2), as seen in their own direction. A straight one has zeros."""
        rows = find(edge_keys(self.edges), edge_keys(sides))
        curved = np.flatnonzero(rows >= 0)
        is_reversed = self.edges[rows[curved], 0] != sides[curved, 0]
        bulges = np.zeros((len(sides), TERMS))
        bulges[curved] = self.bulges[rows[curved]]
        bulges[curved[is_reversed]] *= REVERSAL
        return bulges

    def heights(self, sides: Ints, t: Floats) -> Floats:
        """How far (n, len(t)) the true curve is to the left of each of `sides` (n, 2), in chord lengths."""
        return self.bulges_of(sides) @ height_basis(t, TERMS).T

    def renumbered(self, number: Ints) -> "EdgeCurves":
        return replace(self, edges=number[self.edges], piece_edges=number[self.piece_edges])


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
        if t.ndim == 1:
            heights, slopes = (self.bulges @ basis(t, self.bulges.shape[-1]).T for basis in (height_basis, slope_basis))
        else:
            heights, slopes = _by_horner(self.bulges[..., None, :], t)
        # As complex numbers, a step along the chord and one to its left are one product.
        start, chord = (pair[..., 0] + 1j * pair[..., 1] for pair in (starts, chords))
        points, tangents = start + (t + 1j * heights) * chord, (1 + 1j * slopes) * chord
        return _as_pairs(points), _as_pairs(tangents)


def _by_horner(bulges: Floats, t: Floats) -> tuple[Floats, Floats]:
    """The heights and their derivatives by t. Where each side has its own `t`, tables of powers cost far more."""
    z = 2 * t - 1
    value, derivative = np.zeros((2, *np.broadcast(z, bulges[..., 0]).shape))
    for k in reversed(range(bulges.shape[-1])):
        derivative, value = derivative * z + value, value * z + bulges[..., k]
    return t * (1 - t) * value, 2 * t * (1 - t) * derivative - z * value


def _as_pairs(numbers: Floats) -> Floats:
    """Complex numbers (...) as real vectors (..., 2)."""
    return np.ascontiguousarray(numbers)[..., None].view(float)


@cache
def lobatto_interpolation(degree: int) -> Floats:
    """The matrix (TERMS, degree - 1) from an arc's bulges to those of its interpolant at the Gauss-Lobatto points."""
    z = 2 * lobatto_points(degree)[1:-1] - 1
    return np.linalg.solve(np.vander(z, increasing=True), np.vander(z, TERMS, increasing=True)).T
