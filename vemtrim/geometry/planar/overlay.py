"""Several layers of closed curves, laid over each other, and the outline of a region chosen from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from vemtrim.geometry.planar.arrangement import Closeness, Graph, arrange
from vemtrim.geometry.planar.curves import Curves
from vemtrim.geometry.planar.outline import OUTSIDE, Outline
from vemtrim.geometry.planar.overlay_check import recount
from vemtrim.geometry.planar.winding import LayeredArcs, arcs_of_sides
from vemtrim.support import tolerances
from vemtrim.support.arrays import Bools, Floats, Ints, cross, find, label_components, pair_keys, unit
from vemtrim.support.boxes import overlapping


@dataclass(frozen=True)
class Layer:
    """Curves across which a whole number, zero far away, rises by `jumps` from right to left."""

    curves: Curves
    jumps: Ints
    is_tidy: bool = False  # the curves are known to meet at their ends only


class Overlay:
    """The plane graph of some layers. A *side* is the left or the right of a run of edges between two junctions.

    Curves of different layers within `gap` (a share of the diagonal) of each other count as one. The result is checked
    by `recount`.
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
        recount(given, self.graph, values, self.side, contacts, closeness.gap)
        self._values = values.tocsc()

    def _values_on_sides(self) -> csr_array:
        """The layers' numbers (sides, layers)."""
        arcs, jumps = self.graph.arcs, self.edge_jumps.tocoo()
        edge, layer = jumps.coords
        layered = LayeredArcs(arcs[edge], layer, jumps.data, jumps.shape[1])
        own_edge, on_right = arcs_of_sides(arcs, self.side)
        on_left = layered.values_at(arcs[own_edge].at(0.5), on=(own_edge, edge))
        stepping_over = csr_array((np.ones(len(on_right)), (on_right, own_edge[on_right])), (len(own_edge), len(arcs)))
        return on_left - stepping_over @ self.edge_jumps

    def values(self, layer: int) -> Ints:
        """The layer's number on each side."""
        return np.rint(self._values[:, [layer]].toarray()[:, 0]).astype(int)

    def nonzero_values(self) -> tuple[Ints, Ints, Ints]:
        """(side, layer, number) wherever the number is not zero, by side and then by layer."""
        entries = self._values.tocsr().tocoo()
        (side, layer), is_set = entries.coords, entries.data != 0
        return side[is_set], layer[is_set], np.rint(entries.data[is_set]).astype(int)

    def crossing_points(self, layer: int) -> Floats:
        """Points (n, 2) where the layer's curves cross each other. Touching is not crossing."""
        return crossing_points(self.graph, np.flatnonzero(self.layer == layer))

    def outline(self, region: Ints, region_names: Sequence[str], inner: Bools) -> Outline:
        """The outline of the domain in which side i has `region[i]`.

        `inner` marks the given arcs that are kept even where they part nothing.
        """
        left, right = region[self.side].reshape(2, -1)
        uses = abs(self.graph.sources)
        kept = np.flatnonzero((left != right) | ((left != OUTSIDE) & (uses @ inner > 0)))
        left, right, uses = left[kept], right[kept], uses[kept]
        names = np.bitwise_or.reduceat(self.curves.names[uses.indices], uses.indptr[:-1])
        curves = Curves(self.graph.arcs[kept].reversed(left < right), names, uses @ self.curves.pinned > 0)
        return Outline(curves, np.maximum(left, right), np.minimum(left, right), tuple(region_names))


def _reaching_other_layers(given: LayeredArcs, gap: float) -> Ints:
    """Arcs among which is one of every two that belong to different layers and come within `gap`.

    They are those that reach the box of a smaller layer. A plate's sides reach none of its holes.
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
