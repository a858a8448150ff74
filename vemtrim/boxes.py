"""Axis-parallel boxes as rows (x0, y0, x1, y1), and which of them overlap."""

import numpy as np
import shapely

from vemtrim.arrays import Floats, Ints


def boxes_around(starts: Floats, ends: Floats, margin: Floats | float = 0.0) -> Floats:
    """The boxes (n, 4) around segments, widened by `margin`."""
    widening = np.asarray(margin)[..., None]
    return np.hstack([np.minimum(starts, ends) - widening, np.maximum(starts, ends) + widening])


class BoxIndex:
    """A spatial index of boxes (n, 4)."""

    def __init__(self, boxes: Floats) -> None:
        self._tree = shapely.STRtree(_diagonals(boxes))

    def overlapping(self, boxes: Floats) -> tuple[Ints, Ints]:
        """All pairs (row of `boxes`, indexed box) that overlap or touch."""
        rows, indexed = self._tree.query(_diagonals(boxes))
        return rows, indexed


def _diagonals(boxes: Floats) -> np.ndarray:
    # The tree looks at envelopes only, and a segment is the cheapest geometry that has a given one.
    return shapely.linestrings(boxes.reshape(-1, 2, 2))
