"""Bloch-periodic conditions, against plane waves."""

import numpy as np
import pytest
import ufl
from scipy.sparse.linalg import spsolve
from ufl import dx, grad, inner

import vemtrim as vt

SQUARE = vt.Rectangle((0, 0), (1, 1))


def bloch_cell(degree=3, dtype=complex, **options):
    V = vt.FunctionSpace(vt.trim(SQUARE, 0.125, **options), degree=degree, dtype=dtype)
    phases = vt.Constant(0.0), vt.Constant(0.0)
    return V, phases, [vt.PeriodicBC(V, "left", "right", phases[0]), vt.PeriodicBC(V, "bottom", "top", phases[1])]


def plane_wave(V, k):
    """The wave, and an equation that it solves."""
    u, v, x = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.SpatialCoordinate(V.mesh)
    wave = ufl.exp(1j * (k[0] * x[0] + k[1] * x[1]))
    return wave, inner(grad(u), grad(v)) * dx == inner((k[0] ** 2 + k[1] ** 2) * wave, v) * dx


@pytest.mark.parametrize("options", [{"origin": (0.04, 0.03)}, {"size": "0.04 + 0.2 * x"}], ids=str)
def test_a_plane_wave_follows_phases_that_change(options):
    V, phases, bcs = bloch_cell(**options)
    t = np.linspace(0, 1, 11)
    for k in (1.0, 2.5), (1.0, 2.5), (-4.0, 0.0), (np.pi, -0.3):
        phases[0].value, phases[1].value = k
        wave, equation = plane_wave(V, k)
        uh = vt.solve(equation, bcs)
        assert vt.errors(uh, wave).l2 < 1e-4
        assert uh(1, t) == pytest.approx(np.exp(1j * k[0]) * uh(0, t), abs=1e-10)
        assert uh(1, 1) == pytest.approx(np.exp(1j * sum(k)) * uh(0, 0), abs=1e-10)
    fluxes = vt.fluxes(uh)
    assert fluxes["left"] == pytest.approx(np.pi * (np.exp(-0.3j) - 1) / -0.3, rel=1e-3)
    assert fluxes["right"] == pytest.approx(fluxes["left"], rel=1e-3)


def test_the_linear_system_is_hermitian_and_knows_its_phase():
    V, phases, bcs = bloch_cell(2, size="0.04 + 0.2 * x")
    phases[0].value, phases[1].value = 1.0, 2.5
    wave, equation = plane_wave(V, (1.0, 2.5))
    system = vt.linear_system(equation, bcs)
    assert abs(system.matrix - system.matrix.conj().T).max() < 1e-12 < abs(system.matrix.imag).max()
    assert vt.errors(system.solution(spsolve(system.matrix.tocsc(), system.updated().vector)), wave).l2 < 1e-3
    phases[0].value = 1.1
    with pytest.raises(vt.InputError, match="phase"):
        system.updated()


def test_a_real_space_takes_multiples_of_pi_only():
    V, phases, bcs = bloch_cell(dtype=float)
    phases[0].value, phases[1].value = 3 * np.pi, -2 * np.pi
    equation = vt.elliptic(V, source="pi^2 * cos(pi * x + 1)")
    assert vt.errors(vt.solve(equation, bcs), "cos(pi * x + 1)").l2 < 1e-4
    phases[0].value = 3.14
    with pytest.raises(vt.InputError, match="dtype=complex"):
        vt.solve(equation, bcs)


@pytest.mark.parametrize("phase", [1j, "pi", (1, 2), np.nan, vt.Constant((1, 2)), 2 * vt.Constant(1.0)])
def test_a_phase_is_one_real_number(phase):
    with pytest.raises(vt.InputError, match="phase"):
        vt.PeriodicBC(bloch_cell(1)[0], "left", "right", phase=phase)


def test_a_hexagonal_cell_needs_the_phases_of_one_wave_vector():
    angles = np.arange(6) * np.pi / 3
    V = vt.FunctionSpace(vt.trim(vt.Polygon(np.c_[np.cos(angles), np.sin(angles)]), 0.25), degree=3, dtype=complex)
    k, normals = np.array([0.7, 1.1]), np.c_[np.cos(angles + np.pi / 6), np.sin(angles + np.pi / 6)]
    sides = [f"{nx:.17f} * x + {ny:.17f} * y > sqrt(3) / 2 - 1e-9" for nx, ny in normals]
    bcs = [vt.PeriodicBC(V, sides[i + 3], sides[i], phase=np.sqrt(3) * k @ normals[i]) for i in range(3)]
    wave, equation = plane_wave(V, k.tolist())
    assert vt.errors(vt.solve(equation, bcs), wave).l2 < 1e-3
    bcs[0].phase += 0.1
    with pytest.warns(vt.VemtrimWarning["constraint-conflict"], match="wave vector"):
        vt.solve(equation, bcs)


def test_a_pin_takes_up_the_same_flux_from_either_side():
    V, phases, bcs = bloch_cell(2)
    phases[0].value, phases[1].value = 1.0, 2.5
    equation = plane_wave(V, (1.0, 2.5))[1]
    left, right = (vt.fluxes(vt.solve(equation, [*bcs, vt.DirichletBC(V, 0, at=(x, 0.5))]))[x, 0.5] for x in (0, 1))
    assert right == pytest.approx(np.exp(1j) * left)
