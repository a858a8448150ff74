import numpy as np
import pytest
from helpers import solve_dirichlet
from paper.tables import boundary_layer, l_shape
from scipy import integrate

import vemtrim as vt


def test_errors_of_an_interpolant_on_squares():
    V = vt.FunctionSpace(vt.trim(vt.Rectangle((0, 0), (1, 1)), h=0.25))
    errors = vt.errors(vt.Function(V).interpolate("x^2"), "x^2")
    assert errors.h1_cells == pytest.approx(0.25**2 / np.sqrt(3))
    assert errors.l2_cells == pytest.approx(0.25**3 / np.sqrt(30))
    assert (errors.h1, errors.l2) == pytest.approx((0.25 / 2, 0.25**2 / np.sqrt(6)))


@pytest.mark.parametrize(("corners", "t"), [("split", 0), ("split", 0.1), ("keep", 0.1), ("hull", 0.1), ("keep", 0.01)])
def test_cells_at_a_singular_corner_are_integrated_accurately(corners, t):
    domain, exact = l_shape(t)
    mesh = vt.trim(domain, h=0.25, corners=corners)
    squares = (
        vt.errors(vt.Function(vt.FunctionSpace(mesh)), exact, within=domain if corners == "hull" else None).h1_cells
        ** 2
    )

    def energy(width, height):
        """∫ |∇u|² = 4/9 ∫ r^(-2/3) over a rectangle with the singularity in a corner, in polar coordinates."""
        halves = [(width, height), (height, width)] if width * height else []
        return sum(
            integrate.quad(lambda a, w=w: (w / np.cos(a)) ** (4 / 3) / 3, 0, np.arctan2(z, w))[0] for w, z in halves
        )

    # The background cells that hold the corner.
    low, high = t or 0.25, 0.25 - t
    centres = np.array([mesh.points[cell].mean(axis=0) for cell in mesh.cells])
    at_corner = ((centres > t - low) & (centres < t + high)).all(axis=1)
    assert squares[at_corner].sum() == pytest.approx(energy(low, low) + 2 * energy(low, high), rel=0.001)


def effectivity(uh, exact):
    return vt.estimate(uh).absolute / vt.errors(uh, exact).h1_absolute


@pytest.mark.parametrize("nu", [1, 32])
@pytest.mark.parametrize("n", [32, 64, 128])
def test_the_estimate_on_test_1(nu, n):
    exact, source = boundary_layer(nu)
    mesh = vt.trim(vt.LevelSet("r - 1", (0, 0, 1, 1)), 1 / n)
    assert 0.7 < effectivity(solve_dirichlet(mesh, exact, source), exact) < 1.4


@pytest.mark.parametrize("corners", ["split", "keep", "hull"])
@pytest.mark.parametrize("offset", [0, 1e-8, 0.01, 0.3, 0.6, 0.999])
def test_the_estimate_on_the_l_shape(offset, corners):
    domain, exact = l_shape(offset / 16)
    assert 0.7 < effectivity(solve_dirichlet(vt.trim(domain, 1 / 16, corners=corners), exact), exact) < 1.4


@pytest.mark.parametrize("contrast", [1e-3, 1e3])
@pytest.mark.parametrize("h", [0.06, 0.02])
def test_the_estimate_on_the_inclusion(contrast, h):
    V = vt.FunctionSpace(vt.trim(vt.Rectangle((-1, -1), (1, 1)).with_region("core", vt.Disk((0, 0), 0.5)), h))
    exact = f"x * (1 + {(1 - contrast) / (1 + contrast)} * min(1, 0.25 / r^2))"
    uh = vt.solve(vt.elliptic(V, {"core": contrast, None: 1}), [vt.DirichletBC(V, exact)])
    assert 0.7 < effectivity(uh, exact) < 1.4


def test_the_estimate_beside_insulated_slivers():
    V, exact = vt.FunctionSpace(vt.trim(vt.Rectangle((0, -1e-9), (1, 1 + 1e-9)), 1 / 32)), "sin(pi*x) * cos(pi*y)"
    uh = vt.solve(vt.elliptic(V, source=f"2 * pi^2 * {exact}"), [vt.DirichletBC(V, 0, ["left", "right"])])
    assert effectivity(uh, exact) == pytest.approx(1, abs=0.05)


def test_the_estimate_sees_no_error_in_a_kink_at_an_interface():
    mesh = vt.trim(vt.Rectangle((0, 0), (1, 1)).with_region("a", vt.Rectangle((0.43, -1), (2, 2))), h=0.1)
    assert vt.estimate(vt.Function(vt.FunctionSpace(mesh)).interpolate("abs(x - 0.43)")).relative < 1e-10


def test_the_estimate_notices_a_badly_resolved_boundary():
    def estimate(h):
        return vt.estimate(vt.Function(vt.FunctionSpace(vt.trim(vt.Disk((0, 0), 1), h))).interpolate("x")).relative

    assert estimate(0.8) > 0.05 and estimate(0.05) < 0.005


@pytest.mark.parametrize("h", [0.1, 0.03])
def test_the_condition_number(h):
    uh = solve_dirichlet(vt.trim(vt.Disk((0.013, 0), 1), h), 0, 1)
    free = np.setdiff1d(np.arange(len(uh.values)), uh.mesh.boundary_edges)
    matrix = vt.assemble(vt.elliptic(uh.space).lhs, [vt.DirichletBC(uh.space, 0)])[free][:, free]
    assert vt.condition_number(uh) == pytest.approx(np.linalg.cond(matrix.toarray(), 1), rel=1e-6)
