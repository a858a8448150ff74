from collections import Counter
from functools import reduce
from operator import or_

import numpy as np
import pytest
import ufl
from helpers import stress
from scipy import linalg, special
from ufl import dot, dx, grad, inner

import vemtrim as vt
from vemtrim.solvers.direct.factors import Factors


def laplace(domain, h, degree=1, **options):
    V = vt.FunctionSpace(vt.trim(domain, h, **options), degree=degree)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    return V, dot(grad(u), grad(v)) * dx, u * v


@pytest.mark.parametrize("h", [1 / 8, 1 / 20])
def test_an_indefinite_m(h):
    V, a, product = laplace(vt.Rectangle((0, 0), (1, 1)), h)
    m, bc = (ufl.SpatialCoordinate(V.mesh)[0] - 0.45) * product * dx, vt.DirichletBC(V, 0)
    free = np.setdiff1d(np.arange(V.dimension), bc.dofs)
    everything = 1 / linalg.eigvalsh(*(vt.assemble(form)[free][:, free].toarray() for form in (m, a)))
    values, modes = vt.eigenpairs(a, m, [bc], 4)
    assert values == pytest.approx(np.sort(everything[np.argsort(np.abs(everything))[:4]]), rel=1e-9)
    assert values[0] < 0 < values[-1]
    assert [vt.assemble(ufl.action(ufl.action(m, w), w)) for w in modes] == pytest.approx(np.sign(values))


def test_a_column_buckles_at_eulers_load():
    V = vt.FunctionSpace(vt.trim(vt.Rectangle((0, 0), (30, 1)), 0.5, origin=(0.1, 0.2)), (2,), 2)
    u, v, bcs = ufl.TrialFunction(V), ufl.TestFunction(V), [vt.DirichletBC(V, (0, 0), "left")]
    a = inner(stress(u, 0.3), grad(v)) * dx
    pressed = vt.solve(a == -v[0] * vt.boundary_measure(V, "right"), bcs)
    (load,), _ = vt.eigenpairs(a, -inner(stress(pressed, 0.3), grad(u).T * grad(v)) * dx, bcs, 1)
    assert load == pytest.approx(np.pi**2 / 12 / 60**2, rel=0.005)


@pytest.mark.parametrize("h", [0.2, 0.1])
def test_sloshing_has_its_mass_on_the_surface(h):
    V, a, product = laplace(vt.Rectangle((0, 0), (1, 4)), h, degree=3)
    values, _ = vt.eigenpairs(a, product * vt.boundary_measure(V, "top"), count=3)
    assert values == pytest.approx([0, np.pi, 2 * np.pi], rel=1e-4, abs=1e-9)


def test_too_low_a_rank_is_an_error():
    V, a, product = laplace(vt.Rectangle((0, 0), (1, 12)), 0.2)
    with pytest.raises(vt.InputError, match="fewer than 7 finite"):
        vt.eigenpairs(a, product * vt.boundary_measure(V, "top"), count=7)


@pytest.mark.parametrize("h", [1 / 8, 1 / 20])
def test_near_on_an_eigenvalue(h):
    V, a, product = laplace(vt.Rectangle((0, 0), (1, 1)), h)
    for bcs in [vt.DirichletBC(V, 0)], []:
        values, _ = vt.eigenpairs(a, product * dx, bcs, 4)
        for near in values[:2]:
            wanted = np.sort(values[np.argsort(np.abs(values - near))[:2]])
            assert vt.eigenpairs(a, product * dx, bcs, 2, near=near)[0] == pytest.approx(wanted, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(("degree", "h"), [(2, 1 / 6), (3, 1 / 4)])
def test_the_disks_first_eigenvalue_converges_at_twice_the_degree(degree, h):
    errors = []
    for spacing in h, h / 4:
        V, a, product = laplace(vt.Disk((0, 0), 1), spacing, degree, origin=(0.013, 0.007))
        errors.append(vt.eigenpairs(a, product * dx, [vt.DirichletBC(V, 0)], 1)[0][0] - special.jn_zeros(0, 1)[0] ** 2)
    assert np.log2(abs(errors[0] / errors[1])) / 2 > 2 * degree - 0.3


SQUARE = vt.Rectangle((0, 0), (1, 1))


def dense_spectrum(a, m, bcs):
    system = vt.linear_system(a == 0, bcs)
    return linalg.eigvals(system.matrix.toarray(), (system.basis.conj().T @ vt.assemble(m) @ system.basis).toarray())


def assert_pairs(a, m, bcs, values, functions):
    basis, A, M = vt.linear_system(a == 0, bcs).basis.conj().T, vt.assemble(a, bcs), vt.assemble(m)
    for value, function in zip(values, functions, strict=True):
        x = function.values.ravel()
        assert np.abs(basis @ (A @ x - value * (M @ x))).max() < 1e-8 * (abs(A) @ np.abs(x)).max()
        assert abs(np.vdot(x, M @ x)) == pytest.approx(1)
    assert np.linalg.matrix_rank([function.values.ravel() for function in functions], 1e-3) == len(values)


@pytest.mark.parametrize("k", [(1.0, 2.0), (np.pi, np.pi), (0, 0), (1e-6, 0), (1e-3, 0)])
def test_the_bands_of_an_empty_lattice(k):
    V = vt.FunctionSpace(vt.trim(SQUARE, 0.2, origin=(0.03, 0.05)), degree=4, dtype=complex)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    bcs = [vt.PeriodicBC(V, "left", "right", phase=k[0]), vt.PeriodicBC(V, "bottom", "top", phase=k[1])]
    values, modes = vt.eigenpairs(inner(grad(u), grad(v)) * dx, inner(u, v) * dx, bcs, 5)
    waves = k + 2 * np.pi * (np.array(list(np.ndindex(5, 5))) - 2)
    assert values.dtype == float
    assert values == pytest.approx(np.sort((waves**2).sum(axis=1))[:5], rel=1e-4, abs=1e-10)
    columns = np.array([mode.values for mode in modes])
    assert columns.conj() @ vt.assemble(inner(u, v) * dx) @ columns.T == pytest.approx(np.eye(5), abs=1e-9)


def test_a_magnetic_field_gives_the_fock_darwin_levels():
    V = vt.FunctionSpace(vt.trim(vt.Disk((0, 0), 4), 0.8), degree=4, dtype=complex)
    u, v, x = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.SpatialCoordinate(V.mesh)
    potential = ufl.as_vector([-x[1], x[0]]) / 2
    a = (inner(grad(u) - 1j * potential * u, grad(v) - 1j * potential * v) + 2 * dot(x, x) * inner(u, v)) * dx
    values, _ = vt.eigenpairs(a, inner(u, v) * dx, [vt.DirichletBC(V, 0)], 4, near=1j)
    assert values.dtype == float
    assert values == pytest.approx([3, 5, 7, 7], rel=1e-3)


def test_convection_keeps_a_real_spectrum():
    V, a, product = laplace(SQUARE, 0.2, 4, origin=(0.03, 0.05))
    a, bcs = a + 6 * ufl.TrialFunction(V).dx(0) * ufl.TestFunction(V) * dx, [vt.DirichletBC(V, 0)]
    values, modes = vt.eigenpairs(a, product * dx, bcs, 4)
    assert values.dtype == float and modes[0].space == V
    assert values == pytest.approx(9 + np.pi**2 * np.array([2, 5, 5, 8]), rel=1e-4)
    assert_pairs(a, product * dx, bcs, values, modes)


@pytest.mark.parametrize("h", [0.5, 0.25])
def test_a_rotating_disk_has_conjugate_pairs(h):
    V, a, product = laplace(vt.Disk((0, 0), 1), h, 3)
    u, v, x = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.SpatialCoordinate(V.mesh)
    a, bcs = a + 3 * (x[0] * u.dx(1) - x[1] * u.dx(0)) * v * dx, [vt.DirichletBC(V, 0)]
    first, second, third = (special.jn_zeros(order, 1)[0] ** 2 for order in range(3))
    values, modes = vt.eigenpairs(a, product * dx, bcs, 4)
    assert values == pytest.approx([first, second - 3j, second + 3j, third + 6j], rel=5e-3)
    assert_pairs(a, product * dx, bcs, values, modes)
    values, modes = vt.eigenpairs(a, product * dx, bcs, 1, near=25 - 5j)
    assert values == pytest.approx([third - 6j], rel=5e-3)
    assert_pairs(a, product * dx, bcs, values, modes)


def test_damped_waves_as_a_mixed_system():
    V = vt.FunctionSpace(vt.trim(SQUARE, 0.25), degree=3)
    W = V * V
    (u, w), (v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    a, m = (w * v - inner(grad(u), grad(q)) - 0.4 * w * q) * dx, (u * v + w * q) * dx
    values, modes = vt.eigenpairs(a, m, [vt.DirichletBC(W.sub(i), 0) for i in range(2)], 6)
    frequencies = np.sqrt(np.pi**2 * np.array([5, 5, 2]) - 0.04)
    assert values == pytest.approx(-0.2 + 1j * np.r_[-frequencies, frequencies[::-1]], rel=1e-3)
    assert modes[0].sub(1)(0.3, 0.4) == pytest.approx(values[0] * modes[0].sub(0)(0.3, 0.4))


def test_an_absorbing_side_against_the_dense_spectrum():
    V = vt.FunctionSpace(vt.trim(SQUARE, 0.06), dtype=complex)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a, m = inner(grad(u), grad(v)) * dx - 3j * inner(u, v) * vt.boundary_measure(V, "right"), inner(u, v) * dx
    everything, (values, modes) = dense_spectrum(a, m, []), vt.eigenpairs(a, m, count=5, near=60 - 4j)
    assert values == pytest.approx(np.sort(everything[np.argsort(np.abs(everything - 60 + 4j))[:5]]), rel=1e-9)
    assert_pairs(a, m, [], values, modes)


@pytest.mark.parametrize("speed", [0, 2])
def test_no_copy_of_a_multiple_eigenvalue_is_passed_over(speed):
    squares = [vt.Rectangle((2 * i, 0), (2 * i + 1, 1)) for i in range(9)]
    spectra = []
    for domain, count in (squares[0], 2), (reduce(or_, squares), 11):
        V, a, product = laplace(domain, 0.125)
        a += vt.Constant(speed) * ufl.TrialFunction(V).dx(0) * ufl.TestFunction(V) * dx
        spectra.append(vt.eigenpairs(a, product * dx, [vt.DirichletBC(V, 0)], count)[0])
    assert spectra[1] == pytest.approx(spectra[0].repeat([9, 2]), rel=1e-9)


def test_a_free_body_is_factored_once(monkeypatch):
    calls, factor, solve = Counter(), Factors.__init__, Factors.solve
    monkeypatch.setattr(Factors, "__init__", lambda *given: calls.update(["factor"]) or factor(*given))
    monkeypatch.setattr(Factors, "solve", lambda *given: calls.update(["solve"]) or solve(*given))
    V = vt.FunctionSpace(vt.trim(vt.Rectangle((0, 0), (1, 0.01)), 0.005), (2,), 2)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    values, _ = vt.eigenpairs(2e11 * inner(stress(u, 0.3), grad(v)) * dx, vt.mass(V, 7800), count=5)
    beam = np.array([4.730041, 7.853205]) ** 4 * 2e11 * 0.01**2 / 12 / 7800
    assert values == pytest.approx([0, 0, 0, *beam], rel=5e-3, abs=1e-3)
    assert calls["factor"] == 1 and calls["solve"] < 60


def test_an_absurd_count_is_refused():
    _, a, product = laplace(SQUARE, 0.01)
    with pytest.raises(vt.InputError, match="limited to 1,000"):
        vt.eigenpairs(a, product * dx, count=9000)
    with pytest.raises(vt.InputError, match="near"):
        vt.eigenpairs(a, product * dx, near="lowest")


def test_eigenvalues_that_round_off_decides_get_a_warning():
    V, a, product = laplace(SQUARE, 0.08, 3)
    a += 90 * ufl.TrialFunction(V).dx(0) * ufl.TestFunction(V) * dx
    with pytest.warns(vt.VemtrimWarning["round-off"], match="sensitive"):
        vt.eigenpairs(a, product * dx, [vt.DirichletBC(V, 0)], 3)
