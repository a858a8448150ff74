"""Merging cells that are too small, or cannot be seen from one point, with a neighbour that cures them."""

from dataclasses import dataclass

import numpy as np

from vemtrim.mesh.mesh import Mesh
from vemtrim.mesh.planar.curved.patch import GONE, Patch
from vemtrim.mesh.planar.curved.sight import find_apexes
from vemtrim.mesh.planar.curved.survey import MOST_VERTICES, Survey, best_of_each, rank_by
from vemtrim.support.arrays import Bools, Floats, Ints, inverse_permutation, norm, pair_keys


@dataclass(frozen=True)
class Smallness:
    """A cell is small if its area is under `share` of a neighbour's, or under `thinness` times the square of a side
    that it shares with one. It is not if it has `share` of the area of the background where it is.
    """

    share: float
    thinness: float

    @staticmethod
    def of(mesh: Mesh) -> "Smallness":
        if mesh.geometry_area is None:
            # A foreign mesh may be stretched or graded on purpose. The steepest usual grading gives a share of 0.02.
            return Smallness(share=0.005, thinness=0)
        # Smaller cut cells spoil the gradient near them.
        return Smallness(share=0.1, thinness=0.06)

    def bounds(self, neighbours: Floats | float, borders: Floats, backgrounds: Floats | float) -> Floats:
        """The area under which a cell is small, given the areas of neighbour and background, and the side's length."""
        return np.minimum(np.maximum(self.share * neighbours, self.thinness * borders**2), self.share * backgrounds)


def glue(patch: Patch, survey: Survey, smallness: Smallness, backgrounds: Floats) -> None:
    """Merge pairs, a *guest* and its *host*, for as long as a guest finds a host with which it is seen whole.

    A cell is a guest if it is small or not seen whole. `backgrounds` has an area for each given cell.
    """
    refused = np.empty(0, np.int64)
    while True:
        guest, host, shared = _candidates(patch, survey, smallness, backgrounds, refused)
        if not len(guest):
            return
        # The longest shared border leads to the cell that a sliver lies along.
        best = best_of_each(guest, -shared, survey.apexes[host])
        guest, host = guest[best], host[best]
        apexes, is_cured = _try_unions(patch, guest, host)
        refused = np.r_[refused, pair_keys(guest, host)[~is_cured]]
        guest, host, apexes = guest[is_cured], host[is_cured], apexes[is_cured]
        goes = _first_claims(survey, guest, host)
        cells = _merge(patch, guest[goes], host[goes])
        survey.record(cells, (survey.areas[guest] + survey.areas[host])[goes], apexes[goes], True)


def needle_sides(patch: Patch, survey: Survey, smallness: Smallness, backgrounds: Floats) -> Ints:
    """The longest free side of each cell that is still ten times too thin, as no host would be seen whole with it."""
    sides = np.flatnonzero(~patch.is_wall & (patch.cell != GONE))
    lengths = norm(patch.chords(sides))
    is_thin = 10 * survey.areas[patch.cell[sides]] < smallness.bounds(0, lengths, backgrounds[patch.home[sides]])
    sides, lengths = sides[is_thin], lengths[is_thin]
    return sides[best_of_each(patch.cell[sides], -lengths, patch.starts(sides))]


def _candidates(
    patch: Patch, survey: Survey, smallness: Smallness, backgrounds: Floats, refused: Ints
) -> tuple[Ints, Ints, Floats]:
    """Each guest with each neighbour that has not refused it, and the length of their border."""
    sides = np.flatnonzero(~patch.is_wall & (patch.cell != GONE))
    cell, neighbour = patch.cell[sides], patch.cell[patch.twin[sides]]
    is_guest = ~survey.is_seen
    lengths = norm(patch.chords(sides))
    bounds = smallness.bounds(survey.areas[neighbour], lengths, backgrounds[patch.home[sides]])
    is_guest[cell[survey.areas[cell] < bounds]] = True
    asking = np.flatnonzero(is_guest[cell] & (cell != neighbour))
    pairs, pair = np.unique(pair_keys(cell[asking], neighbour[asking]), return_inverse=True)
    shared = np.bincount(pair, lengths[asking])
    is_open = ~np.isin(pairs, refused, assume_unique=True)
    guest, host = np.divmod(pairs[is_open], 1 << 32)
    return guest, host, shared[is_open]


def _sides_of_pairs(patch: Patch, guest: Ints, host: Ints) -> tuple[Ints, Ints, Bools]:
    """The sides of both cells, the pair of each, and which lie between the two."""
    sides, place = patch.sides_of(np.column_stack([guest, host]).ravel())
    partner, twin = np.column_stack([host, guest]).ravel()[place], patch.twin[sides]
    return sides, place // 2, (twin >= 0) & (patch.cell[twin] == partner)


def _try_unions(patch: Patch, guest: Ints, host: Ints) -> tuple[Floats, Bools]:
    """The apex of each pair's union, and whether that is a good cell."""
    sides, pair, is_between = _sides_of_pairs(patch, guest, host)
    apexes, is_seen = find_apexes(patch, sides[~is_between], pair[~is_between])
    sizes, hidden_walls = np.bincount(pair, ~is_between), np.bincount(pair, is_between & patch.is_wall[sides])
    return apexes, is_seen & (hidden_walls == 0) & (sizes >= 3) & (sizes <= MOST_VERTICES)


def _first_claims(survey: Survey, guest: Ints, host: Ints) -> Bools:
    """Marks the pairs that have the smallest guest among all pairs that claim one of their cells."""
    rank = inverse_permutation(rank_by(survey.areas[guest], survey.apexes[guest]))
    first = np.full(len(survey.areas), len(rank))
    np.minimum.at(first, np.r_[guest, host], np.tile(rank, 2))
    return (first[guest] == rank) & (first[host] == rank)


def _merge(patch: Patch, guest: Ints, host: Ints) -> Ints:
    sides, pair, is_between = _sides_of_pairs(patch, guest, host)
    patch.remove(sides[is_between])
    return patch.assign(sides[~is_between], pair[~is_between])
