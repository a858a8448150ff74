from pathlib import Path

import numpy as np
import pytest
import shapely
from pytest import approx

from vemtrim.exceptions import InputError, VemtrimWarning
from vemtrim.io.geometry import read_geometry

NACA = Path(__file__).parents[3] / "io" / "samples" / "naca2412.dat"


def listed(points):
    return "".join(f"{x} {y}\n" for x, y in points)


@pytest.mark.parametrize(
    "text",
    [
        "0,0\n1500.5,0\n1500.5,2\n-0.5,2",
        "Plate 7, rev. 2\n\nx,y\n0, 0\n\n-0.5, 2\n1500.5, 2\n,\n1500.5, 0\n0, 0\nEnd\n",
        "sep=;\nx;y\n0;0\n1500,5;0\n1.500,5;2\n−0,5;2\n;\n",
        "0 0\n1500,5 0\n1500,5 2\n-0,5 2",
        "0\t0\n1 500,5\t0\n1500,5\t\t2\n-,5\t2",
        '"0","0"\n"1,500.5","0"\n"1,500.5","2"\n"-0.5","2"',
        "# made by hand\n4\n0 0 # origin\n1.5005D+03 0\n1500.5 2.\n-.5 +2e0",
        "(0, 0),\n(1500.5, 0),\n(1500.5, 2),\n(-0.5, 2)",
        "1 0 0 5\n2 1500.5 0 5\n3 1500.5 2 5\n4 -0.5 2 5",
        "A,0,0\nB,1500.5,0\nC,1500.5,2\nD,-0.5,2",
        "depth,lat,lon,note\n7,0,0,start\n3,0,1500.5,\n1,2,1500.5\n8,2,-0.5,end",
        ",x [mm],y [mm]\n0,0,0\n1,1500.5,0\n2,1500.5,2\n3,-0.5,2",
        "# y x\n0 0\n0 1500.5\n2 1500.5\n2 -0.5",
    ],
)
def test_lists_as_people_save_them(read, text):
    domain = read("a.csv", text)
    assert domain.bounds == (-0.5, 0, 1500.5, 2)
    assert domain.area == approx(3001.5, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows"),
        ("0,0\n1,0", "three different points"),
        ("0,0\n1,0\n1,oops\n0,1", "line 3"),
        ("0.O,0\n1,0\n1,1\n0,1", "line 1"),
        ("0,0\n1,0\n1,1\n0,", "line 4"),
        ("x,y\noops,0\n1,0\n1,1\n0,1", "line 2"),
        ("about 2,2\n0,1\n0,0\n1,0", "line 1"),
        ("0,0\n1,0\n1,1\n(3.5),1", "line 4"),
        ("0,0\n1,0\n1,1\nnan,nan", "line 4"),
        ("0,0\n1,0\n1,1\n0,1e999", "line 4"),
        ("0,5,0,1\n1,5,0,2\n1,2,3,5", "decimal commas"),
        ("0,0\n1,5,0\n1,1\n0,1", "line 2"),
        ("0 0 3\n1 0 1\n1 1 7\n0 1 2", "which are x and y"),
        ("0\t0\n1,500\t0\n0\t2,250", "may be 1.500 or 1500"),
        ("0;0\n1.250;0\n0;750", "may be 1.250 or 1250"),
        ("0,0\n2,2\n2,0\n0,2", r"crosses itself at \(1, 1\)"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(read, text, message):
    with pytest.raises(InputError, match=f"a.csv: .*{message}"):
        read("a.csv", text)


def test_further_rings_are_holes(read):
    outer, inner = [(0, 0), (4, 0), (4, 4), (0, 4)], [(1, 1), (2, 1), (2, 2), (1, 2)]
    assert read("a.txt", listed([*outer, outer[0], *inner])).area == 15
    assert read("a.txt", listed(outer) + "\n" + listed(inner)).area == 15
    with pytest.warns(VemtrimWarning, match="line 6 may begin a hole"):
        read("a.txt", listed(outer) + "\n" + listed([(1, 3), (3, 3), (3, 1), (1, 1)]))


@pytest.mark.parametrize("counts", ["", "81. 81.\n\n", "17 99\n", "161\n", "64A010\n2412 12%\n"])
@pytest.mark.parametrize("layout", ["Selig", "Lednicer", "Lednicer with one nose"])
def test_airfoil_layouts_whatever_their_counts_say(read, lengths, layout, counts):
    points = np.loadtxt(NACA, skiprows=1)
    lower = points[81:] if "one nose" in layout else points[80:]
    body = listed(points) if layout == "Selig" else listed(points[80::-1]) + "\n" + listed(lower)
    domain, polygon = read("a.dat", "NACA 2412\n" + counts + body), shapely.Polygon(points)
    assert domain.area == approx(polygon.area, rel=1e-13)
    assert lengths(domain) == approx({"airfoil": polygon.length})


def test_smoothing_recovers_the_airfoil():
    """The area is twice the thickness integrated along the camber line."""
    x = np.linspace(0, 1, 20_001) ** 2
    thickness = 0.6 * (0.2969 * x**0.5 - 0.126 * x - 0.3516 * x**2 + 0.2843 * x**3 - 0.1036 * x**4)
    slope = 0.04 * (0.4 - x) / np.where(x < 0.4, 0.4, 0.6) ** 2
    exact = np.trapezoid(2 * thickness * np.hypot(1, slope), x)
    assert read_geometry(NACA, smooth=60).area == approx(exact, rel=2e-6)
    assert read_geometry(NACA).area != approx(exact, rel=1e-4)


PRINTED = "title\n1.0 ......\n1.0 (0.002)\n0.6 0.04\n0.2 0.05\n0.0 ....\n0.0 0.0\n0.2 -0.05\n0.6 -0.04\n1.0 (-0.002)\n"


def test_dots_and_brackets_of_printed_airfoil_tables(read, lengths):
    domain = read("a.dat", PRINTED)
    assert domain.area == approx(0.01 + 0.036 + 0.0168)
    assert set(lengths(domain)) == {"airfoil"}


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (PRINTED.replace("1.0 (-", "100 (-"), 10),
        (PRINTED.replace("0.6 0.04", "60 0.04"), 4),
        (NACA.read_text().rstrip() + "\n100 0\n", 163),
        ("0 0\n4 0\n4 (3)\n0 3\n", 3),
    ],
    ids=["last", "inner", "plain table", "no airfoil"],
)
def test_a_mistyped_row_is_an_error(read, text, line):
    with pytest.raises(InputError, match=f"line {line} "):
        read("a.dat", text)


@pytest.mark.parametrize(
    "text",
    [
        "name,x,y\nA,0,0\nB,4,0\nC,4,3\nD,0,3\nTotal,8,6\n",
        "1;0;0\n2;4;0\n3;4;3\n4;0;3\n\nSumme:;8;6\nMittelwert;2;1,5\nDrawn in May\n",
        "sum,0,0\nsum,4,0\nrest,4,3\nrest,0,3\nTotal,8,6\nMax,4,3\n",
        "name,x,y\nA,0,0\nB,4,0\nC,4,3\nD,0,3\nTotal (mm),8,6\nCentroid,2,1.5\n",
        "x y\n0 0\n4 0\n4 3\n0 3\nGrand total 8 6\n",
        "x,y\n0,0\n4,0\n4,3\n0,3\n8,6,TOTAL\n",
    ],
)
def test_the_total_under_a_table_is_no_point(read, text):
    assert read("a.csv", text).area == approx(12)


def test_other_totals_are_named(read):
    with pytest.raises(InputError, match=r"line 3 \('Subtotal 4 0'\) is a total"):
        read("a.csv", "A,0,0\nB,4,0\nSubtotal,4,0\nC,4,3\nD,0,3\n")
    with pytest.raises(InputError, match=r"line 4 \('Max 4 3'\) is a total or a statistic"):
        read("a.csv", "A,0,0\nB,4,0\nC,0,3\nMax,4,3\n")
    with pytest.warns(VemtrimWarning["points-total"], match="line 4 is the sum"):
        read("a.csv", "0,3\n0,1\n4,1\n4,5\n")


def test_row_numbers_in_place_of_x_are_a_warning(read):
    with pytest.warns(VemtrimWarning["points-row-numbers"]):
        read("a.tsv", "1\t0\t\n2\t4\t\n3\t4\t\n4\t0\t\n")
