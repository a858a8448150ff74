"""Matrices built without the package's assembler, so that the solvers are tested on their own."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.sparse import coo_array

from vemtrim.solvers import SolverHints

D_X, D_Y, HOURGLASS = np.array([[-1, 1, 1, -1], [-1, -1, 1, 1], [1, -1, 1, -1]]) / 2
MEAN = np.full(4, 0.25)


def grid_system(n, *, aspect=1, sliver=None, keep=None, mu=None, flow=None, reaction=0.0, insulated=False):
    """Virtual elements on the rectangles of the unit square whose centres satisfy `keep(x, y)`.

    `sliver` adds a last row of cells of that height, in units of the grid. If `insulated`, only the left side is fixed.
    `exact` is smooth plus rough, and `rhs` belongs to it.
    """
    columns, rows = np.arange(n * aspect + 1.0), np.append(np.arange(n + 1.0), [n + sliver] if sliver else [])
    positions = np.stack(np.meshgrid(columns, rows), axis=-1).reshape(-1, 2)
    points, stride = positions / (n * aspect, n), len(columns)
    cells = np.arange(len(points)).reshape(-1, stride)[:-1, :-1].reshape(-1, 1) + np.array([0, 1, stride + 1, stride])
    if keep:
        cells = cells[keep(*points[cells].mean(axis=1).T)]
    hx, hy = (points[cells[:, 2]] - points[cells[:, 0]]).T[:, :, None, None]
    x, y = points[cells].mean(axis=1).T[:, :, None, None]
    local = hy / hx * np.outer(D_X, D_X) + hx / hy * np.outer(D_Y, D_Y) + np.outer(HOURGLASS, HOURGLASS)
    local = local * (mu(x, y) if mu else 1) + reaction * hx * hy * np.outer(MEAN, MEAN)
    if flow:
        along_x, along_y = flow(x, y)
        local += along_x * hy * np.outer(MEAN, D_X) + along_y * hx * np.outer(MEAN, D_Y)
    pairs = np.repeat(cells, 4, axis=1).ravel().astype(np.int32), np.tile(cells, 4).ravel().astype(np.int32)
    valence = np.bincount(cells.ravel(), minlength=len(points))
    free = (valence > 0) & (points[:, 0] > 0) if insulated else valence == 4
    matrix = coo_array((local.ravel(), pairs), (len(points),) * 2).tocsr()[free][:, free]
    x, y = points[free].T
    exact = 1 + np.sin(5 * x) * np.cos(3 * y) + 0.1 * np.sin(1e4 * x) * np.cos(200 * y)
    hints = SolverHints(not flow, positions[free])
    return SimpleNamespace(matrix=matrix, hints=hints, exact=exact, rhs=matrix @ exact)


@pytest.fixture(name="grid_system")
def grid_system_fixture():
    return grid_system


@pytest.fixture
def short_spans(monkeypatch):
    """Cut even small jobs into many spans, so that their seams are tested."""
    monkeypatch.setattr("vemtrim.support.threads._SHORTEST_SPAN", 50)
    monkeypatch.setattr("vemtrim.support.threads._LONGEST_SPAN", 301)
