"""The curved edges of trimmed meshes lie on the true curves."""

import numpy as np
import pytest
from curved_support import rounded_plate, sample

import vemtrim as vt
from vemtrim.mesh.planar.curved import curved_mesh
from vemtrim.support.planar.arcs import from_chord
from vemtrim.trimming.planar.background import GridBackground
from vemtrim.trimming.planar.band import Band
from vemtrim.trimming.planar.chords import place_chords
from vemtrim.trimming.planar.curved_edges import follow_curves
from vemtrim.trimming.trim import lay_grid

T = np.linspace(0, 1, 21)
OPTIONS = [
    {},
    {"glue": 0.3},
    {"corners": "keep"},
    {"refine_boundary": 2},
    *({"background": name} for name in ("triangles", "hexagons", "voronoi")),
]


def points_on(mesh, name):
    return sample(mesh, mesh.named_edges[name], T, 11)[0]


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_boundaries_and_interfaces(options):
    domain = vt.Disk((0, 0), 1, name="rim") | vt.Disk((0, 0), 0.7, name="seam", region="core")
    mesh = vt.trim(domain - vt.Disk((0, 0), 0.4, name="hole"), 0.125, origin=(0.013, 0.007), **options)
    for name, radius in ("rim", 1), ("seam", 0.7), ("hole", 0.4):
        assert np.abs(np.abs(points_on(mesh, name)) - radius).max() < 3e-11


@pytest.mark.parametrize(
    "domain", [vt.Disk((0, 0), 1, name="rim"), vt.LevelSet("x^2+y^2-1", (-2, -2, 2, 2), name="rim")]
)
@pytest.mark.parametrize(("h", "corners"), [(0.125, "hull"), (0.125, "split"), (5, "split")])
def test_a_circle_on_fine_and_coarse_grids(domain, h, corners):
    mesh = curved_mesh(vt.trim(domain, h, origin=(0.013, 0.007), corners=corners)).mesh
    assert np.abs(np.abs(points_on(mesh, "rim")) - 1).max() < 6e-11


@pytest.mark.parametrize("h", [0.03, 0.07, 0.1])
def test_the_ends_of_a_fillet_become_vertices(h):
    mesh = vt.trim(rounded_plate(0.2), h, origin=(0.013, 0.007))

    def miss(mesh):
        z = points_on(mesh, "rim")
        return np.abs(np.hypot(z.real - z.real.clip(0.2, 0.7), z.imag - z.imag.clip(0.2, 0.4)) - 0.2).max()

    curved = curved_mesh(mesh)
    assert miss(curved.mesh) < 2e-11 and 1e-7 < miss(mesh) < 1e-4
    assert (curved.point_to_source < 0).sum() == 8


def test_straight_sides_have_no_curves():
    assert len(vt.trim(vt.Polygon([(0, 0), (1, 0.1), (0.3, 0.9)]), 0.1).curves) == 0


def test_a_vertex_in_the_middle_of_a_chord_is_told_where_the_curve_is():
    outline, grid = lay_grid(vt.Disk((0, 0), 1), 0.3, (0.013, 0.007))
    chords = place_chords(outline, Band.around(outline, GridBackground(grid)), 0.3)
    chord = int(chords.gaps.argmax())
    start, end = chords.points[chords.ends[chord]]
    points = np.array([start, 0.7 * start + 0.3 * end, end])
    curves = follow_curves(points, np.array([[0, 1], [2, 1]]), np.array([chord, chord]), chords, outline.snap)
    starts, ends = points[curves.piece_edges.T]
    first, last = (from_chord(*curves.pieces[:, column : column + 2].T, starts, ends - starts) for column in (0, 2))
    assert np.linalg.norm([first, last], axis=-1) == pytest.approx(np.ones((2, 2)), abs=1e-11)
    assert last[0] == pytest.approx(first[1], abs=1e-14)
