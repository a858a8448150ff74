"""Thin areas that nobody meant: those between doubled lines, and the loops of a curve that crosses itself.

Thinness alone proves nothing, since slits, coatings and air gaps are thin too. It is how an area is joined to its
neighbours that gives it away.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from vemtrim.exceptions import place
from vemtrim.geometry.planar.areas import UNBOUNDED, Areas
from vemtrim.io.geometry.linework.flaws import CrossingError, Flaws
from vemtrim.io.geometry.linework.network import Network
from vemtrim.support.arrays import Bools, Floats, Ints, argmin_by_group, label_components, left_of, turn, unit

# A sliver has less than this share of the largest area, however thin that is itself.
_MOST_SHARE = 0.1
# One of the two long sides of a sliver has more than this share of its perimeter.
_LONG_SIDE = 0.3
# Curves that cross at less than this angle (radians) may be welded for some way.
_TAPER = 0.05


def dissolve_slivers(network: Network, reach: float, was_open: Bools) -> tuple[Network, list[Flaws]]:
    """Keep one of each pair of doubled lines, and drop tiny loops. `was_open` marks the strokes that had free ends."""
    is_junction = network.degree[network.graph.ends.T.ravel()] > 2
    if not is_junction.any():
        return network, []
    areas = network.areas
    thin = _thin(areas, reach) & areas.having(is_junction)
    doubled = _between_doubled_lines(network, thin, was_open)
    tiny = thin & ~doubled & (areas.perimeters <= 4 * reach)
    if not (doubled | tiny).any():
        return network, []
    flaws = [
        _flaws("doubled line", areas, doubled, _touching(areas, doubled)),
        _flaws("tiny loop", areas, tiny, np.arange(areas.count)),
    ]
    owner = _absorbing_areas(areas, doubled | tiny, _lateness(network, was_open))
    return network.without((owner[areas.left] == owner[areas.right]) & (areas.left != areas.right)), flaws


def untwist(network: Network, reach: float) -> tuple[Network, Flaws]:
    """Closed curves without the thin areas that their crossings cut off. Any other crossing is refused."""
    if not len(network.crossings):
        return network, Flaws("crossing", np.empty(0), np.empty((0, 2)))
    areas = network.areas
    distance, crossing = KDTree(network.crossings).query(areas.sides.starts)
    at_crossing = np.flatnonzero(distance == 0)
    twisted = _thin(areas, reach) & areas.having(at_crossing)
    # Inside and outside alternate, so an area changes sides when its border goes.
    mended = network.without(twisted[areas.left] != twisted[areas.right])
    if len(mended.crossings):
        widths = areas.widths[areas.area[at_crossing]]
        narrowest = widths[argmin_by_group(crossing[at_crossing], widths)]
        raise CrossingError(f"the outline crosses itself at {place(mended.crossings[0])}", narrowest.max())
    corner = at_crossing[np.unique(areas.area[at_crossing], return_index=True)[1]]
    corner = corner[twisted[areas.area[corner]]]
    return mended, Flaws("crossing", areas.widths[areas.area[corner]], areas.sides.starts[corner])


def _thin(areas: Areas, reach: float) -> Bools:
    """Marks the areas that are nowhere much wider than `reach`."""
    thin = (areas.widths <= 2 * reach) & (areas.sizes < _MOST_SHARE * areas.sizes.max())
    thin[UNBOUNDED] = False
    # The mean width is also small for a wide spot with a long thin arm. Such a spot has room for three points.
    suspect = np.flatnonzero(thin[areas.area])
    sides = areas.sides[suspect]
    along = reach * unit(sides.chords)
    probes = sides.at(0.5) + left_of(along) + np.array([-0.5, 0, 0.5])[:, None, None] * along
    has_room = (areas.at(probes.reshape(-1, 2)).reshape(3, -1) == areas.area[suspect]).all(axis=0)
    return thin & ~areas.having(suspect[has_room])


def _between_doubled_lines(network: Network, thin: Bools, was_open: Bools) -> Bools:
    areas = network.areas
    # A slit has the same area all around it.
    neighbours = csr_array((np.ones(len(areas.area)), (areas.area, areas.beyond)))
    between = thin & (np.diff(neighbours.indptr) > 1)

    # Doubled lines cross each other, or one of them had its ends in the open.
    is_stray = np.tile(~network.drawn_by(~was_open), 2)
    strayed = np.bincount(areas.area, areas.sides.lengths * is_stray) > _LONG_SIDE * areas.perimeters
    proven = _cross_in_point(network, between) | _cross_in_stretch(network, between) | strayed
    band = _touching(areas, between)
    return between & np.isin(band, band[between & proven])


def _cross_in_point(network: Network, slivers: Bools) -> Bools:
    """Marks the slivers that face another across a crossing. A line across a thin layer has two side by side."""
    areas = network.areas
    second = areas.around
    third, fourth = second[second], second[second[second]]
    is_sliver, is_crossing = slivers[areas.area], network.degree[areas.origin] >= 4
    return areas.having(is_crossing & is_sliver & is_sliver[third] & ~(is_sliver[second] & is_sliver[fourth]))


def _cross_in_stretch(network: Network, slivers: Bools) -> Bools:
    """Marks the slivers that taper into a stretch where two strokes are one, if another does so at its other end."""
    areas = network.areas
    leaving = areas.sides.end_directions()[0]
    tapers = slivers[areas.area] & (np.abs(turn(leaving, leaving[areas.around])) < _TAPER)
    tip = np.flatnonzero(tapers & (network.degree[areas.origin] == 3))
    stem = areas.around[areas.around[tip]] % len(network)
    is_shared = np.diff(network.members.indptr)[stem] > 1
    stretch, sliver = np.unique(np.stack([network.run[stem], areas.area[tip]])[:, is_shared], axis=1)
    return np.isin(np.arange(areas.count), sliver[np.bincount(stretch)[stretch] > 1])


def _touching(areas: Areas, marked: Bools) -> Ints:
    """A number for each area, which is the same for marked ones that have a point in common."""
    sides = np.flatnonzero(marked[areas.area])
    nodes = areas.count + areas.origin.max() + 1
    return label_components(nodes, areas.area[sides], areas.count + areas.origin[sides])[: areas.count]


def _lateness(network: Network, was_open: Bools) -> Floats:
    """For each edge, a number in [0, 1) that is low for those to keep: the first drawn, and the properly closed."""
    members, count = network.members, len(was_open)
    rank = np.arange(count) + count * was_open
    return np.minimum.reduceat(rank[members.indices], members.indptr[:-1]) / (2 * count)


def _absorbing_areas(areas: Areas, slivers: Bools, lateness: Floats) -> Ints:
    """A number for each area, under which each sliver is one with a sound area: that beyond its later long side."""
    owner = np.arange(areas.count)
    while True:
        is_sound = np.bincount(owner, ~slivers) > 0
        here, there = owner[areas.area], owner[areas.beyond]
        sides = np.flatnonzero(~is_sound[here] & (here != there))
        if not len(sides):
            return owner
        (sliver, neighbour), border = np.unique(np.stack([here[sides], there[sides]]), axis=1, return_inverse=True)
        lengths = np.bincount(border, areas.sides.lengths[sides])
        share = lengths / np.bincount(sliver, lengths)[sliver]
        late = np.bincount(border, (areas.sides.lengths * np.tile(lateness, 2))[sides]) / lengths
        chosen = argmin_by_group(sliver, -np.where(share > _LONG_SIDE, 1 + late, share))
        owner = label_components(len(is_sound), sliver[chosen], neighbour[chosen])[owner]


def _flaws(kind: str, areas: Areas, marked: Bools, group: Ints) -> Flaws:
    """One flaw for each group of marked areas: its widest."""
    slivers = np.flatnonzero(marked)
    widest = slivers[argmin_by_group(group[slivers], -areas.widths[slivers])]
    longest_side = argmin_by_group(areas.area, -areas.sides.lengths)
    return Flaws(kind, areas.widths[widest], areas.sides[longest_side[widest]].at(0.5))
