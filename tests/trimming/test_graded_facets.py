"""The facets of a curved solid follow the cells of a refined grid."""

from pathlib import Path

import numpy as np
import pytest

import vemtrim as vt
from tests.solid_shapes import tube
from vemtrim.geometry.solid.cell_sizes import CellSizes
from vemtrim.geometry.solid.simplified import SimplifiedSolid
from vemtrim.trimming.refinable import TrimOptions, refinable_mesh

SOLIDS = Path(__file__).parents[1] / "solids"


def around(point, h, width):
    return CellSizes(h, np.array([point], float), np.array([width]))


def test_a_peak_in_small_cells_is_that_of_the_curve_and_not_of_its_facets():
    """NAFEMS LE10. With the facets of the large cells, the stress at D is a quarter too high."""
    plate = vt.read_geometry(SOLIDS / "le10.geo", dim=3)
    V = vt.FunctionSpace(vt.trim(plate, 0.3, size="0.02 + 0.5 * sqrt((x-2)**2 + y*y + (z-0.3)**2)"), (3,), degree=2)
    held = (0, "x0"), (1, "y0"), (0, "outer"), (1, "outer"), (2, "midline")
    bcs = [vt.DirichletBC(V.sub(axis), 0, on) for axis, on in held]
    uh = vt.solve(vt.elasticity(V, 210e9, 0.3, pressure={"upper": 1e6}), bcs)
    assert vt.stress(uh)(2, 0, 0.3)[1, 1] == pytest.approx(-5.38e6, rel=0.015)
    assert V.mesh.volume == pytest.approx(0.6 * np.pi / 4 * (3.25 * 2.75 - 2), rel=1e-7)


def test_the_facets_of_a_moved_sphere_shrink_near_small_cells_only():
    octant = vt.read_geometry(SOLIDS / "thick_sphere_octant.geo", dim=3).moved((5, 0, 0))
    surface = octant.graded_surface(around((6, 0, 0), 0.4, 0.02))
    points = surface.points - (5, 0, 0)
    is_near = (np.linalg.norm(points - (1, 0, 0), axis=1) < 0.01)[surface.triangles].any(axis=1)
    assert 0 < surface.gaps[is_near].max() < 1e-4 < 1e-3 < surface.gaps.max()
    assert len(surface.triangles) < 1000
    assert surface.volume == pytest.approx(7 * np.pi / 6, rel=1e-9)


def test_a_cylinder_meets_its_plane_of_symmetry_as_it_would_meet_its_mirror_image(tmp_path):
    (tmp_path / "quarter.geo").write_text('SetFactory("OpenCASCADE");\nCylinder(1) = {0, 0, 0, 0, 0, 1, 1, Pi/2};\n')
    surface = vt.read_geometry(tmp_path / "quarter.geo", dim=3).surface(0.3)
    radii = np.hypot(*surface.points[:, :2].T)
    radii = radii[radii > 0.5]
    assert np.ptp(radii) < 1e-3 * (radii.min() - 1)


def test_given_triangles_are_kept_near_small_cells():
    solid = SimplifiedSolid(tube(facets=256).surface())
    coarse, graded = solid.surface(0.25), solid.graded_surface(around((0.5, 0, 0), 0.25, 0.005))

    def count_near(surface):
        return np.count_nonzero(np.linalg.norm(surface.points - (0.5, 0, 0), axis=1) < 0.04)

    assert count_near(graded) >= count_near(solid.surface()) - 2 > count_near(coarse)
    assert len(graded.points) < 2 * len(coarse.points)


def test_a_split_octree_lists_the_children_last():
    grid = refinable_mesh(vt.Box((0, 0, 0), (1, 1, 1)), TrimOptions(0.5), 8)
    marked = np.arange(len(grid)) == grid.mesh.parent[3]
    finer = grid.split(marked)
    assert np.array_equal(finer.boxes()[:-8], grid.boxes()[~marked])
    children, (parent,) = finer.boxes()[-8:], grid.boxes()[marked]
    assert np.array_equal(np.r_[children.min(axis=0)[:3], children.max(axis=0)[3:]], parent)
    graded = finer.graded()
    assert np.array_equal(graded.mesh.cells.boxes(graded.mesh.points), graded.boxes()[graded.mesh.parent])


@pytest.mark.parametrize("shape", [vt.Ball((0, 0, 0), 1), vt.Cylinder((0, 0, -1), (0, 0, 1), 1)])
def test_simple_shapes_get_small_facets_near_small_cells_only(shape):
    mesh = vt.trim(shape, 0.9, size="0.02 + sqrt((x - 0.8)**2 + (y - 0.6)**2 + z*z)")
    is_near = np.linalg.norm(mesh.boundary_facets.centers - (0.8, 0.6, 0), axis=1) < 0.02
    assert 0 < mesh.boundary_gaps[is_near].max() < 1e-4 < 1e-3 < mesh.boundary_gaps.max()
    assert mesh.volume == pytest.approx(shape.volume, rel=1e-6)
