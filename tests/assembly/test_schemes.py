"""The metadata of a measure is honoured, or is a warning."""

import numpy as np
import pytest
import ufl
from ufl import div, dot, dx, grad, inner, sym

import vemtrim as vt

SQUARE = vt.trim(vt.Rectangle((0, 0), (1, 1)), 1 / 24)
DISK = vt.trim(vt.Disk((0, 0), 1), 0.15, origin=(0.013, 0.007))


def arguments(mesh, shape=(), degree=1):
    V = vt.FunctionSpace(mesh, shape, degree)
    return V, ufl.TrialFunction(V), ufl.TestFunction(V)


@pytest.mark.parametrize("thickness", [1e-2, 1e-4])
def test_reduced_integration_frees_a_thin_plate(thickness):
    W, U, Z = arguments(SQUARE, (3,))
    (turn, shear), (test_turn, test_shear) = (
        (ufl.as_vector(F[1:]), grad(F[0]) - ufl.as_vector(F[1:])) for F in map(ufl.split, (U, Z))
    )
    rigidity = thickness**3 / 12 / 0.91
    a = rigidity * (0.7 * inner(sym(grad(turn)), grad(test_turn)) + 0.3 * div(turn) * div(test_turn)) * dx
    a += thickness / 3.12 * dot(shear, test_shear) * dx(degree=0)
    uh = vt.solve(a == rigidity * Z[0] * dx, [vt.DirichletBC(W, (0, 0, 0))])
    # Kirchhoff's clamped square plate.
    assert uh(0.5, 0.5)[0] == pytest.approx(1.265319e-3, rel=0.005)


@pytest.mark.parametrize("mesh", [SQUARE, DISK])
def test_diffusion_stays_regular_under_reduced_integration(mesh):
    V, u, v = arguments(mesh)
    k = vt.Function(V).interpolate("2 + x")
    reduced, full = (vt.assemble(k * dot(grad(u), grad(v)) * measure).toarray() for measure in (dx(degree=0), dx))
    assert np.linalg.eigvalsh(reduced)[1:4] == pytest.approx(np.linalg.eigvalsh(full)[1:4], rel=1e-3)


def test_degree_zero_is_the_value_at_the_centroid():
    x = ufl.SpatialCoordinate(SQUARE)
    assert vt.assemble(x[0] ** 2 * dx(degree=0)) == pytest.approx(1 / 3 - 1 / 24**2 / 12, rel=1e-13)


@pytest.mark.parametrize("mesh", [SQUARE, DISK])
def test_the_vertex_rule_lumps_the_mass(mesh):
    V, u, v = arguments(mesh)
    lumped = vt.assemble(u * v * dx(scheme="vertex", degree=1))
    assert lumped.nnz == V.dimension and lumped.diagonal().min() > 0
    assert lumped.diagonal() == pytest.approx(vt.assemble(v * dx), rel=1e-9)
    assert vt.assemble(u * v * ufl.ds(scheme="vertex", degree=1)).nnz == len(mesh.boundary_edges)


@pytest.mark.parametrize(
    ("degree", "measure", "message"),
    [
        (1, dx(metadata={"optimize": True}), "'optimize'"),
        (1, dx(scheme="custom"), "'custom' is not known"),
        (2, dx(scheme="vertex"), "for degree 1"),
        (3, dx(degree=1), "would miss gradients"),
    ],
)
def test_what_is_not_honoured_is_a_warning(degree, measure, message):
    _, u, v = arguments(DISK, degree=degree)
    with pytest.warns(vt.VemtrimWarning, match=message):
        matrix = vt.assemble(dot(grad(u), grad(v)) * measure)
    assert abs(matrix - vt.assemble(dot(grad(u), grad(v)) * dx)).max() < 1e-9
