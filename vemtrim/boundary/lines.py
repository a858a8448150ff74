"""Choosing a line of a solid, for a support: by the name of a curve, or as the edge that is nearest to a point."""

import re

from vemtrim.boundary.selection import Where, nearest_group, picked_point
from vemtrim.exceptions import InputError
from vemtrim.mesh.cell_set import CellSet
from vemtrim.mesh.window import collective_any, in_step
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
    with in_step(mesh):
        edges, lines = cell_set.edges_between_sides()
        if not collective_any(mesh, len(edges)):
            raise InputError(f"'{on:.80}' picks an edge between two faces of a solid, and there is none; use side(…)")
        point, (starts, ends) = picked_point(_PICK.findall(on)[0], on, mesh.dim), mesh.points[edges.T]
        return edges[nearest_group(mesh, point, lines, (starts + ends) / 2, project(point, starts, ends)[1], "edge")]
