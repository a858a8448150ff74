"""The check of an overlay against a count that knows nothing of crossings.

An overlay takes each layer's number to be the same all along a side. If a crossing was missed, it changes on the way.
So it is counted again at points beside the edges, by rays through the curves as they were given.
"""

import numpy as np
from scipy.sparse import csr_array

from vemtrim.exceptions import place
from vemtrim.geometry.planar.arcs import Arcs
from vemtrim.geometry.planar.arrangement import Graph, TangleError
from vemtrim.geometry.planar.winding import LayeredArcs
from vemtrim.support.arrays import Bools, Floats, Ints, expand, left_of, norm, unit
from vemtrim.support.boxes import boxes_around, overlapping

# This many points are spread by length over all edges, and this many evenly over those that may meet others.
_ALONG_ALL, _ALONG_CONTACTS = 128, 512
# An edge that may meet others has a point of its own, up to this many of them.
_MOST_POINTS = 4096
# How far beside its edge a point lies, in welding distances: farther than welding moves any edge.
_BESIDE = 30
# Not the middle, where symmetric shapes tend to touch.
_PHASE = 0.382


def recount(given: LayeredArcs, graph: Graph, on_left: csr_array, left: Ints, contacts: Ints, gap: float) -> None:
    """Raise unless `on_left[left[e]]` holds the layers' numbers all along the left of each edge e of the `graph`.

    `contacts` are the edges that may meet others, and `gap` is the distance within which curves were welded.
    """
    if not len(graph.ends):
        return
    edge, t = _stations(graph.arcs.lengths, contacts)
    arcs, distance = graph.arcs[edge], _BESIDE * gap
    points = arcs.at(t) + distance * left_of(unit(arcs.chords))
    surplus = (given.values_at(points) - on_left[left[edge]]).tocoo()
    (point, layer), amount = surplus.coords, surplus.data
    if not amount.any():
        return
    # Curves that do not run head to tail enclose by parity alone.
    is_wrong = np.where(_is_oriented(given, graph)[layer], amount, amount % 2) != 0
    wrong = np.unique(point[is_wrong])
    wrong = wrong[_is_clear(points[wrong], edge[wrong], graph.arcs, 2 * distance)]
    if len(wrong):
        raise TangleError(
            f"the curves near {place(points[wrong[0]])} could not be overlaid: a crossing was missed. This is a fault "
            "of vemtrim; moving one of the shapes a little may avoid it"
        )


def _stations(lengths: Floats, contacts: Ints) -> tuple[Ints, Floats]:
    """Places on the edges, as the edge and the t of each."""
    reached = np.cumsum(lengths)
    way = (np.arange(_ALONG_ALL) + _PHASE) * (reached[-1] / _ALONG_ALL)
    edge = np.searchsorted(reached, way)
    t = 1 - (reached[edge] - way) / lengths[edge]
    chosen = contacts[:: 1 + len(contacts) // _MOST_POINTS]
    each = 1 + _ALONG_CONTACTS // max(len(chosen), 1)
    contact, rank = expand(np.full(len(chosen), each))
    return np.r_[edge, chosen[contact]], np.r_[t, (rank + _PHASE) / each]


def _is_oriented(given: LayeredArcs, graph: Graph) -> Bools:
    """Whether as much of each layer's jumps arrives at every point as leaves it."""
    count = len(graph.ends)
    places = graph.ends.T.ravel(), np.tile(np.arange(count), 2)
    incidence = csr_array((np.repeat([-1, 1], count), places), shape=(len(graph.points), count))
    return abs(incidence @ (graph.sources @ given.jump_matrix())).sum(axis=0) == 0


def _is_clear(points: Floats, own_edge: Ints, arcs: Arcs, distance: float) -> Bools:
    """Whether no edge but its own comes within `distance` of each point, which might then lie beyond that edge."""
    point, edge = overlapping(boxes_around(points, points, distance), arcs.boxes())
    near = arcs[edge]
    t = near.locate(points[point])[0].clip(0, 1)
    is_close = (norm(near.at(t) - points[point]) < distance) & (edge != own_edge[point])
    return np.bincount(point[is_close], minlength=len(points)) == 0
