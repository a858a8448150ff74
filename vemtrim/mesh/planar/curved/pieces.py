"""Making an edge of each piece of a curve, and moving the vertices that are off their curves onto them."""

import numpy as np

from vemtrim.mesh.planar.curved.patch import Patch
from vemtrim.mesh.planar.edge_curves import REVERSAL, EdgeCurves, from_chord
from vemtrim.support.arrays import Ints, expand, find, pair_keys, run_starts


def lay_pieces(patch: Patch, curves: EdgeCurves) -> Ints:
    """Returns the cells that have changed. The patch must hold all cells around the edges that have pieces."""
    edges, places, bulges = curves.piece_edges, curves.pieces[:, :4].reshape(-1, 2, 2), curves.pieces[:, 4:]
    starts, ends = patch.points[edges.T]
    t, heights = places.T
    joints = from_chord(t, heights, starts, ends - starts)
    firsts = np.flatnonzero(run_starts(*edges.T))
    counts = np.diff(firsts, append=len(edges))
    lasts = firsts + counts - 1

    is_moved = np.r_[(places[firsts, 0] != (0, 0)).any(axis=1), (places[lasts, 1] != (1, 0)).any(axis=1)]
    patch.moved = np.r_[edges[firsts, 0], edges[lasts, 1]][is_moved]
    patch.points = patch.points.copy()
    patch.points[patch.moved] = np.vstack([joints[0, firsts], joints[1, lasts]])[is_moved]

    # On the boundary an edge has a side in one direction only, which may be against that of its pieces.
    keys = pair_keys(patch.origin, patch.end)
    forwards, backwards = find(keys, pair_keys(*edges[firsts].T)), find(keys, pair_keys(*edges[firsts].T[::-1]))
    sides = np.where(forwards >= 0, forwards, backwards)
    edge, rank = expand(counts)
    is_reversed = (forwards < 0)[edge]
    piece = np.where(is_reversed, lasts[edge] - rank, firsts[edge] + rank)
    piece_starts = joints[is_reversed.astype(int), piece]
    bulges = np.where(is_reversed[:, None], REVERSAL, 1) * bulges[piece]

    paired = patch.twin[sides] >= 0
    patch.bend(np.r_[sides, patch.twin[sides[paired]]], np.vstack([bulges[firsts], REVERSAL * bulges[firsts[paired]]]))
    given = len(patch.cell)
    for step in range(1, counts.max()):
        edge = np.flatnonzero(counts > step)
        piece = firsts[edge] + step
        sides[edge] = patch.split_at(sides[edge], piece_starts[piece], bulges[piece - 1], bulges[piece])
    return np.union1d(patch.cell[np.isin(patch.origin, patch.moved)], patch.cell[given:])
