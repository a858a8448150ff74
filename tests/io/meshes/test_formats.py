import meshio
import numpy as np
import pytest
import pyvista

from vemtrim.exceptions import InputError, VemtrimWarning
from vemtrim.io.meshes import read_dataset, read_mesh, read_raw

POINTS = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (2, 0, 0), (2, 1, 0)], float)


def region_areas(mesh):
    areas = mesh.cells.signed_areas(mesh.points)
    return {name: areas[mesh.region == tag].sum() for name, tag in mesh.region_tags.items()}


@pytest.fixture
def saved(tmp_path):
    def saved(name, text, encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding)
        return tmp_path / name

    return saved


@pytest.fixture
def gmsh_model():
    """A unit disk and a square beside it, in groups that overlap and that leave some curves out."""
    try:
        import gmsh
    except OSError as error:
        pytest.skip(f"gmsh cannot be loaded: {error}")
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
    gmsh.model.occ.addRectangle(2, 0, 0, 1, 1)
    gmsh.model.occ.synchronize()
    groups = [
        (1, [1], 1, "l'arc é"),
        (1, [1, 2], 2, "steel"),
        (1, [2], 9, ""),
        (2, [1, 2], 1, "all"),
        (2, [2], 2, "steel"),
    ]
    for group in groups:
        gmsh.model.addPhysicalGroup(*group)
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.4)
    yield gmsh
    gmsh.finalize()


@pytest.mark.parametrize(
    ("options", "order"),
    [
        ({}, 1),
        ({"Binary": 1, "SaveAll": 1, "SaveParametric": 1}, 2),
        ({"RecombineAll": 1}, 3),
        ({"RecombineAll": 1, "SecondOrderIncomplete": 1}, 2),
        ({"MshFileVersion": 2.2}, 3),
        ({"MshFileVersion": 2.2, "Binary": 1}, 1),
    ],
)
def test_gmsh_groups_and_curved_sides(tmp_path, gmsh_model, options, order):
    for name, value in {**options, "ElementOrder": order}.items():
        gmsh_model.option.setNumber(f"Mesh.{name}", value)
    gmsh_model.model.mesh.generate(2)
    sides = order * len(gmsh_model.model.mesh.getElements(1, 1)[1][0])
    gmsh_model.write(str(path := tmp_path / "a.msh"))

    with pytest.warns(VemtrimWarning, match="region 'all' keeps only"):
        mesh = read_mesh(path)
    arc = 2 * sides * np.sin(np.pi / sides)
    assert mesh.boundaries == pytest.approx({"l'arc é": arc, "steel": arc + 1, "9": 1})
    assert region_areas(mesh) == pytest.approx({"all": sides / 2 * np.sin(2 * np.pi / sides), "steel": 1})
    raw = read_raw(path)
    assert len(raw.regions["all"]) == len(raw.cells) and raw.side_nodes.shape == (len(raw.cells.nodes), order - 1)
    start, end = raw.points[raw.cells.sides().T]
    for rank in range(1, order):
        strays = np.linalg.norm(
            raw.points[raw.side_nodes[:, rank - 1]] - (start + rank / order * (end - start)), axis=1
        )
        assert strays.max() < 0.03


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".obj", ".off", ".ply", ".stl", ".mesh", ".bdf", ".inp", ".avs"])
@pytest.mark.filterwarnings("ignore:cells met along a seam", "ignore::RuntimeWarning:meshio")
def test_formats_that_meshio_writes(tmp_path, suffix):
    meshio.Mesh(POINTS, [("triangle", np.array([[0, 1, 2], [0, 3, 2], [1, 5, 2]], np.int32))]).write(
        tmp_path / f"a{suffix}"
    )
    mesh = read_mesh((tmp_path / f"a{suffix}").rename(tmp_path / f"b{suffix.upper()}"))
    assert (len(mesh.cells), len(mesh.points), mesh.area) == (3, 5, 1.5)


@pytest.mark.parametrize("suffix", [".vtp", ".vtk"])
def test_poly_data_with_strips_lines_and_values(tmp_path, suffix):
    data = pyvista.PolyData(POINTS, faces=[4, 0, 1, 2, 3], lines=[3, 0, 1, 4], strips=[4, 1, 4, 2, 5])
    data.cell_data["CellEntityIds"], data.point_data["x"] = [5, 1, 2], POINTS[:, 0]
    data.save(tmp_path / f"a{suffix}")
    dataset = read_dataset(tmp_path / f"a{suffix}")
    assert region_areas(dataset.mesh) == {"1": 1, "2": 1} and dataset.mesh.boundaries == {"5": 2}
    np.testing.assert_array_equal(dataset.point_data["x"], dataset.mesh.points[:, 0])


def test_pixels_and_lagrange_quadrilaterals(tmp_path):
    pyvista.ImageData(dimensions=(4, 3, 1)).save(tmp_path / "a.vtk")
    assert read_mesh(tmp_path / "a.vtk").area == 6
    sides = [(1, 0), (2, 0), (3, 1), (3, 2), (1, 3), (2, 3), (0, 1), (0, 2)]
    points = np.pad([(0, 0), (3, 0), (3, 3), (0, 3), *sides, (1, 1), (2, 1), (1, 2), (2, 2)], [(0, 0), (0, 1)])
    pyvista.UnstructuredGrid([16, *range(16)], [70], points.astype(float)).save(tmp_path / "a.vtu")
    assert read_raw(tmp_path / "a.vtu").side_nodes.tolist() == [[4, 5], [6, 7], [9, 8], [11, 10]]


def test_vtu_with_float_offsets(saved):
    text = """<VTKFile type="UnstructuredGrid"><UnstructuredGrid><Piece NumberOfPoints="3" NumberOfCells="1">
    <Points><DataArray type="Float32" NumberOfComponents="3" format="ascii">0 0 0 1 0 0 0 1 0</DataArray></Points>
    <Cells>
    <DataArray type="Int64" Name="connectivity" format="ascii">0 1 2</DataArray>
    <DataArray type="Float64" Name="offsets" format="ascii">3.0</DataArray>
    <DataArray type="UInt8" Name="types" format="ascii">7</DataArray></Cells></Piece></UnstructuredGrid></VTKFile>"""
    assert read_mesh(saved("a.vtu", text)).area == 0.5


def test_off_with_comments_and_colours(saved):
    points = "".join(f"{x} {y} {z}\r\n" for x, y, z in POINTS)
    assert read_mesh(saved("a.off", f"\ufeff# é\nOFF 6 2 0\n\n{points}4 0 1 2 3 255 0 0\n3 1 4 2 # end\n")).area == 1.5


def test_obj_with_groups_slashes_and_negative_indices(saved):
    points = "".join(f"v {x} {y} {z}\n" for x, y, z in POINTS)
    text = f"{points}vn 0 0 1\ng côté\nf 1//1 2//1 \\\n3//1 4//1\ng\nf -5 -2 -1\ng floor\nl 1 2 5\n"
    mesh = read_mesh(saved("a.obj", text, "latin-1"))
    assert (mesh.area, region_areas(mesh), mesh.boundaries) == (1.5, {"côté": 1}, {"floor": 2})


def test_abaqus_instances_sets_and_surfaces(saved):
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


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        *(
            (f"a{suffix}", "nonsense\n", r"damaged|no cells|not a mesh")
            for suffix in (".vtu", ".vtk", ".vtp", ".msh", ".off")
        ),
        *((f"a{suffix}", "nonsense\n", r"damaged|no cells") for suffix in (".obj", ".inp", ".ply", ".mesh")),
        ("a.txt", "0 0", "not that of a mesh file"),
        ("a.off", "OFF\n999999999999 1 0\n0 0 0\n", "cut short"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nf 1 2 3\n", "not among its 2 points"),
        ("a.msh", "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 1", "cut short"),
        ("a.inp", "*Include, input=a.inp\n", "nested"),
        ("a.vtk", "# vtk DataFile Version 2.0\n\nASCII\nDATASET POLYDATA\nPOINTS 3 float\n0 0 0\n", "damaged"),
    ],
)
def test_bad_files_get_one_message(saved, capfd, name, text, message):
    with pytest.raises(InputError, match=f"cannot read .*{name}: .*({message})"):
        read_mesh(saved(name, text))
    assert capfd.readouterr() == ("", "")


def test_missing_files_and_solids_are_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_mesh(tmp_path / "a.vtu")
    pyvista.ImageData(dimensions=(2, 2, 2)).save(tmp_path / "a.vtk")
    with pytest.raises(InputError, match=r"3D cells, the first near \(0.5, 0.5, 0.5\)"):
        read_mesh(tmp_path / "a.vtk")


def test_text_meshes_may_be_utf16(tmp_path):
    (tmp_path / "a.off").write_text("OFF\n4 1 0\n0 0 0\n2 0 0\n1 1 0\n0 1 0\n4 0 1 2 3\n", "utf-16")
    assert read_mesh(tmp_path / "a.off").area == pytest.approx(1.5)
