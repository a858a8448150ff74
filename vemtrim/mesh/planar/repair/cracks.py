"""Which contacts between cells are meant to stay open.

A file may mark the points on its boundary, as vemtrim's own do. Marked lips that touch are then a crack. But meshes
that were laid side by side bring their marks along, and the contact between them is a seam.
"""

import numpy as np

from vemtrim.mesh.planar.repair.draft import Draft
from vemtrim.support.arrays import Bools, Ints, label_components, run_starts


def original_pieces(draft: Draft, on_boundary: Bools) -> Ints:
    """For each cell, a number for the mesh that it was part of when the points were marked."""
    is_shared = draft.twins >= 0
    piece = _joined(draft, is_shared)
    # Merging the points of two meshes also joins them, along such sides as both have. These have both ends marked.
    is_suspect = is_shared & on_boundary[draft.sides].all(axis=1)
    # So has the one side by which a cell in a corner hangs on; and where points are still doubled, none were merged.
    hangs_on = np.bincount(draft.owners, is_shared) == 1
    is_cleared = (hangs_on | np.isin(piece, _pieces_with_doubled_points(draft, piece)))[draft.owners]
    return _joined(draft, is_shared & (~is_suspect | is_cleared))


def _joined(draft: Draft, across: Bools) -> Ints:
    """The component of each cell, when cells are joined `across` the sides of these corners."""
    return label_components(len(draft.cells), draft.owners[across], draft.owners[draft.twins[across]])


def _pieces_with_doubled_points(draft: Draft, piece: Ints) -> Ints:
    nodes, pieces = draft.cells.nodes[draft.free], piece[draft.owners[draft.free]]
    x, y = draft.points[nodes].T
    order = np.lexsort((nodes, x, y, pieces))
    is_same_place = ~run_starts(x[order], y[order], pieces[order])
    return pieces[order][is_same_place & run_starts(nodes[order])]
