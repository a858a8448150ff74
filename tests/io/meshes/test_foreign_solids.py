"""Solid meshes from other programs."""

import meshio
import numpy as np
import pytest
import pyvista
import ufl

import vemtrim as vt

CORNERS = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)])
SIDES = [(0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)]
SPLITS = {
    "hexahedron": [range(8)],
    "wedge": [(0, 1, 2, 4, 5, 6), (0, 2, 3, 4, 6, 7)],
    # Every other one is inside out.
    "tetra": [(0, 6, 1, 2), (0, 6, 3, 2), (0, 6, 3, 7), (0, 6, 4, 7), (0, 6, 4, 5), (0, 6, 1, 5)],
}


def bricks(n=2, shake=0.0):
    """The points and the bricks of the unit cube."""
    points = np.indices((n + 1,) * 3).reshape(3, -1).T / n
    points += shake * np.random.default_rng(0).uniform(-1, 1, points.shape) * (points % 1 > 0)
    return points, (np.indices((n,) * 3).reshape(3, -1).T[:, None] + CORNERS) @ (n + 1) ** np.arange(3)[::-1]


def of_cells(points, kind, cells):
    return vt.Mesh.from_meshio(meshio.Mesh(points, [(kind, cells)]))


def check_cube(mesh):
    """The volume, no boundary inside, and the patch test."""
    assert [mesh.volume, mesh.boundary_facets.measures.sum()] == pytest.approx([1, 6])
    V, exact = vt.FunctionSpace(mesh, degree=2), "x*x - y*y + x*z"
    a = ufl.inner(ufl.grad(ufl.TrialFunction(V)), ufl.grad(v := ufl.TestFunction(V))) * ufl.dx
    uh = vt.solve(a == vt.Constant(0.0) * v * ufl.dx, vt.DirichletBC(V, exact))
    assert uh.values == pytest.approx(vt.Function(V).interpolate(exact).values, abs=1e-9)


@pytest.mark.parametrize("kind", SPLITS)
@pytest.mark.parametrize("shake", [0, 0.08])
def test_cells_of_any_orientation_with_warped_faces_pass_the_patch_test(kind, shake):
    points, cells = bricks(3, shake)
    split = np.array(SPLITS[kind])
    check_cube(of_cells(np.vstack([points, [np.nan] * 3]), kind, cells[:, split].reshape(-1, split.shape[1])))


def test_pyramids_voxels_and_collapsed_bricks():
    check_cube(of_cells(np.vstack([CORNERS, [0.4] * 3]), "pyramid", [(*side, 8) for side in SIDES]))
    check_cube(vt.Mesh.from_pyvista(pyvista.ImageData(dimensions=(3, 3, 3), spacing=[0.5] * 3)))
    check_cube(of_cells(CORNERS, "hexahedron", [(0, 1, 2, 2, 4, 5, 6, 6), (0, 2, 3, 3, 4, 6, 7, 7)]))


def test_polyhedra_whose_faces_run_either_way():
    points, cells = bricks(2, 0.08)
    faces = cells[:, SIDES]
    faces[:, ::4] = faces[:, ::4, ::-1]
    check_cube(of_cells(points, "polyhedron8", [list(own) for own in faces]))
    stream = np.insert(np.insert(faces, 0, 4, axis=2).reshape(8, -1), [0, 0], [31, 6], axis=1)
    check_cube(vt.Mesh.from_pyvista(pyvista.UnstructuredGrid(stream.ravel(), [42] * 8, points)))
    with pytest.raises(vt.InputError, match="do not close round it near"):
        of_cells(points, "polyhedron8", [list(own[1:]) for own in faces])


def test_doubled_points_are_merged_with_a_warning():
    points, cells = bricks()
    with pytest.warns(vt.VemtrimWarning, match="37 doubled points"):
        check_cube(of_cells(points[cells.ravel()], "hexahedron", np.arange(64).reshape(8, 8)))


def test_second_order_cells_give_their_corners():
    corners = np.eye(4, 3, -1)
    middles = corners[[(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)]].mean(axis=1)
    with pytest.warns(vt.VemtrimWarning, match="only their corners"):
        assert of_cells(np.vstack([corners, middles]), "tetra10", [range(10)]).volume == pytest.approx(1 / 6)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (CORNERS / 2 + (1, 0.1, 0.1), "without sharing a whole face"),
        (CORNERS + 0.25, "cells overlap"),
        (CORNERS * (1, 1, 0) + 3, "no volume near"),
        (CORNERS * (1, 1, 0.5), "overlap or are tangled"),
    ],
)
def test_cells_that_do_not_fit_are_refused(second, message):
    with pytest.raises(vt.InputError, match=message):
        of_cells(np.vstack([CORNERS, second]), "hexahedron", np.arange(16).reshape(2, 8))


def test_gmsh_names_volumes_surfaces_and_curves(tmp_path):
    points, cells = bricks(2, 0.05)
    blocks = [("hexahedron", cells), ("quad", cells[:4, SIDES[5]]), ("line", cells[:1, :2])]
    tags = [np.repeat([1, 2], 4), np.full(4, 1), np.full(1, 1)]
    names = {"soft": [1, 3], "hard": [2, 3], "left": [1, 2], "hinge": [1, 1]}
    data = {"gmsh:physical": tags, "gmsh:geometrical": tags}
    meshio.write(
        tmp_path / "a.msh", meshio.Mesh(points, blocks, cell_data=data, field_data=names), "gmsh22", binary=False
    )
    mesh = vt.read_mesh(tmp_path / "a.msh")
    assert mesh.boundaries == {"left": pytest.approx(1)}
    assert mesh.region.tolist() == [mesh.region_tags[name] for name in np.repeat(["soft", "hard"], 4)]
    assert not mesh.points[mesh.named_edges["hinge"], 1:].any()


def test_abaqus_names_faces_by_their_numbers_and_nodes(tmp_path):
    nodes = "".join(f"{i}, {x}, {y}, {z}\n" for i, (x, y, z) in enumerate(CORNERS * (1, 2, 3), 1))
    surfaces = "".join(f"*SURFACE, NAME=S{i}\n1, S{i}\n" for i in range(1, 7))
    sets = "*NSET, NSET=base\n1, 2, 3, 4\n*NSET, NSET=hinge\n1, 2\n"
    element = "*ELEMENT, TYPE=C3D8R, ELSET=steel\n1, 1, 2, 3, 4, 5, 6, 7, 8\n"
    (tmp_path / "a.inp").write_text(f"*NODE\n{nodes}{element}{sets}{surfaces}")
    mesh = vt.read_mesh(tmp_path / "a.inp")
    middles = {
        name: mesh.faces.vertices.means(mesh.points)[own[0]] / (1, 2, 3) for name, own in mesh.named_faces.items()
    }
    expected = {"S1": (2, 0), "S2": (2, 1), "S3": (1, 0), "S4": (0, 1), "S5": (1, 1), "S6": (0, 0), "base": (2, 0)}
    assert all(middles[name][axis] == level for name, (axis, level) in expected.items())
    assert (list(mesh.region_tags), mesh.named_edges["hinge"].tolist()) == (["steel"], [[0, 1]])


def test_xdmf_tags_faces_in_a_grid_of_their_own(tmp_path):
    def item(values, kind="Int"):
        shape, text = " ".join(map(str, np.shape(values))), " ".join(map(str, np.ravel(values)))
        return f'<DataItem Dimensions="{shape}" NumberType="{kind}">{text}</DataItem>'

    (tmp_path / "a.xdmf").write_text(
        f'<Xdmf><Domain><Grid><Topology TopologyType="Hexahedron">{item([range(8)])}</Topology>'
        f"<Geometry>{item(CORNERS, 'Float')}</Geometry></Grid>"
        f'<Grid><Topology TopologyType="Quadrilateral">{item(SIDES[:3])}</Topology>'
        f'<Attribute Name="tags" Center="Cell">{item([4, 4, 9])}</Attribute></Grid></Domain></Xdmf>'
    )
    assert vt.read_mesh(tmp_path / "a.xdmf").boundaries == {"4": 2, "9": 1}
