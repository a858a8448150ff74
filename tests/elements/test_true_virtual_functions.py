"""The element matrix of degrees 2 to 8 against true virtual functions, computed by spectral elements on one polygon.

The virtual function with given degrees of freedom is the one of least energy that has their trace and their moments.
Of vemtrim, the reference uses only the points at which the degrees of freedom sit.
"""

from functools import cache

import meshio
import numpy as np
import pytest
import ufl
from numpy.polynomial import legendre
from scipy.linalg import cho_factor, cho_solve, eigh, null_space
from scipy.sparse import coo_array

import vemtrim as vt

# Each is star-shaped about the origin.
POLYGONS = {
    "triangle": [(-0.3, -0.3), (0.7, -0.3), (-0.3, 0.5)],
    "cut square": [(-0.5, -0.5), (0.5, -0.5), (0.5, 0.1), (-0.1, 0.5), (-0.5, 0.5)],
    "short edge": [(-0.5, -0.5), (0.5, -0.5), (0.5, 0.42), (0.44, 0.5), (-0.5, 0.5)],
    "thin trapezoid": [(-0.5, -0.05), (0.5, -0.05), (0.5, 0), (-0.5, 0.05)],
    "L": [(-0.3, -0.3), (0.7, -0.3), (0.7, 0.2), (0.2, 0.2), (0.2, 0.7), (-0.3, 0.7)],
}
FINE_DEGREE = 16


def lobatto(degree):
    return (1 + np.r_[-1, legendre.Legendre.basis(degree).deriv().roots(), 1]) / 2


def lagrange(degree, t, derivative=0):
    """The Lagrange polynomials (len(t), degree + 1) of the Gauss-Lobatto points on [0, 1]."""
    coefficients = np.linalg.inv(legendre.legvander(2 * lobatto(degree) - 1, degree))
    return legendre.legval(2 * t - 1, legendre.legder(coefficients, derivative, scl=2)).T


def along_sides(corners, degree):
    """The Gauss-Lobatto points, in order round the polygon."""
    chords = np.roll(corners, -1, axis=0) - corners
    return (corners[:, None] + lobatto(degree)[:-1, None] * chords[:, None]).reshape(-1, 2)


@cache
def fine_space(name, p):
    """One collapsed Q_p element between each side and the origin: nodes, stiffness, mass, and the inner factorization.

    The nodes run ring by ring, from the boundary inwards.
    """
    corners = np.array(POLYGONS[name])
    rim = along_sides(corners, p)
    nodes = np.vstack([((1 - lobatto(p)[:-1, None, None]) * rim).reshape(-1, 2), [0, 0]])
    t, weights = legendre.leggauss(p + 2)
    t, weights = (t + 1) / 2, weights / 2
    values, rates = lagrange(p, t), lagrange(p, t, 1)

    def integral(one, other, factor=1):
        return one.T * (weights * factor) @ other

    places, stiffness, mass = [], [], []
    for side, (start, chord) in enumerate(zip(corners, np.roll(corners, -1, axis=0) - corners)):
        # The map is x = (1 - r) (start + s chord), so that each integral is one over r times one over s.
        rays, area = start + t[:, None] * chord, start[0] * chord[1] - start[1] * chord[0]
        mixed = np.kron(integral(rates, values), integral(values, rates, rays @ chord))
        radial = np.kron(integral(rates, rates, 1 - t), integral(values, values, chord @ chord))
        angular = np.kron(integral(values, values, 1 / (1 - t)), integral(rates, rates, (rays**2).sum(axis=1)))
        stiffness.append((radial + angular + mixed + mixed.T) / area)
        mass.append(area * np.kron(integral(values, values, 1 - t), integral(values, values)))
        numbers = len(rim) * np.arange(p + 1)[:, None] + (side * p + np.arange(p + 1)) % len(rim)
        places.append(np.meshgrid(*[numbers.ravel().clip(max=len(nodes) - 1)] * 2))
    places = np.swapaxes(places, 0, 1).reshape(2, -1)
    stiffness, mass = (coo_array((np.ravel(blocks), places)).toarray() for blocks in (stiffness, mass))
    return nodes, stiffness, mass, cho_factor(stiffness[len(rim) :, len(rim) :])


class Cell:
    """The product's stiffness matrix on one polygon, and the true one."""

    def __init__(self, name, degree, p=FINE_DEGREE):
        self.corners, self.degree = np.array(POLYGONS[name]), degree
        mesh = vt.Mesh.from_meshio(meshio.Mesh(self.corners, [("polygon", [range(len(self.corners))])]))
        V = self.space = vt.FunctionSpace(mesh, degree=degree)
        u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
        self.stiffness = vt.assemble(ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx).toarray()

        self.nodes, stiffness, mass, factors = fine_space(name, p)
        distances = np.linalg.norm(along_sides(self.corners, degree)[:, None] - V.points, axis=2)
        assert distances.min(axis=1).max() < 1e-12
        self.on_sides, rim = distances.argmin(axis=1), len(self.corners) * p
        self.inner = np.setdiff1d(np.arange(len(V.points)), self.on_sides)

        basis = np.zeros((len(self.nodes), len(V.points)))
        for side in range(len(self.corners)):
            dofs = self.on_sides.take(side * degree + np.arange(degree + 1), mode="wrap")
            basis[side * p : (side + 1) * p, dofs] = lagrange(degree, lobatto(p)[:-1])
        basis[rim:] = -cho_solve(factors, stiffness[rim:, :rim] @ basis[:rim])

        # An inner degree of freedom is a value of the polynomial that has the function's moments.
        cardinal = np.linalg.solve(*(self.polynomials(x, degree - 2).T for x in (V.points[self.inner], self.nodes))).T
        tests = mass @ np.linalg.qr(cardinal)[0]
        self.inner_values = np.linalg.solve(tests.T @ cardinal, tests.T)
        # Bubbles with a polynomial Laplacian give the harmonic extension the right moments.
        bubbles = cho_solve(factors, tests[rim:])
        misses = np.eye(len(V.points))[self.inner] - self.inner_values @ basis
        basis[rim:] += bubbles @ np.linalg.solve(self.inner_values[:, rim:] @ bubbles, misses)
        self.true_stiffness = basis.T @ (stiffness @ basis)

    def polynomials(self, points, degree):
        x, y = (2 * (points - self.corners.min(axis=0)) / np.ptp(self.corners, axis=0) - 1).T
        total_degrees = np.add.outer(np.arange(degree + 1), np.arange(degree + 1)).ravel()
        return legendre.legvander2d(x, y, (degree, degree))[:, total_degrees <= degree]

    def interpolate(self, functions):
        """The degrees of freedom (dofs, n) of `functions` from points (m, 2) to values (m, n)."""
        values = functions(self.space.points)
        values[self.inner] = self.inner_values @ functions(self.nodes)
        return values

    def energy_ratios(self):
        """The least and the largest discrete energy over the true one, among functions that are not constant."""
        functions = null_space(np.ones((1, len(self.stiffness))))
        matrices = (functions.T @ matrix @ functions for matrix in (self.stiffness, self.true_stiffness))
        return eigh(*matrices, eigvals_only=True)[[0, -1]]


cell_of = cache(Cell)
each_degree = pytest.mark.parametrize("degree", range(2, 9))


@each_degree
@pytest.mark.parametrize("name", POLYGONS)
def test_the_stiffness_is_exact_against_polynomials(name, degree):
    cell = cell_of(name, degree)
    polynomials = cell.interpolate(lambda points: cell.polynomials(points, degree))
    wanted = cell.true_stiffness @ polynomials
    assert np.abs(cell.stiffness @ polynomials - wanted).max() < 1e-9 * np.abs(wanted).max()


@each_degree
@pytest.mark.parametrize("name", POLYGONS)
def test_the_stiffness_is_spectrally_equivalent_to_the_true_one(name, degree):
    # The modes that the harmonics miss are weighed by nodal values, which overrate them more as the degree rises.
    least, largest = cell_of(name, degree).energy_ratios()
    assert least > 0.5 and largest < degree * (1.5 if name == "thin trapezoid" else 0.6)


@each_degree
@pytest.mark.parametrize("name", [name for name in POLYGONS if name != "thin trapezoid"])
def test_the_next_harmonic_has_its_true_energy(name, degree):
    cell = cell_of(name, degree)
    harmonic = cell.interpolate(lambda points: ((1 + 0.3j) * (points @ [[1], [1j]]) ** (degree + 1)).real)
    # Without its elliptic projection, on which the two matrices agree anyway.
    polynomials = cell.interpolate(lambda points: cell.polynomials(points, degree))[:, 1:]
    tests = polynomials.T @ cell.true_stiffness
    rest = (harmonic - polynomials @ np.linalg.solve(tests @ polynomials, tests @ harmonic))[:, 0]
    assert (rest @ cell.stiffness @ rest) / (rest @ cell.true_stiffness @ rest) == pytest.approx(1, abs=0.05)


if __name__ == "__main__":
    for name in POLYGONS:
        ratios = (Cell(name, degree, p=28).energy_ratios() for degree in (2, 4, 8))
        print(name, *(f"{least:.2f} – {largest:.1f}" for least, largest in ratios), sep=" | ")
