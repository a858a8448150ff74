"""The true shape of a mesh's curved edges."""

from dataclasses import dataclass, field, fields, replace

import numpy as np

from vemtrim.support.arrays import Floats, Ints, cross, dot, edge_keys, find, left_of, read_only

TERMS = 10
# The factors that turn an arc's bulges into those of the same arc run backwards.
REVERSAL = -((-1.0) ** np.arange(TERMS))
# Where an arc is sampled to fit it: the Chebyshev-Lobatto points, with both ends.
FIT_POINTS = (1 - np.cos(np.pi * np.arange(TERMS + 2) / (TERMS + 1))) / 2


@dataclass(frozen=True, eq=False)
class EdgeCurves:
    """The edges that stand for arcs, each listed once. All other edges are straight.

    At t in [0, 1] along its chord, an arc stands t (1 - t) Σ bulges[k] (2t - 1)^k chord lengths to the left of it.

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
        return self.bulges_of(sides) @ (t * (1 - t) * (2 * t - 1) ** np.arange(TERMS)[:, None])

    def renumbered(self, number: Ints) -> "EdgeCurves":
        return replace(self, edges=number[self.edges], piece_edges=number[self.piece_edges])


def height_at(bulges: Floats, t: Floats) -> Floats:
    """How far arcs with `bulges` (n, TERMS) are to the left of their chords at `t` (..., n), in chord lengths."""
    z = 2 * t - 1
    total = np.zeros(np.broadcast_shapes(z.shape, (len(bulges),)))
    for term in np.ascontiguousarray(bulges.T[::-1]):
        total *= z
        total += term
    return t * (1 - t) * total


def over_chord(points: Floats, starts: Floats, chords: Floats) -> tuple[Floats, Floats]:
    """`points` (..., n, 2) as t along the chords (n, 2) and height to the left of them, both in chord lengths."""
    offsets, scaled = points - starts, chords / dot(chords, chords)[:, None]
    return dot(scaled, offsets), cross(scaled, offsets)


def from_chord(t: Floats, height: Floats, starts: Floats, chords: Floats) -> Floats:
    """The inverse of `over_chord`."""
    return starts + (t[..., None] * chords + height[..., None] * left_of(chords))


def bulges_through(t: Floats, heights: Floats) -> Floats:
    """The bulges (n, TERMS) of the arcs through these points (TERMS, n), which lie about the inner `FIT_POINTS`."""
    # Björck and Pereyra's method: divided differences, and from those the powers. It needs no matrix for each arc.
    z, terms = 2 * t - 1, heights / (t * (1 - t))
    for k in range(1, TERMS):
        terms[k:] = (terms[k:] - terms[k - 1 : -1]) / (z[k:] - z[:-k])
    for k in range(TERMS - 2, -1, -1):
        terms[k:-1] -= z[k] * terms[k + 1 :]
    return np.ascontiguousarray(terms.T)
