"""Cells that are valid with curved edges: judged by shapely, and by exact areas."""

import random
import weakref
from dataclasses import replace

import numpy as np
import pytest
from curved_support import check_curved, curved_areas, random_mesh, sample

import vemtrim as vt
from vemtrim.exceptions import VemtrimError
from vemtrim.mesh.kinds import Kind
from vemtrim.mesh.planar.cell_kinds import classify
from vemtrim.mesh.planar.curved import curved_mesh
from vemtrim.mesh.planar.edge_curves import TERMS, EdgeCurves
from vemtrim.mesh.planar.polygon_mesh import PolygonMesh
from vemtrim.mesh.planar.polygons import Polygons

SQUARE = vt.Rectangle((0, 0), (1, 1))


def foreign_mesh(points, cells, **fields):
    points, cells = np.array(points, float), Polygons(np.cumsum([0, *map(len, cells)]), np.concatenate(cells))
    outer, (kind, aspect_ratio) = cells.twins() < 0, classify(points, cells)
    return PolygonMesh(
        points=points,
        cells=cells,
        parent=np.arange(len(cells)),
        kind=kind,
        aspect_ratio=aspect_ratio,
        region=np.zeros(len(cells), np.int32),
        boundary_edges=cells.sides()[outer],
        boundary_cells=cells.owners()[outer],
        boundary_gaps=np.zeros(outer.sum()),
        **fields,
    )


def parabolas(edges, bulges):
    return EdgeCurves(np.array(edges), np.outer(bulges, np.arange(TERMS) == 0))


def perforated_plate(count):
    plate = SQUARE
    for k in range(count**2):
        x, y = k % count + 0.5 + 0.1 * np.sin(7 * k), k // count + 0.5 + 0.1 * np.cos(11 * k)
        plate -= vt.Disk((x / count, y / count), (0.28 + 0.08 * np.sin(3 * k)) / count, name="hole")
    return plate


def outlines(mesh):
    return {frozenset(map(tuple, mesh.points[cell].round(9).tolist())) for cell in mesh.cells}


@pytest.mark.parametrize("seed", range(30))
def test_random_domains(seed):
    mesh, area = random_mesh(random.Random(seed))
    if mesh is not None:
        check_curved(mesh, area, degrees=(2, 3, 8))


@pytest.mark.parametrize("h", [1 / 10, 1 / 16, 1 / 25])
def test_a_perforated_plate_has_positive_weights_and_keeps_its_straight_sides(h):
    plate = perforated_plate(5)
    mesh = vt.trim(plate, h, origin=(0.013, 0.007))
    curved, signed = check_curved(mesh, plate.area)
    assert not len(signed)
    for side in "left", "right", "bottom", "top":
        assert np.array_equal(curved.point_to_source[curved.mesh.named_edges[side]], mesh.named_edges[side])


@pytest.mark.parametrize("offset", [-1e-3, -1e-6, -1e-9, 0, 1e-9, 1e-6, 1e-3])
def test_a_rim_and_a_hole_that_graze_grid_lines_leave_no_small_cell(offset):
    ring = vt.Disk((0.03, 0), 1 + offset) - vt.Disk((0.03, 0), 0.375 + offset)
    curved, signed = check_curved(vt.trim(ring, 1 / 8), ring.area, degrees=(2, 8))
    assert not len(signed) and curved_areas(curved).min() > 0.05 / 8**2


@pytest.mark.parametrize("corners", ["split", "keep"])
@pytest.mark.parametrize("width", [1e-2, 1e-4])
def test_a_thin_wall_is_cut_across_until_each_cell_is_star_shaped(width, corners):
    wall = vt.Disk((0, 0), 1) - vt.Disk((0, 0), 1 - width)
    curved, signed = check_curved(vt.trim(wall, 0.7, corners=corners), np.pi * width * (2 - width))
    # A cell is star-shaped up to a length of √(8 width), and halving may overshoot that.
    assert not len(signed) and len(curved.mesh.cells) < 3 * 2 * np.pi / np.sqrt(8 * width)


@pytest.mark.parametrize("radius", [0.5, 0.99])
def test_no_cell_at_a_cusp_is_much_thinner_than_its_sag(radius):
    moon = vt.Disk((0, 0), 1) - vt.Disk((1 - radius, 0), radius)
    curved, _ = check_curved(vt.trim(moon, 0.3), np.pi * (1 - radius**2))
    cells = curved.mesh.cells
    sags = np.abs(curved.mesh.curves.heights(cells.sides(), np.array([0.5]))[:, 0])
    lenses = 2 / 3 * sags * (curved.mesh.edge_vectors(cells.sides()) ** 2).sum(axis=1)
    assert (lenses < 3 * curved_areas(curved)[cells.owners()]).all()


def test_regions_keep_their_exact_areas():
    domain = SQUARE | vt.Disk((0.5, 0.5), 0.3003, region="coat") | vt.Disk((0.5, 0.5), 0.3, region="core")
    curved, _ = check_curved(vt.trim(domain, 0.1), 1)
    areas, tags = np.bincount(curved.mesh.region, curved_areas(curved)), curved.mesh.region_tags
    assert areas[[tags["core"], tags["coat"]]] == pytest.approx([np.pi * 0.09, np.pi * (0.3003**2 - 0.09)], abs=1e-10)


def test_a_cell_with_many_short_sides_is_cut():
    angles = np.linspace(0, 2 * np.pi, 45, endpoint=False)
    polygon = vt.Polygon(0.5 + 0.4 * np.column_stack([np.cos(angles), np.sin(angles)]))
    curved, signed = check_curved(vt.trim(polygon, 2), polygon.area, degrees=[2])
    assert not len(signed) and len(curved.mesh.points) == 45 and len(curved.mesh.cells) <= 6


def test_cells_that_are_small_by_refinement_stay():
    mesh = vt.trim(SQUARE - vt.Rectangle((0.5, 0.5), (2, 2)), 0.125, refine_corners=6)
    assert outlines(curved_mesh(mesh).mesh) == outlines(mesh)
    sizes = 0.15 ** np.arange(5)
    points = [(0, 0), *((size, 0) for size in sizes), *((0, size) for size in sizes)]
    graded = foreign_mesh(points, [[0, 5, 10], *([i + 1, i, i + 5, i + 6] for i in range(1, 5))])
    assert outlines(curved_mesh(graded).mesh) == outlines(graded)


def test_an_arc_of_a_foreign_mesh_that_crosses_a_flat_triangle():
    points, cells = [(0, 0), (1, 0), (1, 1), (0, 1), (0.5, 0.05)], [[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]]
    check_curved(foreign_mesh(points, cells, curves=parabolas([[0, 1]], [0.4])), 1 - 0.4 / 6)


def test_a_vertex_off_its_curve_is_moved_onto_it():
    # The bottom runs from the left corner down to (1, -0.1), and up again. Its second edge is listed backwards.
    edges, ends = np.array([[0, 1], [2, 1]]), np.array([[0, 0, 1, -0.1], [0, 0, 1, 0.1]])
    curves = EdgeCurves(edges, np.zeros((2, TERMS)), edges, np.hstack([ends, np.zeros((2, TERMS))]))
    mesh = foreign_mesh([(0, 0), (1, 0), (2, 0), (2, 1), (1, 1), (0, 1)], [[0, 1, 4, 5], [1, 2, 3, 4]], curves=curves)
    curved, _ = check_curved(mesh, 2.1)
    assert curved.mesh.points[curved.point_to_source < 0].tolist() == [[1, -0.1]]


def test_a_cell_that_cannot_be_mended_is_named():
    mesh = foreign_mesh([(4, 2), (5, 2), (5, 2.1), (4, 2.1)], [[0, 1, 2, 3]], curves=parabolas([[0, 1]], [0.8]))
    with pytest.raises(VemtrimError, match=r"cell near \(4\.\d+, 2.*not valid with curved edges"):
        curved_mesh(mesh)


def test_unknown_curves_count_as_straight():
    mesh = replace(vt.trim(vt.Disk((0, 0), 1), 0.2, origin=(0.013, 0.007)), curves=None)
    curved = curved_mesh(mesh).mesh
    assert curved.curves is None and len(curved.cells) < len(mesh.cells)
    assert curved.cells.signed_areas(curved.points).sum() == pytest.approx(mesh.area, abs=1e-13)


def test_a_whole_grid_cell_with_a_curved_side_is_not_uncut():
    # The circle passes through the grid's vertices (0.4, 0) and (0.5, 0), and dips below the line between them.
    mesh = vt.trim(SQUARE | vt.Disk((0.45, 1.2), np.hypot(0.05, 1.2)) & vt.Rectangle((0.3, -1), (0.6, 0.5)), 0.1)
    assert (mesh.kind == Kind.UNCUT).all()
    curved, _ = check_curved(mesh, mesh.geometry_area)
    assert (curved.mesh.kind != Kind.UNCUT).sum() == 1


def test_shares_tell_how_much_of_each_old_cell_a_new_one_holds():
    mesh = vt.trim(perforated_plate(4) & vt.Polygon([(0, 0), (1, 0.1), (0.9, 1), (0.1, 0.9)]), 0.11, corners="keep")
    mesh = replace(mesh, curves=EdgeCurves())
    curved = curved_mesh(mesh)
    assert curved.shares @ curved_areas(curved) == pytest.approx(mesh.cells.signed_areas(mesh.points), abs=1e-10)


def test_the_result_does_not_depend_on_the_order_of_the_cells():
    # A symmetric mesh, in which most choices are ties.
    domain = vt.Disk((0, 0), 1) - vt.Disk((0, 0), 0.997) | vt.Disk((0, 0), 0.8) - vt.Disk((0, 0), 0.11)
    mesh = vt.trim(domain, 0.2, origin=(0.1, 0.1))
    order = np.random.default_rng(0).permutation(len(mesh.cells))
    columns = {name: getattr(mesh, name)[order] for name in ("parent", "kind", "aspect_ratio", "region")}
    boundary_cells = np.argsort(order)[mesh.boundary_cells]
    shuffled = replace(mesh, cells=mesh.cells.take(order), boundary_cells=boundary_cells, **columns)
    assert outlines(curved_mesh(shuffled).mesh) == outlines(curved_mesh(mesh).mesh) != outlines(mesh)


def test_added_vertices_lie_on_the_curves():
    curved = curved_mesh(vt.trim(vt.Disk((0, 0), 1, name="rim") - vt.Disk((0, 0), 0.999), 0.5))
    points = sample(curved.mesh, curved.mesh.named_edges["rim"], np.linspace(0, 1, 7), 8)[0]
    assert (curved.point_to_source < 0).any() and np.abs(np.abs(points) - 1).max() < 5e-11


@pytest.mark.usefixtures("no_garbage_collection")
@pytest.mark.parametrize("domain", [vt.Disk((0, 0), 1), SQUARE], ids=["mended", "unchanged"])
def test_the_result_is_kept_but_does_not_keep_its_source(domain):
    mesh = vt.trim(domain, 0.25)
    curved, alive = curved_mesh(mesh), weakref.ref(mesh)
    assert curved_mesh(mesh) is curved
    del mesh
    assert alive() is None
