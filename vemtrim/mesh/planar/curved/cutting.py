"""Cutting curved cells along straight lines, until each part is star-shaped and has few vertices.

A *crescent* is a cell that is thinner than its own sag, as in a very thin curved wall or at a cusp between arcs that
bend alike. A parabola is nearly zero on it, so no polynomial basis of high degree is well conditioned. Crescents are
cut further, and in the end straightened.
"""

from dataclasses import dataclass

import numpy as np

from vemtrim.exceptions import VemtrimError, place
from vemtrim.mesh.planar.curved.half_edges import MOST_VERTICES, CurvedPatch
from vemtrim.mesh.planar.curved.intersections import CornerAngles, cast_rays, cross_themselves, pairs_within, touches
from vemtrim.mesh.planar.curved.star_shaped import measure
from vemtrim.mesh.planar.edge_curves import TERMS
from vemtrim.mesh.planar.tie_breaks import best_of_each
from vemtrim.support.arrays import Bools, Floats, Ints, norm, offsets_of, rows
from vemtrim.support.planar.arcs import chebyshev_points, slope_basis
from vemtrim.support.planar.vectors import cross, turn

# No cell at a cusp is star-shaped, so cutting must end somewhere. A sound cell stays once its sides bend by less than
# this (radians). By then the polynomials at a cusp's tip are within the snapping distance of the curves.
_SLIGHT = 0.01
# A crescent is cut further, and below this it is straightened, which moves it by under 5e-7 of its radius.
_FLAT = 0.002
# A cell whose sides cross is cut down to this, and then given up.
_NEGLIGIBLE = 1e-5
# A cut ends at a vertex, and adds none, if that is within this angle of where it aims.
_AIM = 0.9
# On a straight boundary a new vertex is the last resort, as periodic conditions pair the vertices of opposite sides.
_WIDE_AIM = 1.52
# Each round about halves the faulty cells, so far fewer rounds reach round-off.
_MOST_ROUNDS = 200

_SLOPES = slope_basis(chebyshev_points(7), TERMS).T
# An arc that bulges out hides nothing by itself. It counts for a little, as its polynomials differ less once it is cut.
_OUTWARDS = 0.1
# The middle of an arc counts for a little more than a vertex beside it, which has half of the arc's bend.
_MIDDLE = 0.6
# A corner that is convex by more (radians) is left whole.
_CONVEX = 0.3
# In a cell with too many vertices, one where the outline runs straight on counts as if it bent by this much.
_CROWDED = 0.01
# The area between a cell's hollow sides and their chords may be this many times its own. At a cusp between an arc and
# its tangent it is 0.5, and a wall is star-shaped up to 0.67.
_MOST_HOLLOW = 1.5


class OutgrownError(Exception):
    """A cut has to end on the rim of the patch, which would change a cell beyond it."""


@dataclass(frozen=True)
class CutStarts:
    """The place where the next cut starts, in each of some cells."""

    sides: Ints
    is_middle: Bools  # the cut is to start at the middle of the side, and not at its start
    bends: Floats  # the most that one arc or vertex of the cell bends (radians)


def cut_cells(patch: CurvedPatch, cells: Ints) -> None:
    """Cut `cells`, which are untangled and may have holes. Each cell gets one cut in a round."""
    for _ in range(_MOST_ROUNDS):
        cells = _separate_loops(patch, cells)
        is_crowded = patch.sizes()[cells] > MOST_VERTICES
        is_faulty = is_crowded | ~patch.is_star_shaped[cells]
        cells, is_crowded = cells[is_faulty], is_crowded[is_faulty]
        if not len(cells):
            return
        sources = _choose_starts(patch, cells, is_crowded)
        is_cut, is_straightened = _decide(patch, cells, sources, is_crowded)
        straightened, side_count = _straighten(patch, cells[is_straightened]), len(patch.cell)
        if is_cut.any():
            _cut_from(patch, *_halve_arcs(patch, cells[is_cut], sources.sides[is_cut], sources.is_middle[is_cut]))
        # A new vertex also changes the cell beyond its side.
        cells = np.unique(np.r_[cells[is_cut], straightened, patch.cell[side_count:]])
        if not len(cells):
            return
    raise _failure(patch.centres[cells[0]])


def _choose_starts(patch: CurvedPatch, cells: Ints, is_crowded: Bools) -> CutStarts:
    """Start where the outline is most hollow, and the nearer the middle of the cell the better."""
    sides, cell = patch.sides_of(cells)
    starts, chords = patch.starts(sides), patch.chords(sides)
    turns = np.diff(np.arctan(patch.bulges(sides) @ _SLOPES), axis=1)
    hollows = np.zeros(len(patch.cell))
    hollows[sides] = np.maximum(-turns, _OUTWARDS * turns).sum(axis=1)
    of_arcs = np.where(norm(chords) > 100 * patch.snap, hollows[sides], 0)

    reflex = CornerAngles.at(patch, sides).angles - np.pi
    beside = (hollows[sides] + hollows[patch.previous[sides]]) / 2
    of_vertices = np.where(reflex > -_CONVEX, np.maximum(reflex, 0) + beside, 0)
    of_vertices += is_crowded[cell] * _CROWDED * (1 + np.minimum(reflex, 0) / np.pi) ** 2

    sizes = np.bincount(cell)
    firsts = offsets_of(sizes)[:-1]
    centres = np.add.reduceat(starts, firsts) / sizes[:, None]
    points, owner = np.vstack([starts, starts + chords / 2]), np.tile(cell, 2)
    distances = norm(points - centres[owner])
    radii = np.maximum.reduceat(distances[: len(sides)], firsts)
    scores = np.r_[of_vertices, _MIDDLE * of_arcs] / (radii[owner] + distances)
    is_middle, best = np.divmod(best_of_each(owner, -scores, points), len(sides))
    return CutStarts(sides[best], is_middle > 0, np.maximum.reduceat(np.maximum(of_vertices, of_arcs), firsts))


def _decide(patch: CurvedPatch, cells: Ints, sources: CutStarts, is_crowded: Bools) -> tuple[Bools, Bools]:
    """Which of the faulty cells are to be cut, and which straightened. The others stay, with a signed fan."""
    # A cut from a vertex is worth making however slight the bend is, as it settles that vertex for good.
    is_cut = is_crowded | (sources.bends > np.where(sources.is_middle, _SLIGHT, _NEGLIGIBLE))
    is_straightened = np.zeros(len(cells), bool)
    if len(rest := np.flatnonzero(~is_cut)):
        cells, bends = cells[rest], sources.bends[rest]
        is_crescent = _are_crescents(patch, cells)
        is_invalid = cross_themselves(patch, cells) | (patch.areas[cells] <= 0)
        is_straightened[rest] = is_crescent & (bends < _FLAT) & _can_straighten(patch, cells)
        least_bends = np.select([is_invalid, is_crescent], [_NEGLIGIBLE, _FLAT / 4], _SLIGHT)
        is_cut[rest] = (bends > least_bends) & ~is_straightened[rest]
        if (is_lost := is_invalid & ~(is_cut | is_straightened)[rest]).any():
            raise _failure(patch.centres[cells[is_lost][0]])
    return is_cut, is_straightened


def _halve_arcs(patch: CurvedPatch, cells: Ints, sides: Ints, is_middle: Bools) -> tuple[Ints, Ints]:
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


def _separate_loops(patch: CurvedPatch, cells: Ints) -> Ints:
    """Make a cell of each loop of `cells`, but keep together those that still have a hole. Returns the new cells."""
    sides = np.sort(patch.sides_of(cells)[0])
    whole = patch.cell[sides]
    loops = patch.assign(sides, patch.label_loops(sides))
    measure(patch, loops)
    is_holed = np.isin(whole, whole[patch.areas[patch.cell[sides]] <= 0])
    if not is_holed.any():
        return loops
    holed = patch.assign(sides[is_holed], np.unique(whole[is_holed], return_inverse=True)[1])
    measure(patch, holed)
    patch.is_star_shaped[holed] = False
    return np.unique(patch.cell[sides])


def _without_twins(patch: CurvedPatch, sides: Ints, wanted: Bools) -> Bools:
    """`wanted` with one side unmarked where twins are both marked: the one that runs to the left, or straight down."""
    x, y = patch.chords(sides).T
    return wanted & ~(np.isin(patch.twin[sides], sides[wanted]) & ((x < 0) | ((x == 0) & (y < 0))))


def _cut_from(patch: CurvedPatch, cells: Ints, sources: Ints) -> None:
    """Cut each cell from the start of its source: to a vertex if one is in sight, or else straight across."""
    sides, cell = patch.sides_of(cells)
    starts, source_corners = patch.starts(sources), CornerAngles.at(patch, sources)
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
    patch: CurvedPatch, sides: Ints, cell: Ints, sources: Ints, source_corners: CornerAngles, widths: Floats
) -> Ints:
    """For each source, the side whose start it sees nearest to its bisector, within an angle of `widths`; or -1."""
    starts, ends = rows(patch.starts(sources), cell), patch.starts(sides)
    misses = np.abs(turn(rows(source_corners.bisectors(), cell), ends - starts))
    is_beside = (sides == patch.following[sources][cell]) | (patch.following[sides] == sources[cell])
    is_open = (misses < widths[cell]) & ~is_beside & (starts != ends).any(axis=1)
    is_open &= source_corners.admit(cell, ends - starts)
    is_open &= CornerAngles.at(patch, sides).admit(np.arange(len(sides)), starts - ends)
    candidates = np.flatnonzero(is_open)
    one, other = pairs_within(cell[candidates], cell)
    is_blocked = touches(patch, rows(starts, candidates[one]), rows(ends, candidates[one]), sides[other])
    candidates = candidates[np.bincount(one, is_blocked, len(candidates)) == 0]
    best = candidates[best_of_each(cell[candidates], misses[candidates], ends[candidates])]
    targets = np.full(len(sources), -1)
    targets[cell[best]] = sides[best]
    return targets


def _are_crescents(patch: CurvedPatch, cells: Ints) -> Bools:
    sides, place = patch.sides_of(cells)
    return np.bincount(place, np.maximum(patch.lenses(sides), 0)) > _MOST_HOLLOW * patch.areas[cells]


def _can_straighten(patch: CurvedPatch, cells: Ints) -> Bools:
    """Whether each cell's chords form a convex cell about as thick, and the cells beside it would hardly notice."""
    sides, place = patch.sides_of(cells)
    lenses, twins = patch.lenses(sides), patch.twin[sides]
    is_reflex = cross(patch.chords(sides), patch.chords(patch.following[sides])) <= 0
    disturbs = (twins >= 0) & (10 * np.abs(lenses) > patch.areas[patch.cell[twins]])
    # The tip of a cusp grows by half.
    keeps_area = np.abs(np.bincount(place, lenses)) < 0.6 * patch.areas[cells]
    return keeps_area & (np.bincount(place, is_reflex | disturbs) == 0)


def _straighten(patch: CurvedPatch, cells: Ints) -> Ints:
    """Replace the cells' arcs by their chords. Returns all cells that this changes."""
    sides = patch.sides_of(cells)[0]
    sides = sides[patch.arc[sides] > 0]
    twins = patch.twin[sides]
    sides = np.union1d(sides, twins[twins >= 0])
    patch.bend(sides, np.zeros((len(sides), TERMS)))
    return np.unique(patch.cell[sides])
