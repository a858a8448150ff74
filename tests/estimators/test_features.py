"""Singular exponents against their closed forms, and the doubts about a peak on one mesh."""

import numpy as np
import pytest
from scipy.optimize import brentq

import vemtrim as vt
from vemtrim.estimators.peaks import features_of, peak_doubt, without_overshoot

SQUARE = vt.Rectangle((-1, -1), (1, 1))


def exponent_at(uh, point):
    singular = features_of(uh).singular
    return singular.exponents[np.abs(singular.points - point).max(axis=1) < 1e-9].tolist()


def notched(degrees):
    """With this much material around the origin."""
    x, y = 9 * np.cos(np.radians(degrees / 2)), 9 * np.sin(np.radians(degrees / 2))
    return SQUARE - vt.Polygon([(0, 0), (x, y), (-10, y), (-10, -y), (x, -y)])


def pulled(domain, h, degree=2):
    V = vt.FunctionSpace(vt.trim(domain, h), (2,), degree)
    supports = [vt.RollerBC(V, "left"), vt.DirichletBC(V.sub(1), 0, at=(-1, -1))]
    return vt.solve(vt.elasticity(V, 1, 0.3, traction={"right": (1, 0)}), supports)


@pytest.mark.parametrize(("degrees", "degree"), [(183, 1), (270, 2), (350, 1)])
def test_the_exponents_of_a_notch(degrees, degree):
    mesh, angle = vt.trim(notched(degrees), 0.5, origin=(0.1, 0.2)), np.radians(degrees)
    V, W = vt.FunctionSpace(mesh, degree=degree), vt.FunctionSpace(mesh, (2,), degree)
    heat = vt.solve(vt.elliptic(V, source=1), [vt.DirichletBC(V, 0)])
    solid = vt.solve(vt.elasticity(W, 1, 0.3, body_force=(0, 1)), [vt.DirichletBC(W, (0, 0), "right")])
    williams = brentq(lambda power: np.sin(power * angle) + power * np.sin(angle), 0.5, 0.999)
    assert exponent_at(heat, (0, 0)) == pytest.approx([np.pi / angle], rel=1e-5)
    assert exponent_at(solid, (0, 0)) == pytest.approx([williams], rel=1e-4)
    # A clamped right angle in plane stress, with κ = (3 - ν) / (1 + ν).
    kappa = 2.7 / 1.3
    clamped = brentq(lambda p: kappa * np.sin(np.pi * p / 2) ** 2 + p**2 - (kappa + 1) ** 2 / 4, 0.5, 1)
    assert exponent_at(solid, (1, 1)) == pytest.approx([clamped], rel=1e-5)


def test_materials_conditions_and_data_make_singular_points():
    domain = SQUARE.with_region("a", vt.Rectangle((0, 0), (1, 1)) | vt.Rectangle((-1, -1), (0, 0)))
    V = vt.FunctionSpace(vt.trim(domain, 0.3).conforming_to(patch := "y < -0.999 and x > 0.4"), degree=2)
    equation = vt.elliptic(V, {"a": 100, None: 1}, neumann={"left": "where(y > 0.55, 1, 0)"})
    uh = vt.solve(equation, [vt.DirichletBC(V, lambda x, y: 1.0 * (x > 0.37), "top"), vt.DirichletBC(V, 0, patch)])
    assert exponent_at(uh, (0, 0)) == pytest.approx([4 / np.pi * np.arctan(0.1)], rel=1e-6)  # Kellogg's
    assert exponent_at(uh, (0.4, -1)) == pytest.approx([0.5])
    assert (exponent_at(uh, (0.37, 1)), exponent_at(uh, (-1, 0.55)), exponent_at(uh, (1, -1))) == ([0], [1], [])


@pytest.mark.parametrize(
    ("flaw", "h", "code"),
    [
        (vt.Disk((0.37, 1), 1e-4), 0.25, "peak-unresolved"),
        (vt.Disk((0, 0), 0.3), 0.5, "peak-unresolved"),
        (vt.Polygon([(0.37, 0.999), (0.5, 2), (0.2, 2)]), 0.25, "peak-singular"),
        (vt.Disk((5, 5), 1), 0.5, None),
    ],
)
def test_a_peak_that_the_grid_does_not_resolve_is_doubted(flaw, h, code):
    field = vt.von_mises(vt.stress(uh := pulled(SQUARE - flaw, h)))
    assert getattr(peak_doubt(uh, field, vt.largest(field)), "code", None) == code


def test_a_resolved_peak_is_not_doubted():
    field = vt.von_mises(vt.stress(uh := pulled(SQUARE - vt.Disk((0, 0), 0.5), 0.15, degree=4)))
    assert peak_doubt(uh, field, vt.largest(field)) is None


def test_an_overshoot_is_no_extreme_but_a_true_peak_is():
    V = vt.FunctionSpace(vt.trim(SQUARE, 0.5), degree=4)
    bcs = [vt.DirichletBC(V, "where(x > 0.1, 20, 0)")]
    cold, heated = (vt.solve(vt.elliptic(V, source=source), bcs) for source in (0, 50))
    assert vt.largest(cold).value > 21 and without_overshoot(cold, cold, vt.largest(cold)).value == 20
    inner = heated(*np.meshgrid(np.linspace(0, 0.9, 200), np.linspace(-0.1, 0.1, 41))).max()
    assert without_overshoot(heated, heated, vt.largest(heated)).value == pytest.approx(inner, rel=1e-3) and inner > 21


def test_a_locked_beam_is_reported():
    def bent(degree):
        V = vt.FunctionSpace(vt.trim(vt.Rectangle((0, 0), (100, 1)), 1), (2,), degree)
        return vt.solve(vt.elasticity(V, 1, 0.49, "strain", traction={"right": (0, 1)}), [vt.DirichletBC(V, 0, "left")])

    with pytest.warns(vt.VemtrimWarning["locking"]):
        assert vt.estimate(bent(1)).relative < 0.02
    assert not vt.estimate(bent(3)).doubts
