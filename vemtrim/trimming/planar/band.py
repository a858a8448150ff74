"""The band: the few background cells that the outline may touch, as a small mesh of their own."""

from dataclasses import dataclass

import numpy as np

from vemtrim.geometry import Outline
from vemtrim.geometry.planar.arcs import TERMS, Arcs
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.support.arrays import Floats, Ints, pair_keys
from vemtrim.support.planar.boxes import boxes_around
from vemtrim.trimming.planar.background import Background


@dataclass(frozen=True)
class Band:
    """The background cells near the outline, with their points and edges numbered from 0."""

    cells: Ints  # the number of each polygon in the background
    vertices: Ints  # the number of each point in the background
    points: Floats
    polygons: Polygons
    edges: Ints  # (e, 2) points, each edge once
    corner_to_edge: Ints
    edge_to_polygon: Ints  # (2, e) on the left and on the right, or -1

    @staticmethod
    def around(outline: Outline, background: Background) -> "Band":
        cells = background.cells_near(short_boxes(outline.curves.arcs, background.size, 4 * outline.snap)[0])
        polygons = background.polygons(cells)
        vertices, nodes = np.unique(polygons.nodes, return_inverse=True)
        polygons = Polygons(polygons.offsets, nodes)
        start, end = polygons.sides().T
        low, high = np.minimum(start, end), np.maximum(start, end)
        _, first, corner_to_edge = np.unique(pair_keys(low, high), return_index=True, return_inverse=True)
        edge_to_polygon = np.full((2, len(first)), -1)
        edge_to_polygon[(start > end).astype(int), corner_to_edge] = polygons.owners()
        edges = np.column_stack([low[first], high[first]])
        return Band(cells, vertices, background.coordinates(vertices), polygons, edges, corner_to_edge, edge_to_polygon)

    @property
    def segments(self) -> Arcs:
        return Arcs.straight(*self.points[self.edges.T])


def short_boxes(arcs: Arcs, size: float, margin: float) -> tuple[Floats, Ints]:
    """Boxes about `size` long that cover the arcs, and the arc of each. A long arc's own box is far too large."""
    counts = np.ceil(arcs.lengths / size).astype(int).clip(1)
    starts, ends, arc = arcs.subdivided(counts)
    # A part strays from its chord by at most an eighth of the second derivative, times its length squared.
    k = np.arange(TERMS)
    reach = np.minimum(arcs.reach, np.abs(arcs.bulges) @ (4 * k + 2) * arcs.lengths / (8 * counts**2))
    return boxes_around(starts, ends, reach[arc] + margin), arc
