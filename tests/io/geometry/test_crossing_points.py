import numpy as np
import pytest

from vemtrim.exceptions import InputError
from vemtrim.geometry import Curves, Disk, Drawing, Face, Polygon


def test_a_hole_may_touch_its_outline_between_the_ends_of_their_arcs():
    hole = Disk((np.cos(1), np.sin(1)), 1).moved(angle=0.05, about=(np.cos(1), np.sin(1)))
    curves = Curves.join([shape.outline().curves for shape in (Disk((0, 0), 2), hole)])
    assert Drawing([Face(curves)]).area == pytest.approx(3 * np.pi)


def test_an_outline_that_crosses_itself_in_a_vertex_is_refused():
    with pytest.raises(InputError, match=r"crosses itself at \(1, 1\)"):
        Polygon([(0, 0), (1, 1), (2, 2), (2, 0), (0, 2)])
