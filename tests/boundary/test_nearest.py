import numpy as np
import pytest
import ufl

import vemtrim as vt

PLATE = vt.Rectangle((0, 0), (4, 2), name=None) - vt.Disk((1, 1), 0.5, name=None) - vt.Rectangle((2.5, 0.5), (3, 1.5))


@pytest.fixture(scope="module")
def V(tmp_path_factory):
    """From a mesh file alone."""
    file = tmp_path_factory.mktemp("nearest") / "mesh.vtu"
    vt.write(file, vt.trim(PLATE, h=0.27, origin=(0.03, 0.04)))
    return vt.FunctionSpace(vt.read_mesh(file), degree=4)


@pytest.mark.parametrize(
    ("where", "length"),
    [
        ("side(1, 1)", np.pi),
        ("loop(1, 1)", np.pi),
        ("side(2, -10)", 4),
        (" side( 0.1 , 1/2 ) ", 2),
        ("loop(0, 0)", 12),
        ("side(2.7, 0.4)", 0.5),
        ("loop(2.75, 1)", 3),
    ],
)
def test_the_nearest_side_or_loop_is_taken_whole(V, where, length):
    assert vt.assemble(ufl.TestFunction(V) * vt.boundary_measure(V, where)).sum() == pytest.approx(length)


@pytest.mark.parametrize(
    ("where", "words"),
    [("side(0, 0)", "equally near"), ("loop(2, 1)", "equally near"), ("side(1)", "two numbers"), ("loop(x, 1)", "two")],
)
def test_a_point_that_picks_nothing_clearly_is_refused(V, where, words):
    with pytest.raises(vt.InputError, match=words):
        vt.DirichletBC(V, 0, where)
