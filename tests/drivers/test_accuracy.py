import numpy as np
import pytest
import ufl

import vemtrim as vt

L_SHAPE = vt.Polygon([(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)])
PLATE, T4 = vt.Rectangle((0, 0), (0.6, 1)), 18.2537565371  # NAFEMS, by a series solution


def cooled(V):
    return vt.elliptic(V, 52, robin={"right": (750, 0), "top": (750, 0)}), [vt.DirichletBC(V, 100, "bottom")]


def twisted(V):
    return vt.elliptic(V, source=1), [vt.DirichletBC(V, 0)]


def test_nafems_t4():
    found = vt.solve_to_accuracy(cooled, PLATE, 1e-6, lambda uh: uh(0.6, 0.2))["value"]
    assert abs(found.value - T4) <= found.bound <= 1e-6 * T4


def test_a_zero_and_an_unbounded_number_do_not_hold_up_the_others():
    def quantities(uh):
        slope = np.linalg.norm(uh.sample(np.zeros((1, 2)), expression=ufl.grad(uh))[0])
        odd = uh(0.5, 0.5) - uh(-0.5, -0.5)
        return {"mean": vt.assemble(uh * ufl.dx), "odd": odd, "slope": vt.Quantity(slope, place=(0, 0))}

    with pytest.warns(vt.VemtrimWarning, match=r"slope is unbounded.* \(0, 0\)"):
        result = vt.solve_to_accuracy(twisted, L_SHAPE, 1e-3, quantities, h=0.5, origin=(0.13, 0.07))
    assert result.is_met and result["slope"].bound is None and result["slope"].place == (0, 0)
    assert abs(result["mean"].value - 0.2140758036) <= result["mean"].bound <= 2.2e-4
    assert abs(result["odd"].value) <= result["odd"].bound < 1e-3


@pytest.mark.parametrize("limit", [100, 1200])
def test_the_limit_leaves_honest_bounds(limit):
    with pytest.warns(vt.VemtrimWarning, match=f"limit of {limit:,} unknowns"):
        result = vt.solve_to_accuracy(cooled, PLATE, 1e-8, lambda uh: uh(0.6, 0.2), max_unknowns=limit)
    assert not result.is_met and abs(result["value"].value - T4) <= result["value"].bound < 5


def test_a_given_mesh_is_kept():
    mesh = vt.trim(vt.Disk((0.01, 0), 1), 0.5)
    result = vt.solve_to_accuracy(twisted, mesh, 1e-5, lambda uh: uh(0.01, 0))
    assert result.solution.mesh is mesh and abs(result["value"].value - 0.25) <= result["value"].bound <= 2.6e-6


def test_levels_that_all_miss_a_source_do_not_count():
    def heated(V):
        return vt.elliptic(V, source="where(hypot(x - 0.413, y - 0.527) < 1e-5, 1e10 / pi, 0)"), [vt.DirichletBC(V, 0)]

    with pytest.warns(vt.VemtrimWarning) as caught:
        result = vt.solve_to_accuracy(heated, vt.trim(PLATE, 0.5), 0.1, lambda uh: vt.assemble(uh * ufl.dx), degree=6)
    assert result["value"].bound is None and any("do not resolve" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("quantities", "cause"),
    [
        (3, "must be a function"),
        (lambda uh: {}, "no number"),
        (lambda uh: {"a": np.nan}, "not a finite number"),
        (lambda uh: "hot", "must be a number"),
        (lambda uh: uh.values, "same names and shapes"),
        (lambda uh: vt.Quantity(1, place=(1, 2, 3)), "place of 'value'"),
    ],
)
def test_bad_quantities(quantities, cause):
    with pytest.raises(vt.InputError, match=cause):
        vt.solve_to_accuracy(twisted, PLATE, 0.1, quantities, h=0.5)


def test_a_number_in_small_units_is_no_zero():
    found = vt.solve_to_accuracy(cooled, PLATE, 1e-4, lambda uh: 1e-15 * uh(0.6, 0.2))["value"]
    assert abs(found.value - 1e-15 * T4) <= found.bound <= 1e-4 * found.value


def test_a_trace_of_its_field_counts_as_zero():
    def least(uh):
        return vt.Quantity(1e-8 * (1 + 0.1 * (-1) ** uh.space.degree), size=1)

    result = vt.solve_to_accuracy(twisted, PLATE, 1e-4, least, h=0.5)
    assert len(result.levels) == 3 and result["value"].value <= result["value"].bound < 1e-4
