import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.spatial.transform import Rotation

from vemtrim.exceptions import InputError, VemtrimWarning
from vemtrim.io.geometry import read_geometry
from vemtrim.io.geometry.cad import parameter_names
from vemtrim.io.geometry.planar import cad

SAMPLES = Path(__file__).parents[3] / "io" / "samples"
OCC = 'SetFactory("OpenCASCADE");\n'
LINES = """Point(1) = {0, 0, 0}; Point(2) = {2, 0, 0}; Point(3) = {2, 1, 0}; Point(4) = {0, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
"""
PLATE = LINES + "Curve Loop(1) = {1:4}; Plane Surface(1) = {1};\n"


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """A 4 × 2 plate with a hole of radius 0.5, as gmsh exports it: as a face, and as a tilted solid."""
    folder = tmp_path_factory.mktemp("exported")
    program = """
import gmsh
gmsh.initialize(readConfigFiles=False)
occ = gmsh.model.occ
occ.cut([(2, occ.addRectangle(0, 0, 3, 4, 2))], [(2, occ.addDisk(1, 1, 3, 0.5, 0.5))])
occ.synchronize()
for name in ("plate.step", "plate.iges", "plate.brep"):
    gmsh.write(name)
occ.extrude(occ.getEntities(2), 0, 0, 0.3)
occ.rotate(occ.getEntities(3), 0, 0, 0, 1, 2, 3, 1)
occ.synchronize()
for name in ("solid.step", "solid.iges"):
    gmsh.write(name)
"""
    child = subprocess.run([sys.executable, "-c", program], cwd=folder, capture_output=True, text=True)
    assert child.returncode == 0, child.stderr
    return folder


def test_the_quarter_disk_is_true_to_its_circle(lengths):
    domain = read_geometry(SAMPLES / "quarter_disk.geo")
    arcs = domain.outline().curves.arcs
    points = arcs[arcs.curved].at(np.linspace(0, 1, 9)[:, None])
    assert np.abs(np.linalg.norm(points, axis=-1) - 1).max() < 1e-11
    assert lengths(domain) == approx({"arc": np.pi / 2, "bottom": 1, "left": 1})


@pytest.mark.parametrize("name", ["bracket.geo", "bracket.step"])
def test_the_bracket_has_its_exact_area(name):
    x, y = np.array([(0, 0), (140, 0), (140, 14), (130, 14), (130, 24), (99, 24), (99, 32), (92.6, 36.8), (116, 68)]).T
    x, y = np.r_[x, 100, 84, 33, 10, 10, 0], np.r_[y, 80, 92, 24, 24, 14, 14]
    straight = (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    sectors = np.pi * (10**2 + 20**2) / 2 - 8**2 * (np.pi - np.arctan(4 / 3)) / 2
    holes = np.pi * (11**2 + 2 * 5**2 + 8**2) + 16 * 30
    assert read_geometry(SAMPLES / name).area == approx(straight + sectors - holes, rel=1e-10)


@pytest.mark.parametrize("name", ["plate.step", "plate.iges", "plate.brep"])
def test_exported_faces_in_any_letter_case_and_encoding(read, exported, name):
    domain = read(name.title(), (exported / name).read_text().replace("\n", " \r\n").encode("utf-16"))
    # The IGES file holds a spline that misses the circle by 4e-7.
    assert domain.area == approx(8 - np.pi / 4, rel=1e-7 if "iges" in name else 1e-11)
    assert domain.bounds == approx((0, 0, 4, 2))


@pytest.mark.parametrize("name", ["solid.step", "solid.iges"])
def test_a_flat_solid_stands_for_its_face(exported, name):
    assert read_geometry(exported / name).area == approx(8 - np.pi / 4, rel=1e-6 if "iges" in name else 1e-10)


def test_the_skin_of_a_solid_has_a_section(exported):
    normal = Rotation.from_rotvec(np.array([1, 2, 3]) / 14**0.5).apply([0, 0, 1])
    section = (",".join(map(str, normal)), 3.15)
    assert read_geometry(exported / "solid.iges", section=section).area == approx(8 - np.pi / 4, rel=1e-6)


def test_the_walls_and_volumes_of_a_flat_solid_name_its_face(read, lengths, regions):
    script = """Point(5) = {3, 0, 0}; Point(6) = {2.5, 0.5, 0}; Circle(5) = {2, 6, 5}; Line(6) = {5, 3};
        Curve Loop(2) = {5, 6, -2}; Plane Surface(2) = {2};
        a[] = Extrude {0, 0, -0.2} { Surface{1}; }; b[] = Extrude {0, 0, -0.2} { Surface{2}; };
        Physical Volume("steel") = {a[1]}; Physical Volume("tip") = {b[1]};
        Physical Surface("rim") = {a[2], b[2]}; Physical Surface("lid") = {1}; Physical Curve("left") = {4};"""
    domain = read("a.geo", PLATE + script)
    assert regions(domain) == approx({"steel": 2, "tip": 0.5 + np.pi / 8 - 0.25})
    assert lengths(domain) == approx({"rim": 2 + np.pi / 8**0.5, "left": 1})


def test_units_stay_those_of_the_file(read, exported):
    step, iges = (exported / "plate.step").read_text(), (exported / "plate.iges").read_text()
    millimetre = "( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.) );"
    inch = f"""( CONVERSION_BASED_UNIT('INCH',#9001) LENGTH_UNIT() NAMED_UNIT(#9003) );
        #9001 = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),#9002); #9002 = {millimetre}
        #9003 = DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.);"""
    assert millimetre in step and ",2,2HMM," in iges
    assert read("inch.step", step.replace(millimetre, inch)).bounds == approx((0, 0, 4, 2))
    assert read("metre.stp", step.replace(".MILLI.", "$")).bounds == approx((0, 0, 4, 2))
    assert read("feet.igs", iges.replace(",2,2HMM,", ",4,2HFT,")).bounds == approx((0, 0, 4, 2))


def test_groups_name_curves_and_regions(read, lengths, regions):
    domain = read(
        "a.geo",
        OCC
        + """Rectangle(1) = {0, 0, 0, 4, 2}; Disk(2) = {1, 1, 0, 0.5};
        Point(11) = {2, 1, 0}; Point(12) = {3, 1, 0}; Line(11) = {11, 12};
        Physical Curve(7) = {1}; Physical Curve("Wand <ü>") = {1, 2}; Physical Curve("wire") = {11};
        Physical Surface("all") = {1, 2}; Physical Surface("core") = {2};""",
    )
    assert lengths(domain) == approx({"7": 4, "Wand <ü>": 6, "wire": 1})
    assert regions(domain) == approx({"all": 8 - np.pi / 4, "core": np.pi / 4})


def test_unnamed_surfaces_go_by_number_and_may_leave_a_gap(read, regions):
    domain = read("a.geo", OCC + "Rectangle(3) = {0, 0, 0, 1, 1}; Rectangle(8) = {1 + 1e-6, 0, 0, 2, 1};")
    assert regions(domain) == approx({"3": 1, "8": 2}, rel=1e-5)
    assert domain.contains(1 + 5e-7, 0.5)


def test_curves_alone_enclose_the_domain(read):
    assert read("a.geo", OCC + LINES + "Circle(5) = {1, 0.5, 0, 0.25};").area == approx(2 - np.pi / 16)


def test_a_line_through_several_points_keeps_its_corners(read):
    domain = read("a.geo", "Point(1)={0,0,0}; Point(2)={3,0,0}; Point(3)={3,1,0}; Point(4)={0,2,0}; Line(1)={1:4,1};")
    assert domain.area == approx(4.5, rel=1e-11)


@pytest.mark.parametrize("turn", ["{1, 0, 0}, {0, 0, 0}, Pi / 2", "{1, 2, 3}, {4, 5, 6}, 1"])
def test_any_plane_keeps_its_lengths(read, turn):
    assert read("a.geo", OCC + f"Disk(1) = {{0, 0, 0, 2, 1}}; Rotate {{{turn}}} {{ Surface{{1}}; }}").area == approx(
        2 * np.pi, rel=1e-10
    )


@pytest.mark.parametrize(
    ("addition", "message"),
    [
        ("Circle(9) = {1, 0.5, 0, 0.1};", "bounds no surface"),
        ('Disk(2) = {1, 0.5, 0, 0.1}; Physical Surface("a") = {1};', "surface 2 is in no physical group"),
        ('Physical Curve("a") = {1, 77};', "unknown curve 77"),
        ("Mesh.ScalingFactor = 0.001;", "ScalingFactor.*scale=0.001"),
    ],
)
def test_doubts_are_warnings(read, addition, message):
    with pytest.warns(VemtrimWarning, match=message):
        assert read("a.geo", OCC + PLATE + addition).area == approx(2)


@pytest.mark.parametrize(
    ("name", "contents", "message"),
    [
        ("a.geo", OCC + "Box(1) = {0, 0, 0, 1, 2, 3};", r"3D model.*\(1, 2, 3\)"),
        ("a.geo", OCC + "Sphere(1) = {0, 0, 0, 1, 0, Pi / 2}; Delete { Volume{1}; }", "not planar"),
        ("a.geo", LINES.replace("{2, 1, 0}", "{2, 1, 0.5}"), r"not planar: the point \(2, 1, 0.5\)"),
        ("a.geo", LINES.replace("Line(4) = {4, 1};", ""), r"open at \(0, [01]\)"),
        (
            "a.geo",
            PLATE.replace("{2, 1, 0}", "{-1, 2, 0}").replace("{0, 1, 0}", "{1, 2, 0}"),
            r"crosses itself at \(0.5, 1\)",
        ),
        ("a.geo", LINES + "Line(5) = {1 2};", "line 3: syntax error"),
        ("a.geo", 'Include "lost.geo";', "lost.geo"),
        ("a.geo", "// nothing", "no curves"),
        ("a.geo", "#~1\n1.03\n2\n", "a TRUMPF sheet-metal part"),
        ("a.geo", OCC + "Box(1) = {0, 0, 0, 9, 5, 1}; Fillet{1}{2}{0.2}", "3D model.*a step or a slope near"),
        ("a.step", "ISO-10303-21;\nHEADER;", "gmsh cannot read"),
    ],
)
def test_bad_models_are_refused(read, name, contents, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read(name, contents)


def test_a_script_leaves_no_trace_and_stops_at_its_exit(read, tmp_path):
    script = f"""Mesh.MeshSizeMax = 1e-6; Mesh.LongGone = 1;
        If (1) Mesh 2; EndIf RefineMesh; Save "a.msh"; Save "{tmp_path}/b.brep"; Printf("x") > "{tmp_path}/log";
        Delete All; Merge "{tmp_path}/b.brep"; Exit; Disk(2) = {{9, 9, 0, 1}};"""
    assert read("a.geo", OCC + PLATE + script, timeout=20).area == approx(2)
    assert [path.name for path in tmp_path.iterdir()] == ["a.geo"]


def test_includes_are_found_however_they_are_named(read, tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "first.geo").write_text('Include "../size.txt";\nInclude Sprintf("part%g.geo", 2);')
    (tmp_path / "size.txt").write_bytes("r = 3; // größer\r\n".encode("cp1252"))
    (tmp_path / "parts" / "part2.geo").write_text("Disk(1) = {0, 0, 0, r};\nMesh 2;")
    assert read("a.geo", OCC + 'Include "parts/first.geo";').area == approx(9 * np.pi)


def test_an_exit_in_an_included_file_ends_the_whole_script(read, tmp_path, lengths):
    (tmp_path / "stop.geo").write_text('Physical Curve("floor") = {1};\nIf (1) Exit; EndIf\nDisk(2) = {9, 9, 0, 1};\n')
    domain = read("a.geo", OCC + PLATE + 'Include "stop.geo";\nDisk(3) = {-9, 9, 0, 1};')
    assert (domain.area, lengths(domain)) == (approx(2), {"floor": 2})


def test_a_getdp_file_is_a_script_when_included_and_a_program_when_merged(read, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "a.pro").write_text("w = 3;\nMesh 2;")
    assert read("a.geo", OCC + 'Include "data\\a.pro";\nRectangle(1) = {0, 0, 0, w, 1};').area == approx(3)
    with pytest.raises(InputError, match=r"merging a\.pro would run a program"):
        read("a.geo", 'Merge "data/a.pro";')
    (tmp_path / "data" / "a.pro").write_text('w = 3;\nSystem "echo";')
    with pytest.raises(InputError, match=r"line 2 of a\.pro runs a shell command"):
        read("a.geo", 'Include "data/a.pro";')


def test_parameters_set_the_constants_of_a_script_and_its_includes(tmp_path):
    (tmp_path / "data1.geo").write_text('DefineConstant[height = {2, Name "Height"}];\nr = 100;')
    script = """Include Sprintf("data%g.geo", 1);
        width = 4; r = r / 1000;
        Rectangle(1) = {0, 0, 0, width, height}; Disk(2) = {1, 1, 0, r};
        BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }"""
    (path := tmp_path / "a.geo").write_text(OCC + script)
    assert parameter_names(path) == {"height", "r", "width"}
    domain = cad.read(path, False, 60, {"height": 7 / 3, "r": np.float64(500), "width": 3, "for_formulas": 1})
    assert domain.area == approx(7 - np.pi / 4, rel=1e-11)
    with pytest.raises(InputError, match="'r' must be a finite number"):
        cad.read(path, False, 60, {"r": np.nan})


@pytest.mark.parametrize(
    "call",
    [
        "System COMMAND;",
        "If (1) SystemCall /* */ COMMAND; EndIf",
        'Include "b.txt";',
        'Merge StrCat(CurrentDir, "b", ".txt");',
    ],
)
def test_shell_commands_need_trust(read, tmp_path, call):
    command = f'"echo > {tmp_path}/ran"'
    (tmp_path / "b.txt").write_text(f"c = {command};\nSystem Str(c);\n")
    with pytest.raises(InputError, match=r"line \d of .* runs a shell command.*trust=True"):
        read("a.geo", PLATE + call.replace("COMMAND", command))
    assert not (tmp_path / "ran").exists()


def test_a_trusted_command_runs_in_the_scratch_folder(read, tmp_path):
    (tmp_path / "plate.txt").write_text(PLATE)
    assert read("a.geo", 'System "cat plate.txt > made.geo"; Include "made.geo";', trust=True).area == approx(2)
    assert not (tmp_path / "made.geo").exists()


def test_mere_words_are_no_commands_and_option_files_are_not_run(read, tmp_path, lengths):
    (tmp_path / "a.geo.opt").write_text(f'System "echo > {tmp_path}/ran";\n')
    words = 'System = 1; // System "ls";\nPhysical Curve("System call; Exit; // Mesh 2;") = {System};'
    assert lengths(read("a.geo", PLATE + words)) == {"System call; Exit; // Mesh 2;": 2}
    assert not (tmp_path / "ran").exists()


def test_an_endless_script_is_stopped(read):
    with pytest.raises(InputError, match=r"stopped after 0\.5 s"):
        read("a.geo", "For i In {1:1e15}\nx = i;\nEndFor\n", timeout=0.5)


@pytest.mark.parametrize(
    ("failure", "message"),
    [
        ("OSError('libGLU.so.1: cannot open shared object file')", "libglu1-mesa"),
        ("ModuleNotFoundError('gmsh')", "not installed.*conda-forge"),
    ],
)
def test_what_is_missing_for_gmsh_is_named(read, tmp_path, monkeypatch, failure, message):
    (tmp_path / "gmsh.py").write_text(f"raise {failure}")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(InputError, match=message):
        read("a.geo", PLATE)


DIVIDED = """
Point(1) = {0, 0, 0}; Point(2) = {2, 0, 0}; Point(3) = {2, 1, 0}; Point(4) = {0, 1, 0};
Point(5) = {0.5, 0, 0}; Point(6) = {0.5, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1}; Line(5) = {5, 6};
"""


def test_a_face_is_picked_in_the_scaled_units(tmp_path):
    (tmp_path / "divided.geo").write_text(DIVIDED)
    assert read_geometry(tmp_path / "divided.geo", faces={"a": (3, 1)}, scale=2).area == pytest.approx(6)
