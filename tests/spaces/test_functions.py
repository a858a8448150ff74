import numpy as np
import pytest

import vemtrim as vt

RING = vt.trim(vt.Disk((0, 0), 1) - vt.Disk((0, 0), 0.4), h=0.11)


def test_a_linear_function_is_exact_up_to_the_true_boundary():
    w = vt.Function(vt.FunctionSpace(RING, shape=(2,))).interpolate(("1 + 2*x - y", lambda x, y: y))
    z = np.outer([0.4, 0.63, 1], np.exp(1j * np.linspace(0, 7, 50)))
    assert w(z.real, z.imag) == pytest.approx(np.stack([1 + 2 * z.real - z.imag, z.imag], axis=-1), abs=1e-12)


def test_values_are_the_trace_on_edges_and_the_projection_inside():
    w = vt.Function(vt.FunctionSpace(vt.trim(vt.Rectangle((0, 0), (1, 1)), h=1))).interpolate("x*y")
    assert [w(1, 1), w(1, 0.3), w(0.9, 0.8)] == pytest.approx([1, 0.3, 0.25 + 0.4 / 2 + 0.3 / 2])


@pytest.mark.parametrize("background", [None, "voronoi"])
def test_points_on_edges_are_found(background):
    mesh = vt.trim(vt.Disk((0, 0), 1), h=0.11, background=background)
    w, sides = vt.Function(vt.FunctionSpace(mesh)).interpolate("sin(5*x*y)"), mesh.cells.sides()
    for weights in np.array([1, 0]), np.array([0.3, 0.7]):
        assert w(weights @ mesh.points[sides]) == pytest.approx(w.values[sides] @ weights, abs=1e-9)


def test_points_far_outside_are_refused_and_a_line_skips_the_hole():
    w = vt.Function(vt.FunctionSpace(RING)).interpolate("x")
    with pytest.raises(vt.InputError, match=r"\(0, 0\) is outside"):
        w(0, 0)
    distance, x, _, values = w.along((-1, 0), (1, 0), 41).T
    assert distance == pytest.approx(x + 1)
    assert values == pytest.approx(np.where(np.abs(x) < 0.399, np.nan, x), nan_ok=True)


def test_a_function_comes_over_from_another_mesh():
    w = vt.Function(vt.FunctionSpace(RING)).interpolate("x - y")
    other = vt.trim(vt.Disk((0.7, 0), 0.3), h=0.05, background="hexagons")
    assert vt.Function(vt.FunctionSpace(other)).interpolate(w).values == pytest.approx(other.points @ [1, -1])


def test_a_point_outside_the_true_domain_warns_and_one_beyond_a_chord_does_not():
    u = vt.Function(vt.FunctionSpace(vt.trim(vt.Disk((0, 0), 4) - vt.Disk((0, 0), 1), h=0.7)), 1.0)
    angles = np.linspace(0, 6, 50)
    assert u(4 * np.cos(angles), 4 * np.sin(angles)) == pytest.approx(1)
    with pytest.warns(vt.VemtrimWarning["probe-outside"], match="0.005.? outside.*49 more"):
        u(0.995 * np.cos(angles), 0.995 * np.sin(angles))
