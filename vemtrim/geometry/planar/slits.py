"""Slits: where a closed curve runs into what it encloses, and back along the same line."""

import numpy as np
from scipy.sparse import csr_array

from vemtrim.geometry.planar.arrangement import Graph
from vemtrim.support.arrays import Ints, label_components, pair_keys


def find_slits(graph: Graph, arc_to_curve: Ints, shortest: float = 0.0) -> tuple[Ints, Ints]:
    """The edges that a closed curve runs along twice on its way to a tip, and that curve for each.

    A doubled line without a tip is no slit: it is the bridge by which one ring also draws a hole, or the border of two
    rings. Whether the tip points inwards is for the caller to say. Slits up to the length `shortest` are left out.
    """
    arcs = np.arange(len(arc_to_curve))
    uses = (abs(graph.sources) @ csr_array((np.ones(len(arcs)), (arcs, arc_to_curve)))).tocoo()
    (edge, curve), is_doubled = uses.coords, uses.data % 2 == 0
    if not is_doubled.any():
        return edge[:0], curve[:0]
    # Each curve has nodes of its own, so that it makes no difference what else crosses the slit.
    ends = np.unique(pair_keys(curve.repeat(2), graph.ends[edge].ravel()), return_inverse=True)[1].reshape(-1, 2)
    degree, left = np.bincount(ends.ravel()), np.flatnonzero(is_doubled)
    while (is_leaf := (degree[ends[left]] == 1).any(axis=1)).any():
        np.subtract.at(degree, ends[left[is_leaf]], 1)
        left = left[~is_leaf]
    pruned = np.setdiff1d(np.flatnonzero(is_doubled), left)
    slit = label_components(len(degree), *ends[pruned].T)[ends[pruned, 0]]
    pruned = pruned[np.bincount(slit, graph.arcs.lengths[edge[pruned]])[slit] > shortest]
    return edge[pruned], curve[pruned]
