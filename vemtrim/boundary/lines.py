"""Choosing a line of a solid, for a support: by the name of a curve, or as the edge that is nearest to a point."""

import re

import numpy as np

from vemtrim.boundary.selection import TIE, Where, picked_point
from vemtrim.exceptions import InputError, place
from vemtrim.mesh.cell_set import CellSet
from vemtrim.support.arrays import Ints, project

_PICK = re.compile(r"\s*edge\s*\((.*)\)\s*", re.DOTALL)


def is_line(cell_set: CellSet, on: Where) -> bool:
    """Whether it is "edge(…)" or the name of a curve. A face of the same name comes first."""
    if not isinstance(on, str) or on in cell_set.mesh.facet_names:
        return False
    return on in cell_set.named_lines or bool(_PICK.fullmatch(on))


def select_edges(cell_set: CellSet, on: str) -> Ints:
    """The mesh's edges (n, 2) along that line."""
    mesh = cell_set.mesh
    if on in cell_set.named_lines:
        return cell_set.named_lines[on]
    edges, lines = cell_set.edges_between_sides()
    if not len(edges):
        raise InputError(f"'{on:.80}' picks an edge between two faces of a solid, and there is none; use side(…)")
    point = picked_point(_PICK.findall(on)[0], on, mesh.dim)
    distances = project(point, mesh.points[edges[:, 0]], mesh.points[edges[:, 1]])[1]
    picked = lines == lines[distances.argmin()]
    if np.any(distances[~picked] <= (1 + TIE) * distances.min() + mesh.snap):
        raise InputError(f"two edges are equally near to {place(point)}; choose a point closer to the one you mean")
    return edges[picked]
