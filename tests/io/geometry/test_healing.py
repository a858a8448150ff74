import re
from itertools import pairwise

import numpy as np
import pytest
from damaged_outlines import KINDS, check_recovery
from pytest import approx

from vemtrim.exceptions import InputError, VemtrimWarning, collected_warnings

PLATE = [(0, 0), (1000, 0), (1000, 500), (0, 500)]


def lines(space, points, **attributes):
    for start, end in pairwise(points):
        space.add_line(start, end, dxfattribs=attributes)


def topology(domain):
    """The number of holes in each piece."""
    return [len(piece.interiors) for piece in domain.outline().polygon(1e-3).geoms]


@pytest.mark.parametrize("kinds", [*([kind] for kind in KINDS), KINDS], ids=" ".join)
@pytest.mark.parametrize("seed", range(4))
def test_damaged_outlines_get_their_area_and_topology_back(seed, kinds):
    check_recovery(seed, kinds)


def test_the_report_has_the_number_the_largest_size_and_its_place(space, load):
    lines(space, [(0, 0), (1000, 0)])
    lines(space, [(1000, 0.3), (1000, 500), (0.1, 500)])
    lines(space, [(0, 500), (0, -0.2)])
    message = r"mended 1 overshoot of 0.2 at \(0, -0.2\); 2 gaps, the largest of 0.3 at \(1000, 0\)$"
    with pytest.warns(VemtrimWarning, match=message):
        assert load().area == approx(500_000, rel=1e-12)


def test_gaps_between_arcs_close_along_their_tangents(space, load):
    for start in (0, 100, 220):
        space.add_arc((0, 0), 600, start + 0.02, {0: 100, 100: 220, 220: 360}[start])
    with pytest.warns(VemtrimWarning, match="3 gaps"):
        assert load().area == approx(np.pi * 600**2, rel=1e-6)


def test_a_dense_outline_with_a_gap_wider_than_its_steps(read):
    points = ", ".join(f"{np.cos(angle)} {np.sin(angle)}" for angle in np.linspace(3e-4, 2 * np.pi - 3e-4, 20_000))
    with pytest.warns(VemtrimWarning, match="mended 1 gap"):
        assert read("a.wkt", f"LINESTRING ({points})").area == approx(np.pi, rel=1e-7)


@pytest.mark.parametrize("flaw", [[(0, 4)], [(0, -25)], [(0, 3), (4, -1), (-2, -3), (0, 0)]], ids=str)
def test_a_refusal_gives_the_value_that_would_do(space, load, flaw):
    lines(space, [*PLATE, *flaw])
    with pytest.raises(InputError, match=r"heal=[\d.]+ mends it") as refusal:
        load()
    value = float(re.search(r"heal=([\d.]+)", str(refusal.value))[1])
    with pytest.warns(VemtrimWarning, match="mended"):
        assert load(heal=value).area == approx(500_000, rel=1e-4)
    with pytest.raises(InputError):
        load(heal=value / 3)


def test_heal_is_in_the_scaled_units_and_zero_mends_nothing(space, load):
    lines(space, [*PLATE, (0, 0.2)])
    with pytest.raises(InputError, match=r"0\.0002 away.*heal=0\.00021 mends"):
        load(heal=0, scale=1e-3)


@pytest.mark.parametrize("shift", [(0.03, 0.02), (0.2, -0.01)])
def test_a_drawing_pasted_beside_itself_counts_once(space, load, shift):
    for x, y in [(0, 0), shift]:
        space.add_lwpolyline([(a + x, b + y) for a, b in PLATE], close=True)
        space.add_circle((300 + x, 200 + y), 100)
    with pytest.warns(VemtrimWarning, match=r"mended .*doubled line"):
        domain = load()
    assert domain.area == approx(500_000 - np.pi * 1e4, rel=1e-7)
    assert topology(domain) == [1]


def test_what_is_properly_drawn_stays_however_much_may_be_mended(space, load, regions):
    space.add_lwpolyline(PLATE, close=True)
    space.add_lwpolyline([(0, 500), (0, 500.1), (1000, 500.1), (1000, 500)], close=True, dxfattribs={"layer": "coat"})
    space.add_line((500, 0), (500, 500.1))
    for radius in (100, 100.2):
        space.add_circle((200, 200), radius, dxfattribs={"layer": f"r{radius}"})
    space.add_circle((800, 200), 0.05, dxfattribs={"layer": "pin"})
    found = regions(load(all_faces=True, heal=2))
    assert found["coat"] == approx(100)
    assert found["r100.2"] == approx(np.pi * (100.2**2 - 100**2))
    assert found["pin"] == approx(np.pi * 0.05**2)


@pytest.mark.parametrize(
    "outlines",
    [
        [PLATE, [(500, 100), (500.02, 250), (500, 400)]],
        [[(0, 0), (500, 0), (500, 300), (500.01, 300), (500.01, 0), *PLATE[1:]]],
    ],
    ids=["inside", "from the side"],
)
def test_a_slit_too_thin_to_see_stays_with_a_warning(space, load, outlines):
    for outline in outlines:
        space.add_lwpolyline(outline, close=True)
    with pytest.warns(VemtrimWarning, match="too thin to see"):
        assert load(heal=1).area == approx(500_000 - 3, rel=1e-12)


@pytest.mark.parametrize(
    "marks",
    [
        [[(100, 240), (900, 240)], [(100, 250), (900, 250)]],
        [[(0, -10), (0, -120)], [(1000, -10), (1000, -120)], [(-20, -100), (1020, -100)], [(-10, -110), (10, -90)]],
        [[(0, 0), (0, -82)], [(1000, 0), (1000, -82)], [(0, -80), (1000, -80)], [(0, -40), (1000, -40)]],
        [[(-50, -5), (-50, 505)], [(-55, 0), (-5, 0)], [(-55, 500), (-5, 500)], [(-55, -50), (1005, -50)]],
        [[(294.8, 200), (305.2, 200)], [(300, 194.8), (300, 205.2)]],
        [[(100, 100), (120, 100)], [(120.9, 100), (140, 100)], [(140.9, 100), (160, 100)]],
    ],
    ids=["parallel", "dimension", "stacked dimensions", "two dimensions", "centre mark", "dashes"],
)
def test_marks_near_each_other_are_no_open_outline(space, load, marks):
    space.add_lwpolyline(PLATE, close=True)
    space.add_circle((300, 200), 5)
    for mark in marks:
        lines(space, mark)
    with collected_warnings() as messages:
        assert load().area == approx(500_000 - 25 * np.pi)
    assert ["enclose nothing" in message for message in messages] == [True]


def test_details_of_the_size_of_the_welding_distance(space, load):
    space.add_lwpolyline([(0, 0), (195, 0), (199.8, 20), (200.0002, 80), (199.9998, 80), (0, 80)], close=True)
    space.add_line((199.9998, 79.96), (200, 79.96))
    with collected_warnings():
        assert load().area == approx(16_000 - 52 - 6, rel=1e-5)


def test_a_tiny_loop_does_not_win_over_an_open_outline(space, load):
    space.add_lwpolyline([(0, 0), (0.03, 0.01), (0.02, 0.03)], close=True)
    lines(space, [*PLATE, (0, 0.4)])
    with pytest.warns(VemtrimWarning, match=r"gap.*tiny loop"):
        assert load().area == approx(500_000, rel=1e-12)


@pytest.mark.parametrize("options", [{}, {"all_faces": True}])
def test_a_speck_is_not_the_domain(space, load, options):
    lines(space, [(100, 0), *PLATE[1:], (0, 100)])
    space.add_lwpolyline([(0, -50), (10, -48), (10, -52)], close=True)
    with pytest.raises(InputError, match="only a speck"):
        load(**options)


def test_nor_is_the_seam_between_two_copies_of_an_outline(space, load):
    space.add_circle((0, 0), 100)
    space.add_circle((0, 0), 100.002)
    with pytest.raises(InputError, match=r"only a speck.*drawn twice"):
        load()


def test_long_axes_do_not_make_a_part_a_speck(space, load):
    space.add_circle((0, 0), 10)
    lines(space, [(-500, 0), (500, 0)])
    lines(space, [(0, -500), (0, 500)])
    with pytest.warns(VemtrimWarning, match="enclose nothing"):
        assert load().area == approx(100 * np.pi)


@pytest.mark.parametrize(
    ("rings", "holes"),
    [
        ("(0 0, 10.002 0, 10 -0.001, 10 5, 0 5, 0 0)", 0),
        ("(0 0, 10 0, 9.999 0.001, 9.999 -0.0001, 10 0.001, 10 5, 0 5, 0 0), (1 1, 1 1.001, 1.001 1, 1 1)", 1),
        ("(0 0, 10 0, 10 5, 0 5, 0 0), (5 -0.001, 5.01 0.01, 4.99 0.01, 5 -0.001)", 0),
    ],
)
def test_invalid_rings_of_maps(read, rings, holes):
    with pytest.warns(VemtrimWarning, match=r"mended .* crossing"):
        domain = read("a.wkt", f"POLYGON ({rings})")
    assert domain.area == approx(50, rel=1e-5)
    assert topology(domain) == [holes]


def test_a_ring_that_does_not_close(read):
    with pytest.warns(VemtrimWarning, match="does not end at its first point"):
        assert read("a.wkt", "POLYGON ((0 0, 4 0, 4 3, 0 3))").area == 12


def test_a_crossed_trailing_edge(read):
    with pytest.warns(VemtrimWarning, match="mended 1 crossing"):
        domain = read("a.dat", "1 -0.0005\n0.9 0.01\n0.4 0.05\n0 0\n0.4 -0.05\n0.9 -0.01\n1 0.0005")
    assert domain.area == approx(0.02 + 0.03 + 0.01 * 0.1 / 1.05)


def test_a_border_that_falls_short_by_more_is_pointed_out(space, load):
    space.add_lwpolyline(PLATE, close=True)
    space.add_line((400, 0), (400, 497))
    with pytest.warns(VemtrimWarning, match=r"divides no area.* stops 3 short of \(400, 500\).*heal="):
        assert load(faces={"a": (1, 1)}).area == approx(500_000)
