import numpy as np
import pytest
import shapely
import ufl
from helpers import cell_polygons
from paper.tables import l_shape

import vemtrim as vt

MESH = vt.trim(l_shape(0.13)[0] - vt.Disk((-0.4, -0.3), 0.3, name="hole"), h=0.25, corners="keep")
V = vt.FunctionSpace(MESH)
u, v, x, n = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.SpatialCoordinate(MESH), ufl.FacetNormal(MESH)

NEEDS_NAMED_MEASURES = pytest.mark.skipif(ufl.__version__ < "2026.2", reason="this UFL takes no names as tags")


def plain_matrix(mu, b, sigma):
    """The paper's discrete form with dofi-dofi, cell by cell, for a linear μ and constant b and σ."""
    matrix = np.zeros((V.dimension, V.dimension))
    for nodes, polygon in zip(MESH.cells, cell_polygons(MESH)):
        corners, mean_mu = MESH.points[nodes], mu(*polygon.centroid.coords[0])
        ahead, behind = np.roll(corners, -1, axis=0) - corners, corners - np.roll(corners, 1, axis=0)
        gradients = (ahead + behind)[:, ::-1] * [1, -1] / (2 * polygon.area)
        shares = (np.linalg.norm(ahead, axis=1) + np.linalg.norm(behind, axis=1)) / (2 * polygon.length)

        def projected(points, shares=shares, corners=corners, gradients=gradients):
            return shares + (points - shares @ corners) @ gradients.T

        remainder = np.eye(len(nodes)) - projected(corners)
        local = mean_mu * (polygon.area * gradients @ gradients.T + remainder.T @ remainder)
        # Beyond the paper, the reaction weighs the distance of the vertex values from the nearest linear function's.
        planes = np.c_[np.ones(len(nodes)), corners]
        local += sigma * polygon.area / 36 * (np.eye(len(nodes)) - planes @ np.linalg.pinv(planes))
        for triangle in shapely.constrained_delaunay_triangles(polygon).geoms:
            ring = np.array(triangle.exterior.coords)
            for values in projected((ring[1:] + ring[:-1]) / 2):
                drift = np.outer(values, gradients @ b)
                local += triangle.area / 3 * (sigma * np.outer(values, values) + (drift - drift.T) / 2)
        matrix[np.ix_(nodes, nodes)] += local
    return matrix


def test_the_matrix_is_the_papers():
    equation = vt.elliptic(V, "3 + x - y", (2, -1), 5, skew=True)
    inner = np.setdiff1d(np.arange(V.dimension), MESH.boundary_edges)
    ours = vt.assemble(equation.lhs, stabilization="dofi").toarray()
    assert ours[inner] == pytest.approx(plain_matrix(lambda x, y: 3 + x - y, np.array([2, -1]), 5)[inner], abs=1e-12)


def test_functionals_and_the_divergence_theorem():
    shape = shapely.union_all(cell_polygons(MESH))
    assert vt.assemble(x[0] * ufl.dx) == pytest.approx(shape.centroid.x * shape.area)
    assert vt.assemble(1 * ufl.ds(domain=MESH)) == pytest.approx(shape.length)
    assert vt.assemble(1 * ufl.ds(MESH.boundary_tags["hole"], domain=MESH)) == pytest.approx(shape.interiors[0].length)
    field = ufl.as_vector([ufl.sin(x[0]) * x[1], x[0] ** 2 * ufl.exp(x[1])])
    assert vt.assemble(ufl.dot(field, n) * ufl.ds) == pytest.approx(vt.assemble(ufl.div(field) * ufl.dx))


def test_functions_and_constants_are_coefficients():
    w, c = vt.Function(V).interpolate("2 + x - y"), vt.Constant(MESH, 3)
    form = c * w * u * v * ufl.ds + w * ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx
    for value in 3, 7:
        c.value = value
        expected = ufl.replace(form, {w: 2 + x[0] - x[1], c: value})
        assert vt.assemble(form).toarray() == pytest.approx(vt.assemble(expected).toarray(), abs=1e-11)


def test_the_stabilization_scales_with_the_form_or_by_hand():
    def stabilization(form, scale=None):
        full, none = (vt.assemble(form, stabilization=vt.Stabilization("dofi", s)).toarray() for s in (scale, 0))
        return full - none

    unit = stabilization(ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx)
    form = ufl.inner(ufl.as_matrix([[5, 1], [1, 3]]) * ufl.grad(u), ufl.grad(v)) * ufl.dx
    assert np.abs(unit).max() > 0.1
    assert stabilization(form) == pytest.approx(4 * unit, abs=1e-10)
    assert stabilization(form + 100 * u * v * ufl.dx, 0.5) == pytest.approx(unit / 2, abs=1e-10)


def test_the_l2_projection_is_regular_on_squares():
    errors = []
    for h in 0.1, 0.05:
        W = vt.FunctionSpace(vt.trim(vt.Rectangle((0, 0), (1, 1)), h))
        p, q, z = ufl.TrialFunction(W), ufl.TestFunction(W), ufl.SpatialCoordinate(W.mesh)
        errors.append(vt.errors(vt.solve(p * q * ufl.dx == ufl.exp(z[0] * z[1]) * q * ufl.dx), "exp(x*y)").l2)
    assert errors[0] / errors[1] > 3.9


@pytest.mark.parametrize(
    ("form", "construct"),
    [
        (lambda: ufl.jump(u) * ufl.jump(v) * ufl.dS, r"ufl\.dS"),
        (lambda: u.dx(0, 0, 1) * v * ufl.dx, "third derivative"),
        (lambda: ufl.MinCellEdgeLength(MESH) * u * v * ufl.dx, "MinCellEdgeLength"),
        (lambda: n[0] * v * ufl.dx, "FacetNormal"),
        (lambda: u * u * v * ufl.dx, "not linear"),
        (lambda: u * v * ufl.dx + v * ufl.dx, "ufl.lhs"),
        (lambda: u * v, "measure"),
        (lambda: v * ufl.ds(99), "unknown boundary '99'"),
        pytest.param(lambda: v * ufl.ds("hoel"), "unknown boundary 'hoel'", marks=NEEDS_NAMED_MEASURES),
        (lambda: v * ufl.dx(3), "unknown region '3'"),
        (lambda: ufl.sqrt(x[0]) * v * ufl.dx, r"NaN or infinite at \(-"),
    ],
)
def test_unsupported_forms_name_the_construct(form, construct):
    with pytest.raises(vt.InputError, match=construct):
        vt.assemble(form())
