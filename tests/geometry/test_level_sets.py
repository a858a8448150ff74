import re

import numpy as np
import pytest
from helpers import check_mesh

import vemtrim as vt
from vemtrim.geometry.planar import sampling_lattice as lattice

BOX = (-1.2, -1.2, 1.2, 1.2)


@pytest.mark.parametrize(
    "phi",
    [
        "r - 1",
        "(r^2 - 1)^3",
        "1e-30 * (r - 1) * exp(9*x)",
        "where(r < 1, -1, 5)",
        lambda x, y: np.tanh(1e6 * (x**2 + y**2 - 1)),
    ],
)
def test_only_the_sign_matters(phi):
    mesh = vt.trim(vt.LevelSet(phi, BOX), h=0.07)
    assert np.abs(np.hypot(*mesh.points[mesh.boundary_edges[:, 0]].T) - 1).max() < 1e-10
    assert mesh.geometry_area == pytest.approx(np.pi, rel=1e-10)
    assert list(mesh.boundaries) == ["cut"]


def test_the_box_clips_exactly_and_names_its_sides():
    mesh = vt.trim(vt.LevelSet("r - 1", box=(0.1, 0.2, 2, 2)), h=0.03)
    lengths = mesh.boundaries
    assert lengths.pop("cut") == pytest.approx(np.arccos(0.1) - np.arcsin(0.2), rel=1e-4)
    assert lengths == pytest.approx({"left": np.sqrt(0.99) - 0.2, "bottom": np.sqrt(0.96) - 0.1}, rel=1e-9)
    assert mesh.points.min(axis=0).tolist() == [0.1, 0.2]


def test_kinks_become_nodes():
    mesh = vt.trim(vt.LevelSet("max(abs(x - 0.013) + abs(y + 0.02) - 1, 0.3 - max(abs(x), abs(y)))", BOX), h=0.13)
    assert mesh.area == pytest.approx(2 - 0.36, abs=1e-9)
    assert (mesh.holes, mesh.components) == (1, 1)


@pytest.mark.parametrize(
    ("phi", "area", "components"),
    [
        ("-1", 5.76, 1),
        ("y", 2.88, 1),
        ("max(y, 0) + min(y + 0.3, 0)", 2.4 * 0.9, 1),
        ("x * y", 2.88, 2),
        ("(x - 0.05) * (y - 0.05)", 2 * 1.25 * 1.15, 2),
        ("y - 1.2 - x^2", 5.76, 1),
        ("sin(pi*x/0.6) * sin(pi*y/0.6)", 2.88, 8),
    ],
)
def test_zeros_on_whole_edges_and_saddles(phi, area, components):
    mesh = vt.trim(vt.LevelSet(phi, BOX), h=0.1)
    check_mesh(mesh)
    assert mesh.area == pytest.approx(area, abs=1e-8)
    assert mesh.components == components


@pytest.mark.parametrize(
    ("phi", "what"),
    [
        ("max(r - 1, 2e-4 - hypot(x - 0.3011, y - 0.2017))", "hole"),
        ("min(r - 0.5, hypot(x - 0.8011, y - 0.2017) - 2e-4)", "piece"),
    ],
)
def test_a_feature_between_samples_is_reported(phi, what):
    with pytest.warns(vt.VemtrimWarning, match=rf"{what}.*near \(0\.[38]01\d*, 0\.201") as caught:
        vt.trim(vt.LevelSet(phi, BOX), h=0.1)
    with pytest.raises(vt.InputError, match=what):
        vt.trim(vt.LevelSet(phi, BOX), h=0.1, strict=True)
    h = float(re.search(r"h ≤ (\S+)", str(caught[0].message))[1])
    x = 0.3 if what == "hole" else 0.8
    window = vt.trim(vt.LevelSet(phi, (x - 0.003, 0.199, x + 0.003, 0.204)), h=h)
    assert (window.holes, window.components) == (what == "hole", 1)


@pytest.mark.parametrize(
    ("phi", "box", "cause"),
    [
        ("r + 1", BOX, "empty"),
        ("sqrt(x) - 1", BOX, r"not a number at \(-"),
        ("r < 1", BOX, "not a condition"),
        ("r - 1", (1, 0, 0, 1), "x0 < x1"),
    ],
)
def test_bad_level_sets_name_the_cause(phi, box, cause):
    with pytest.raises(vt.InputError, match=cause):
        vt.trim(vt.LevelSet(phi, box), h=0.1)


@pytest.mark.parametrize("thickness", [0.004, 0.003, 0.001])
@pytest.mark.parametrize("sign", [1, -1], ids=["wall", "gap"])
def test_a_ring_no_thicker_than_the_sample_spacing(thickness, sign):
    ring = vt.LevelSet(f"{sign} * (abs(r - 0.8) - {thickness / 2})", (-1, -1, 1, 1))
    mesh, area = vt.trim(ring, h=0.1), 1.6 * np.pi * thickness
    assert ring.area == pytest.approx(area if sign > 0 else 4 - area, abs=1e-11)
    assert (mesh.holes, mesh.components) == (1, 1 if sign > 0 else 2)
    arcs = ring.outline().curves.arcs
    radii = np.hypot(*arcs[arcs.curved].at(0.3).T)
    assert np.abs(np.abs(radii - 0.8) - thickness / 2).max() < 1e-11


@pytest.mark.parametrize(
    ("phi", "area"),
    [
        ("max(abs(y - 0.0013) - 2e-4, abs(x) - 0.5)", 4e-4),
        ("abs(y - 1.1977) - 2e-4", 9.6e-4),
        ("max(abs(y - 0.37*x) - 0.01*(x + 0.5), x - 0.5)", 0.01),
        ("max(r - 0.8, 0.5 - hypot(x - 0.3, y))", 0.39 * np.pi),
        ("where(max(abs(y - 0.37*x) - 0.001, abs(x) - 0.1) < 0, -1, 1)", 4e-4),
    ],
    ids=["between two rows", "along a side", "taper", "cusps", "signs alone"],
)
def test_thin_parts_are_followed_to_their_ends(phi, area):
    mesh = vt.trim(vt.LevelSet(phi, BOX), h=0.1)
    assert mesh.geometry_area == pytest.approx(area, abs=1e-9)
    assert (mesh.holes, mesh.components) == (0, 1)


def test_a_wall_too_thin_to_follow_is_an_error_whose_advice_works(monkeypatch):
    monkeypatch.setattr(lattice, "_MOST_SQUARES", 50_000)
    with pytest.raises(vt.InputError, match=r"too thin for its length.*a - b"):
        vt.LevelSet("abs(r - 0.8) - 1e-6", BOX).outline()
    ring = vt.LevelSet("r - 0.800001", BOX) - vt.LevelSet("r - 0.799999", BOX)
    assert ring.area == pytest.approx(3.2e-6 * np.pi, abs=1e-11)
