"""The names that a drawing gives to its enclosed areas."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from vemtrim.geometry import Curves, Face, Fill
from vemtrim.geometry.planar.areas import UNBOUNDED, Areas
from vemtrim.geometry.planar.winding import ray_crossings
from vemtrim.io.geometry.linework.network import Network
from vemtrim.support.arrays import Bools, Ints, label_components


@dataclass(frozen=True)
class Patch:
    """A painted face: a hatch, or a filled shape. It lies over earlier patches, and over the first `covers` strokes."""

    face: Face
    covers: int = 0


def area_names(network: Network, labels: Sequence[str], patches: Sequence[Patch]) -> NDArray[np.object_]:
    """The name of each area: that of the patch on top of it, or else the label of the strokes around it."""
    names = _enclosing_labels(network, np.array(labels, object))
    top = _top_patches(network.areas, patches)
    names[top >= 0] = np.array([patch.face.region or "" for patch in patches], object)[top[top >= 0]]
    return names


def hidden_edges(network: Network, patches: Sequence[Patch]) -> Bools:
    """Marks the edges that a patch has painted over."""
    if not any(patch.covers for patch in patches):
        return np.zeros(len(network), bool)
    areas, members = network.areas, network.members
    top = _top_patches(areas, patches)
    covers = np.array([*(patch.covers for patch in patches), 0])[top]
    last_stroke = np.maximum.reduceat(members.indices, members.indptr[:-1])
    return (top[areas.left] == top[areas.right]) & (last_stroke < covers[areas.left])


def _top_patches(areas: Areas, patches: Sequence[Patch]) -> Ints:
    """The last patch over each area, or -1."""
    top = np.full(areas.count, -1)
    if not patches or areas.count == 1:
        return top
    arcs = Curves.join([patch.face.curves for patch in patches]).arcs
    patch_of = np.repeat(np.arange(len(patches)), [len(patch.face.curves) for patch in patches])
    arcs, patch_of = arcs[arcs.lengths > 0], patch_of[arcs.lengths > 0]
    arc_in_patch = csr_array((np.ones(len(arcs)), (np.arange(len(arcs)), patch_of)), (len(arcs), len(patches)))
    winding = (ray_crossings(arcs, areas.inner_points[1:]) @ arc_in_patch).tocoo()
    area, patch = winding.coords
    is_nonzero = np.array([patch.face.fill is Fill.NONZERO for patch in patches])
    covered = np.where(is_nonzero[patch], winding.data, winding.data % 2) != 0
    np.maximum.at(top, 1 + area[covered], patch[covered])
    return top


def _enclosing_labels(network: Network, labels: NDArray[np.object_]) -> NDArray[np.object_]:
    """For each area, the label whose strokes enclose it most tightly, or else make up most of its border."""
    areas = network.areas
    names, merit = np.full(areas.count, "", object), np.zeros(areas.count)
    whole = -areas.sizes[UNBOUNDED]
    for label in dict.fromkeys(labels):
        own = network.drawn_by(labels == label)
        cell = label_components(areas.count, areas.left[~own], areas.right[~own])
        is_enclosed = cell != cell[UNBOUNDED]
        # Of two labels on the same loop, the one that encloses less elsewhere is the inlay.
        extent = np.bincount(cell, areas.sizes)[cell] + 1e-6 * areas.sizes[is_enclosed].sum()
        border = np.bincount(areas.area, areas.sides.lengths * np.tile(own, 2)) / areas.perimeters
        claim = np.where(is_enclosed, 4 - extent / whole, border)
        names[claim > merit], merit = label, np.maximum(claim, merit)
    return names
