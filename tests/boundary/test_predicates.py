"""Data that is given by a condition or a formula keeps its total."""

import numpy as np
import pytest
import ufl
from helpers import check_mesh, patch_error

import vemtrim as vt

SQUARE = vt.Rectangle((0, 0), (1, 1))


def space(domain=SQUARE, h=0.1, degree=1, **options):
    return vt.FunctionSpace(vt.trim(domain, h, **options), degree=degree)


def length(V, on):
    return vt.assemble(ufl.TestFunction(V) * vt.boundary_measure(V, on)).sum()


@pytest.mark.parametrize("degree", [1, 3])
@pytest.mark.parametrize("width", [0.35, 0.15, 0.02, 0.001])
def test_a_neumann_patch_keeps_its_load(width, degree):
    V, patch = space(degree=degree), f"abs(x - 0.413) < {width / 2}"
    for neumann in {f"y > 0.999 and {patch}": 1 / width}, {"top": f"where({patch}, {1 / width}, 0)"}:
        uh = vt.solve(vt.elliptic(V, neumann=neumann), [vt.DirichletBC(V, 0, "bottom")])
        assert vt.fluxes(uh)["bottom"] == pytest.approx(1, rel=1e-9)
        assert vt.fluxes(uh)["top"] == pytest.approx(-1, rel=1e-9)


def test_a_patch_follows_a_curve():
    V = space(vt.Disk((0, 0), 1), 0.2, degree=4, origin=(0.03, 0.01))
    assert length(V, "r > 0.999 and abs(theta - 1) < 0.25") == pytest.approx(0.5, rel=1e-7)
    assert length(V, ["x > 0", "y > 0"]) == pytest.approx(1.5 * np.pi, rel=1e-7)


@pytest.mark.parametrize("h", [0.01, 0.02, 0.037, 0.25])
@pytest.mark.parametrize("origin", [(0, 0), (0.998, 0.3)])
def test_a_condition_that_picks_a_side_does_not_spill_round_its_corners(h, origin):
    V = space(h=h, origin=origin)
    assert length(V, "x > 0.99") == pytest.approx(1, rel=1e-12)
    assert length(V, lambda x: np.isclose(x[0], 1)) == pytest.approx(1, rel=1e-12)


def test_a_condition_that_means_to_go_round_a_corner_does():
    V = space()
    assert length(V, "x > 0.77") == pytest.approx(1.46)
    assert length(V, "hypot(x - 1, y - 1) < 0.03") == pytest.approx(0.06)


def test_a_dirichlet_patch_that_whole_edges_miss_is_reported():
    V = space()
    with pytest.warns(vt.VemtrimWarning, match=r"is 0\.15 long, but is rounded to whole edges, 0\.2 long"):
        vt.DirichletBC(V, 0, "y > 0.999 and abs(x - 0.413) < 0.075")
    with pytest.raises(vt.InputError, match="smaller h"):
        vt.DirichletBC(V, 0, "y > 0.999 and abs(x - 0.413) < 0.01")
    with pytest.warns(vt.VemtrimWarning["condition-rounded"], match="miss it by 0.03; solve on mesh.conforming_to"):
        vt.DirichletBC(V, 0, "y > 0.999 and x < 0.83")
    assert len(vt.DirichletBC(V, 0, "y > 0.999 and x < 0.801").nodes) == 9


@pytest.mark.parametrize("degree", [1, 3])
@pytest.mark.parametrize(
    ("on", "wanted"),
    [
        ("y > 0.999 and abs(x - 0.413) < 0.001", 0.002),
        ("y > 0.999 and abs(x - 0.45) > 0.01", 0.98),
        ("y > 0.999 and sin(100 * x) > 0", 0.16 * np.pi),
        ("x > 0.77", 1.46),
        ("x > 0.99", 1),
    ],
)
def test_a_conforming_mesh_fixes_just_the_part_where_a_condition_holds(on, wanted, degree):
    mesh = vt.trim(SQUARE, 0.1).conforming_to(on)
    check_mesh(mesh)
    assert vt.DirichletBC(vt.FunctionSpace(mesh, degree=degree), 0, on).facets.measures.sum() == pytest.approx(wanted)
    assert patch_error(mesh) < 1e-11


@pytest.mark.parametrize("h", [0.3, 0.9])
def test_new_vertices_keep_the_curves(h):
    # A slot, whose arcs run smoothly into its lines within an edge, with a hole.
    slot = vt.Rectangle((0, -1), (2, 1)) | vt.Disk((0, 0), 1) | vt.Disk((2, 0), 1)
    mesh, on = vt.trim(slot - vt.Disk((1, 0), 0.4), h, origin=(0.13, 0.07)), "abs(abs(x - 1) - 1) < 0.05 or y^2 < 0.01"
    assert len(mesh.curves.pieces)
    V = vt.FunctionSpace(mesh.conforming_to(on).conforming_to(on), degree=6)
    whole = vt.boundary_measure(V, (facets := vt.DirichletBC(V, 0, on).facets)[np.arange(len(facets))])
    wanted = 4 * (0.05 + np.arcsin(0.05) + np.arcsin(0.1) + 0.4 * np.arcsin(0.25))
    assert vt.assemble(vt.Function(V, 1) * ufl.dx) == pytest.approx(4 + 0.84 * np.pi, rel=1e-8)
    assert vt.assemble(ufl.TestFunction(V) * whole).sum() == pytest.approx(wanted, rel=1e-7)


@pytest.mark.parametrize("options", [{"h": 0.002}, {"h": 0.125, "refine_corners": 8}])
def test_small_cells_do_not_change_which_side_is_picked(options):
    bc = vt.DirichletBC(space(**options), 0, "x > 0.99")
    assert bc.facets.measures.sum() == pytest.approx(1, rel=1e-12)


def test_dirichlet_values_that_conflict_at_a_corner_are_reported():
    V = space()
    with pytest.warns(vt.VemtrimWarning, match=r"conflict at \(0, 1\): 293 and 300.*unbounded"):
        vt.solve(vt.elliptic(V), [vt.DirichletBC(V, 293, "left"), vt.DirichletBC(V, 300, "top")])
    # No conflict: values that agree where they meet, and a condition that replaces another whole.
    vt.solve(vt.elliptic(V), [vt.DirichletBC(V, "sin(pi * y)", "left"), vt.DirichletBC(V, 0, "top")])
    with pytest.warns(vt.VemtrimWarning["condition-overridden"]):
        vt.solve(vt.elliptic(V), [vt.DirichletBC(V, 1, "left"), vt.DirichletBC(V, 0)])


@pytest.mark.parametrize(
    ("also", "message"),
    [
        (lambda x: np.isclose(x[0] * x[1], 1), "single point .1, 1.*at="),
        (lambda x: np.isclose(x[0], 0.5), "needs a name"),
    ],
)
def test_points_and_inner_lines_in_a_condition_are_reported(also, message):
    with pytest.warns(vt.VemtrimWarning, match=message):
        bc = vt.DirichletBC(space(h=0.25), 0, lambda x: np.isclose(x[0], 0) | also(x))
    assert len(bc.nodes) == 5
