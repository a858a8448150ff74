from contextlib import nullcontext
from itertools import pairwise

import numpy as np
import pytest
from ezdxf.xclip import XClip
from pytest import approx

from vemtrim.exceptions import InputError, VemtrimWarning

PLATE = [(0, 0), (10, 0), (10, 6), (0, 6)]


def add_lines(space, points):
    for start, end in zip(points, [*points[1:], points[0]]):
        space.add_line(start, end)


@pytest.mark.parametrize("fmt", ["asc", "bin"])
def test_curves_are_exact_and_named_by_layer(space, load, lengths, fmt):
    space.add_lwpolyline([(0, 0, 0), (10, 0, 1), (10, 6, 0), (0, 6, -0.2)], "xyb", close=True)
    space.add_circle((3, 3), 1, dxfattribs={"layer": "Löcher"})
    space.add_ellipse((8, 3), (1, 1), 0.5)
    space.add_text("part 7")
    space.add_linear_dim((0, -2), (0, 0), (10, 0)).render()
    angle = 4 * np.arctan(0.2)
    segment = (3 / np.sin(angle / 2)) ** 2 * (angle - np.sin(angle)) / 2
    domain = load(fmt)
    assert domain.area == approx(60 + 4.5 * np.pi - segment - 2 * np.pi, rel=1e-11)
    assert lengths(domain)["Löcher"] == approx(2 * np.pi)


def test_splines(space, load):
    space.add_rational_spline([(2, 0), (2, 2), (0, 2)], [1, 0.5**0.5, 1], degree=2)
    space.add_spline([(0, 2), (0, 1.5), (0, 0.5), (0, 0)])
    space.add_polyline2d([(0, 0), (1, 0), (2, 0)])
    assert load().area == approx(np.pi, rel=1e-11)


def test_a_closed_spline_through_fit_points_is_periodic(space, load):
    space.add_spline([(np.cos(t), np.sin(t)) for t in np.arange(32) * np.pi / 16]).closed = True
    assert load().area == approx(np.pi, rel=1e-5)


def test_spaces_at_the_ends_of_lines_do_no_harm(space, load, read, tmp_path):
    add_lines(space, PLATE)
    load()
    assert read("b.dxf", (tmp_path / "a.DXF").read_text().replace("\n", "  \r\n").encode("utf-16")).area == 60


def test_mirrored_entities_have_their_own_axes(space, load):
    down = {"extrusion": (0, 0, -1)}
    space.add_arc((-5, 0, -2), 1, 90, 270, dxfattribs=down)
    space.add_lwpolyline([(-5, 1), (-2, 1), (-2, -1), (-5, -1)], dxfattribs={**down, "elevation": -2})
    assert load().bounds == approx((2, -1, 6, 1))


def test_blocks_are_placed_scaled_and_repeated(space, load, lengths):
    space.doc.blocks.new("hole", base_point=(1, 1)).add_circle((1, 1), 0.25)
    space.doc.blocks.new("pair").add_blockref("hole", (0, 0)).grid((1, 2), (0, 1))
    add_lines(space, PLATE)
    space.add_blockref("pair", (2, 4), {"xscale": -2, "rotation": 90, "layer": "holes"})
    domain = load()
    assert domain.area == approx(60 - 2 * np.pi / 8, rel=1e-11)
    assert domain.contains([2, 2, 2, 2.4], [4.4, 2, 3, 4]).tolist() == [False, False, True, True]
    assert set(lengths(domain)) == {"0", "holes"}


def test_what_is_drawn_twice_counts_once_and_small_gaps_close(space, load):
    add_lines(space, PLATE[:3])
    space.delete_entity(space[-1])
    space.add_polyline3d([(10, 6 + 1e-5, 0), (0, 6, 0), (1e-5, 0, 0)])
    space.add_line((7, 0), (2, 0))
    space.add_line((1, 1), (1, 1))
    space.add_circle((3, 3), 1)
    space.add_circle((3, 3), 1)
    space.add_arc((3, 3), 1, 10, 100)
    assert load().area == approx(60 - np.pi, rel=1e-5)


def test_touching_is_not_crossing(space, load):
    add_lines(space, PLATE)
    space.add_circle((3, 1), 1)
    space.add_circle((3 + 2 * np.cos(1), 1 + 2 * np.sin(1)), 1)
    assert load().area == approx(60 - 2 * np.pi)
    space.add_circle((10, 3), 1)
    with pytest.raises(InputError, match=r"crosses itself at \(10, [24]\)"):
        load()


@pytest.mark.parametrize(
    ("lines", "attributes", "message"),
    [
        ([[(-1, 3), (11, 3)], [(3, -1), (3, 7)]], {}, "2 curves that enclose nothing"),
        ([[(0, 5), (10, 5)]], {}, "between two enclosed areas"),
        ([[(5, 1), (7, 1), (7, 2), (5, 1)]], {"linetype": "DASHED"}, "guides"),
        ([[(5, 1), (7, 1), (7, 2), (5, 1)]], {"layer": "old"}, "frozen.*old"),
    ],
)
def test_construction_lines_are_left_out_with_a_warning(space, load, lines, attributes, message):
    space.doc.layers.add("old").freeze()
    add_lines(space, PLATE)
    space.add_circle((3, 3), 1)
    for line in lines:
        space.add_lwpolyline(line, dxfattribs=attributes)
    with pytest.warns(VemtrimWarning, match=message):
        assert load().area == approx(60 - np.pi)


@pytest.mark.parametrize(
    "outline", [[*PLATE, (0, 0.01)], PLATE, [(-0.3, 0), *PLATE[1:], (0, -0.3)], [*PLATE, (0, -0.2)]]
)
def test_a_broken_outline_does_not_leave_its_hole_as_the_domain(space, load, outline):
    for start, end in pairwise(outline):
        space.add_line(start, end)
    space.add_circle((3, 3), 1)
    with pytest.raises(InputError, match=r"open at \(-?0"):
        load()


def test_layers_pick_the_part_out_of_its_sheet(space, load):
    space.add_lwpolyline(PLATE, close=True, dxfattribs={"layer": "Frame"})
    space.add_circle((3, 3), 1, dxfattribs={"layer": "Part"})
    with pytest.warns(VemtrimWarning, match="'Frame' is part of the outline"):
        load()
    assert load(layers=["part"]).area == approx(np.pi)
    with pytest.raises(InputError, match="did you mean 'Part'"):
        load(layers="Pard")


def test_hatches_count_only_where_there_are_no_curves(space, load):
    paths = space.add_hatch().paths
    paths.add_polyline_path(PLATE)
    edges = paths.add_edge_path()
    edges.add_arc((3, 3), 2, 0, 90, ccw=False)
    edges.add_line((5, 3), (3, 3))
    edges.add_line((3, 3), (3, 5))
    assert load().area == approx(60 - np.pi)
    add_lines(space, PLATE)
    with pytest.warns(VemtrimWarning, match="hatch"):
        assert load().area == approx(60)


def test_bad_drawings_are_refused(space, load, read, tmp_path):
    with pytest.raises(InputError, match="no curves"):
        load()
    add_lines(space, PLATE)
    space.add_circle((3, 3, 1), 1)
    with pytest.raises(InputError, match="not planar"):
        load()
    with pytest.raises(InputError, match="cut short"):
        read("cut.dxf", (tmp_path / "a.DXF").read_bytes()[:-400])
    space.doc.blocks.new("loop").add_blockref("loop", (0, 0))
    space.add_blockref("loop", (0, 0))
    with pytest.raises(InputError, match="nest"):
        load()


@pytest.mark.parametrize(("name", "pattern", "is_guide"), [("MITTE", [2, 1.5, -0.5], True), ("Border_", [0], False)])
def test_dashes_are_told_by_the_pattern_of_the_line_type(space, load, name, pattern, is_guide):
    space.doc.linetypes.add(name, pattern)
    space.doc.layers.add("pitch", linetype=name)
    add_lines(space, PLATE)
    space.add_circle((3, 3), 1, dxfattribs={"layer": "pitch"})
    with pytest.warns(VemtrimWarning, match="guides") if is_guide else nullcontext():
        assert load().area == approx(60 if is_guide else 60 - np.pi)


def test_a_block_on_a_frozen_layer_is_hidden_until_it_is_asked_for(space, load):
    space.doc.layers.add("spare").freeze()
    space.doc.blocks.new("hole").add_circle((0, 0), 1, dxfattribs={"layer": "cut"})
    add_lines(space, PLATE)
    space.add_blockref("hole", (3, 3), {"layer": "spare"})
    with pytest.warns(VemtrimWarning, match=r"frozen.*spare"):
        assert load().area == approx(60)
    assert load(layers=["0", "cut", "spare"]).area == approx(60 - np.pi)


def test_paper_space_counts_if_the_model_space_is_empty(space, load):
    add_lines(space.doc.paperspace(), PLATE)
    assert load().area == approx(60)
    space.add_circle((0, 0), 1)
    assert load().area == approx(np.pi)


def test_a_block_can_be_read_by_itself(space, load):
    add_lines(space.doc.blocks.new("Plate", base_point=(5, 5)), PLATE)
    with pytest.raises(InputError, match=r"no curves; block= reads .*Plate"):
        load()
    assert load(block="plate").bounds == (0, 0, 10, 6)
    with pytest.raises(InputError, match="did you mean 'Plate'"):
        load(block="Plat")


@pytest.mark.parametrize("header", ["", "0 SECTION 2 HEADER 9 $ACADVER 1 AC1009 0 ENDSEC"])
@pytest.mark.parametrize("markers", ["", "100 AcDbEntity 100 AcDbPolyline"])
def test_files_without_subclass_markers(read, lengths, header, markers):
    plate = f"0 LWPOLYLINE 5 A1 {markers} 90 4 70 1 10 0 20 0 10 9 20 0 10 9 20 5 10 0 20 5"
    hole = "0 ELLIPSE 8 hole 10 3 20 2 11 2 21 0 40 0.5 41 0 42 6.283185307179586 0 CIRCLE 8 pin 10 7 20 2 40 1"
    domain = read("a.dxf", "\n".join(f"{header} 0 SECTION 2 ENTITIES {plate} {hole} 0 ENDSEC 0 EOF".split()))
    assert domain.area == approx(45 - 3 * np.pi)
    assert set(lengths(domain)) == {"0", "hole", "pin"}


def test_a_clipped_block_shows_what_is_in_its_window(space, load):
    block = space.doc.blocks.new("holes")
    for x in (1, 3, 4.5):
        block.add_circle((x, 1), 0.5)
    add_lines(space, PLATE)
    space.add_line((7, 2), (7, 4))
    XClip(space.add_blockref("holes", (1, 1), {"xscale": 2, "yscale": 2})).set_block_clipping_path([(0, 0), (3, 2)])
    assert load().area == approx(60 - 1.5 * np.pi)


@pytest.mark.parametrize(("style", "area"), [(0, 36 - 16 + 4), (1, 36 - 16), (2, 36)])
def test_hatch_styles(space, load, style, area):
    hatch = space.add_hatch(dxfattribs={"hatch_style": style})
    for size in (3, 2, 1):
        hatch.paths.add_polyline_path([(-size, -size), (size, -size), (size, size), (-size, size)])
    assert load().area == approx(area)


def test_a_bulge_that_is_no_number_is_named(space, load):
    space.add_lwpolyline([(0, 0, 0), (10, 0, np.nan), (10, 6, 0)], "xyb", close=True, dxfattribs={"layer": "cut"})
    with pytest.raises(InputError, match=r"LWPOLYLINE on the layer 'cut'.*bulge at \(10, 0\)"):
        load()


def test_hatches_alone_are_mended_and_named(space, load, regions):
    edges = space.add_hatch(dxfattribs={"layer": "iron"}).paths.add_edge_path()
    for start, end in pairwise([*PLATE, (0, 0.1)]):
        edges.add_line(start, end)
    space.add_hatch(dxfattribs={"layer": "coil"}).paths.add_polyline_path([(10, 0), (12, 0), (12, 1), (10, 1)])
    with pytest.raises(InputError, match=r"open at .*heal=0\.11 mends"):
        load()
    with pytest.warns(VemtrimWarning, match="mended 1 gap"):
        assert regions(load(heal=0.11, all_faces=True)) == approx({"iron": 60, "coil": 2})


def test_outlined_text_beside_a_part_is_a_warning_that_names_its_remedy(space, load, lengths):
    space.add_lwpolyline([(0, 0), (30, 0), (30, 20), (0, 20)], close=True, dxfattribs={"layer": "rim"})
    space.add_circle((40, 10), 5)
    for centre, radius in [((9, 9), 0.4), ((5, -4), 1), ((5, -4), 0.8), ((8, -4), 0.3)]:
        space.add_circle(centre, radius)
    with pytest.warns(VemtrimWarning["small-pieces"], match="2 small separate pieces") as caught:
        load()
    parts = load(min_area=float(str(caught[0].message).split("min_area=")[1].split()[0]))
    assert (parts.area, lengths(parts)["rim"]) == (approx(600 + np.pi * (25 - 0.16)), approx(100))
    assert load(min_area=0).area == approx(parts.area + 0.45 * np.pi)
    with pytest.raises(InputError, match="no piece has an area of 700"):
        load(min_area=700)
