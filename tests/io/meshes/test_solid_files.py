"""Format version 3: the mesh comes back whole, and VTK sees the same solid."""

from dataclasses import fields, replace
from pathlib import Path

import meshio
import numpy as np
import pytest
import pyvista

import vemtrim as vt
from tests import solid_shapes as shapes
from vemtrim.io.meshes import Series, read_dataset
from vemtrim.io.meshes.foreign import via_vtk
from vemtrim.mesh.solid.faces import Faces
from vemtrim.mesh.solid.tessellation import tessellate

FROZEN = Path(__file__).with_name("version_3")
TILT = (0.3, 0.5, 0.2)


def plain(value):
    """As nested lists and dicts, which can be compared."""
    if hasattr(value, "__dataclass_fields__"):
        return {item.name: plain(getattr(value, item.name)) for item in fields(value) if item.init}
    if isinstance(value, dict):
        return {name: plain(item) for name, item in value.items()}
    return value.tolist() if isinstance(value, np.ndarray) else value


def bent(mesh, degree):
    V = vt.FunctionSpace(mesh, (3,), degree=degree)
    return vt.solve(vt.elasticity(V, 210e9, 0.3, body_force=(1e4, 0, 0)), vt.DirichletBC(V, (0, 0, 0), "bottom"))


@pytest.fixture(scope="module")
def tube():
    return vt.trim(shapes.placed(shapes.tube(), TILT), 0.5)


@pytest.mark.parametrize("solid", [shapes.tube(), shapes.inclusion(), shapes.nested_boxes()])
@pytest.mark.parametrize("degree", [1, 2])
def test_the_mesh_comes_back_whole(tmp_path, solid, degree):
    mesh = replace(vt.trim(solid, 0.25, origin=(0, 0, 0)), warnings=("a remark",))
    vt.write(tmp_path / "a.vtu", mesh if degree == 1 else vt.Function(vt.FunctionSpace(mesh, degree=2)))
    assert plain(vt.read_mesh(tmp_path / "a.vtu")) == plain(mesh)


@pytest.mark.parametrize("solid", [shapes.tube(facets=20), shapes.nested_boxes(), shapes.hollow_box(0.2)])
@pytest.mark.parametrize(("turn", "h"), [((0, 0, 0), 0.3), (TILT, 0.4), ((1e-7, 0, 0.2), 2)])
def test_the_tiles_fill_each_cell_once(solid, turn, h):
    mesh = vt.trim(shapes.placed(solid, turn, (30, 0, 0)), h)
    for degree in 1, 2:
        tiles = tessellate(mesh, degree)
        corners, boxes = tiles.points[tiles.tetrahedra], tiles.points[tiles.hexahedra]
        volumes = np.r_[(boxes[:, 6] - boxes[:, 0]).prod(axis=1), np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6]
        assert volumes.min() > 0
        for batch in mesh.cell_set(1).batches:
            assert np.abs(np.bincount(tiles.tile_to_source, volumes)[batch.cells] - batch.measures).max() < 1e-9


@pytest.mark.parametrize(("degree", "formula"), [(1, "x + 2*y - z"), (2, "x*x + y*z")])
def test_other_programs_see_the_solid_and_its_values(tmp_path, degree, formula):
    mesh = vt.trim(shapes.tube(), 0.3)
    vt.write(tmp_path / "a.vtu", vt.Function(vt.FunctionSpace(mesh, degree=degree)).interpolate(formula))
    grid, volume = pyvista.read(tmp_path / "a.vtu"), shapes.tube().volume
    assert grid["u"] == pytest.approx(eval(formula, dict(zip("xyz", grid.points.T))), abs=1e-10)
    assert grid.clip("z", origin=(0, 0, 0.37)).volume == pytest.approx(0.37 * volume)
    assert grid.slice("z", origin=(0, 0, 0.37)).area == pytest.approx(volume)
    assert sum(map(len, meshio.read(tmp_path / "a.vtu").cells)) == grid.n_cells


@pytest.mark.parametrize("degree", [1, 2])
def test_a_result_serves_as_a_mesh_even_when_saved_again(tmp_path, tube, degree):
    vt.write(tmp_path / "a.vtu", uh := bent(tube, degree))
    pyvista.read(tmp_path / "a.vtu").save(tmp_path / "b.vtu")
    dataset = read_dataset(tmp_path / "b.vtu")
    assert bent(dataset.mesh, degree).values == pytest.approx(uh.values, rel=1e-12, abs=1e-20)
    assert dataset.cell_data["estimator"] == pytest.approx(vt.estimate(uh).cells, abs=0)
    assert np.array_equal(dataset.state.get("u", dataset.point_data["u"]), uh.values)
    assert {**dataset.point_data, **dataset.cell_data}["stress"].shape[1:] == (3, 3)


def test_a_series_keeps_its_times_and_states(tmp_path, tube):
    V = vt.FunctionSpace(tube, degree=2)
    with vt.Series(tmp_path / "a.pvd") as series:
        for time in 1, 2:
            series.write(vt.Function(V).interpolate(f"{time}*x"), time)
    last = Series.read(tmp_path / "a.pvd")[-1]
    assert (last.time, last.state["u"].ravel()) == (2, pytest.approx(2 * V.points[:, 0]))


def test_conversions_keep_the_mesh(tube):
    assert plain(vt.Mesh.from_pyvista(tube.to_pyvista())) == plain(tube)
    assert plain(vt.Mesh.from_meshio(tube.to_meshio())) == plain(tube)


def test_changed_cells_are_never_taken_for_a_mesh(tmp_path, tube):
    vt.write(tmp_path / "a.vtu", vt.Function(vt.FunctionSpace(tube)))
    stripped, later, split = tube.to_pyvista(), tube.to_pyvista(), pyvista.read(tmp_path / "a.vtu")
    stripped.clear_field_data()
    later.field_data["vemtrim_version"] = [4]
    split["region"][1] = 5
    for grid, message in [
        (tube.to_pyvista().translate((1, 0, 0)), "changed or damaged"),
        (stripped, "changed or damaged"),
        (later, "format version 4"),
        (split, "the same in all tiles"),
    ]:
        with pytest.raises(vt.InputError, match=message):
            vt.Mesh.from_pyvista(grid)


def test_regions_may_be_assigned_except_between_cubes():
    grid = vt.trim(shapes.bonded_blocks(), 0.25, origin=(0, 0, 0)).to_pyvista()
    grid["region"] = np.where(grid["region"] == 1, 7, 2)
    assert set(vt.Mesh.from_pyvista(grid).region) == {2, 7}
    grid["region"][0] = 3
    with pytest.raises(vt.InputError, match="between uncut cells"):
        vt.Mesh.from_pyvista(grid)


@pytest.mark.parametrize("compress", [False, True])
def test_a_damaged_file_is_refused_or_has_the_same_mesh(tmp_path, tube, compress):
    vt.write(path := tmp_path / "a.vtu", tube, compress=compress)
    content, refused = path.read_bytes(), 0
    for position in range(200, len(content), len(content) // 40):
        path.write_bytes(content[:position] + bytes([content[position] ^ 16]) + content[position + 1 :])
        try:
            assert plain(vt.read_mesh(path).faces) == plain(tube.faces)
        except vt.InputError:
            refused += 1
    assert refused > 30


def test_formats_that_cannot_hold_the_mesh_are_refused(tmp_path, tube):
    with pytest.raises(vt.InputError, match=r"\.vtu"):
        vt.write(tmp_path / "a.msh", tube)


@pytest.mark.parametrize("name", ["mesh.vtu", "solution.vtu"])
def test_frozen_files_open_whole(name):
    mesh = vt.read_mesh(FROZEN / name)
    assert [mesh.volume, mesh.geometry_volume] == pytest.approx([0.75, 0.75])
    assert (mesh.region_tags, mesh.boundaries["bottom"]) == ({"soft": 1, "hard": 2}, pytest.approx(0.75))
    if name == "solution.vtu":
        assert read_dataset(FROZEN / name).state["u"] == pytest.approx(
            vt.FunctionSpace(mesh, degree=2).points[:, 2] ** 2
        )


def test_no_tile_fills_the_hole_of_a_small_face():
    solid = shapes.tube(length=5, facets=4)
    tiles = vt.trim(solid, 40, origin=(-9, -9, -9)).to_meshio()
    assert pyvista.from_meshio(tiles).volume == pytest.approx(solid.volume)


@pytest.mark.parametrize("solid", [shapes.tube(facets=20), shapes.nested_boxes(), shapes.inclusion()])
@pytest.mark.parametrize(("turn", "h"), [((0, 0, 0), 0.3), (TILT, 0.4), ((1e-7, 0, 0.2), 4)])
def test_a_bare_mesh_has_one_closed_cell_with_convex_faces_for_each_of_its_own(tmp_path, solid, turn, h):
    vt.write(tmp_path / "a.vtu", mesh := vt.trim(shapes.placed(solid, turn, (30, 0, 0)), h))
    grid = pyvista.read(tmp_path / "a.vtu")
    assert grid.celltypes.tolist() == [12] * mesh.cube_count + [42] * (len(mesh.cells) - mesh.cube_count)
    assert np.array_equal(grid["kind"], mesh.kind)
    # VTK measures a polygon as a fan of unsigned triangles, which is right only if it is convex.
    assert grid.extract_surface(algorithm=None).area == pytest.approx(mesh.boundary_facets.measures.sum())
    loops, owners = via_vtk.from_vtk(grid).faces
    faces = Faces.of_loops(loops, owners, owners)
    moments = (faces.area_vectors(mesh.points) * (loops.means(mesh.points) - mesh.points[0])).sum(axis=1)
    for batch in mesh.cell_set(1).batches:
        if batch.cells[0] >= mesh.cube_count:
            assert np.abs(np.bincount(owners, moments / 3)[batch.cells] - batch.measures).max() < 1e-9
    grid.save(tmp_path / "b.vtu")
    assert plain(vt.read_mesh(tmp_path / "b.vtu")) == plain(mesh)
