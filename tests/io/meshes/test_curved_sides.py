import numpy as np
import pytest
from pytest import approx

from vemtrim.io.meshes.raw_mesh import Elements
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.mesh.planar.repair import PolygonSoup, repair_mesh

GAUSS, WEIGHTS = np.polynomial.legendre.leggauss(12)


def mended(*cells, vertices=4):
    """Each cell is given by its own points: the vertices, then the nodes inside its sides."""
    offsets = np.cumsum([0, *map(len, cells)])
    nodes = Polygons(offsets, np.arange(offsets[-1]))
    raw = Elements(points=np.vstack(cells), nodes=nodes, vertices=np.full(len(cells), vertices)).planar()
    return repair_mesh(PolygonSoup(raw.points, raw.cells), np.zeros(len(raw.points), bool), raw.side_nodes)[0]


def quadrilateral(corners, order, warp=lambda points: points):
    corners = np.array(corners, float)
    steps = np.arange(1, order)[:, None] / order
    sides = [start + steps * (end - start) for start, end in zip(corners, np.roll(corners, -1, axis=0))]
    return warp(np.vstack([corners, *sides]))


def square(x, y, size=1):
    return np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * size + (x, y)


def curved_areas(mesh):
    sides = mesh.cells.sides()
    mean_heights = mesh.curves.heights(sides, (GAUSS + 1) / 2) @ WEIGHTS / 2
    lost = mean_heights * (mesh.edge_vectors(sides) ** 2).sum(axis=1)
    return mesh.cells.signed_areas(mesh.points) - np.bincount(mesh.cells.owners(), lost)


@pytest.mark.parametrize("order", [2, 3, 5])
@pytest.mark.parametrize("turned", [1, -1], ids=["counter-clockwise", "clockwise"])
def test_edges_follow_the_sides_through_seams_and_pinches(order, turned):
    def warp(points):
        x, y = points.T
        return np.column_stack([x, y * (1 + 0.1 * x**order / 3 ** (order - 2))])

    mesh = mended(*(quadrilateral(square(x, y)[::turned], order, warp) for x, y in [(0, 0), (0, 1), (1, 1), (2, 2)]))
    assert mesh.components == 2 and len(np.unique(np.sort(mesh.curves.edges), axis=0)) == len(mesh.curves)
    left = np.array([0, 0, 1, 2])
    exact = 1 + 0.1 * ((left + 1) ** (order + 1) - left ** (order + 1)) / (order + 1) / 3 ** (order - 2)
    assert curved_areas(mesh) == approx(exact, rel=1e-9)


def test_a_side_is_the_polynomial_of_its_parameter_and_no_graph_through_its_nodes():
    cell = quadrilateral(square(5e6, 0), 2)
    cell[4] += (0.15, -0.1)
    mesh = mended(cell)
    assert len(mesh.points) == 5 and mesh.area == approx(1.05)
    # Archimedes: a parabolic segment is 4/3 of the triangle that has its apex at the middle parameter.
    assert curved_areas(mesh) == approx([1 + 4 / 3 * 0.05], rel=1e-7)


def test_a_node_on_the_chord_is_no_vertex_and_still_shapes_the_side():
    cell = quadrilateral(square(0, 0), 3)
    cell[4, 1] = -0.04
    mesh = mended(cell)
    assert len(mesh.points) == 5 and curved_areas(mesh) == approx([1 + 3 / 8 * 0.04], rel=1e-9)


def test_a_slight_bend_survives_a_junction():
    wide = quadrilateral(square(0, 0, 2), 2)
    wide[4, 1] = -3e-6
    mesh = mended(wide, quadrilateral(square(0, -1), 2))
    assert "T-junction" in mesh.warnings[1] and len(mesh.curves) == 2
    # Each half of a parabola stands over its own chord by a quarter as much as the whole.
    assert curved_areas(mesh) - [4, 1] == approx(2 / 3 * 3e-6 / 4 * np.array([2, -1]), rel=1e-6)


def test_straight_sides_have_no_curves_and_a_fold_is_reported():
    assert not len(mended(quadrilateral(square(0.1, 0.3), 3)).curves)
    cell = quadrilateral(square(0, 0), 2)
    cell[4] = (0.05, -0.01)
    assert mended(cell).warnings[0].code == "side-doubles-back"
