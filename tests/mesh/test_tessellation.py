import weakref

import numpy as np
import pytest
import shapely
from pytest import approx

from vemtrim.geometry import Disk, Polygon, Rectangle
from vemtrim.mesh.planar.curved import curved_mesh
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.mesh.planar.tessellation import tessellate, tile_polygons
from vemtrim.trimming.trim import trim


@pytest.mark.parametrize(("h", "degree"), [(0.37, 4), (0.11, 8), (0.03, 2)])
def test_tiles_fill_the_true_shape_and_keep_to_their_cells(h, degree):
    mesh = trim((Disk((0, 0), 1) | Disk((0, 0), 0.7, region="core")) - Disk((0, 0), 0.4), h=h)
    tiled, curved = tessellate(mesh, degree), curved_mesh(mesh)
    areas, radii = tiled.tiles.signed_areas(tiled.points), np.linalg.norm(tiled.points, axis=1)
    assert areas.min() > 0 and areas.sum() == approx(np.pi * (1 - 0.4**2), rel=3e-4)
    in_core = mesh.region[tiled.tile_to_source] == mesh.region_tags["core"]
    assert areas[in_core].sum() == approx(np.pi * (0.7**2 - 0.4**2), rel=3e-4)

    np.testing.assert_allclose(np.abs(radii[tiled.boundary_edges] - 0.7), 0.3, atol=1e-7)
    assert shapely.length(shapely.linestrings(tiled.points[tiled.boundary_edges])).sum() == approx(2.8 * np.pi, 3e-4)

    assert (tiled.point_to_cell[tiled.tiles.nodes] == tiled.tile_to_cell[tiled.tiles.owners()]).all()
    assert np.count_nonzero(np.diff(tiled.point_to_cell)) + 1 == len(curved.mesh.cells)
    assert np.bincount(tiled.point_to_cell).min() >= (degree + 1) * (degree + 2) / 2
    polygons = curved.mesh.cells.to_shapely(curved.mesh.points)
    assert shapely.distance(polygons[tiled.point_to_cell], shapely.points(tiled.points)).max() < h**2


def test_neighbouring_cells_meet_in_the_same_points():
    mesh = trim(Rectangle((0, 0), (2, 1.03)) | Disk((1, 0.5), 0.33, region="core"), h=0.15)
    tiled = tessellate(mesh, 3)
    rims = tiled.points[tiled.tiles.sides()[tiled.tiles.twins() < 0]]
    middles = shapely.points(rims.mean(axis=1))
    meetings = np.bincount(shapely.STRtree(middles).query(middles, "dwithin", distance=1e-12)[0])
    assert (meetings == 1).sum() == len(tiled.boundary_edges) and meetings.max() == 2


def test_a_polygon_that_is_not_star_shaped_is_tiled_exactly():
    corners = np.array([(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)], float)
    tiles = tile_polygons(corners, Polygons.of(np.arange(8)[None]), np.ones(8, bool), np.array([(1.5, 0.5)]), 3)
    polygons = Polygons.join([Polygons.of(tiles.quadrilaterals), Polygons.of(tiles.triangles)])
    areas = polygons.signed_areas(tiles.points)
    assert areas.min() > 0 and areas.sum() == approx(7)
    assert sorted(polygons.sides()[polygons.twins() < 0].tolist()) == sorted(tiles.marked_edges.tolist())


@pytest.mark.usefixtures("no_garbage_collection")
def test_tiles_are_kept_but_do_not_keep_their_mesh():
    mesh = trim(Polygon([(0, 0), (1, 0), (0, 1)]), h=0.5)
    assert tessellate(mesh, 2) is tessellate(mesh, 2) is not tessellate(mesh, 3)
    references = weakref.ref(mesh), weakref.ref(tessellate(mesh, 2))
    del mesh
    assert [reference() for reference in references] == [None, None]
