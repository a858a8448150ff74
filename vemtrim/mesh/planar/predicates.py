"""The part of the boundary on which a condition on x and y holds."""

from typing import Any

import numpy as np

from vemtrim.exceptions import InputError, Notice, place
from vemtrim.expressions import PointFunction
from vemtrim.expressions.callables import check_signature
from vemtrim.mesh import Mesh
from vemtrim.mesh.cell_set import CellSet
from vemtrim.mesh.planar.intervals import Intervals, covered, split_at_switches
from vemtrim.mesh.planar.sides import Sides
from vemtrim.mesh.window import anywhere, ask_for_overlap
from vemtrim.support import tolerances
from vemtrim.support.arrays import Bools, Floats, Ints, find, label_components, norm, turn

# The boundary has a corner where it turns by more than this (radians).
CORNER = 0.35
# A condition that holds along less than this share of the shape's size means a point, as np.isclose gives them.
_POINT = 3e-5
# A condition that changes more often on one edge is decided by round-off.
_FLICKER = 24
_ENDS_AND_MIDDLE = np.array([0, 0.5, 1])


def choose_by_condition(cell_set: CellSet, on: Any, time: float) -> tuple[Bools, Intervals, tuple[Notice, ...]]:
    """The boundary edges that meet the condition at two of their ends and middle, just where it holds, and doubts."""
    mesh, curves = cell_set.mesh, cell_set.edge_curves(cell_set.mesh.boundary_edges)
    points = curves.at(_ENDS_AND_MIDDLE)[0]
    points[:, 2] = mesh.points[mesh.boundary_edges[:, 1]]
    try:
        condition = PointFunction(on, time)
        if condition.is_python:
            check_signature(on, np.resize(points[:, 0], (5, 2)))
        holds = condition(points[..., 0], points[..., 1])
    except InputError as error:
        if not isinstance(on, str):
            raise
        raise InputError(f"no boundary has that name ({', '.join(mesh.named_edges)}), and: {error}") from None
    if holds.dtype != bool:
        raise InputError("a part of the boundary is chosen by a condition that is true or false, not by a number")
    rounded = holds.sum(axis=1) >= 2

    # A chord that stands for an unknown curve is off it, and only its ends can be trusted.
    is_chord = (holds[:, 0] & holds[:, 2] & ~holds[:, 1]) | ((mesh.boundary_gaps > 0) & (mesh.curves is None))
    pieces = split_at_switches(Intervals.whole(np.flatnonzero(~is_chord)), curves, lambda x, y: condition(x, y)[None])
    doubts = _doubt_round_off(pieces, curves) + _doubt_inner_line(mesh, condition)
    pieces = pieces[condition(*curves[pieces.edges].at(pieces.at(np.array([0.5])))[0][:, 0].T)]
    exact = _without_strays(
        mesh, curves, covered([(pieces, 1), (Intervals.whole(np.flatnonzero(is_chord & rounded)), 1)])
    )

    is_reached = np.zeros(len(mesh.points), bool)
    is_reached[mesh.boundary_edges[np.r_[exact.edges, np.flatnonzero(rounded)]]] = True
    if len(lone := np.flatnonzero(holds[:, 0] & ~is_reached[mesh.boundary_edges[:, 0]] & ~_spilt(mesh, pieces, exact))):
        doubts += (
            Notice(
                "condition-at-point",
                f"the condition holds at the single point {place(points[lone[0], 0])}, which is left out: a condition "
                "takes edges; pin a point with DirichletBC(V, value, at=(x, y)), or load it with point_measure",
            ),
        )
    if not anywhere(mesh, len(exact) or rounded.any()):
        why = f"; {doubts[-1]}" if doubts else ""
        raise InputError(f"no edge of the boundary meets the condition {on if isinstance(on, str) else 'given'}{why}")
    return rounded, exact, doubts


def next_edges(mesh: Mesh) -> Ints:
    """For each boundary edge, the one that follows it."""
    return find(mesh.boundary_edges[:, 0], mesh.boundary_edges[:, 1])


def _without_strays(mesh: Mesh, curves: Sides, pieces: Intervals) -> Intervals:
    """Without single points, and without what spills a little round a corner: `x > 0.99` is written to pick a side."""
    if not len(pieces):
        return pieces
    following, tangents = next_edges(mesh), curves.at(np.array([0.0, 1.0]))[1]
    successor = find(np.where(pieces.starts == 0, pieces.edges, -1), following[pieces.edges])
    first = np.flatnonzero((pieces.stops == 1) & (successor >= 0) & (following[pieces.edges] >= 0))
    second = successor[first]
    is_corner = np.abs(turn(tangents[pieces.edges[first], 1], tangents[pieces.edges[second], 0])) > CORNER

    # An arm runs on until it ends or meets a corner.
    arm = label_components(len(pieces), first[~is_corner], second[~is_corner])
    lengths = np.bincount(arm, pieces.shares * norm(curves.chords[pieces.edges]))
    boxes, cell_sizes = mesh.cells.take(mesh.boundary_cells[pieces.edges]).boxes(mesh.points), np.zeros(len(lengths))
    np.maximum.at(cell_sizes, arm, max(mesh.grid.spacing) if mesh.grid else (boxes[:, 2:] - boxes[:, :2]).max(axis=1))
    one, other = arm[first[is_corner]], arm[second[is_corner]]
    one, other = np.r_[one, other], np.r_[other, one]
    corners, in_cells = np.bincount(one, minlength=len(lengths)), lengths / cell_sizes / (1 + 1e-6)
    is_side = (corners[other] == 2) | (lengths[other] >= 3 * lengths[one])
    is_slight = ((in_cells[one] <= 0.5) & is_side) | ((in_cells[one] <= 1) & (lengths[other] >= 60 * lengths[one]))
    is_stray = (lengths < _POINT * tolerances.diagonal(mesh.extent)) & (in_cells < 0.01) & (corners < 2)
    # A whole side may be that short.
    is_whole = np.bincount(arm, (pieces.starts > 0) | (pieces.stops < 1)) == 0
    is_stray &= ~is_whole
    is_stray[one[is_slight & (corners[one] == 1) & (lengths[one] < lengths[other])]] = True

    # In a part of a mesh an arm may leave the window, and its length is then unknown.
    is_end = (following < 0) | ~np.isin(np.arange(len(following)), following)
    is_cut = np.bincount(arm, is_end[pieces.edges]) > 0
    is_undecided = is_cut[other] & ~is_cut[one] & (in_cells[one] <= 1) & ~is_stray[one]
    ask_for_overlap(mesh, curves.starts[pieces.edges[np.tile(second[is_corner], 2)[is_undecided]]])
    return pieces[~is_stray[arm]]


def _spilt(mesh: Mesh, pieces: Intervals, kept: Intervals) -> Bools:
    """Marks the boundary edges that belong to the same unbroken run of `pieces` as one that was kept."""
    following, is_in = next_edges(mesh), np.bincount(pieces.edges, minlength=len(mesh.boundary_edges)) > 0
    linked = np.flatnonzero(is_in & is_in[following] & (following >= 0))
    run = label_components(len(following), linked, following[linked])
    return np.isin(run, run[kept.edges])


def _doubt_round_off(pieces: Intervals, curves: Sides) -> tuple[Notice, ...]:
    counts = np.bincount(pieces.edges, minlength=1)
    if counts.max() <= _FLICKER:
        return ()
    where = place(curves.starts[counts.argmax()])
    text = f"round-off decides the condition along the boundary near {where}; leave it a margin, as in r > 0.999"
    return (Notice("condition-round-off", text),)


def _doubt_inner_line(mesh: Mesh, condition: PointFunction) -> tuple[Notice, ...]:
    """A condition that holds at an inner point but not to either side of it was meant for a line."""
    try:
        inner = ~mesh.cells.uses(np.unique(mesh.boundary_cells))
        points: Floats = mesh.points[np.flatnonzero(inner & condition(*mesh.points.T))]
        step = 2 * _POINT * tolerances.diagonal(mesh.extent) * np.array([0.8, 0.6])
        is_thin = ~condition(*(points + step).T) & ~condition(*(points - step).T) if len(points) else np.zeros(1, bool)
    except InputError:
        return ()
    if not is_thin.any():
        return ()
    return (
        Notice(
            "condition-inside",
            f"the condition holds inside the domain, as at {place(points[is_thin][0])}, but it chooses from the "
            "boundary only; an inner line needs a name in the geometry, and a single point takes at=(x, y)",
        ),
    )
