"""Cutting curved cells along straight lines, until each part can be seen from one point and has few vertices."""

import numpy as np

from vemtrim.exceptions import VemtrimError, place
from vemtrim.mesh.planar.curved.contacts import cast_rays, cross_themselves, pairs_within, touches
from vemtrim.mesh.planar.curved.corners import Corners
from vemtrim.mesh.planar.curved.crescents import are_crescents, can_straighten, straighten
from vemtrim.mesh.planar.curved.patch import Patch
from vemtrim.mesh.planar.curved.sources import Sources, choose_sources
from vemtrim.mesh.planar.curved.survey import MOST_VERTICES, Survey, best_of_each
from vemtrim.support.arrays import Bools, Floats, Ints, norm, rows, turn

# No point sees all of a cusp, so cutting must end somewhere. A sound cell is left as it is once its sides bend by less
# than this (radians). By then the polynomials at a cusp's tip are within the snapping distance of the curves.
_SLIGHT = 0.01
# A crescent is cut further, and below this it is straightened, which moves it by under 5e-7 of its radius.
_FLAT = 0.002
# A cell whose sides cross is cut down to this, and then given up.
_NEGLIGIBLE = 1e-5
# A cut ends at a vertex, and adds none, if that is within this angle of where it aims.
_AIM = 0.9
# On a straight boundary a new vertex is the last resort, as periodic conditions pair the vertices of opposite sides.
_WIDE_AIM = 1.52
_MOST_ROUNDS = 200


class OutgrownError(Exception):
    """A cut has to end on the rim of the patch, which would change a cell beyond it."""


def cut(patch: Patch, survey: Survey, cells: Ints) -> None:
    """Cut `cells`, which are untangled and may have holes. Each cell gets one cut in a round."""
    for _ in range(_MOST_ROUNDS):
        cells = _part(patch, survey, cells)
        is_crowded = survey.sizes()[cells] > MOST_VERTICES
        is_faulty = is_crowded | ~survey.is_seen[cells]
        cells, is_crowded = cells[is_faulty], is_crowded[is_faulty]
        if not len(cells):
            return
        sources = choose_sources(patch, cells, is_crowded)
        is_cut, is_straightened = _decide(patch, survey, cells, sources, is_crowded)
        straightened, side_count = straighten(patch, cells[is_straightened]), len(patch.cell)
        if is_cut.any():
            _cut_from(patch, *_halve_arcs(patch, cells[is_cut], sources.sides[is_cut], sources.is_middle[is_cut]))
        # A new vertex also changes the cell beyond its side.
        cells = np.unique(np.r_[cells[is_cut], straightened, patch.cell[side_count:]])
        if not len(cells):
            return
    raise _failure(survey.apexes[cells[0]])


def _decide(patch: Patch, survey: Survey, cells: Ints, sources: Sources, is_crowded: Bools) -> tuple[Bools, Bools]:
    """Which of the faulty cells are to be cut, and which straightened. The others stay, with a signed fan."""
    # A cut from a vertex is worth making however slight the bend is, as it settles that vertex for good.
    is_cut = is_crowded | (sources.bends > np.where(sources.is_middle, _SLIGHT, _NEGLIGIBLE))
    is_straightened = np.zeros(len(cells), bool)
    if len(rest := np.flatnonzero(~is_cut)):
        cells, bends = cells[rest], sources.bends[rest]
        is_crescent = are_crescents(patch, survey, cells)
        is_invalid = cross_themselves(patch, cells) | (survey.areas[cells] <= 0)
        is_straightened[rest] = is_crescent & (bends < _FLAT) & can_straighten(patch, survey, cells)
        least_bends = np.select([is_invalid, is_crescent], [_NEGLIGIBLE, _FLAT / 4], _SLIGHT)
        is_cut[rest] = (bends > least_bends) & ~is_straightened[rest]
        if (is_lost := is_invalid & ~(is_cut | is_straightened)[rest]).any():
            raise _failure(survey.apexes[cells[is_lost][0]])
    return is_cut, is_straightened


def _halve_arcs(patch: Patch, cells: Ints, sides: Ints, is_middle: Bools) -> tuple[Ints, Ints]:
    """Add the vertices that cuts are to start from. Returns the cells that are ready, and the side to cut from."""
    is_halved, sources = _without_twins(patch, sides, is_middle), sides.copy()
    sources[is_halved] = patch.split(sides[is_halved], np.full(is_halved.sum(), 0.5))
    is_ready = is_halved | ~is_middle
    return cells[is_ready], sources[is_ready]


def _failure(point: Floats) -> VemtrimError:
    return VemtrimError(
        f"the cell near {place(point)} is not valid with curved edges, and could not be mended; "
        "try another h or origin, or degree 1"
    )


def _part(patch: Patch, survey: Survey, cells: Ints) -> Ints:
    """Make a cell of each loop of `cells`, but keep together those that still have a hole. Returns the new cells."""
    sides = np.sort(patch.sides_of(cells)[0])
    whole = patch.cell[sides]
    loops = patch.renew(sides)
    survey.measure(loops)
    is_holed = np.isin(whole, whole[survey.areas[patch.cell[sides]] <= 0])
    if not is_holed.any():
        return loops
    holed = patch.assign(sides[is_holed], np.unique(whole[is_holed], return_inverse=True)[1])
    survey.measure(holed)
    survey.is_seen[holed] = False
    return np.unique(patch.cell[sides])


def _without_twins(patch: Patch, sides: Ints, wanted: Bools) -> Bools:
    """`wanted`, less one of each two sides that are twins: the one that runs to the left, or straight down."""
    x, y = patch.chords(sides).T
    return wanted & ~(np.isin(patch.twin[sides], sides[wanted]) & ((x < 0) | ((x == 0) & (y < 0))))


def _cut_from(patch: Patch, cells: Ints, sources: Ints) -> None:
    """Cut each cell from the start of its source: to a vertex if one is in sight, or else straight across."""
    sides, cell = patch.sides_of(cells)
    starts, source_corners = patch.starts(sources), Corners.at(patch, sources)
    aims = source_corners.bisectors()
    distances, t = cast_rays(patch, rows(starts, cell), rows(aims, cell), sides)
    hit = best_of_each(cell, distances, patch.starts(sides))
    if (is_lost := np.isinf(distances[hit])).any():
        raise _failure(starts[is_lost][0])
    walls, t = sides[hit], t[hit]

    is_straight_boundary = (patch.twin[walls] < 0) & (patch.arc[walls] == 0)
    # At the tip of a crack, a cut that is further off its aim still halves the corner well enough.
    leeway = np.maximum(source_corners.angles / 2 - 2.5, 0)
    widths = np.where(is_straight_boundary, _WIDE_AIM, _AIM) + leeway
    targets = _visible_vertices(patch, sides, cell, sources, source_corners, widths)
    # A vertex that is hit but for round-off is taken as it is.
    is_at_end = (targets < 0) & (np.minimum(t, 1 - t) * norm(patch.chords(walls)) < patch.snap / 8)
    targets[is_at_end] = np.where(t < 0.5, walls, patch.following[walls])[is_at_end]

    splits = _without_twins(patch, walls, targets < 0)
    if patch.is_rim(walls[splits]).any():
        raise OutgrownError
    targets[splits] = patch.split(walls[splits], t[splits])
    patch.connect(sources[targets >= 0], targets[targets >= 0])


def _visible_vertices(
    patch: Patch, sides: Ints, cell: Ints, sources: Ints, source_corners: Corners, widths: Floats
) -> Ints:
    """For each source, the side whose start it sees nearest to its bisector, within an angle of `widths`; or -1."""
    starts, ends = rows(patch.starts(sources), cell), patch.starts(sides)
    misses = np.abs(turn(rows(source_corners.bisectors(), cell), ends - starts))
    is_beside = (sides == patch.following[sources][cell]) | (patch.following[sides] == sources[cell])
    is_open = (misses < widths[cell]) & ~is_beside & (starts != ends).any(axis=1)
    is_open &= source_corners.admit(cell, ends - starts)
    is_open &= Corners.at(patch, sides).admit(np.arange(len(sides)), starts - ends)
    candidates = np.flatnonzero(is_open)
    one, other = pairs_within(cell[candidates], cell)
    is_blocked = touches(patch, rows(starts, candidates[one]), rows(ends, candidates[one]), sides[other])
    candidates = candidates[np.bincount(one, is_blocked, len(candidates)) == 0]
    best = candidates[best_of_each(cell[candidates], misses[candidates], ends[candidates])]
    targets = np.full(len(sources), -1)
    targets[cell[best]] = sides[best]
    return targets
