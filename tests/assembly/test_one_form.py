"""A form means the same wherever it is used: as a matrix, an action, an energy, a sum or a derivative."""

import numpy as np
import pytest
import ufl
from scipy import linalg
from ufl import Identity, div, dot, dx, grad, inner, sym

import vemtrim as vt


def mesh_with_slivers(seed):
    """A plate whose top, right side and hole all graze grid lines."""
    random = np.random.default_rng(seed)
    top, right, graze = 10 ** random.uniform(-8, -2, 3)
    plate = vt.Polygon(
        [(0, 0), (1 + right, 0), (1 + 3 * right, 0.75 + top), (0, 0.75 + top)], name=["b", "r", "t", "l"]
    )
    domain = (plate - vt.Disk((0.45, 0.36), 0.25 - 0.11 + graze)).with_region("m", vt.Disk((1, 0), 0.4))
    mesh = vt.trim(domain, 0.25, corners=["split", "keep"][seed % 2])
    assert mesh.aspect_ratio.max() > 20
    return mesh


def scalar_forms(V, w):
    u, v, x = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.SpatialCoordinate(V.mesh)
    tensor = ufl.as_matrix([[3 + x[0], 1], [0.5, 2]])
    return [
        dot(grad(u), grad(v)) * dx,
        u * v * dx,
        (dot(tensor * grad(u), grad(v)) + ufl.exp(x[1]) * u.dx(0) * v) * dx,
        (2 + w**2) * dot(grad(u), grad(v)) * dx(V.mesh.region_tags["m"]) + w * u * v * ufl.ds,
        dot(grad(u), grad(v)) * dx(degree=2 * V.degree - 2),
    ]


def vector_forms(V, w):
    u, v, x = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.SpatialCoordinate(V.mesh)
    return [
        (2 + ufl.sin(x[0])) * inner(2 * sym(grad(u)) + 50 * div(u) * Identity(2), grad(v)) * dx,
        dot(u, v) * dx,
        (inner(grad(u), grad(v)) + dot(grad(u) * w, v)) * dx,
        dot(grad(u[1]), grad(v[0])) * dx + u[0] * v[1] * ufl.ds,
        div(u) * div(v) * dx,
    ]


def setting(seed, shape, degree):
    V, random = vt.FunctionSpace(mesh_with_slivers(seed), shape, degree), np.random.default_rng(seed)
    w, z = (vt.Function(V, random.standard_normal(V.dimension)) for _ in range(2))
    return V, w, z, [vt.DirichletBC(V, np.zeros(shape), ["t", "r"])]


def assert_round_off(got, wanted, size):
    assert np.all(np.abs(got - wanted) <= 1e-11 * size)


CASES = [
    (seed, shape, degree) for shape in [(), (2,)] for degree, seeds in [(1, 4), (2, 1), (3, 1)] for seed in range(seeds)
]


@pytest.mark.parametrize(("seed", "shape", "degree"), CASES)
def test_action_energy_and_sum(seed, shape, degree):
    V, w, z, bcs = setting(seed, shape, degree)
    forms, values = (vector_forms if shape else scalar_forms)(V, z), w.values.ravel()
    matrices = [vt.assemble(a, bcs) for a in forms]
    for a, A in zip(forms, matrices):
        sizes = abs(A) @ np.abs(values)
        assert_round_off(vt.assemble(ufl.action(a, w), bcs), A @ values, sizes + sizes.mean() / 1e3)
        assert_round_off(vt.assemble(ufl.action(ufl.action(a, w), w), bcs), values @ A @ values, sizes @ np.abs(values))
    # What would lock is decided for a whole form, so its terms add up where they declare the same.
    for is_incompressible in (True, False) if shape else (None,):
        assert_additive([declared(a, is_incompressible) for a in forms], bcs)


def declared(form, is_incompressible):
    choice = {"incompressible": is_incompressible}
    return ufl.Form([integral.reconstruct(metadata=integral.metadata() | choice) for integral in form.integrals()])


def assert_additive(forms, bcs):
    matrices = [vt.assemble(a, bcs) for a in forms]
    total, sizes = vt.assemble(sum(forms[1:], forms[0]), bcs), sum(map(abs, matrices)).toarray().max(axis=1)
    assert_round_off(total.toarray(), sum(matrices).toarray(), sizes[:, None])


@pytest.mark.parametrize(("seed", "shape", "degree"), CASES[::2])
def test_a_derivative_is_that_of_what_assemble_gives(seed, shape, degree):
    V, w, z, bcs = setting(seed, shape, degree)
    # A polynomial of degree four in w, so that this difference formula is exact.
    strain = sym(grad(w)) + grad(w).T * grad(w) / 2 if shape else w * grad(w)
    energy = (1 + ufl.SpatialCoordinate(V.mesh)[0] ** 2) * inner(strain, strain) * dx + inner(w, w) ** 2 * ufl.ds
    residual, start = ufl.derivative(energy, w), w.values.copy()

    def slope(form):
        samples = []
        for step in -2, -1, 1, 2:
            w.values = start + step * z.values
            samples.append(vt.assemble(form, bcs))
        w.values = start
        return np.array([1, -8, 8, -1]) @ np.array(samples) / 12, np.abs(samples).max()

    assert_round_off(vt.assemble(residual, bcs) @ z.values.ravel(), *slope(energy))
    assert_round_off(vt.assemble(ufl.derivative(residual, w), bcs) @ z.values.ravel(), *slope(residual))


@pytest.mark.parametrize("density", [("DG", 0), ("CG", 1)])
@pytest.mark.parametrize("degree", [1, 2])
def test_the_gradient_by_a_density_of_another_degree(density, degree):
    V, u, _, _ = setting(1, (2,), degree)
    R, random = vt.FunctionSpace(V.mesh, density), np.random.default_rng(0)
    rho, direction = vt.Function(R, 1 + random.random(R.dimension)), random.random(R.dimension)
    energy = rho**2 * inner(sym(grad(u)), sym(grad(u))) * dx
    gradient, start, samples = vt.assemble(ufl.derivative(energy, rho)), rho.values.copy(), []
    for step in -1, 1:
        rho.values = start + step * direction
        samples.append(vt.assemble(energy))
    assert gradient @ direction == pytest.approx((samples[1] - samples[0]) / 2, rel=1e-11)


@pytest.mark.parametrize("degree", [1, 2, 5])
def test_the_mass_matrix_is_positive_definite(degree):
    V = vt.FunctionSpace(mesh_with_slivers(2), degree=degree)
    M = vt.assemble(ufl.TrialFunction(V) * ufl.TestFunction(V) * dx).toarray()
    scale = np.sqrt(M.diagonal())
    assert linalg.eigvalsh(M / scale / scale[:, None])[0] > (1e-2 if degree == 1 else 1e-6)


@pytest.mark.parametrize(
    ("degree", "h", "background"), [(1, 1 / 16, "grid"), (2, 1 / 8, "hexagons"), (4, 1 / 3, "voronoi")]
)
def test_the_mass_matrix_adds_no_false_eigenvalues(degree, h, background):
    V = vt.FunctionSpace(vt.trim(vt.Rectangle((0, 0), (1, 1)), h, background=background), degree=degree)
    u, v, free = (
        ufl.TrialFunction(V),
        ufl.TestFunction(V),
        np.setdiff1d(np.arange(V.dimension), vt.DirichletBC(V, 0).dofs),
    )
    K, M = (vt.assemble(form)[free][:, free].toarray() for form in (dot(grad(u), grad(v)) * dx, u * v * dx))
    exact = np.sort([i * i + j * j for i in range(1, 7) for j in range(1, 7)])[:22] * np.pi**2
    assert np.sort(1 / linalg.eigvalsh(M, K)[-22:]) == pytest.approx(exact, rel=0.1)


@pytest.mark.parametrize("poisson", [0, 0.3, 0.4999])
def test_the_stabilization_of_elasticity_is_the_shear_modulus(poisson):
    V = vt.FunctionSpace(mesh_with_slivers(0), (2,))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a = inner(2 * 7 * sym(grad(u)) + 14 * poisson / (1 - 2 * poisson) * div(u) * Identity(2), sym(grad(v))) * dx
    by_hand = vt.assemble(a, stabilization=vt.Stabilization("robust", 7)).toarray()
    assert_round_off(vt.assemble(a).toarray(), by_hand, np.abs(by_hand).max(axis=1, keepdims=True))


def test_two_scalars_in_one_vector_are_stabilized_as_scalars():
    mesh = mesh_with_slivers(3)
    V, W = vt.FunctionSpace(mesh), vt.FunctionSpace(mesh, (2,))
    (c, mu), (q, v) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    K = vt.assemble(dot(grad(ufl.TrialFunction(V)), grad(ufl.TestFunction(V))) * dx).toarray()
    coupled = vt.assemble((1e6 * dot(grad(c), grad(v)) + dot(grad(mu), grad(q)) + 2 * dot(grad(c), grad(q))) * dx)
    wanted = np.kron(K, [[2, 1], [1e6, 0]])
    assert_round_off(coupled.toarray(), wanted, np.abs(wanted).max(axis=1, keepdims=True))
