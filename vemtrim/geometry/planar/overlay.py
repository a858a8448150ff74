"""The overlay of several layers of closed curves, their winding numbers, and the outline of a region among them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from vemtrim.exceptions import place
from vemtrim.geometry.planar.arcs import Arcs
from vemtrim.geometry.planar.arrangement import Closeness, Graph, TangleError, arrange
from vemtrim.geometry.planar.curves import Curves
from vemtrim.geometry.planar.outline import CRACK, OUTSIDE, Outline
from vemtrim.geometry.planar.winding import LayeredArcs, arcs_of_sides
from vemtrim.support import tolerances
from vemtrim.support.arrays import Bools, Floats, Ints, expand, find, label_components, norm, pair_keys, unit
from vemtrim.support.planar.boxes import boxes_around, overlapping
from vemtrim.support.planar.vectors import cross, left_of

# The check spreads this many points by length over all edges.
_ALONG_ALL = 128
# A crossing can be missed only on the edges that may meet others, so they get this many more.
_ALONG_CONTACTS = 512
# An edge that may meet others has a point of its own, up to this many of them.
_MOST_POINTS = 4096
# How far beside its edge a point lies, in welding distances: farther than welding moves any edge.
_BESIDE = 30
# Not the middle, where symmetric shapes tend to touch.
_PHASE = 0.382
_NONE = np.empty(0, int)


@dataclass(frozen=True)
class Layer:
    """Closed curves with a winding number, which is zero far away and rises by `jumps` from right to left."""

    curves: Curves
    jumps: Ints
    is_tidy: bool = False  # the curves are known to meet at their ends only


class Overlay:
    """The planar arrangement of some layers. A *side* is the left or the right of a run of edges between junctions.

    Curves of different layers within `gap` (a share of the diagonal) of each other count as one. The winding numbers
    are checked independently, by ray casting.
    """

    def __init__(self, layers: Sequence[Layer], gap: float = 0.0) -> None:
        self.curves = Curves.join([layer.curves for layer in layers])
        self.curves.check_coordinates()
        self.layer = np.repeat(np.arange(len(layers)), [len(layer.curves) for layer in layers])
        self.jumps = np.concatenate([layer.jumps for layer in layers])
        given = LayeredArcs(self.curves.arcs, self.layer, self.jumps, len(layers))
        loose = Graph.of(self.curves.arcs, self.layer)
        snap = tolerances.snap_distance(loose.points)
        closeness = Closeness(snap, max(snap, gap * tolerances.diagonal(loose.points)))
        is_tidy = np.array([layer.is_tidy for layer in layers])
        may_meet = ~is_tidy[self.layer]
        if is_tidy.any():
            may_meet[_reaching_other_layers(given, closeness.gap)] = True
        self.graph = arrange(replace(loose, unchecked=may_meet), closeness)
        self.edge_jumps = (self.graph.sources @ given.jump_matrix()).tocsc()
        self.side = _number_sides(self.graph.ends)
        values = self._values_on_sides()
        contacts = np.flatnonzero(abs(self.graph.sources) @ may_meet)
        _check_winding_numbers(given, self.graph, values, self.side, contacts, closeness.gap)
        self._values = values.tocsc()

    def _values_on_sides(self) -> csr_array:
        """The layers' winding numbers (sides, layers)."""
        arcs, jumps = self.graph.arcs, self.edge_jumps.tocoo()
        edge, layer = jumps.coords
        layered = LayeredArcs(arcs[edge], layer, jumps.data, jumps.shape[1])
        own_edge, on_right = arcs_of_sides(arcs, self.side)
        on_left = layered.values_at(arcs[own_edge].at(0.5), on=(own_edge, edge))
        stepping_over = csr_array((np.ones(len(on_right)), (on_right, own_edge[on_right])), (len(own_edge), len(arcs)))
        return on_left - stepping_over @ self.edge_jumps

    def values(self, layer: int) -> Ints:
        """The layer's winding number on each side."""
        return np.rint(self._values[:, [layer]].toarray()[:, 0]).astype(int)

    def nonzero_values(self) -> tuple[Ints, Ints, Ints]:
        """(side, layer, number) wherever the number is not zero, by side and then by layer."""
        entries = self._values.tocsr().tocoo()
        (side, layer), is_set = entries.coords, entries.data != 0
        return side[is_set], layer[is_set], np.rint(entries.data[is_set]).astype(int)

    def crossing_points(self, layer: int) -> Floats:
        """Points (n, 2) where the layer's curves cross each other. Touching is not crossing."""
        return crossing_points(self.graph, np.flatnonzero(self.layer == layer))

    def outline(self, region: Ints, region_names: Sequence[str], inner: Bools, slits: Ints = _NONE) -> Outline:
        """The outline of the domain in which side i has `region[i]`.

        `inner` marks the given arcs that are kept even where they part nothing. The edges `slits` become cracks.
        """
        left, right = region[self.side].reshape(2, -1)
        uses = abs(self.graph.sources)
        is_slit = np.bincount(slits, minlength=len(left)) > 0
        kept = np.flatnonzero((left != right) | ((left != OUTSIDE) & (uses @ inner > 0)) | is_slit)
        left, right, uses = left[kept], right[kept], uses[kept]
        names = np.bitwise_or.reduceat(self.curves.names[uses.indices], uses.indptr[:-1])
        names[is_slit[kept]] |= (cracks := frozenset([CRACK] if len(slits) else []))
        curves = Curves(self.graph.arcs[kept].reversed(left < right), names, uses @ self.curves.pinned > 0)
        return Outline(curves, np.maximum(left, right), np.minimum(left, right), tuple(region_names), cracks=cracks)


def _reaching_other_layers(given: LayeredArcs, gap: float) -> Ints:
    """The arcs that reach the box of a smaller layer. A plate's sides reach none of its holes.

    Of any two arcs of different layers that come within `gap` of each other, at least one is among them.
    """
    layers, boxes = given.layer_boxes
    boxes = boxes + 2 * gap * np.array([-1, -1, 1, 1])
    rank = np.zeros(given.count, int)
    rank[layers[np.argsort((boxes[:, 2:] - boxes[:, :2]).sum(axis=1), kind="stable")]] = np.arange(len(layers))
    one, other = layers[np.array(overlapping(boxes, boxes))]
    is_larger = np.bincount(one[rank[one] > rank[other]], minlength=given.count) > 0
    arcs = np.flatnonzero(is_larger[given.layer])
    row, box = overlapping(given.boxes[arcs], boxes)
    return arcs[row[rank[given.layer[arcs[row]]] > rank[layers[box]]]]


def crossing_points(graph: Graph, given: Ints) -> Floats:
    """Points (n, 2) where one of the `given` arcs runs on through a junction, with others of them on both its sides."""
    edge, arc = graph.sources[:, given].tocoo().coords
    # A ray leaves a point of the graph along a given arc.
    origin = graph.ends[edge].T.ravel()
    rays = np.flatnonzero(np.bincount(origin, minlength=1)[origin] >= 4)
    origin, edge, arc, outwards = origin[rays], edge[rays % len(edge)], arc[rays % len(arc)], rays < len(edge)
    first, last = graph.arcs[edge].end_directions()
    direction = unit(np.where(outwards[:, None], first, -last))
    keys = pair_keys(origin, arc)
    through = np.flatnonzero(find(keys, keys) != np.arange(len(keys)))
    at_point = csr_array((np.ones(len(rays)), (np.arange(len(rays)), origin)), (len(rays), len(graph.points)))
    row, other = (at_point[through] @ at_point.T).tocoo().coords
    sine = cross(direction[through[row]], direction[other])
    # Curves that touch within the gap may overlap by as much, and then meet at about its square root.
    curved = graph.arcs.curved[edge]
    least = np.where(curved[through[row]] | curved[other], 10 * np.sqrt(tolerances.GAP), tolerances.GAP)
    # Welding moves the ends of an edge, and so turns a short one.
    blur = 10 * tolerances.snap_distance(graph.points) / graph.arcs.lengths[edge]
    least, foreign = least + blur[through[row]] + blur[other], arc[through[row]] != arc[other]
    left, right, along = (row[foreign & side] for side in (sine > least, sine < -least, np.abs(sine) <= least))
    # Where another curve runs along the arc, there is no telling on which side it came.
    return graph.points[origin[through[np.setdiff1d(np.intersect1d(left, right), along)]]]


def _number_sides(ends: Ints) -> Ints:
    """The side (2e,) on the left of each edge, then on the right of each."""
    count = len(ends)
    origin = ends.T.ravel()
    leaving = np.flatnonzero(np.bincount(origin)[origin] == 2)
    first, second = leaving[np.argsort(origin[leaving])].reshape(-1, 2).T
    # Where just two edges meet, the left of one coming in is the left of the other going out.
    arriving = (np.r_[first, second] + count) % (2 * count)
    return label_components(2 * count, arriving, np.r_[second, first])


def _check_winding_numbers(
    given: LayeredArcs, graph: Graph, on_left: csr_array, left: Ints, contacts: Ints, gap: float
) -> None:
    """Raise unless `on_left[left[e]]` holds the layers' winding numbers all along the left of each edge e.

    The overlay takes them to be constant along a side, which fails if a crossing was missed. So they are counted again
    at points beside the edges, by rays through the curves as they were given. `contacts` are the edges of the `graph`
    that may meet others, and `gap` is the distance within which curves were welded.
    """
    if not len(graph.ends):
        return
    edge, t = _test_places(graph.arcs.lengths, contacts)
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


def _test_places(lengths: Floats, contacts: Ints) -> tuple[Ints, Floats]:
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
