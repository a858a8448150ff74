"""The steps that make a mesh's cells valid and well shaped when their edges follow the true curves."""

import math
from dataclasses import replace

import numpy as np
from scipy.sparse import eye_array

from vemtrim.mesh.kinds import Kind
from vemtrim.mesh.planar.agglomeration import agglomerate
from vemtrim.mesh.planar.curved.agglomeration import Smallness, StarShapedCriteria, merge_across, needle_sides, untangle
from vemtrim.mesh.planar.curved.cutting import OutgrownError, cut_cells
from vemtrim.mesh.planar.curved.half_edges import MOST_VERTICES, CurvedPatch, lay_pieces
from vemtrim.mesh.planar.curved.rebuilding import CurvedMesh, rebuild_mesh
from vemtrim.mesh.planar.curved.star_shaped import measure
from vemtrim.mesh.planar.polygon_mesh import PolygonMesh
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.support.arrays import Bools, Floats, Ints, norm


def curved_mesh(source: PolygonMesh) -> CurvedMesh:
    """The mended cells. They are cached in the source, and do not refer to it."""
    return source.cached("curved mesh", lambda: _mend(source))


def _mend(source: PolygonMesh) -> CurvedMesh:
    apexes = source.cells.means(source.points)
    suspects = _suspects(source)
    if not len(suspects):
        cells = np.arange(len(source.cells))
        shares = eye_array(len(cells), format="csr")
        return CurvedMesh(replace(source), np.arange(len(source.points)), cells, cells, shares, apexes)
    try:
        patch = _mend_patch(source, source.cells.around(source.cells.around(suspects)), suspects)
    except OutgrownError:
        patch = _mend_patch(source, np.arange(len(source.cells)), suspects)
    return rebuild_mesh(source, apexes, patch)


def _suspects(source: PolygonMesh) -> Ints:
    """The cells that may need mending. All others are convex, straight, and neither crowded nor small."""
    cells = source.cells
    is_suspect: Bools = (source.kind == Kind.CONCAVE) | (cells.sizes > MOST_VERTICES)
    if source.curves:
        is_on_curve = np.zeros(len(source.points), bool)
        is_on_curve[source.curves.edges] = True
        is_suspect[cells.touching(is_on_curve)] = True
    if len(trimmed := np.flatnonzero(source.kind != Kind.UNCUT)):
        nearby = cells.around(trimmed)
        is_suspect[nearby] |= _may_be_small(source, cells.take(nearby)) & (source.kind[nearby] != Kind.UNCUT)
    return np.flatnonzero(is_suspect)


def _may_be_small(source: PolygonMesh, polygons: Polygons) -> Bools:
    """A quick upper estimate of `Smallness`: it compares with all cells that share a vertex, not only a side."""
    areas, largest = polygons.signed_areas(source.points), np.zeros(len(source.points))
    corner_areas = np.repeat(areas, polygons.sizes)
    np.maximum.at(largest, polygons.nodes, corner_areas)
    lengths = norm(source.edge_vectors(polygons.sides()))
    background = math.prod(source.grid.spacing) if source.grid else np.inf
    bounds = Smallness.of(source).bounds(largest[polygons.nodes], lengths, background)
    return np.logical_or.reduceat(corner_areas < bounds, polygons.offsets[:-1])


def _mend_patch(source: PolygonMesh, cells: Ints, suspects: Ints) -> CurvedPatch:
    """Agglomeration alone cures most cells. The rest are merged across what their arcs run into, and cut anew."""
    patch = CurvedPatch(source, cells)
    smallness, backgrounds = Smallness.of(source), _background_areas(source, patch)
    criteria = StarShapedCriteria(patch, smallness, backgrounds)
    measure(patch, np.searchsorted(cells, suspects))
    if source.curves and len(source.curves.pieces):
        changed = lay_pieces(patch, source.curves)
        measure(patch, patch.assign(*patch.sides_of(changed)))
    agglomerate(patch, criteria)
    merged = merge_across(patch, needle_sides(patch, smallness, backgrounds))
    untangled = untangle(patch, np.r_[np.flatnonzero(~patch.is_star_shaped & (patch.sizes() > 0)), merged])
    faulty = np.union1d(untangled, np.flatnonzero(patch.sizes() > MOST_VERTICES))
    if len(faulty):
        cut_cells(patch, faulty)
        agglomerate(patch, criteria)
    return patch


def _background_areas(source: PolygonMesh, patch: CurvedPatch) -> Floats:
    """For each cell, the area of the grid's cells, or else of the smallest uncut cell that it touches, or infinity."""
    if source.grid:
        return np.full(patch.cell_count, math.prod(source.grid.spacing))
    uncut_areas = np.where(source.kind[patch.source_cells] == Kind.UNCUT, patch.areas, np.inf)
    at_vertex, at_cell = np.full(len(patch.points), np.inf), np.full(patch.cell_count, np.inf)
    np.minimum.at(at_vertex, patch.origin, uncut_areas[patch.cell])
    np.minimum.at(at_cell, patch.cell, at_vertex[patch.origin])
    return at_cell
