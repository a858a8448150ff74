"""Curved sides of higher-order cells: their nodes become vertices, joined by curved edges that follow the side."""

from dataclasses import replace

import numpy as np

from vemtrim.exceptions import Notice, place
from vemtrim.mesh.planar.edge_curves import EdgeCurves
from vemtrim.mesh.planar.repair.bulge_fitting import SAMPLES, fit_bulges
from vemtrim.mesh.planar.repair.polygon_soup import PolygonSoup
from vemtrim.support import tolerances
from vemtrim.support.arrays import Bools, Floats, Ints, project


def follow_sides(soup: PolygonSoup, side_nodes: Ints) -> tuple[PolygonSoup, list[Notice]]:
    """The soup with the curved sides of its cells, and warnings.

    side_nodes: (corners, order - 1) the nodes inside the side that leaves each corner, in order; then -1.
    """
    if not side_nodes.size:
        return soup, []
    starts, ends = soup.points[soup.sides.T]
    _, distances = project(soup.points[side_nodes], starts[:, None], ends[:, None])
    distances[side_nodes < 0] = 0
    # A node that is closer to the chord may be off it by the rounding of the file's digits alone.
    is_vertex = distances > tolerances.GAP * tolerances.diagonal(soup.extent)
    # On the boundary even a slight bend counts: it is part of the domain's shape.
    is_slightly_bent = (soup.twins < 0) & (distances.max(axis=1) > tolerances.snap_distance(soup.extent))
    is_curved = is_vertex.any(axis=1) | is_slightly_bent
    if not is_curved.any():
        return soup, []

    counts = (side_nodes >= 0).sum(axis=1)
    parts = []
    for count in np.unique(counts[is_curved]):
        corners = np.flatnonzero(is_curved & (counts == count))
        nodes = np.column_stack([soup.sides[corners, 0], side_nodes[corners, :count], soup.sides[corners, 1]])
        parts.append(_pieces(soup.points, nodes, is_vertex[corners, :count]))
    edges, samples = map(np.concatenate, zip(*parts))
    bulges, doubles_back = fit_bulges(samples)

    messages = []
    if doubles_back.any():
        where = place(soup.points[edges[doubles_back][0]].mean(axis=0))
        messages.append(
            Notice(
                "side-doubles-back",
                f"the curved side of a cell doubles back near {where}, and was taken as straight there",
            )
        )
    corner, rank = np.nonzero(is_vertex)
    soup = soup.subdivided(soup.sides[corner], side_nodes[corner, rank])
    return replace(soup, curves=EdgeCurves(edges, bulges)), messages


def points_on_sides(nodes: Floats, s: Floats) -> Floats:
    """Evaluate at `s` (n, m) in [0, 1] the Lagrange interpolants of equispaced `nodes` (n, k, 2); gives (n, m, 2)."""
    powers = np.arange(nodes.shape[1])
    vandermonde = np.linspace(-1, 1, len(powers))[:, None] ** powers
    coefficients = np.linalg.solve(vandermonde, nodes - nodes[:, :1])
    return nodes[:, :1] + (2 * s[..., None] - 1) ** powers @ coefficients


def _pieces(points: Floats, nodes: Ints, is_vertex: Bools) -> tuple[Ints, Floats]:
    """Sides through `nodes` (n, order + 1), cut at the inner ones that become vertices.

    Returns the ends (pieces, 2) of the pieces, and points (pieces, len(SAMPLES), 2) along them, relative to their side.
    """
    side, rank = np.nonzero(np.pad(is_vertex, [(0, 0), (1, 1)], constant_values=True))
    goes_on = side[:-1] == side[1:]
    side, first, last = side[:-1][goes_on], rank[:-1][goes_on], rank[1:][goes_on]
    s = (first[:, None] + SAMPLES * (last - first)[:, None]) / (nodes.shape[1] - 1)
    local = points[nodes] - points[nodes[:, :1]]
    return np.column_stack([nodes[side, first], nodes[side, last]]), points_on_sides(local[side], s)
