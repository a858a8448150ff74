"""Cracks from every source give meshes across which nothing reaches."""

import ezdxf
import meshio
import numpy as np
import pytest
from scipy.special import ellipk

import vemtrim as vt
from vemtrim.exceptions import collected_warnings

BOX = vt.Rectangle((0, 0), (2, 1))


def test_a_sheet_pile_lets_through_what_its_conformal_map_says():
    """A pile of depth s in a layer of depth T: Q = k H K(cos α) / 2 K(sin α), with α = πs / 2T."""
    soil = vt.Rectangle((-60, -10), (60, 0)).with_crack((0, 0), (0, -3), name="pile")

    def problem(V):
        heads = [vt.DirichletBC(V, 4, "side(-1, 0)"), vt.DirichletBC(V, 0, "side(1, 0)")]
        return vt.elliptic(V, diffusion=1e-5), heads

    flow = vt.solve_to_accuracy(problem, soil, 1e-3, lambda uh: vt.fluxes(uh, ["side(1, 0)"])["side(1, 0)"])["value"]
    m = np.sin(np.pi * 3 / 20) ** 2
    assert abs(flow.value - 4e-5 * ellipk(1 - m) / (2 * ellipk(m))) <= flow.bound <= 1e-3 * flow.value


@pytest.mark.parametrize("degree", [1, 2, 4])
@pytest.mark.parametrize("options", [{}, {"glue": 0.4, "corners": "keep"}, {"background": "voronoi"}])
def test_each_side_of_a_curved_cut_keeps_its_own_value(degree, options):
    domain = BOX.with_region("core", vt.Disk((1, 0.5), 0.3, name="seam")).with_crack_line("seam")
    V = vt.FunctionSpace(mesh := vt.trim(domain, 0.19, **options), degree=degree)
    uh = vt.solve(vt.elliptic(V, reaction=1, source={"core": 1, None: 0}), [])
    assert mesh.components == 2
    # The chords of degree one stray from the circle by up to 0.032.
    radii = 0.3 + np.array([-1, 1]) * (0.04 if degree == 1 else 1e-6)
    t = np.linspace(0, 6, 50)[:, None]
    assert np.abs(uh(1 + radii * np.cos(t), 0.5 + radii * np.sin(t)) - [1, 0]).max() < 1e-9


@pytest.mark.parametrize(
    ("lines", "tips"),
    [
        ([[(0.5, 0.5), (1.5, 0.5)]], 2),
        ([[(0.52, 0.53), (0.55, 0.56)]], 2),
        ([[(0.5, 0.5), (0.75, 0.5)]], 2),
        ([[(0, 0), (0.75, 0.75)]], 1),
        ([[(0, 0.4), (0.6, 0.4), (0.9, 0.7)], [(0.6, 0.4), (0.9, 0.1)]], 2),
        ([[(0.4, 0.3), (1.4, 0.7)], [(0.4, 0.7), (1.4, 0.3)]], 4),
    ],
)
@pytest.mark.parametrize("options", [{}, {"glue": 0.6, "corners": "keep"}])
def test_cracks_have_two_faces_and_their_tips(lines, tips, options):
    domain = BOX.with_region("right half", vt.Rectangle((0.7, 0), (2, 1)))
    for line in lines:
        domain = domain.with_crack(*line)
    mesh = vt.trim(domain.moved((0, 0)) & vt.Rectangle((-1, -1), (3, 3)), 0.25, **options)
    length = sum(np.linalg.norm(np.diff(line, axis=0), axis=1).sum() for line in lines)
    assert (len(mesh.cracks.tips), mesh.components, mesh.holes) == (tips, 1, 0)
    for own in (mesh, mesh.cell_set(2).mesh):
        assert own.boundaries["crack"] == pytest.approx(2 * length) and own.area == pytest.approx(2)
        corners = np.column_stack([own.cells.owners(), own.points[own.cells.nodes]])
        assert len(np.unique(corners, axis=0)) == len(corners), "a cell touches both faces"


@pytest.mark.parametrize(("shape", "degree"), [((), 1), ((2,), 1), ((), 2)])
def test_multigrid_does_not_reach_across_a_crack_along_a_grid_line(shape, degree):
    V = vt.FunctionSpace(vt.trim(BOX.with_crack((0.25, 0.5), (2, 0.5)), degree / 48), shape, degree)
    equation = vt.elasticity(V, 1, 0.3, body_force=(0, "y - 0.5")) if shape else vt.elliptic(V, source="y")
    bcs = [vt.DirichletBC(V, np.zeros(shape), "left")]
    uh, direct = (vt.solve(equation, bcs, solver=solver) for solver in ("multigrid", "direct"))
    assert uh.report.iterations < 30 and np.abs(uh.values - direct.values).max() < 1e-6 * np.abs(direct.values).max()


SLIT = [(0, 0), (2, 0), (2, 1), (0, 1), (0, 0.5), (0.5, 0.5), (0.8, 0.7), (0.5, 0.5), (0, 0.5)]
FACES = 2 * (0.5 + np.hypot(0.3, 0.2))


def faces(domain, name="crack"):
    return vt.trim(domain, 0.3).boundaries.get(name)


def test_an_outline_that_doubles_back_has_a_crack(tmp_path):
    drawing = ezdxf.new()
    drawing.modelspace().add_lwpolyline(SLIT, close=True)
    drawing.saveas(tmp_path / "a.dxf")
    points = " ".join(f"{x},{y}" for x, y in SLIT)
    for name, style in ("filled", ""), ("stroked", 'fill="none" stroke="black"'):
        text = f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="-1 -1 4 4"><polygon points="{points}" {style}/></svg>'
        (tmp_path / f"{name}.svg").write_text(text)
    for domain in (vt.Polygon(SLIT), *map(vt.read_geometry, tmp_path.iterdir())):
        assert faces(domain) == pytest.approx(FACES)


def test_the_bridge_to_a_hole_is_no_crack():
    keyhole = [(0, 0), (3, 0), (3, 3), (0, 3), (0, 1), (1, 1), (1, 2), (2, 2), (2, 1), (1, 1), (0, 1)]
    assert not vt.trim(vt.Polygon(keyhole), 0.7).has_cracks


def test_a_layer_becomes_a_crack(tmp_path):
    drawing = ezdxf.new()
    drawing.modelspace().add_lwpolyline(SLIT[:4], close=True)
    drawing.modelspace().add_arc((0, 0), 0.5, 0, 60, dxfattribs={"layer": "FLAW"})
    drawing.saveas(file := tmp_path / "a.dxf")
    mesh = vt.trim(vt.read_geometry(file, cracks="flaw"), 0.05)
    assert mesh.boundaries["flaw"] == pytest.approx(np.pi / 3, rel=1e-3) and len(mesh.cracks.tips) == 1


def test_cracks_survive_the_mesh_file_and_doubled_nodes_are_kept_on_request(tmp_path):
    mesh = vt.trim(vt.Polygon(SLIT), 0.3, background="triangles")
    vt.write(tmp_path / "own.vtu", mesh)
    assert np.array_equal(vt.read_mesh(tmp_path / "own.vtu").cracks.tips, mesh.cracks.tips)
    assert faces(vt.read_geometry(tmp_path / "own.vtu")) == pytest.approx(FACES)

    whole = mesh.to_meshio()
    meshio.write(file := tmp_path / "foreign.vtu", meshio.Mesh(whole.points, whole.cells))
    with collected_warnings() as notices:
        assert not vt.read_mesh(file).has_cracks
    assert [notice.code for notice in notices] == ["seam-merged"] and "keep_seams" in notices[0]
    assert vt.read_mesh(file, keep_seams=True).boundary_facets.measures.sum() == pytest.approx(6 + FACES)
    assert faces(vt.read_geometry(file, keep_seams=True)) == pytest.approx(FACES)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: BOX.with_crack((0, 0), (1, 0)).area, "along its boundary"),
        (lambda: BOX.with_crack((3, 3), (4, 4)).area, "outside"),
        (lambda: BOX.with_crack((1, 0.5), (1, 0.5)), "different"),
        (lambda: BOX.with_crack_line("left").area, "lies on the boundary"),
        (lambda: BOX.with_crack_line("flaw").area, "unknown"),
        (lambda: vt.Box((0, 0, 0), (1, 1, 1)).with_crack((0, 0), (1, 1)), "solid"),
        (lambda: vt.trim(vt.Polygon(SLIT), 0.3, corners="hull"), "hull"),
    ],
)
def test_refusals(action, message):
    with pytest.raises(vt.InputError, match=message):
        action()
