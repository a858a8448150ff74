"""Healing and simplifying surfaces of triangles, against volumes and distances that are known exactly."""

from dataclasses import replace

import manifold3d
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import vemtrim as vt
from vemtrim.exceptions import InputError
from vemtrim.geometry import SurfaceSolid
from vemtrim.geometry.solid.healing import heal
from vemtrim.geometry.solid.simplified import SimplifiedSolid
from vemtrim.geometry.solid.soup import Soup

Manifold = manifold3d.Manifold
TILT = Rotation.from_rotvec([0.3, -0.7, 0.4]).as_matrix()


def soup_of(shape, label=0):
    mesh = shape.to_mesh64()
    triangles = np.array(mesh.tri_verts, int)
    return Soup(np.array(mesh.vert_properties), triangles, np.full(len(triangles), label))


def cube(corner=(0, 0, 0), size=1.0, label=0):
    return soup_of(Manifold.cube((size,) * 3).translate(corner), label)


def reverse(soup):
    return soup.flipped(np.ones(len(soup.triangles), bool))


def tilted_singles(soup):
    return replace(soup, points=(soup.points @ TILT.T + 3).astype(np.float32).astype(float))


def check_closed(surface):
    a, b = surface.triangles.ravel().tolist(), np.roll(surface.triangles, -1, axis=1).ravel().tolist()
    assert sorted(zip(a, b)) == sorted(zip(b, a))
    assert np.linalg.norm(surface.area_vectors, axis=1).min() > 1e-12


def cracked(with_cap):
    """A cube in which one triangle is halved at the middle of an edge, and its neighbour is not."""
    whole = cube()
    a, b, c = whole.triangles[0]
    triangles = np.array([*whole.triangles[1:], (a, 8, c), (8, b, c), *[(a, b, 8)] * with_cap])
    return Soup(np.vstack([whole.points, whole.points[[a, b]].mean(axis=0)]), triangles, np.zeros(len(triangles), int))


HOLLOW = Soup.join([cube(size=3), reverse(cube((1, 1, 1)))])
SOUPS = {
    "inside out": (reverse(cube()), 1, []),
    "flipped faces": (cube().flipped(np.arange(12) % 3 == 0), 1, []),
    "twice": (Soup.join([cube(), cube()]), 1, []),
    "no area": (cracked(True), 1, []),
    "T-junction": (cracked(False), 1, []),
    "shared edge": (Soup.join([cube(), cube((1, 1, 0))]), 2, []),
    "shared edge, one inside out": (Soup.join([cube(), reverse(cube((1, 1, 0)))]), 2, []),
    "cavity": (HOLLOW, 26, []),
    "cavity, inside out": (reverse(HOLLOW), 26, []),
    "island": (Soup.join([HOLLOW, cube((1.25, 1.25, 1.25), 0.5)]), 26.125, []),
    "buried": (Soup.join([cube(size=3), cube((1, 1, 1))]), 27, ["surface-buried"]),
    "overlap": (Soup.join([cube(), cube((0.5, 0.5, 0.5))]), 1.875, ["surface-overlap"]),
    "overlap and cavity": (Soup.join([HOLLOW, reverse(cube((2.5, 2.5, 2.5)))]), 26.875, ["surface-overlap"]),
    "missing triangle": (cube().select(np.arange(1, 12)), 1, ["surface-hole"]),
}


@pytest.mark.parametrize("placed", [lambda soup: soup, tilted_singles], ids=["aligned", "tilted"])
@pytest.mark.parametrize("name", SOUPS)
def test_flaws_are_mended_with_a_warning_only_if_the_shape_changes(name, placed):
    soup, volume, codes = SOUPS[name]
    surface = heal(placed(soup))
    check_closed(surface)
    assert surface.volume == pytest.approx(volume, rel=1e-6)
    assert [notice.code for notice in surface.warnings] == codes


@pytest.mark.parametrize("other", [cube((1, 0, 0)), cube((1, 0.25, 0.25), 0.5), cube((0, 1, 0)), cube((0, 0, 1))])
def test_bodies_that_lie_against_each_other_lose_the_wall_between_them(other):
    surface, size = heal(Soup.join([cube(), other])), np.ptp(other.points[:, 0])
    check_closed(surface)
    assert np.linalg.norm(surface.area_vectors, axis=1).sum() == pytest.approx(6 + 4 * size**2)


def test_names_survive_a_union():
    surface = heal(Soup.join([cube(label=1), cube((0.75, 0.25, 0.25), 0.5, label=2)]), ["block", "peg"])
    areas = np.linalg.norm(surface.area_vectors, axis=1)
    found = {name: areas[np.isin(surface.side, sides)].sum() for name, sides in surface.named_sides.items()}
    assert found == pytest.approx({"block": 5.75, "peg": 0.75})


def test_a_large_hole_is_closed_only_on_request():
    tray = cube().select(cube().corners[..., 2].min(axis=1) < 1)
    with pytest.raises(InputError, match=r"hole 1.41 wide, with \(., ., 1\) on its rim; heal=1.43"):
        heal(tray)
    assert heal(tray, largest_hole=1.43).volume == pytest.approx(1)


def test_what_is_no_solid_is_refused_with_its_place():
    ball = soup_of(Manifold.sphere(1, 16))
    points = ball.points.copy()
    points[points[:, 2].argmax()] = (0.05, 0.02, -2)
    with pytest.raises(InputError, match=r"passes through itself at \("):
        heal(replace(ball, points=points))
    fin = Soup(np.array([[0, 0, 0], [1, 0, 0], [0.5, -1, -1]]), np.array([[0, 1, 2]]), np.zeros(1, int))
    with pytest.raises(InputError, match=r"3 triangles on the edge from \(., 0, 0\)"):
        heal(Soup.join([cube(), fin]))
    with pytest.raises(InputError, match="no volume"):
        heal(fin)


def test_a_fine_tube_is_simplified_within_the_stated_distance():
    given = heal(soup_of(Manifold.cylinder(2, 1, 1, 400) - Manifold.cylinder(2, 0.5, 0.5, 400)))
    h, solid = 0.1, SimplifiedSolid(given)
    surface = solid.surface(h)
    check_closed(surface)
    assert solid.surface() is given and solid.surface(h) is surface
    assert len(surface.points) < len(given.points) / 4 and len(set(surface.side.tolist())) == 4
    assert surface.volume == pytest.approx(given.volume, rel=1e-12)
    assert set(surface.points[:, 2].tolist()) == {0, 2}
    for side in np.unique(surface.side[surface.gaps > 0]):
        corners = surface.points[surface.triangles[surface.side == side]]
        radii = np.hypot(*np.vstack([corners, (corners + np.roll(corners, 1, axis=1)) / 2]).T[:2])
        misses = np.abs(radii - round(2 * radii.mean()) / 2)
        assert misses.max() < min(0.015 * h, 1.5 * surface.gaps.max())
        # Each side keeps its own share of the volume.
        area_vectors = surface.area_vectors[surface.side == side]
        swept = abs((corners.mean(axis=1) * area_vectors)[:, :2].sum() / 2)
        assert swept == pytest.approx(2 * np.pi * (round(2 * radii.mean()) / 2) ** 2, rel=2e-4)


def test_simplifying_keeps_a_thin_wall():
    wall = 0.004
    surface = SimplifiedSolid(
        heal(soup_of(Manifold.cylinder(1, 1, 1, 500) - Manifold.cylinder(1, 1 - wall, 1 - wall, 470)))
    ).surface(1.0)
    assert len(surface.points) < 1000
    angles, solid = np.linspace(0, 2 * np.pi, 999), SurfaceSolid(surface)
    for depth, is_inside in [(-0.2, False), (0.2, True), (0.8, True), (1.2, False)]:
        radius = 1 - depth * wall
        assert (solid.contains(radius * np.cos(angles), radius * np.sin(angles), 0.4) == is_inside).all()


def test_flat_sides_in_single_precision_become_flat():
    given = heal(tilted_singles(soup_of((Manifold.cube((2, 2, 1)) - Manifold.cube((1, 1, 1))).refine(3))))
    surface = SimplifiedSolid(given).surface(0.3)
    assert len(surface.points) == 12 and not surface.gaps.any()
    assert surface.volume == pytest.approx(given.volume, rel=1e-7)
    for side in range(8):
        points = surface.points[np.unique(surface.triangles[surface.side == side])]
        assert np.linalg.svd(points - points.mean(axis=0))[1][2] < 1e-13


def test_a_solid_moves_and_refuses_what_is_planar():
    solid = SurfaceSolid(heal(HOLLOW)).moved((1, 0, 0), np.pi / 2, axis=(2, 0, 0))
    assert (solid.dim, vt.Disk((0, 0), 1).dim, solid.volume) == (3, 2, pytest.approx(26))
    assert solid.bounds == pytest.approx((1, -3, 0, 4, 0, 3))
    assert solid.contains([1.5, 2.5, 5], -1.5, 1.5).tolist() == [True, False, False]
    for misuse, message in [
        (lambda: solid.area, "volume"),
        (solid.outline, "planar"),
        (lambda: solid.contains(0, 0), "x, y and z"),
        (lambda: solid | vt.Disk((0, 0), 1), "with a solid"),
        (lambda: vt.Disk((0, 0), 1) - solid, "with a solid"),
    ]:
        with pytest.raises(InputError, match=message):
            misuse()
