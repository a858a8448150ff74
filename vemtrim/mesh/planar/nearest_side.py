"""The side, or the whole loop, of the boundary that is nearest to a point."""

import re

import numpy as np

from vemtrim.exceptions import InputError, place
from vemtrim.expressions import parse
from vemtrim.mesh.cell_set import CellSet
from vemtrim.mesh.planar.predicates import CORNER, next_edges
from vemtrim.mesh.window import MeshWindow
from vemtrim.support.arrays import Bools, Floats, Ints, edge_keys, label_components, project, turn

_REQUEST = re.compile(r"\s*(side|loop)\s*\((.*)\)\s*", re.DOTALL)
# A curved edge is measured as this many chords.
_CHORDS = 16
# Two distances within this share of each other are a tie, which another mesh might decide otherwise.
_TIE = 1e-3


def is_pick(text: str) -> bool:
    return bool(_REQUEST.fullmatch(text))


def pick_nearest(cell_set: CellSet, text: str) -> Bools | None:
    """Marks the boundary edges that "side(x, y)" or "loop(x, y)" stands for. None if the text is neither.

    A loop is the rim of a hole, or of a piece of the domain. A side is a part of one between two corners or names.
    """
    if not (request := _REQUEST.fullmatch(text)):
        return None
    if isinstance(cell_set.source, MeshWindow):
        raise InputError(f"'{text:.80}' follows the whole boundary, which no rank holds; use a name or a condition")
    kind, point = request[1], _point(request[2], text)
    following = next_edges(cell_set.mesh)
    linked = np.arange(len(following)) if kind == "loop" else np.flatnonzero(_runs_on(cell_set, following))
    group, distances = label_components(len(following), linked, following[linked]), _distances(cell_set, point)
    picked = group == group[distances.argmin()]
    if (distances[~picked] <= (1 + _TIE) * distances.min() + cell_set.mesh.snap).any():
        raise InputError(f"two {kind}s are equally near to {place(point)}; choose a point closer to the one you mean")
    return picked


def _point(coordinates: str, text: str) -> Floats:
    try:
        x, y = parse(f"[{coordinates}]")
        return np.array([float(x), float(y)])
    except (TypeError, ValueError):
        raise InputError(f"'{text:.80}' needs two numbers, as in side(3, 0.5)") from None


def _runs_on(cell_set: CellSet, following: Ints) -> Bools:
    """Marks the boundary edges after which the boundary has no corner, and keeps its names."""
    mesh = cell_set.mesh
    tangents = cell_set.edge_curves(mesh.boundary_edges).at(np.array([0.0, 1.0]))[1]
    runs_on = np.abs(turn(tangents[:, 1], tangents[following, 0])) <= CORNER
    for edges in mesh.named_edges.values():
        is_named = np.isin(edge_keys(mesh.boundary_edges), edge_keys(edges))
        runs_on &= is_named == is_named[following]
    return runs_on


def _distances(cell_set: CellSet, point: Floats) -> Floats:
    """From the point to each boundary edge."""
    along = cell_set.edge_curves(cell_set.mesh.boundary_edges).at(np.linspace(0, 1, _CHORDS + 1))[0]
    starts, ends = along[:, :-1].reshape(-1, 2), along[:, 1:].reshape(-1, 2)
    return project(point, starts, ends)[1].reshape(-1, _CHORDS).min(axis=1)
