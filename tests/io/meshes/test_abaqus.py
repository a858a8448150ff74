import numpy as np
import pytest
from pytest import approx

from vemtrim.exceptions import InputError, VemtrimWarning
from vemtrim.io.meshes import read_mesh

SQUARE = "1, 0, 0\n2, 1, 0\n3, 1, 1\n4, 0, 1\n"
CELL = "*ELEMENT, TYPE=CPS4, ELSET=plate\n1, 1, 2, 3, 4\n"


def test_instances_sets_and_surfaces(saved, region_areas):
    saved("nodes.txt", "10, 0., 0.\n20, 1., 0.\n30, 1., 1.\n40, 0., 1.\n")
    text = """*Heading
** a comment
*Part, name=P
*Node
*Include, input=nodes.txt
*Element, type=CPE3
1, 10, 20, 30
*ELEMENT, TYPE=DC2D3, ELSET=Upper
2, 10, 30,
40
*Nset, nset=Corner, generate
10, 30, 10
*Elset, elset=Corner
1, 2
*End Part
*Assembly, name=A
*Instance, name=P-1, part=P
*End Instance
*Instance, name=P-2, part=P
3., 0., 0.
3., 0., 0., 3., 0., 1., 90.
*End Instance
*Elset, elset=_top, internal, instance=P-2
2,
*Surface, type=ELEMENT, name="Top side"
_top, S2
*End Assembly
"""
    mesh = read_mesh(saved("a.inp", text))
    assert region_areas(mesh) == pytest.approx({"Upper": 1})
    assert mesh.boundaries == pytest.approx({"Corner": 4, "Top side": 1})
    np.testing.assert_allclose(mesh.points[mesh.named_edges["Top side"]], [[(2, 1), (2, 0)]], atol=1e-12)


def test_sets_of_different_parts_stay_apart(saved, region_areas):
    part = f"*Node\n{SQUARE}{CELL}*Nset, nset=Set-1\n1, 2\n*End Part\n"
    text = f"""*Part, name=A\n{part}*Part, name=B\n{part}*Assembly, name=all
*Instance, name=A-1, part=A\n*End Instance
*Instance, name=B-1, part=B\n0, 2\n*End Instance
*Nset, nset=Set-1, instance=B-1\n2, 3, 4
*Surface, name=skin\nA-1.plate,
*End Assembly"""
    mesh = read_mesh(saved("a.inp", text))
    assert region_areas(mesh) == {"A-1.plate": 1, "B-1.plate": 1}
    assert mesh.boundaries == {"A-1.Set-1": 1, "B-1.Set-1": 1, "Set-1": 2, "skin": 4}
    assert mesh.points[mesh.named_edges["B-1.Set-1"], 1].tolist() == [[2, 2]]


def test_the_syntax_that_people_type(saved, region_areas):
    saved("points.txt", "1,,\n2, 2.D0\n3, 9, 9\n4,,1d0,\n")
    text = """ *node, input=points.txt\n*Node, nset=top,\n3, 2., 1.\n*element, type=cps4,\n elset="a, b"\n1, 1, 2, 3, 4
*nset, nset=top,\n generate\n4, 4\n*surface, name=right, type=node\n2\n3, 0.5\n*Nset, nset=all, elset="a, b"\n"""
    mesh = read_mesh(saved("a.inp", text))
    assert (region_areas(mesh), mesh.boundaries) == ({"a, b": 2}, {"top": 2, "right": 1, "all": 6})


@pytest.mark.parametrize(
    ("nodes", "corners"),
    [
        (f"*SYSTEM\n5, 1\n*NODE\n{SQUARE}", [(5, 1), (6, 1), (6, 2), (5, 2)]),
        (f"*SYSTEM\n5, 1, 0, 5, 3, 0\n*NODE\n{SQUARE}", [(5, 1), (5, 2), (4, 2), (4, 1)]),
        (f"*SYSTEM\n0, 0, 0, 2, 0, 0\n7, -3, 0\n*NODE\n{SQUARE}", [(0, 0), (1, 0), (1, -1), (0, -1)]),
        (f"*SYSTEM\n5, 1\n*SYSTEM\n*NODE\n{SQUARE}", [(0, 0), (1, 0), (1, 1), (0, 1)]),
        ("*SYSTEM\n5, 0\n*NODE, SYSTEM=C\n1, 1\n2, 2\n3, 2, 90\n4, 1, 90\n", [(6, 0), (7, 0), (5, 2), (5, 1)]),
        (
            "*NODE, SYSTEM=S\n1, 2, 0, 60\n2, 2, 90, 60\n3, 2, 180, 60\n4, 2, 270, 60\n",
            [(1, 0), (0, 1), (-1, 0), (0, -1)],
        ),
        ("*NODE\n1, 0, 0\n4, 3, 0\n*NGEN, LINE=P\n4, 1, -1, , 1.5, -9\n", [(3, 0), (2, -8), (1, -8), (0, 0)]),
        ("*NODE\n1, 1, 0\n4, 0, -1\n*NGEN, LINE=C\n1, 4, 1, , 0, 0, 0, 0, 0, 1\n", [(1, 0), (0, 1), (-1, 0), (0, -1)]),
    ],
)
def test_coordinate_systems_and_generated_nodes(saved, nodes, corners):
    assert read_mesh(saved("a.inp", nodes + CELL)).points == approx(np.array(corners), abs=1e-12)


def test_a_generated_quarter_ring(saved, region_areas):
    text = """*NODE\n1, 1, 0\n7, 0, 1\n31, 8, 0\n37, 0, 8\n99, 0, 0
*NGEN, LINE=C, NSET=bore\n1, 7, 1, 99\n*NGEN, LINE=C, NSET=rim\n31, 37
*NFILL, BIAS=0.5\nbore, rim, 3, 10
*ELEMENT, TYPE=CPE4\n1, 1, 11, 12, 2\n*ELGEN, ELSET=ring\n1, 6, 1, 1, 3, 10, 100
*ELSET, ELSET=outer, GEN\n201, 206\n"""
    with pytest.warns(VemtrimWarning, match="'ring' keeps only 12 of its 18"):
        mesh = read_mesh(saved("a.inp", text))
    assert np.unique(np.linalg.norm(mesh.points, axis=1).round(12)).tolist() == [1, 2, 4, 8]
    sector, chords = 3 * np.sin(np.pi / 12), 12 * np.sin(np.pi / 24)
    assert region_areas(mesh) == approx({"ring": 15 * sector, "outer": 48 * sector})
    assert mesh.boundaries == approx({"bore": chords, "rim": 8 * chords})


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        ("*NCOPY, OLD SET=a, CHANGE NUMBER=10, SHIFT\n1, 0, 0\n", r"\*NCOPY, which changes the geometry"),
        ("*Nmap, nset=a, type=cylindrical\n", r"\*NMAP"),
        ("*Symmetric Model Generation, revolve\n", "SYMMETRIC MODEL GENERATION"),
        ("*NFILL, SINGULAR=1\na, b, 2, 1\n", "SINGULAR"),
        ("*PARAMETER\nw = 2\n*NODE\n5, <w>, 0\n", "PARAMETER <w>"),
        ("*NGEN\n1, 9\n", "node 9 before it defines it"),
        ("*NODE\n999999999, 2, 2\n*NGEN\n4, 999999999\n", "the limit is"),
        ("*NGEN, LINE=C\n2, 3\n", "equally far from its centre"),
        ("*ELGEN\n1, 2\n", "node 5, which is not defined"),
    ],
)
def test_what_changes_the_geometry_is_never_skipped(saved, cards, message):
    with pytest.raises(InputError, match=message):
        read_mesh(saved("a.inp", f"*NODE\n{SQUARE}{CELL}{cards}"))


def test_elements_that_a_step_removes_are_reported(saved):
    with pytest.warns(VemtrimWarning, match="MODEL CHANGE"):
        assert read_mesh(saved("a.inp", f"*NODE\n{SQUARE}{CELL}*STEP\n*MODEL CHANGE, REMOVE\nplate\n")).area == 1


TWO_CELLS = f"*NODE\n{SQUARE}5, 3, 0\n6, 3, 1\n*ELEMENT, TYPE=CPS4\n1, 1, 2, 3, 4\n2, 2, 5, 6, 3\n"


def test_abbreviated_keywords_options_and_values(saved, region_areas):
    saved("cell.inp", "*ELEM, TY=CPS4, ELS=ring\n1, 1, 2, 3, 4\n")
    text = """*NOD, SYS=C\n1, 1\n2, 2\n3, 2, 90\n4, 1, 90\n*INCL, INP=cell.inp
*NSE, NS=floor,\n GEN\n1, 2\n*SURF, NA=rim, TY=NO\n2\n3\n*NODE OUTPUT\nU\n"""
    mesh = read_mesh(saved("a.inp", text))
    assert region_areas(mesh) == approx({"ring": 1.5})
    assert mesh.boundaries == approx({"floor": 1, "rim": 8**0.5})


@pytest.mark.parametrize(
    ("cards", "regions", "boundaries"),
    [
        ("*ELSET, ELSET=a\n1\n*NSET, NSET=a\n1, 4\n", {"a": 1}, {"a": 1}),
        ("*NSET, NSET=a\n1, 4\n*ELSET, ELSET=a\n2\n", {"a": 2}, {"a": 1}),
        ("*NSET, NSET=a\n1, 4\n*ELSET, ELSET=a\n1\n*SOLID SECTION, ELS=A, MATERIAL=m\n", {"a": 1}, {"a": 1}),
        ("*NSET, NSET=a\n1, 4\n*ELSET, ELSET=a\n1\n", {}, {"a": 1}),  # an edge of Abaqus/CAE
        ("*NSET, NSET=a\n1, 2, 3, 4\n*ELSET, ELSET=a\n1\n", {"a": 1}, {}),  # and a face
        ("*ELSET, ELSET=a, INTERNAL\n2\n*NSET, NSET=a\n1, 4\n", {}, {"a": 1}),
        ("*NSET, NSET=a\n1, 4\n*SURFACE, NAME=a\n2, S1\n", {}, {"a": 2, "a.nodes": 1}),
    ],
)
def test_sets_and_surfaces_have_separate_name_spaces(saved, region_areas, cards, regions, boundaries):
    mesh = read_mesh(saved("a.inp", TWO_CELLS + cards))
    assert (region_areas(mesh), mesh.boundaries) == (regions, boundaries)


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        ("*NODE, SCALE=2\n9, 1, 1\n", "option SCALE"),
        ("*NSET, NSET=a, IN\n1\n", "INSTANCE or INTERNAL"),
        ("*NCOP, SHIFT\n", r"\*NCOPY"),
        ("*INCLUDE, FILE=b.inp\n", "option FILE"),
        ("*NSET, NSET=a, GENERATE\n1, 999999999\n", "the limit is 20,000,000"),
        ("*ELSET, ELSET=a, GENERATE\n" + "1, 15000000\n" * 2, "the limit is 20,000,000"),
    ],
)
def test_what_is_not_understood_is_refused_by_name(saved, cards, message):
    with pytest.raises(InputError, match=message):
        read_mesh(saved("a.inp", TWO_CELLS + cards))


def test_a_derived_surface_is_reported(saved):
    with pytest.warns(VemtrimWarning, match="'both' is combined"):
        read_mesh(saved("a.inp", TWO_CELLS + "*SURFACE, NAME=both, COMBINE=UNION\na, b\n"))


def test_a_keyword_without_its_comma_is_not_skipped(saved):
    with pytest.raises(InputError, match="lacks a comma"):
        read_mesh(saved("a.inp", f"*NODE\n{SQUARE}5, 2, 0\n{CELL}*ELEMENT TYPE=CPS3\n2, 2, 5, 3\n"))
