"""The test whether a curved cell is star-shaped, with its sides interpolated at any degree.

The *kernel* of a cell is the set of points that see all of it, and its *apex* is a point chosen there. An apex is also
a proof: sides that all face it, and go round it once, form one simple, counter-clockwise loop.
"""

import numpy as np

from vemtrim.mesh.planar.curved.half_edges import INTERPOLANTS, CurvedPatch
from vemtrim.mesh.planar.edge_curves import TERMS
from vemtrim.support.arrays import Bools, Floats, Ints, expand, norm, offsets_of, rows, run_starts
from vemtrim.support.planar.arcs import chebyshev_points, from_chord, height_basis, over_chord, slope_basis
from vemtrim.support.planar.vectors import cross, turn


def _tangent_table(t: Floats) -> Floats:
    """(2 TERMS, len(t)): from an arc's bulges, and x times them, to the height at x of its tangents at `t`."""
    heights, slopes = height_basis(t, TERMS).T, slope_basis(t, TERMS).T
    return np.vstack([heights - t * slopes, slopes])


_T = chebyshev_points(13)
_TANGENTS = np.hstack([np.kron(np.eye(2), shape) @ _tangent_table(_T) for shape in INTERPOLANTS]).T
# The apex must clear the sampled tangents by this share of the arc's bulge, to clear those between them as well.
_CLEARANCE = 0.01
# The tangents that stand for an arc in the search for an apex.
_GUIDES = np.array([0.0, 0.5, 1.0])
_GUIDE_BASES = height_basis(_GUIDES, TERMS), slope_basis(_GUIDES, TERMS)


def measure(patch: CurvedPatch, cells: Ints) -> None:
    """Record in the patch the area and apex of each of `cells`, and whether it is star-shaped."""
    if len(cells):
        sides, place = patch.sides_of(cells)
        patch.areas[cells] = patch.enclosed_areas(sides, place)
        patch.centres[cells], patch.is_star_shaped[cells] = find_apexes(patch, sides, place)


def find_apexes(patch: CurvedPatch, sides: Ints, group: Ints) -> tuple[Floats, Bools]:
    """An apex (n, 2) for each group of sides that close up, and whether it lies in their kernel.

    The centroid of the outline is tried first, and then the middle of the kernel. The groups rise without gaps.
    """
    starts, chords = patch.starts(sides), patch.chords(sides)
    apexes = _weighted_means(starts + chords / 2, norm(chords), group)
    is_star_shaped = _is_in_kernel(patch, sides, group, apexes)
    if len(hidden := np.flatnonzero(~is_star_shaped)):
        sides, group = sides[~is_star_shaped[group]], np.cumsum(~is_star_shaped)[group[~is_star_shaped[group]]] - 1
        middles = _kernel_middles(patch, sides, group, apexes[hidden])
        is_star_shaped[hidden] = _is_in_kernel(patch, sides, group, middles)
        apexes[hidden] = middles
    return apexes, is_star_shaped


def _weighted_means(points: Floats, weights: Floats, group: Ints) -> Floats:
    """The weighted mean (n, 2) of each group of points."""
    # Offsets from a point of the group keep a sliver far from the origin from drowning in round-off.
    anchors = rows(points, run_starts(group))
    sums = [np.bincount(group, weights * (points[:, axis] - anchors[group, axis])) for axis in (0, 1)]
    return anchors + np.column_stack(sums) / np.bincount(group, weights)[:, None]


def _is_in_kernel(patch: CurvedPatch, sides: Ints, group: Ints, apexes: Floats) -> Bools:
    """Whether each group's apex is to the left of all its sides and their tangents, and has winding number one."""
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


def _kernel_middles(patch: CurvedPatch, sides: Ints, group: Ints, guesses: Floats) -> Floats:
    """The middle of each group's kernel, the intersection of the half-planes of its tangents; if empty, the guess."""
    side, rank = expand(np.where(patch.arc[sides] > 0, len(_GUIDES), 1))
    sides, group, t = sides[side], group[side], _GUIDES[rank]
    bulges, chords = patch.bulges(sides), patch.chords(sides)
    heights, slopes = ((bulges @ table.T)[np.arange(len(t)), rank] for table in _GUIDE_BASES)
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
