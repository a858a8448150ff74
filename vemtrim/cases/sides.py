"""Which part of the boundary each of a case's conditions takes."""

from collections.abc import Iterable

import numpy as np

from vemtrim.boundary.selection import Edges, select_edges
from vemtrim.cases.case import Case
from vemtrim.exceptions import InputError
from vemtrim.mesh.planar.intervals import Intervals, covered
from vemtrim.mesh.window import anywhere
from vemtrim.physics.axisymmetry import on_axis
from vemtrim.spaces.space import FunctionSpace

# A share of an edge that is only round-off.
NOTHING = 1e-6


def is_rest(V: FunctionSpace, where: str) -> bool:
    """Whether this WHERE stands for the sides that no other condition takes."""
    return where == "all" and where not in V.mesh.named_edges


def loaded_side(V: FunctionSpace, where: str, what: str) -> Edges:
    """Where a natural condition acts. Messages call it `what`."""
    edges = select_edges(V.cell_set, where, V.time)
    if not edges.meets_boundary:
        raise InputError(f"{what} on '{where}' runs inside the domain")
    return edges


def rest_of(
    case: Case, V: FunctionSpace, held: Iterable[Edges], loaded: Iterable[Edges], to_hold: bool
) -> Edges | None:
    """What is left of the boundary, if anything. The axis of a body of revolution is no part of its boundary.

    A value is fixed on whole edges, and so the rest `to_hold` has none that another condition has a part of.
    """
    mesh = V.cell_set.mesh
    is_taken = np.any([on_axis(mesh) & case.axisymmetric, *(edges.on_boundary for edges in held)], axis=0)
    rest = covered([(Intervals.whole(np.flatnonzero(~is_taken)), 1), *((edges.stretches, -1) for edges in loaded)])
    whole = mesh.boundary_edges[rest.edges[rest.shares > 1 - NOTHING]]
    if to_hold:
        return Edges(mesh, whole) if anywhere(mesh, len(whole)) else None
    return Edges(mesh, whole, rest) if anywhere(mesh, len(rest)) else None
