"""The true shape of a mesh's curved edges."""

from dataclasses import dataclass, field, fields, replace

import numpy as np

from vemtrim.support.arrays import Floats, Ints, edge_keys, find, read_only
from vemtrim.support.planar import arcs
from vemtrim.support.planar.arcs import chebyshev_points, height_basis, reversal

from_chord, height_at, over_chord = arcs.from_chord, arcs.height_at, arcs.over_chord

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
