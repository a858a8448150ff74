import numpy as np
import pytest
from pytest import approx

from vemtrim.exceptions import InputError, VemtrimWarning

PLATE = '<rect width="10" height="6"/>'
ROOMY = "-10 -10 120 120"
STAR = "M0 0 L4 0 L4 4 L1 4 L1 -1 L3 -1 L3 3 L0 3 Z"


def svg(body, page="0 0 20 10"):
    return (
        '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
        f'width="40mm" height="20mm" viewBox="{page}">{body}</svg>'
    )


@pytest.mark.parametrize(
    ("body", "area"),
    [
        ('<circle cx="0.3" cy="0.7" r="0.1"/>', np.pi / 100),
        ('<ellipse rx="2" ry="1" transform="skewX(30) rotate(20 1 1) scale(-1 3)"/>', 6 * np.pi),
        ('<rect width="25%" height="2" rx="1"/>', 56 + np.pi),
        ('<rect width="1in" height="1"/>', 96),
        ('<polygon points="0,0 4,0 0,3"/>', 6),
        ('<polyline points="0,0 4,0 0,3"/>', 6),
        ('<path d="M0 0Q1 2 2 0"/>', 4 / 3),
        ('<path d="M0 0C0 1 1 1 1 0S2-1 2 0z"/>', 1.2),
        ('<path d="m.1.3a.5.5 0 101.4 0z"/>', np.pi * 0.49 / 2),
        ('<path d="M0 0V2A2 1 90 0 0 1 0z"/>', np.pi / 2),
        (f'<path d="{STAR}"/>', 17),
        (f'<g style="fill-rule: evenodd"><path d="{STAR}"/></g>', 11),
        ('<path d="M0 0H4V4H0z M1 1V2H2V1z"/>', 15),
        (PLATE + '<rect x="8" width="4" height="2"/>', 64),
        (
            '<rect width="20" height="10" fill="#FFF"/>' + PLATE + '<circle cx="3" cy="3" r="1" fill="white"/>',
            60 - np.pi,
        ),
        ('<rect width="2" height="3" fill="white"/>', 6),
        (f'<g fill="none" stroke="red">{PLATE}<circle cx="3" cy="3" r="1"/></g>', 60 - np.pi),
        ('<g stroke="red"><line x2="4"/><line y2="3"/><line x1="4" y2="3"/></g>', 6),
        (f'<defs><g id="a">{PLATE}</g></defs><use href="#a" x="1"/><use xlink:href="#a" y="7"/>', 120),
        (f'<symbol id="a" viewBox="0 0 10 6">{PLATE}</symbol><use href="#a" width="5" height="5"/>', 15),
        (f'<svg width="5" height="6" viewBox="0 0 10 6" preserveAspectRatio="none">{PLATE}</svg>', 30),
    ],
)
def test_the_painted_area(read, body, area):
    assert read("a.svg", svg(body, ROOMY)).area == approx(area, rel=1e-10)


@pytest.mark.parametrize(
    "hidden",
    [
        '<g display="none">X</g>',
        '<g style="visibility:hidden">X</g>',
        '<g opacity="0">X</g>',
        '<g fill="none">X</g>',
        '<g class="a b">X</g><style>/* c */ svg > .b circle { fill: none } circle { fill: red }</style>',
        "<mask>X</mask><marker>X</marker><symbol>X</symbol><clipPath>X</clipPath><pattern>X</pattern>",
    ],
)
def test_what_does_not_show_does_not_count(read, hidden):
    assert read("a.svg", svg(PLATE + hidden.replace("X", '<circle r="50"/>'))).area == approx(60)


def test_lines_that_cross_go_by_the_fill_rule(read):
    with pytest.warns(VemtrimWarning, match="as if they were filled"):
        assert read("a.svg", svg(f'<path d="{STAR}" fill="none" stroke="red"/>', ROOMY)).area == approx(17)


def test_the_picture_looks_the_same_in_user_units(read):
    domain = read("a.svg", svg('<g transform="translate(1 2)"><path transform="scale(2)" d="M0 0H2L0 1z"/></g>'))
    assert domain.bounds == approx((1, 6, 5, 8))
    assert domain.contains([4, 4], [7.9, 6.1]).tolist() == [True, False]


def test_ids_name_curves_and_pick_shapes(read, lengths):
    text = svg(f'<g id="all"><g id="a&amp;b">{PLATE}</g><circle id="disk" cx="15" cy="1" r="1"/></g>')
    assert lengths(read("a.svg", text)) == approx({"a&b": 32, "disk": 2 * np.pi, "all": 32 + 2 * np.pi})
    assert read("a.svg", text, layers=["disk"]).area == approx(np.pi)


def test_entities_and_declared_encodings(read, lengths):
    head = '<?xml version="1.0" encoding="ISO-8859-2"?><!DOCTYPE svg [<!ENTITY w "10">]>'
    text = head + svg('<rect id="łuk" width="&w;" height="1"/>')
    assert lengths(read("a.svg", text.encode("iso-8859-2"))) == {"łuk": 22}


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("<text>A</text>", "text and images"),
        ('<circle cx="1" cy="1" r="1" fill="none" stroke="red"/>', "no fill"),
        ('<path d="M5 0V6" stroke="#fff" stroke-width="2"/>', "white stroke"),
        ('<rect width="1" height="1" fill="red"/>', "black and red, were taken as one material.*all_faces=True"),
        ('<rect width="1" height="1" clip-path="url(#c)"/>', "clipped"),
    ],
)
def test_what_is_left_out_is_a_warning(read, extra, message):
    with pytest.warns(VemtrimWarning, match=message):
        assert read("a.svg", svg(PLATE + extra)).area == approx(60)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("", "no shapes"),
        ('<path d="M0 0H4z"/>', "empty"),
        ("<g>", "XML.*line 1"),
        ('<path d="M0 0H4V4 x H0z"/>', "cannot be read near"),
        ('<path d="M0 0H4V4 L1"/>', "cannot be read near"),
        ('<rect width="wide" height="1"/>', "not a length"),
        (f'<g transform="twist(3)">{PLATE}</g>', "transform"),
        ('<g id="a"><use href="#a"/></g>', "nest"),
        ('<use href="other.svg#a"/>', "not in this file"),
        ('<path d="M0 0H4V4" fill="none" stroke="red"/>', "open at"),
    ],
)
def test_bad_pictures_are_refused(read, body, message):
    with pytest.raises(InputError, match=f"a.svg: .*{message}"):
        read("a.svg", svg(body))


HOLE = 'x="1" y="1" width="2" height="2"'


@pytest.mark.parametrize(
    "hole",
    [
        *(
            f'<rect {HOLE} fill="{white}"/>'
            for white in ["rgb(255 255 255)", "hsl(9 0% 100%)", "#FEFEFE", "#fff icc-color(a, 0)", "oklch(1 0 0)"]
        ),
        f'<rect {HOLE} style="fill: light-dark(#fff, #111)"/>',
        f'<g style="--paper: white"><rect {HOLE} style="fill: var(--paper, red)"/></g>',
        f'<g color="white"><rect {HOLE} fill="currentColor"/></g>',
        f'<g fill="white"><rect {HOLE} fill="no such colour"/></g>',
        f'<style>.a {{ fill: #fff !important }}</style><rect class="a" {HOLE} style="fill: red"/>',
        f'<style>rect + rect[x="1"]:not(.b) {{ fill: #fff }}</style><rect/><rect {HOLE}/>',
        "<style>@media screen { #a { fill: #fff } } @media print { #a { fill: red } }</style>"
        f'<rect id="a" {HOLE}/>',
        f'<switch><desc/><rect width="1" height="1" systemLanguage="xx"/><rect {HOLE} fill="#fff"/></switch>',
        '<rect x="1" y="1" style="width: 10%; height: 2px; fill: #fff"/>',
        '<svg x="1" y="1" width="2" height="2"><circle r="4" fill="#fff"/></svg>',
        '<rect x="2" y="2" width="1" height="1" fill="#fff" transform="scale(2)" transform-origin="3 3"/>',
        '<rect x="11" y="1" width="2" height="2" fill="#fff" style="transform: translate(-50%, 0)"/>',
        '<rect x="3" y="4" width="2" height="2" fill="#fff" transform="translate(-2-3)"/>',
        '<rect x="1.5" y="1" width="1" height="2" fill="#fff" '
        'style="transform: rotate(.25turn) scaleX(2); transform-box: fill-box; transform-origin: center"/>',
    ],
)
def test_styles_and_transforms_as_a_browser_takes_them(read, hole):
    domain = read("a.svg", svg(PLATE + hole))
    assert domain.area == approx(56)
    assert not domain.contains([1.1, 2.9], [8.9, 7.1]).any()


@pytest.mark.parametrize(
    "frame", ['stroke="#000" stroke-opacity="0"', 'stroke="#000" stroke-width="0"', 'stroke="#fff"', 'stroke="#0000"']
)
def test_invisible_strokes_do_not_count(read, frame):
    body = f'<g fill="none"><rect width="20" height="10" {frame}/><rect {HOLE} stroke="red"/></g>'
    assert read("a.svg", svg(body)).area == approx(4)


@pytest.mark.parametrize("data", ["M0 3 Q1 0 2 3 S4 3 4 3 V4 H0 Z", "M0 3 C0.5 1 1.5 1 2 3 T4 3 V4 H0 Z"])
def test_a_smooth_curve_reflects_only_a_curve_of_its_own_kind(read, data):
    assert read("a.svg", svg(f'<path d="{data}"/>')).area == approx(6 if "Q" in data else 6.1)


def test_what_lies_off_the_page_is_a_warning(read):
    with pytest.warns(VemtrimWarning, match="<rect id='scrap'> runs off the page"):
        assert read("a.svg", svg(PLATE + '<rect id="scrap" x="30" width="2" height="1"/>')).area == approx(62)


def test_arrowheads_are_not_taken_for_a_line_drawing(read):
    text = svg('<rect width="10" height="6" fill="none" stroke="#000"/><path d="M0 8l.5-.1v.2z M10 8l-.5-.1v.2z"/>')
    with pytest.raises(InputError, match=r"only a speck.*faces="):
        read("a.svg", text)
    assert read("a.svg", text, faces={"part": (5, 7)}).area == approx(60)


HOLED = PLATE + '<rect class="h" id="k" x="1" y="1" width="2" height="2"/>'


@pytest.mark.parametrize(
    "sheet",
    [
        ".h{fill:#fff;fill:nonsense} #k{fill:nonsense}",
        ".h{fill:#fff} @layer a{#k{fill:#000}}",
        "@layer a, b; @layer b{.h{fill:#fff}} @layer a{#k{fill:#000}}",
        "@layer a{.h{fill:#fff} @layer b{#k{fill:#000}}}",
        "@layer a{.h{fill:#fff!important}} #k{fill:#000!important}",
        ".h{fill:#fff} @supports not (fill:red){#k{fill:#000}}",
        "@supports (fill:nonsense) or ((fill:red) and (opacity:0.5)){.h{fill:#fff}}",
        "svg{.h{fill:#fff}}",
        "g, svg{> rect{&amp;.h{@media screen{fill:#fff}}}} rect.h{fill:#000}",
        "@namespace s url(http://www.w3.org/2000/svg); s|rect.h{fill:#fff}",
        '@namespace "http://www.w3.org/2000/svg"; @namespace o "other"; rect.h{fill:#fff} o|*#k{fill:#000}',
        "svg{fill:#fff} rect:not(.h){fill:initial}",
        ".h{fill:#fff} @media print{#k{fill:#000}} @media (min-width:9px){text{font-size:2px}}",
    ],
)
def test_css_follows_its_cascade(read, sheet):
    assert read("a.svg", svg(f"<style>{sheet}</style>{HOLED}")).area == approx(56)


@pytest.mark.parametrize(
    ("sheet", "named"),
    [
        ("@import 'parts.css';", "@import"),
        ("@media (min-width:9px){.h{fill:#fff}}", "@media"),
        ("@scope (svg){.h{fill:#fff}}", "@scope"),
        (".h:novel{fill:#fff}", ".h:novel"),
        (".h{fill:color-mix(in srgb, white, white)}", "fill: color-mix"),
        (".h{translate:20px}", "translate"),
    ],
)
def test_css_that_is_skipped_is_named(read, sheet, named):
    with pytest.warns(VemtrimWarning["svg-css"], match=f"first '{named}"):
        read("a.svg", svg(f"<style>{sheet}</style>{PLATE}"))


@pytest.mark.parametrize(
    "body", [HOLED, '<rect x="1" y="1" width="2" height="2"/>' + PLATE, '<path d="M0 0H10V6H0Z M1 1H3V3H1Z"/>']
)
def test_a_hole_of_the_colour_of_its_plate(read, body):
    with pytest.warns(VemtrimWarning["svg-hidden-shape"], match="outlines='all'"):
        assert read("a.svg", svg(body)).area == approx(60)
    assert read("a.svg", svg(body), outlines="all").area == approx(56)


@pytest.mark.parametrize(
    "cut",
    [
        '<rect width="10" height="6" fill="none" stroke="red"/>',
        '<rect width="10" height="6" fill="white" stroke="red"/>',
        '<g fill="none" stroke="red"><path d="M0 0H10V6"/><path d="M0 0V6H10"/></g>',
    ],
)
def test_a_cut_line_round_an_engraving(read, cut):
    text = svg(cut + '<rect x="1" y="1" width="2" height="2"/>')
    with pytest.warns(VemtrimWarning["svg-cut-line"], match="outlines='unfilled'"):
        assert read("a.svg", text).area == approx(4)
    assert read("a.svg", text, outlines="unfilled").area == approx(60)


def test_lines_that_engrave_are_told_by_their_colour(read):
    text = svg('<g fill="none"><path d="M0 0H10V6H0Z" stroke="red"/><path d="M1 1H3V3H1Z" stroke="#00f"/></g>')
    with pytest.warns(VemtrimWarning["svg-line-colours"], match="layers='red'"):
        assert read("a.svg", text).area == approx(56)
    assert read("a.svg", text, layers="red").area == approx(60)


def test_the_spellings_of_a_colour_are_one_colour(read):
    with pytest.warns(VemtrimWarning["svg-hidden-shape"]):
        read("a.svg", svg(PLATE + '<rect x="1" y="1" width="2" height="2" fill="#000"/>'))
    cuts = """<g fill="none"><rect width="10" height="6" stroke="red"/>
        <rect x="1" y="1" width="2" height="2" stroke="#F00"/>{}</g>"""
    assert read("a.svg", svg(cuts.format(""))).area == approx(56)
    engraved = svg(cuts.format('<circle cx="7" cy="3" r="1" stroke="blue"/>'))
    for spelling in ("red", "#ff0000", "#F00"):
        assert read("a.svg", engraved, layers=[spelling]).area == approx(56)


@pytest.mark.parametrize(
    "more",
    [
        '<g color="white"><rect x="1" y="1" width="2" height="2" color="currentColor" fill="currentColor"/></g>',
        '<path d="M1 1h2v2H1z" fill="white"/><rect x="12" width="2" height="2" systemLanguage="de"/>',
    ],
)
def test_what_a_viewer_leaves_blank(read, more):
    assert read("a.svg", svg(PLATE + more)).area == approx(56)
