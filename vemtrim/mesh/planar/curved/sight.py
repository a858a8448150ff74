"""The point from which all of a curved cell can be seen, whatever the degree.

Such an *apex* is also a proof: sides that all face it, and go round it once, form one simple, counter-clockwise loop.
"""

import numpy as np

from vemtrim.mesh.planar.curved.degrees import SHAPES, chebyshev_points, height_table, slope_table
from vemtrim.mesh.planar.curved.patch import Patch
from vemtrim.mesh.planar.edge_curves import from_chord, over_chord
from vemtrim.support.arrays import Bools, Floats, Ints, cross, expand, norm, offsets_of, rows, run_starts, turn


def _tangent_table(t: Floats) -> Floats:
    """(2 TERMS, len(t)): from an arc's bulges, and x times them, to the height at x of its tangents at `t`."""
    return np.vstack([height_table(t) - t * slope_table(t), slope_table(t)])


_T = chebyshev_points(13)
_TANGENTS = np.hstack([np.kron(np.eye(2), shape) @ _tangent_table(_T) for shape in SHAPES]).T
# The apex must clear the sampled tangents by this share of the arc's bulge, to clear those between them as well.
_CLEARANCE = 0.01
# The tangents that stand for an arc in the search for an apex.
_GUIDES = np.array([0.0, 0.5, 1.0])


def find_apexes(patch: Patch, sides: Ints, group: Ints) -> tuple[Floats, Bools]:
    """A point (n, 2) for each group of sides that close up, and whether it sees them all. Groups rise without gaps."""
    starts, chords = patch.starts(sides), patch.chords(sides)
    apexes = _weighted_means(starts + chords / 2, norm(chords), group)
    is_seen = _sees(patch, sides, group, apexes)
    if len(hidden := np.flatnonzero(~is_seen)):
        sides, group = sides[~is_seen[group]], np.cumsum(~is_seen)[group[~is_seen[group]]] - 1
        middles = _kernel_middles(patch, sides, group, apexes[hidden])
        is_seen[hidden] = _sees(patch, sides, group, middles)
        apexes[hidden] = middles
    return apexes, is_seen


def _weighted_means(points: Floats, weights: Floats, group: Ints) -> Floats:
    """Measured from a point of each group, so that a sliver far from the origin does not drown in round-off."""
    anchors = rows(points, run_starts(group))
    sums = [np.bincount(group, weights * (points[:, axis] - anchors[group, axis])) for axis in (0, 1)]
    return anchors + np.column_stack(sums) / np.bincount(group, weights)[:, None]


def _sees(patch: Patch, sides: Ints, group: Ints, apexes: Floats) -> Bools:
    apex, starts, chords = rows(apexes, group), patch.starts(sides), patch.chords(sides)
    t, clearance = over_chord(apex, starts, chords)
    curved = np.flatnonzero(patch.arc[sides])
    bulges = patch.bulges(sides[curved]).T
    highest_tangent = (_TANGENTS @ np.vstack([bulges, t[curved] * bulges])).max(axis=0)
    clearance[curved] -= highest_tangent + _CLEARANCE * np.abs(bulges).sum(axis=0)
    is_hidden = clearance * norm(chords) <= patch.noise
    angles = turn(starts - apex, patch.ends(sides) - apex)
    # From between an arc and its chord, the arc fills more than half of the view.
    angles[curved] += 2 * np.pi * (angles[curved] < -np.pi / 2)
    return (np.bincount(group, is_hidden) == 0) & (np.abs(np.bincount(group, angles) - 2 * np.pi) < 1)


def _kernel_middles(patch: Patch, sides: Ints, group: Ints, guesses: Floats) -> Floats:
    """The middle of the area to the left of all of a group's sides and tangents, or the guess if there is none."""
    side, rank = expand(np.where(patch.arc[sides] > 0, len(_GUIDES), 1))
    sides, group, t = sides[side], group[side], _GUIDES[rank]
    bulges, chords = patch.bulges(sides), patch.chords(sides)
    heights, slopes = ((bulges @ table(_GUIDES))[np.arange(len(t)), rank] for table in (height_table, slope_table))
    bases = from_chord(t, heights, patch.starts(sides) - rows(guesses, group), chords)
    directions = from_chord(np.ones_like(t), slopes, np.zeros(2), chords)

    # Each line is clipped by all others of its group. What is left of them is the kernel's outline.
    counts = np.bincount(group)
    line, rank = expand(counts[group])
    other = offsets_of(counts)[group[line]] + rank
    across, lengths = rows(directions, other), norm(directions)
    room = cross(across, rows(bases, line) - rows(bases, other)) + patch.noise * lengths[other]
    rate, firsts = cross(across, rows(directions, line)), offsets_of(counts[group])[:-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        crossing = -room / (rate + 0.0)
        low = np.maximum.reduceat(np.where(rate >= 0, crossing, -np.inf), firsts)
        high = np.minimum.reduceat(np.where(rate < 0, crossing, np.inf), firsts)
        is_left = np.isfinite(high - low) & (high > low)
    low, high = np.where(is_left, [low, high], 0)
    weights = (high - low) * lengths
    middles = bases + (low + high)[:, None] / 2 * directions
    sums = np.column_stack([np.bincount(group, weights * middles[:, axis]) for axis in (0, 1)])
    return guesses + sums / np.maximum(np.bincount(group, weights), np.finfo(float).tiny)[:, None]
