"""Smoothing of pixel contours into a few cubic arcs, without the shrinkage that blurring causes."""

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import spsolve

from vemtrim.geometry.planar.arcs import TERMS, Arcs
from vemtrim.io.geometry.planar.image.contours import Contours
from vemtrim.support.arrays import Bools, Floats, Ints, cyclic_next, expand, inverse_permutation, norm, unit
from vemtrim.support.planar.vectors import cross, turn

# The cutoff wavelength, in points, for a mask: its staircase has long steps.
_MASK_CUTOFF = 24
# The cutoff wavelength for an image with shades, whose subpixel contour has only short ripples.
_SHADED_CUTOFF = 14
# A short contour keeps this many waves, so that a small island keeps its size.
_FEWEST_WAVES = 3
# A point moves about this many pixels at most: more would cut off a corner, or cross a border one pixel away.
_SLACK = 0.45
# Joining points a pixel apart cuts the bends of a border as a blur of this variance would.
_SAMPLING_VARIANCE = 1 / 12
# An arc turns by about this many radians at most, so that a cubic over its chord follows it.
_TURN = 0.3
# A curved arc is about this many pixels long at most, so that it spans no more than one wave of the contour.
_LENGTH = 24


def smooth_arcs(contours: Contours, blur: float) -> tuple[Arcs, Ints]:
    """Tangent-continuous arcs along each contour, and the contour of each arc. `blur` is the image's σ, in pixels."""
    contour = expand(np.diff(contours.offsets))[0]
    each, after = np.arange(len(contour)), cyclic_next(contours.offsets)
    before = inverse_permutation(after)
    is_first, is_last = ~contours.is_closed[contour] & (before > each), ~contours.is_closed[contour] & (after < each)
    # An open contour stops at its ends.
    after, before = np.where(is_last, each, after), np.where(is_first, each, before)

    longest_wave = max(_SHADED_CUTOFF if contours.is_shaded else _MASK_CUTOFF, 8 * blur)
    wave = np.minimum(longest_wave, np.diff(contours.offsets) / _FEWEST_WAVES)
    points = _smoothed(contours.points, after, wave[contour], is_first | is_last)
    points = points - _inward_drift(points, before, after, blur) * ~(is_first | is_last)[:, None]
    is_straight = _is_axis_parallel(contours)[contour]
    points[is_straight] = contours.points[is_straight]

    tangents = unit(unit(points[after] - points) + unit(points - points[before]))
    effort = np.abs(turn(tangents, tangents[after])) / _TURN + norm(points[after] - points) / _LENGTH
    knots = np.flatnonzero(_starts_arc(effort * ~is_straight, contour, contours.offsets) | is_last)
    next_knots = knots[cyclic_next(np.searchsorted(knots, contours.offsets))]
    starts, ends = knots[~is_last[knots]], next_knots[~is_last[knots]]
    return _hermite(points[starts], points[ends], tangents[starts], tangents[ends]), contour[starts]


def _smoothed(points: Floats, after: Ints, wave: Floats, is_fixed: Bools) -> Floats:
    """Whittaker smoothing: least squares with a penalty on third differences, which does not shrink a circle.

    `after` is the index of each point's successor, and `wave` the cutoff wavelength there, in points.
    """
    windows = np.column_stack([np.arange(len(points)), after, after[after], after[after[after]]])
    windows = windows[windows[:, 2] != windows[:, 3]]
    stiffness = (wave[windows[:, :1]] / (2 * np.pi)) ** 3 * [-1, 3, -3, 1]
    rows = np.repeat(np.arange(len(windows)), 4)
    differences = csr_array((stiffness.ravel(), (rows, windows.ravel())), shape=(len(windows), len(points)))
    penalty = differences.T @ differences

    weights = np.where(is_fixed, 1e12, 1.0)
    for _ in range(4):
        shifts = spsolve((penalty + diags_array(weights)).tocsc(), -(penalty @ points), permc_spec="NATURAL")
        # Sliding along the border changes nothing. Points that stray from it are held more firmly in the next round.
        along = unit((points + shifts)[after] - (points + shifts))
        stray = np.abs(cross(shifts, along)) / _SLACK
        if stray.max() < 1.3:
            break
        weights *= np.where(stray > 1.3, stray**4, 1)
    return points + shifts * ~is_fixed[:, None]


def _inward_drift(points: Floats, before: Ints, after: Ints, blur: float) -> Floats:
    """The shift (n, 2) that blur and sampling have given each point: half their variance times the curvature."""
    ahead, behind = points[after] - points, points - points[before]
    curvature = (unit(ahead) - unit(behind)) / np.maximum(norm(ahead) + norm(behind), 1e-9)[:, None] * 2
    drift = (blur**2 + _SAMPLING_VARIANCE) / 2 * curvature
    # The formula is for curves that are gentle beside the blur.
    return drift / np.maximum(1, norm(drift) / (blur / 3))[:, None]


def _is_axis_parallel(contours: Contours) -> Bools:
    low, high = (extreme.reduceat(contours.points, contours.offsets[:-1]) for extreme in (np.minimum, np.maximum))
    return (low == high).any(axis=1)


def _starts_arc(effort: Floats, contour: Ints, offsets: Ints) -> Bools:
    """Mark the points that split each contour into the fewest stretches whose `effort` sums to about one at most."""
    totals = np.bincount(contour, effort)
    done = np.cumsum(effort) - effort
    done -= done[offsets[:-1]][contour]
    stretch = np.floor(done * (np.ceil(totals) / np.maximum(totals, 1e-9))[contour])
    starts = np.diff(stretch, prepend=0) != 0
    starts[offsets[:-1]] = True
    return starts


def _hermite(starts: Floats, ends: Floats, first: Floats, last: Floats) -> Arcs:
    """Cubic Hermite arcs with the tangents `first` and `last`, which are limited so that the arcs stay gentle."""
    rising, falling = (np.tan(turn(ends - starts, tangent).clip(-_TURN, _TURN)) for tangent in (first, last))
    bulges = np.zeros((len(starts), TERMS))
    bulges[:, 0], bulges[:, 1] = (rising - falling) / 2, -(rising + falling) / 2
    return Arcs(starts, ends, np.where(np.abs(bulges) < 1e-9, 0, bulges))
