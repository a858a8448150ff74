import numpy as np

from vemtrim.geometry.planar.arcs import Arcs
from vemtrim.geometry.planar.arrangement import RIGID, Closeness, Graph, arrange


def test_a_narrow_slit_along_a_fine_grid_line_is_not_zipped_shut():
    """The slit's side rises by a fifth of the welding distance from one node of the line to the next."""
    snap, x = 1e-10, np.linspace(0, 1, 201)
    on_line, above, below = (np.column_stack([x, np.full_like(x, y)]) for y in (0, 1, -1))
    starts = np.vstack([on_line[:-1], on_line, on_line, [[0, 0]]])
    ends = np.vstack([on_line[1:], above, below, [[1, 40 * snap]]])
    owner = np.r_[np.full(len(starts) - 1, RIGID), 0]
    graph = arrange(Graph.of(Arcs.straight(starts, ends), owner), Closeness(snap, snap))
    side = graph.arcs.starts[graph.sources[:, [-1]].tocoo().coords[0]]
    assert np.abs(side[:, 1] - 40 * snap * side[:, 0]).max() < 4 * snap
