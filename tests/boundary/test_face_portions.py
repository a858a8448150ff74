"""Conditions and data that end within the faces of a solid."""

import numpy as np
import pytest

import vemtrim as vt
from tests import solid_shapes as shapes

TOP = "z > 0.999999999"


@pytest.fixture(scope="module")
def V():
    return vt.FunctionSpace(vt.trim(vt.Box((0, 0, 0), (1, 1, 1)), 0.4, origin=(-0.03, -0.08, -0.1)), degree=2)


def integral(V, on, formula="1"):
    return vt.assemble(V.expression(formula, "the integrand") * vt.boundary_measure(V, on))


def test_a_patch_has_its_area_and_its_moments(V):
    found = [integral(V, f"{TOP} and x < 0.3", formula) for formula in ("1", "x", "x*x")]
    assert found == pytest.approx([0.3, 0.045, 0.009], rel=1e-3)


def test_patches_on_one_face_add_up(V):
    assert integral(V, [f"{TOP} and x < 0.1", f"{TOP} and x > 0.2"]) == pytest.approx(0.9)
    assert integral(V, [f"{TOP} and x < 0.2", f"{TOP} and x >= 0.2"]) == pytest.approx(1)
    assert integral(V, [f"{TOP} and x < 0.2", f"{TOP} and y < 0.2"]) == pytest.approx(0.36, rel=1e-3)


def test_a_stripe_and_a_spot_keep_their_areas(V):
    assert integral(V, f"{TOP} and abs(y - 0.2 - 0.3*x) < 0.02") == pytest.approx(0.04, rel=1e-3)
    assert integral(V, f"{TOP} and hypot(x - 0.43, y - 0.6) < 0.08") == pytest.approx(np.pi * 0.08**2, rel=1e-2)


def test_data_that_jumps_keeps_its_total(V):
    assert integral(V, "front", "where(y > 0.6, 1, 0)") == pytest.approx(0.4, rel=2e-3)
    assert integral(V, f"{TOP} and x < 0.3", "where(y > 0.6, 1, 0)") == pytest.approx(0.12, rel=3e-3)


def test_a_face_with_a_hole_is_divided_too():
    solid = shapes.tube(facets=4)
    V = vt.FunctionSpace(vt.trim(solid, 40, origin=(-9, -9, -9)))
    middle = V.mesh.points.mean(axis=0)[0]
    assert integral(V, f"{TOP} and x < {middle}") == pytest.approx(solid.volume / 2, rel=1e-3)


@pytest.mark.parametrize("on", ["x > 0.85", f"{TOP} and abs(y - 0.2 - 0.3*x) < 0.003"])
def test_an_area_that_is_not_the_one_described_is_reported(V, on):
    with pytest.warns(vt.VemtrimWarning) as caught:
        vt.boundary_measure(V, on)
    assert [item.message.code for item in caught] == ["condition-rounded"]
