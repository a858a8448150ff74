"""What the boundary edges alone tell about a domain: its area, pieces and holes."""

from functools import cached_property

import numpy as np

from vemtrim.support.arrays import Floats, Ints, edge_keys, label_components, number_points, pair_keys
from vemtrim.support.planar.vectors import enclosed_areas


class BoundaryLoops:
    """Edges (n, 2) between `points` that have the domain on their left. A *loop* is a connected set of them."""

    def __init__(self, points: Floats, edges: Ints) -> None:
        nodes, ends = np.unique(edges, return_inverse=True)
        self._points, self._ends = points[nodes], ends.reshape(-1, 2)
        self._point_to_loop = label_components(len(nodes), *self._ends.T)
        self.edge_to_loop = self._point_to_loop[self._ends[:, 0]]

    @cached_property
    def areas(self) -> Floats:
        """The area inside each loop: positive around a piece, negative around a hole."""
        starts, ends = self._points[self._ends.T]
        return enclosed_areas(starts, ends - starts, self.edge_to_loop)

    @cached_property
    def enclosed(self) -> int:
        """How many areas the loops enclose, by Euler's formula.

        Nodes of one loop in the same place count as one. So a loop that touches itself encloses one area more, and the
        two lips of a crack enclose none.
        """
        places = np.unique(pair_keys(self._point_to_loop, number_points(self._points)[1]), return_inverse=True)[1]
        lines = np.unique(edge_keys(places[self._ends]))
        return len(lines) - int(places.max() + 1) + len(self.areas)
