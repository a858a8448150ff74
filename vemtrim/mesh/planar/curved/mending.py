"""A mesh → one whose cells stay valid and well shaped when their edges follow the true curves."""

import math
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import eye_array

from vemtrim.mesh.kinds import Kind
from vemtrim.mesh.mesh import Mesh
from vemtrim.mesh.planar.curved.cutting import OutgrownError, cut
from vemtrim.mesh.planar.curved.glueing import Smallness, glue, needle_sides
from vemtrim.mesh.planar.curved.patch import Patch
from vemtrim.mesh.planar.curved.pieces import lay_pieces
from vemtrim.mesh.planar.curved.result import CurvedMesh, assemble
from vemtrim.mesh.planar.curved.survey import MOST_VERTICES, Survey
from vemtrim.mesh.planar.curved.untangling import merge_across, untangle
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.support.arrays import Bools, Floats, Ints, norm

_known: WeakKeyDictionary[Mesh, CurvedMesh] = WeakKeyDictionary()


def curved_mesh(source: Mesh) -> CurvedMesh:
    """The result is kept for as long as the source lives, and does not keep that alive."""
    if source not in _known:
        _known[source] = _mend(source)
    return _known[source]


def _mend(source: Mesh) -> CurvedMesh:
    apexes = source.cells.means(source.points)
    suspects = _suspects(source)
    if not len(suspects):
        cells = np.arange(len(source.cells))
        shares = eye_array(len(cells), format="csr")
        return CurvedMesh(replace(source), np.arange(len(source.points)), cells, cells, shares, apexes)
    try:
        survey = _mend_patch(source, source.cells.around(source.cells.around(suspects)), suspects, apexes)
    except OutgrownError:
        survey = _mend_patch(source, np.arange(len(source.cells)), suspects, apexes)
    return assemble(source, apexes, survey)


def _suspects(source: Mesh) -> Ints:
    """The cells that may need mending. All others are convex, straight, and neither crowded nor small."""
    cells = source.cells
    is_suspect: Bools = (source.kind == Kind.CONCAVE) | (cells.sizes > MOST_VERTICES)
    if source.curves:
        is_on_curve = np.zeros(len(source.points), bool)
        is_on_curve[source.curves.edges] = True
        is_suspect[cells.touching(is_on_curve)] = True
    if len(cut_cells := np.flatnonzero(source.kind != Kind.UNCUT)):
        nearby = cells.around(cut_cells)
        is_suspect[nearby] |= _may_be_small(source, cells.take(nearby)) & (source.kind[nearby] != Kind.UNCUT)
    return np.flatnonzero(is_suspect)


def _may_be_small(source: Mesh, polygons: Polygons) -> Bools:
    """Judged by all cells that share a vertex, which are found far sooner than those that share a side."""
    areas, largest = polygons.signed_areas(source.points), np.zeros(len(source.points))
    corner_areas = np.repeat(areas, polygons.sizes)
    np.maximum.at(largest, polygons.nodes, corner_areas)
    lengths = norm(source.edge_vectors(polygons.sides()))
    background = math.prod(source.grid.spacing) if source.grid else np.inf
    bounds = Smallness.of(source).bounds(largest[polygons.nodes], lengths, background)
    return np.logical_or.reduceat(corner_areas < bounds, polygons.offsets[:-1])


def _mend_patch(source: Mesh, cells: Ints, suspects: Ints, apexes: Floats) -> Survey:
    """Glueing alone cures most cells. The rest are merged across what their arcs run into, and cut anew."""
    patch = Patch(source, cells)
    areas = patch.areas(np.arange(len(patch.cell)), patch.cell)
    smallness, backgrounds = Smallness.of(source), _background_areas(source, patch, areas)
    survey = Survey(patch, areas, apexes[cells], np.searchsorted(cells, suspects))
    if source.curves and len(source.curves.pieces):
        changed = lay_pieces(patch, source.curves)
        survey.measure(patch.assign(*patch.sides_of(changed)))
    glue(patch, survey, smallness, backgrounds)
    merged = merge_across(patch, needle_sides(patch, survey, smallness, backgrounds))
    untangled = untangle(patch, np.r_[survey.unseen(), merged])
    faulty = np.union1d(untangled, np.flatnonzero(survey.sizes() > MOST_VERTICES))
    if len(faulty):
        cut(patch, survey, faulty)
        glue(patch, survey, smallness, backgrounds)
    return survey


def _background_areas(source: Mesh, patch: Patch, areas: Floats) -> Floats:
    """For each cell, the area of the grid's cells, or else of the smallest uncut cell that it touches, or infinity."""
    if source.grid:
        return np.full(len(areas), math.prod(source.grid.spacing))
    uncut_areas = np.where(source.kind[patch.source_cells] == Kind.UNCUT, areas, np.inf)
    at_vertex, at_cell = np.full(len(patch.points), np.inf), np.full(len(areas), np.inf)
    np.minimum.at(at_vertex, patch.origin, uncut_areas[patch.cell])
    np.minimum.at(at_cell, patch.cell, at_vertex[patch.origin])
    return at_cell
