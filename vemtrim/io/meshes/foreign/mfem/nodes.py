"""The section `nodes`: a finite element function whose values are the positions of a mesh, and so its curved sides."""

import re

import numpy as np
from scipy.special import comb, roots_jacobi

from vemtrim.exceptions import InputError
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.support import tolerances
from vemtrim.support.arrays import Floats, Ints, edge_keys, expand, inverse_permutation, offsets_of

_OLD_NAMES = {"Linear": "H1_2D_P1", "Quadratic": "H1_2D_P2", "QuadraticPos": "H1Pos_2D_P2", "Cubic": "H1@U_2D_P3"}
_BASES = {
    **dict.fromkeys(["H1", "H1@G", "H1Ser", "L2_T1"], "Lobatto"),
    **dict.fromkeys(["H1Pos", "H1@P", "L2_T2"], "Bernstein"),
    **dict.fromkeys(["H1@U", "L2_T4"], "uniform"),
}


def evaluate_nodes(section: str, cells: Polygons, numbers: Ints) -> tuple[Floats, Ints]:
    """The points, and which of them (corners, order - 1) lie at equal steps of the parameter inside each side.

    The first points are the file's vertices. `numbers` gives MFEM's own number of each, or -1.
    """
    header = dict(re.findall(r"(\w+):\s*(\S+)", section))
    name = header["FiniteElementCollection"]
    space = re.fullmatch(r"(.+)_2D_P([1-9]\d?)", _OLD_NAMES.get(name, name))
    if not space or (space[1] not in _BASES and not re.fullmatch(r"H1@\w_2D_P1", name)):
        raise InputError(f"it is an MFEM mesh with nodes in {name}, which are not read; save it with PrintVTU")
    if extra := re.search(r"(?m)^[ \t]*(\w*_orders|NURBS\w*)", section):
        raise InputError(f"its nodes have {extra[1]}, which are not read; save it with PrintVTU")
    order = int(space[2])
    values = np.array(section.partition("Ordering:")[2].partition("End:")[0].split()[1:], float)
    values = values.reshape(-1, int(header["VDim"]), order="C" if header["Ordering"] == "1" else "F")

    # MFEM numbers the edges as they first appear, and runs along each from the vertex with the lower number.
    sides = numbers[cells.sides()]
    _, firsts, side_to_edge = np.unique(edge_keys(sides), return_index=True, return_inverse=True)
    side_to_edge, firsts = inverse_permutation(np.argsort(firsts))[side_to_edge], np.sort(firsts)
    steps = np.where(sides[:, :1] < sides[:, 1:], np.arange(order - 1), np.arange(order - 1)[::-1])
    inner = (order - 1) * side_to_edge[:, None] + steps
    if name.startswith("L2"):
        dofs = _discontinuous_dofs(cells, order)
    else:
        dofs = np.column_stack([sides[:, 0], numbers.max() + 1 + inner, sides[:, 1]])
    if dofs.max() >= len(values):
        raise InputError(f"it is cut short: it has only {len(values):,} nodes")
    along = values[dofs]
    along[:, 1:-1] = along[:, :1] + _to_equal_steps(_BASES.get(space[1]), order)[1:-1] @ (along - along[:, :1])

    side_nodes = len(numbers) + inner
    points = np.zeros((len(numbers) + (order - 1) * len(firsts), values.shape[1]))
    nodes = np.column_stack([cells.nodes, side_nodes])
    points[nodes] = along[:, :-1]
    if np.abs(points[nodes] - along[:, :-1]).max() > tolerances.GAP * np.linalg.norm(np.ptp(values, axis=0)):
        raise InputError("it is a periodic MFEM mesh, or its cells do not meet: they put one vertex in several places")
    return points, side_nodes


def _discontinuous_dofs(cells: Polygons, order: int) -> Ints:
    """The degrees of freedom (corners, order + 1) along each side, if every cell has its own, row after row."""
    up = np.arange(order + 1)
    down, row_starts = up[::-1], offsets_of(order + 1 - up)[:-1]
    triangle = [up, row_starts + down, row_starts[::-1], up]  # the fourth is a filler
    square = [up, (order + 1) * up + order, order * (order + 1) + down, (order + 1) * down]
    is_square = cells.sizes == 4
    starts = offsets_of(np.where(is_square, (order + 1) ** 2, (order + 1) * (order + 2) // 2))
    cell, side = expand(cells.sizes)
    return starts[cell, None] + np.array([triangle, square])[is_square[cell].astype(int), side]


def _to_equal_steps(basis: str | None, order: int) -> Floats:
    """The matrix that takes the coefficients of a polynomial on a side to its values at equal steps."""
    k = np.arange(order + 1)

    def bernstein(t: Floats) -> Floats:
        return comb(order, k) * t[:, None] ** k * (1 - t[:, None]) ** (order - k)

    if basis == "Bernstein":
        return bernstein(k / order)
    if basis == "uniform" or order <= 2:
        return np.eye(order + 1)
    lobatto = np.r_[0, (1 + roots_jacobi(order - 1, 1, 1)[0]) / 2, 1]
    return bernstein(k / order) @ np.linalg.inv(bernstein(lobatto))
