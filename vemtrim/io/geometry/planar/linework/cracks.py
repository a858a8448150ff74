"""Cracks in linework: the slits of closed strokes, and the lines that are named as cracks."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from vemtrim.geometry import Curves
from vemtrim.geometry.planar.outline import CRACK
from vemtrim.geometry.planar.slits import find_slits
from vemtrim.geometry.planar.winding import ray_crossings
from vemtrim.io.geometry.planar.linework.healing import open_strokes
from vemtrim.io.geometry.planar.linework.planar_graph import CurveNetwork
from vemtrim.support.arrays import Ints


def inward_slits(network: CurveNetwork, shortest: float) -> tuple[Ints, Ints]:
    """The edges along which a closed stroke runs into the domain and back, and that stroke for each."""
    edges, strokes = find_slits(network.graph, network.stroke, shortest)
    if not len(edges):
        return edges, strokes
    is_loop = network.drawn_by(~open_strokes(network) | np.isin(np.arange(network.stroke.max() + 1), strokes))
    is_loop[edges] = False
    # A line that is merely drawn there and back encloses nothing.
    is_slit = (is_loop @ network.incidence > 0)[strokes]
    if is_slit.any():
        is_slit &= ray_crossings(network.graph.arcs[is_loop], network.graph.arcs[edges].at(0.5)).sum(axis=1) % 2 == 1
    return edges[is_slit], strokes[is_slit]


def split_off_slits(strokes: list[Curves], network: CurveNetwork, shortest: float) -> tuple[list[Curves], list[Curves]]:
    """The strokes of the network without their slits; and those, if there are any, named as a crack."""
    edges, owners = inward_slits(network, shortest)
    if not len(edges):
        return strokes, []
    rest = list(strokes)
    for owner in np.unique(owners):
        is_own = network.drawn_by(np.arange(len(strokes)) == owner)
        is_own[edges] = False
        rest[owner] = network.edges[is_own]
    return rest, [as_crack(network.edges[np.unique(edges)])]


def as_crack(curves: Curves) -> Curves:
    return replace(curves, names=curves.names | frozenset([CRACK]))


def named_cuts(lines: Sequence[tuple[Curves, Collection[str]]], cracks: Collection[str]) -> list[Curves]:
    """For each of the names `cracks` that some of the `lines` go by, those lines under that name alone."""
    found = {name: [line for line, names in lines if name in names] for name in cracks}
    joined = {name: Curves.join(some) for name, some in found.items() if some}
    return [replace(own, names=np.full(len(own), frozenset([name]), object)) for name, own in joined.items()]
