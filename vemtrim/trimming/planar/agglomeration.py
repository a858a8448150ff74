"""Merging small cut cells into their neighbours, as the paper's conclusions suggest."""

from dataclasses import replace

import numpy as np

from vemtrim.mesh import Mesh
from vemtrim.mesh.kinds import Kind
from vemtrim.mesh.planar.cell_kinds import classify
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.mesh.planar.tie_breaks import shuffled
from vemtrim.support.arrays import (
    Bools,
    Floats,
    Ints,
    argmin_by_group,
    cyclic_next,
    edge_keys,
    inverse_permutation,
    norm,
    order_paths,
    pair_keys,
)
from vemtrim.trimming.planar.background import Background
from vemtrim.trimming.planar.cells import MOST_VERTICES


def glue_cells(mesh: Mesh, background: Background, fraction: float, by_position: bool = False) -> Mesh:
    """Merge each cell smaller than `fraction` of its background cell into a neighbour of the same region.

    A cell stays as it is if every merger would cross a named curve or close a ring. The boundary does not move.
    `by_position` lets their places decide which of two rival mergers goes first, so that any window agrees.
    """
    cut = np.flatnonzero(mesh.kind != Kind.UNCUT)
    is_small = mesh.cells.take(cut).signed_areas(mesh.points) < fraction * _areas(background, mesh.parent[cut])
    if not len(nearby := mesh.cells.around(cut[is_small])):
        return mesh
    named = np.vstack([np.empty((0, 2), int), *mesh.named_edges.values()])
    patch = _Patch(mesh.points, mesh.cells.take(nearby), mesh.region[nearby], named)
    wanted = fraction * _areas(background, mesh.parent[nearby])
    starts, ends = mesh.points[patch.cells.sides().T]
    chances = shuffled((2 * starts + ends) / background.size) if by_position else None
    while patch.merge_some(wanted, chances):
        pass
    merged, hosts = patch.merged_polygons()
    return _replace_cells(mesh, nearby, patch.host, merged, hosts)


def _areas(background: Background, cells: Ints) -> Floats:
    polygons = background.polygons(cells)
    return Polygons(polygons.offsets, np.arange(len(polygons.nodes))).signed_areas(
        background.coordinates(polygons.nodes)
    )


class _Patch:
    """Cells under merger. `host` is the cell that each has gone into, or itself."""

    def __init__(self, points: Floats, cells: Polygons, region: Ints, named: Ints) -> None:
        self.cells, self.owner, self.twin = cells, cells.owners(), cells.twins()
        self.host, self.areas = np.arange(len(cells)), cells.signed_areas(points)
        sides = cells.sides()
        self.lengths = norm(points[sides[:, 1]] - points[sides[:, 0]])
        is_named = np.isin(edge_keys(sides), edge_keys(named))
        self.is_wall = (self.twin < 0) | is_named | (region[self.owner] != region[self.owner[self.twin]])
        self.refused = np.empty(0, np.int64)

    def merge_some(self, wanted: Floats, chances: Floats | None) -> bool:
        """One round, in which a cell takes part in one merger at most. Returns whether any cell tried."""
        area = np.bincount(self.host, self.areas, len(self.host))
        guest, host = self.host[self.owner], self.host[self.owner[self.twin]]
        sides = np.flatnonzero(~self.is_wall & (guest != host) & (area < wanted)[guest])
        sides = sides[~np.isin(pair_keys(guest[sides], host[sides]), self.refused)]
        if not len(sides):
            return False
        # The longest shared side leads to the cell that a sliver lies along.
        sides = sides[argmin_by_group(guest[sides], -self.lengths[sides])]
        guest, host = guest[sides], host[sides]
        swap = area[guest] > area[host]
        # A pair goes ahead if it is the first, in a shuffled order, of all the pairs that claim one of its cells.
        if chances is None:
            priority = np.random.default_rng(len(sides)).permutation(len(sides))
        else:
            priority = inverse_permutation(np.argsort(chances[sides], kind="stable"))
        first = np.full(len(self.host), len(sides))
        np.minimum.at(first, np.r_[guest, host], np.tile(priority, 2))
        go = (first[guest] == priority) & (first[host] == priority)
        asked = pair_keys(guest, host)[go]
        guest, host = np.where(swap, [host, guest], [guest, host])[:, go]
        into = np.arange(len(self.host))
        into[guest] = host
        fails = ~self._is_simple(into[self.host])[host]
        into[guest[fails]] = guest[fails]
        self.host, self.refused = into[self.host], np.r_[self.refused, asked[fails]]
        return True

    def merged_polygons(self) -> tuple[Polygons, Ints]:
        """The outlines of the cells that have taken in others, and those cells."""
        grown = np.bincount(self.host, minlength=len(self.host)) > 1
        sides, following = self._outlines(self.host, grown)
        order, offsets = order_paths(following)
        return Polygons(offsets, self.cells.nodes[sides[order]]), self.host[self.owner[sides[order[offsets[:-1]]]]]

    def _is_inner(self, host: Ints) -> Bools:
        return (self.twin >= 0) & (host[self.owner] == host[self.owner[self.twin]])

    def _outlines(self, host: Ints, chosen: Bools) -> tuple[Ints, Ints]:
        """The outer sides of the chosen merged cells, and the successor of each among them."""
        inner, ahead = self._is_inner(host), cyclic_next(self.cells.offsets)
        sides = np.flatnonzero(~inner & chosen[host[self.owner]])
        following = ahead[sides]
        while (blocked := inner[following]).any():
            following[blocked] = ahead[self.twin[following[blocked]]]
        return sides, np.searchsorted(sides, following)

    def _is_simple(self, host: Ints) -> Bools:
        """Whether each merged cell would be one loop of modest size that meets no point twice and hides no wall."""
        count = len(host)
        sides, following = self._outlines(host, np.ones(count, bool))
        cell = host[self.owner[sides]]
        order, offsets = order_paths(following)
        loops, sizes = np.bincount(cell[order[offsets[:-1]]], minlength=count), np.bincount(cell, minlength=count)
        distinct = np.bincount(np.unique(pair_keys(cell, self.cells.nodes[sides])) >> 32, minlength=count)
        hidden = np.bincount(host[self.owner], self._is_inner(host) & self.is_wall, count)
        return (loops == 1) & (distinct == sizes) & (sizes <= 2 * MOST_VERTICES) & (hidden == 0)


def _replace_cells(mesh: Mesh, nearby: Ints, host: Ints, merged: Polygons, hosts: Ints) -> Mesh:
    """The mesh with `merged` in place of the cells that went into `nearby[hosts]`."""
    stays = np.ones(len(mesh.cells), bool)
    stays[nearby[np.isin(host, hosts)]] = False
    source = np.r_[np.flatnonzero(stays), nearby[hosts]]
    renumber = np.empty(len(stays), int)
    renumber[source] = np.arange(len(source))
    renumber[nearby] = renumber[nearby[host]]
    cells = Polygons.join([mesh.cells.take(np.flatnonzero(stays)), merged])
    used = np.bincount(cells.nodes, minlength=len(mesh.points)) > 0
    number = np.cumsum(used, dtype=np.int32) - 1
    kind, aspect_ratio = classify(mesh.points, merged)
    return replace(
        mesh,
        points=mesh.points[used],
        cells=cells.renumbered(number),
        parent=mesh.parent[source],
        kind=np.r_[mesh.kind[stays], kind],
        aspect_ratio=np.r_[mesh.aspect_ratio[stays], aspect_ratio],
        region=mesh.region[source],
        boundary_edges=number[mesh.boundary_edges],
        boundary_cells=renumber[mesh.boundary_cells],
        curves=mesh.curves and mesh.curves.renumbered(number),
        named_edges={name: number[edges] for name, edges in mesh.named_edges.items()},
    )
