"""The serendipity element on trimmed solids: patch tests, rates, integrals and point values."""

import numpy as np
import pytest
import ufl

import vemtrim as vt
from tests import solid_shapes as shapes

TILT = (0.3, 0.5, 0.2)
SOLIDS = {
    "tilted": shapes.placed(shapes.l_bracket(), TILT),
    "aligned": shapes.l_bracket(),
    "tube": shapes.placed(shapes.tube(), TILT),
    "cavity": shapes.hollow_box(),
    "plate": shapes.placed(shapes.thin_plate(1e-3), TILT),
    "far and small": shapes.placed(shapes.l_bracket(), TILT, (3, -2, 1), 1e-3),
}


def scaled_position(mesh):
    return (ufl.SpatialCoordinate(mesh) - ufl.as_vector(mesh.extent[0])) / np.ptp(mesh.extent, axis=0).max()


@pytest.fixture(scope="module", params=SOLIDS)
def mesh(request):
    solid = SOLIDS[request.param]
    return vt.trim(solid, np.ptp(np.reshape(solid.bounds, (2, 3)), axis=0).max() / 4)


@pytest.mark.parametrize("degree", [1, 2])
def test_a_polynomial_is_found_from_its_flux(mesh, degree):
    V, (x, y, z) = vt.FunctionSpace(mesh, degree=degree), scaled_position(mesh)
    exact = 1 + x - 2 * y + 3 * z + (degree - 1) * (x * x + 2 * y * z - 3 * z * z + x * y)
    u, v, width = ufl.TrialFunction(V), ufl.TestFunction(V), np.ptp(mesh.extent, axis=0).max()
    A = ufl.as_matrix([[2, 0.5, 0], [0.5, 1, 0.2], [0, 0.2, 3]])
    a = ufl.dot(A * ufl.grad(u), ufl.grad(v)) * ufl.dx + u * v / width * ufl.ds
    natural = ufl.dot(A * ufl.grad(exact), ufl.FacetNormal(mesh)) + exact / width
    uh = vt.solve(a == -ufl.div(A * ufl.grad(exact)) * v * ufl.dx + natural * v * ufl.ds)
    assert np.abs(uh.values - vt.Function(V).interpolate(exact).values).max() < 1e-8
    # Only facets that stand for a curved surface leave an error.
    assert (vt.estimate(uh).largest > 1e-7) == mesh.boundary_gaps.any()


@pytest.mark.parametrize("degree", [1, 2])
def test_a_polynomial_displacement_is_found_from_its_boundary_values(mesh, degree):
    V, (x, y, z) = vt.FunctionSpace(mesh, (3,), degree=degree), scaled_position(mesh)
    exact = ufl.as_vector([x + 2 * y, z - y, 3 * x + z]) + (degree - 1) * ufl.as_vector([x * y, z * z - x * x, y * z])
    strain = ufl.sym(ufl.grad(exact))
    sigma = (strain + 0.75 * ufl.tr(strain) * ufl.Identity(3)) / 1.3
    uh = vt.solve(vt.elasticity(V, 1, 0.3, body_force=-ufl.div(sigma)), vt.DirichletBC(V, exact))
    assert np.abs(uh.values - vt.Function(V).interpolate(exact).values).max() < 1e-8


@pytest.mark.parametrize("degree", [1, 2])
def test_the_errors_fall_at_the_optimal_rates_and_are_estimated(degree):
    sizes, found, exact = (0.25, 0.125), [], "sin(2*x) * cos(3*y) * exp(z)"
    for h in sizes:
        V = vt.FunctionSpace(vt.trim(shapes.placed(shapes.box(), TILT), h), degree=degree)
        uh = vt.solve(vt.elliptic(V, source=f"12 * {exact}"), vt.DirichletBC(V, exact))
        found.append(errors := vt.errors(uh, exact))
        assert 0.8 < vt.estimate(uh).relative / errors.h1 < 1.7
    assert np.log2(found[0].h1 / found[1].h1) > degree - 0.2
    assert np.log2(found[0].l2 / found[1].l2) > degree + 0.7


def test_integrals_are_those_of_a_tetrahedron():
    mesh = vt.trim(shapes.tetrahedron(), 0.3, origin=(0.07, 0.11, 0.19))
    (x, y, z), V = ufl.SpatialCoordinate(mesh), vt.FunctionSpace(mesh, degree=2)
    one = vt.Function(V).interpolate(1)
    # The integral of x^a y^b z^c is a! b! c! / (a + b + c + 3)!.
    assert vt.assemble(one * x**2 * y * z * ufl.dx) == pytest.approx(2 / 5040, rel=1e-10)
    assert vt.assemble(one * ufl.ds(mesh.boundary_tags["slope"])) == pytest.approx(3**0.5 / 2)
    assert vt.assemble(one * x * y * ufl.FacetNormal(mesh)[0] * ufl.ds) == pytest.approx(1 / 24)


def test_values_at_points_inside_on_the_surface_and_outside():
    V = vt.FunctionSpace(vt.trim(shapes.l_bracket(), 0.3, origin=(0.07, 0.11, 0.19)), degree=2)
    uh = vt.Function(V).interpolate("x*y - z*z")
    for x, y, z in (0.2, 0.3, 0.4), (0.5, 0.5, 0.7), (0, 0, 1), (0.5, 0.9, 0.1), (0.37, 0.41, 0.49):
        assert uh(x, y, z) == pytest.approx(x * y - z * z, abs=1e-12)
    with pytest.raises(vt.InputError, match="outside"):
        uh(0.2, 0.2, 2)


def test_the_largest_value_is_found_between_the_nodes():
    V = vt.FunctionSpace(vt.trim(shapes.box(), 0.4, origin=(0.07, 0.11, 0.19)), degree=2)
    for x, y, z in (0.63, 0.42, 0.55), (0.93, 0.04, 0.97):
        peak = vt.largest(vt.Function(V).interpolate(f"1 - (x - {x})**2 - (y - {y})**2 - (z - {z})**2"))
        assert peak.value == pytest.approx(1, abs=1e-6)
        assert peak.point == pytest.approx((x, y, z), abs=1e-3)


def test_a_third_degree_is_refused():
    with pytest.raises(vt.InputError, match="degree 2 at most"):
        vt.FunctionSpace(vt.trim(shapes.box(), 0.5), degree=3)
