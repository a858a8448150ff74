"""A condition that others wipe out gets a warning in Python too."""

import pytest
import ufl

import vemtrim as vt
from vemtrim.boundary.constraints import Constraints
from vemtrim.exceptions import collected_warnings


def codes(*conditions):
    V = vt.FunctionSpace(vt.trim(vt.Rectangle((0, 0), (1, 1)), h=0.25))
    with collected_warnings() as notices:
        Constraints.of(V, [vt.DirichletBC(V, value, on) for value, on in conditions])
    return [notice.code for notice in notices]


def test_a_value_that_later_ones_replace_everywhere_warns():
    assert codes((5, "top"), (0, None)) == ["condition-overridden"]
    assert codes((5, "top"), (0, "x <= 0.5"), (0, "x >= 0.5")) == ["condition-overridden"]


def test_a_repeated_value_or_one_that_is_replaced_in_part_does_not():
    assert not codes((5, "top"), (5, None)) and not codes((0, None), ("x * (1 - x)", "top"))


def test_a_film_or_a_load_on_a_fixed_side_warns():
    V = vt.FunctionSpace(vt.trim(vt.Rectangle((0, 0), (1, 1)), h=0.25))
    bcs, plain, v = [vt.DirichletBC(V, 0, "top")], vt.elliptic(V, source=1), ufl.TestFunction(V)
    with pytest.warns(vt.VemtrimWarning["condition-overridden"], match="'top'"):
        vt.solve(vt.elliptic(V, robin={"top": (10, 200)}), bcs)
    with pytest.warns(vt.VemtrimWarning["condition-overridden"], match="'top'"):
        vt.solve(plain.lhs == v * ufl.ds(V.mesh.boundary_tags["top"]), bcs)
    vt.solve(plain.lhs == v * ufl.ds + v * vt.boundary_measure(V, "y > 0.5"), bcs)
