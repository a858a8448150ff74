"""Cell agglomeration: bad cells merge with neighbours, pair by pair. The caller says which cells and unions are bad."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from vemtrim.mesh.agglomeration import independent_pairs, sum_borders
from vemtrim.mesh.planar.half_edges import CellPatch
from vemtrim.mesh.planar.tie_breaks import best_of_each, rank_by
from vemtrim.support.arrays import Bools, Floats, Ints, norm, pair_keys


@dataclass(frozen=True)
class Unions:
    """The sides of both cells of some pairs, pair after pair."""

    sides: Ints
    pair: Ints
    is_shared: Bools  # the side lies between the two cells, and goes if they merge

    @staticmethod
    def of(patch: CellPatch, cells: Ints, neighbours: Ints) -> "Unions":
        sides, place = patch.sides_of(np.column_stack([cells, neighbours]).ravel())
        partner, twin = np.column_stack([neighbours, cells]).ravel()[place], patch.twin[sides]
        return Unions(sides, place // 2, (twin >= 0) & (patch.cell[twin] == partner))

    def outlines(self) -> tuple[Ints, Ints]:
        """The sides that stay, and the pair of each."""
        return self.sides[~self.is_shared], self.pair[~self.is_shared]


class MergeCriteria(Protocol):
    """What an agglomeration is to achieve on its patch."""

    @property
    def most_vertices(self) -> int: ...

    def bad_cells(self, sides: Ints, lengths: Floats) -> Bools:
        """Marks the cells that should merge, among all of the patch, given its free sides and their lengths."""

    def test_unions(self, unions: Unions) -> tuple[Floats, Bools]:
        """A centre (n, 2) for each union, and whether the union is acceptable as a cell."""

    def priorities(self, cells: Ints) -> Floats:
        """A number for each bad cell. Of two mergers that need the same cell, that with the lower goes first."""


def agglomerate(patch: CellPatch, criteria: MergeCriteria) -> None:
    """Merge bad cells with neighbours, until none has a neighbour left with which it forms an acceptable cell.

    No wall is removed. In each round a cell takes part in one merger at most. All ties go by position.
    """
    refused = np.empty(0, np.int64)
    while True:
        cells, neighbours = _propose(patch, criteria, refused)
        if not len(cells):
            return
        centres, is_accepted = _test(patch, criteria, Unions.of(patch, cells, neighbours))
        refused = np.r_[refused, pair_keys(cells, neighbours)[~is_accepted]]
        cells, neighbours, centres = cells[is_accepted], neighbours[is_accepted], centres[is_accepted]
        goes = independent_pairs(cells, neighbours, rank_by(criteria.priorities(cells), patch.centres[cells]))
        _merge(patch, cells[goes], neighbours[goes], centres[goes])


def _propose(patch: CellPatch, criteria: MergeCriteria, refused: Ints) -> tuple[Ints, Ints]:
    """The bad cells that have a neighbour left to try, and the best such neighbour of each."""
    sides = patch.free_sides()
    cells, neighbours, lengths = patch.cell[sides], patch.cell[patch.twin[sides]], norm(patch.chords(sides))
    asking = np.flatnonzero(criteria.bad_cells(sides, lengths)[cells] & (cells != neighbours))
    cells, neighbours, borders = sum_borders(cells[asking], neighbours[asking], lengths[asking], refused)
    # The longest shared border leads to the cell that a sliver lies along.
    best = best_of_each(cells, -borders, patch.centres[neighbours])
    return cells[best], neighbours[best]


def _test(patch: CellPatch, criteria: MergeCriteria, unions: Unions) -> tuple[Floats, Bools]:
    centres, is_accepted = criteria.test_unions(unions)
    sizes = np.bincount(unions.pair, ~unions.is_shared)
    lost_walls = np.bincount(unions.pair, unions.is_shared & patch.is_wall[unions.sides])
    return centres, is_accepted & (lost_walls == 0) & (sizes >= 3) & (sizes <= criteria.most_vertices)


def _merge(patch: CellPatch, cells: Ints, neighbours: Ints, centres: Floats) -> None:
    unions = Unions.of(patch, cells, neighbours)
    patch.remove(unions.sides[unions.is_shared])
    merged = patch.assign(*unions.outlines())
    patch.areas[merged], patch.centres[merged] = patch.areas[cells] + patch.areas[neighbours], centres
