"""The paper's sections 5 and 6, against true virtual functions. Run as a script, this prints the measured constants."""

import meshio
import numpy as np
import pytest
import ufl
from scipy import integrate, linalg
from virtual_functions import virtual_basis

import vemtrim as vt
from vemtrim.elements.planar.stabilization_robust import inverse_width_mass

ASPECT_RATIOS, TAPERS = [1, 4, 8, 1e2, 1e3, 1e4], [1, 0.5, 0.1, 1e-3]


def trapezoid(aspect_ratio, taper):
    """Of height one, with the bases ε₂ = 1 / aspect_ratio and ε₁ = taper ε₂. Side 0 → 1 is the Dirichlet side."""
    return np.array([(1 / aspect_ratio, 0), (taper / aspect_ratio, 1), (0, 1), (0, 0)])


def cell_matrix(corners, stabilization):
    mesh = vt.Mesh.from_meshio(meshio.Mesh(corners, [("polygon", [range(4)])]))
    V, ends = vt.FunctionSpace(mesh), corners[:2]
    bc = vt.DirichletBC(
        V,
        0,
        lambda x, y: np.isclose(np.c_[x, y][:, None], [*ends, ends.mean(axis=0)], 0, 1e-12).all(axis=2).any(axis=1),
    )
    a = ufl.inner(ufl.grad(ufl.TrialFunction(V)), ufl.grad(ufl.TestFunction(V))) * ufl.dx
    return vt.assemble(a, [bc], stabilization).toarray()


def constants(aspect_ratio, taper):
    """For functions that vanish on the Dirichlet side, and with Π̃v or Π∇v taken off: s(v, v) over the true energy.

    Returns the range of that for each stabilization, the range of the whole discrete form over the true one, and the
    largest ‖v‖∞ in the cell over ‖v‖∞ on its boundary.
    """
    corners = trapezoid(aspect_ratio, taper)
    basis, energy = virtual_basis(corners)
    consistent = cell_matrix(corners, vt.Stabilization(scale=0))
    normal = np.array([[0, 1], [-1, 0]]) @ (corners[1] - corners[0])
    distance = (corners - corners[0]) @ normal
    # Π̃ is the projection in energy onto the distance from the Dirichlet side.
    tilde = np.outer(energy @ distance, energy @ distance) / (distance @ energy @ distance)
    free, result = np.ix_([2, 3], [2, 3]), {}
    for kind in ("robust", "dofi"):
        matrix = cell_matrix(corners, kind)
        is_thin = kind == "robust" and aspect_ratio > 6
        remainder = energy - (tilde if is_thin else consistent)
        # Both forms have rank one on these functions, and the same kernel.
        result[kind] = np.trace((matrix - consistent)[free]) / np.trace(remainder[free])
        result[f"whole {kind}"] = linalg.eigvalsh(matrix[free], energy[free])
    return result | {"maximum": np.abs(basis).sum(axis=1).max()}


@pytest.fixture(scope="module")
def measured():
    return {(ratio, taper): constants(ratio, taper) for ratio in ASPECT_RATIOS for taper in TAPERS}


def test_the_reference_knows_the_square():
    # There the virtual functions are the bilinear ones.
    energy = virtual_basis(trapezoid(1, 1))[1]
    assert energy == pytest.approx(linalg.circulant([4, -1, -2, -1]) / 6, abs=1e-8)


def test_the_robust_stabilization_keeps_its_ratio_to_the_energy(measured):
    for case in measured.values():
        assert 0.1 < case["robust"] < 2
        assert case["whole robust"].min() > 0.1 and case["whole robust"].max() < 2


def test_dofi_dofi_loses_its_ratio_with_the_thickness(measured):
    for taper in TAPERS:
        assert measured[1e4, taper]["dofi"] / measured[1e2, taper]["dofi"] == pytest.approx(0.01, rel=0.1)


def test_the_weak_maximum_principle(measured):
    assert all(1 - 1e-9 < case["maximum"] < 2 for case in measured.values())
    for taper in TAPERS:
        assert measured[1e4, taper]["maximum"] < 1.01 * measured[1e3, taper]["maximum"]


@pytest.mark.parametrize("angle", [0.3, np.pi / 2, 4])
def test_the_stabilization_turns_with_the_cell(angle):
    corners, rotation = trapezoid(300, 0.4), linalg.expm([[0, angle], [-angle, 0]])
    assert cell_matrix(corners @ rotation, "robust") == pytest.approx(cell_matrix(corners, "robust"), rel=1e-7)


@pytest.mark.parametrize("first", [1, 1 - 1e-12, 1 - 1e-6, 0.82, 0.81, 0.3, 1e-9, 7])
def test_the_closed_form_of_the_integral(first):
    def entry(i, j):
        def integrand(y):
            return (1 - y, y)[i] * (1 - y, y)[j] / (first + (1 - first) * y)

        return integrate.quad(integrand, 0, 1, points=np.geomspace(1e-9, 0.1, 9), epsrel=1e-13, limit=200)[0]

    expected = np.array([[entry(i, j) for j in (0, 1)] for i in (0, 1)])
    assert inverse_width_mass(np.array([first]), np.ones(1))[0] == pytest.approx(expected, rel=1e-11)


def test_a_small_edge_weighs_its_free_end_by_a_logarithm():
    corners = np.array([(1, 1e-4), (0, 1), (0, 0), (1, 0)])
    plain, dofi, robust = (cell_matrix(corners, s) for s in (vt.Stabilization(scale=0), "dofi", "robust"))
    # dofi-dofi is RᵀR for the projection R = I − Π∇, whose rank is one here; its row for the free end gains the weight.
    lengths = np.linalg.norm(np.roll(corners, -1, axis=0) - corners, axis=1)
    linear, shares = np.c_[np.ones(4), corners], lengths + np.roll(lengths, 1)
    tests = np.vstack([shares, corners.T @ plain])
    remainder = np.eye(4) - linear @ np.linalg.solve(tests @ linear, tests)
    assert dofi - plain == pytest.approx(remainder.T @ remainder, abs=1e-12)
    weights = np.array([1, 1, 1, np.log(1 + np.sqrt(2) / 1e-4)])
    assert robust - plain == pytest.approx(remainder.T @ (weights[:, None] * remainder), abs=1e-9)


if __name__ == "__main__":
    print("| h / ε₂ | robust | dofi-dofi | whole form, robust | whole form, dofi-dofi | maximum |\n" + "|--:" * 6 + "|")
    for ratio in ASPECT_RATIOS:
        cases = [constants(ratio, taper) for taper in TAPERS]
        columns = [
            np.array([case[key] for case in cases])
            for key in ("robust", "dofi", "whole robust", "whole dofi", "maximum")
        ]
        print(f"| {ratio:g} |", *(f"{values.min():.3g} – {values.max():.3g} |" for values in columns))
