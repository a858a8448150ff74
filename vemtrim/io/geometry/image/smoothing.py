"""Borders that step from pixel to pixel → a few smooth arcs, which enclose the same area."""

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import spsolve

from vemtrim.geometry.planar.arcs import TERMS, Arcs
from vemtrim.io.geometry.image.borders import Borders
from vemtrim.support.arrays import (
    Bools,
    Floats,
    Ints,
    cross,
    cyclic_next,
    expand,
    inverse_permutation,
    norm,
    turn,
    unit,
)

# Waves along a border of up to this many points are smoothed away. The steps of a mask are longer than the ripples that
# grey levels leave.
_WAVE_OF_MASK, _WAVE_OF_SHADES = 24, 14
# A short run keeps this many waves, so that a small island keeps its size.
_FEWEST_WAVES = 3
# A point moves about this many pixels at most: more would cut off a corner, or cross a border one pixel away.
_SLACK = 0.45
# Joining points a pixel apart cuts the bends of a border as a blur of this variance would.
_SAMPLING_VARIANCE = 1 / 12
# An arc turns by about this many radians at most, and if it is not straight is about this many pixels long at most.
_TURN, _LENGTH = 0.3, 24


def smooth_arcs(borders: Borders, blur: float) -> tuple[Arcs, Ints]:
    """Arcs that join smoothly along each run, and the run of each. The image had a Gaussian `blur`, in pixels."""
    run = expand(np.diff(borders.offsets))[0]
    each, after = np.arange(len(run)), cyclic_next(borders.offsets)
    before = inverse_permutation(after)
    is_first, is_last = ~borders.is_closed[run] & (before > each), ~borders.is_closed[run] & (after < each)
    # An open run stops at its ends.
    after, before = np.where(is_last, each, after), np.where(is_first, each, before)

    longest_wave = max(_WAVE_OF_SHADES if borders.is_shaded else _WAVE_OF_MASK, 8 * blur)
    wave = np.minimum(longest_wave, np.diff(borders.offsets) / _FEWEST_WAVES)
    points = _smoothed(borders.points, after, wave[run], is_first | is_last)
    points = points - _inward_drift(points, before, after, blur) * ~(is_first | is_last)[:, None]
    is_straight = _is_upright_or_level(borders)[run]
    points[is_straight] = borders.points[is_straight]

    tangents = unit(unit(points[after] - points) + unit(points - points[before]))
    effort = np.abs(turn(tangents, tangents[after])) / _TURN + norm(points[after] - points) / _LENGTH
    knots = np.flatnonzero(_starts_arc(effort * ~is_straight, run, borders.offsets) | is_last)
    next_knots = knots[cyclic_next(np.searchsorted(knots, borders.offsets))]
    starts, ends = knots[~is_last[knots]], next_knots[~is_last[knots]]
    return _hermite(points[starts], points[ends], tangents[starts], tangents[ends]), run[starts]


def _smoothed(points: Floats, after: Ints, wave: Floats, is_fixed: Bools) -> Floats:
    """Least squares with a penalty on third differences, which unlike a blur does not shrink a circle."""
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
    """How far blur, and sampling by pixels, have moved each point: by half their variance times the curvature."""
    ahead, behind = points[after] - points, points - points[before]
    curvature = (unit(ahead) - unit(behind)) / np.maximum(norm(ahead) + norm(behind), 1e-9)[:, None] * 2
    drift = (blur**2 + _SAMPLING_VARIANCE) / 2 * curvature
    # The formula is for curves that are gentle beside the blur.
    return drift / np.maximum(1, norm(drift) / (blur / 3))[:, None]


def _is_upright_or_level(borders: Borders) -> Bools:
    low, high = (extreme.reduceat(borders.points, borders.offsets[:-1]) for extreme in (np.minimum, np.maximum))
    return (low == high).any(axis=1)


def _starts_arc(effort: Floats, run: Ints, offsets: Ints) -> Bools:
    """Marks the points that part each run into the fewest stretches of an effort up to about one."""
    totals = np.bincount(run, effort)
    done = np.cumsum(effort) - effort
    done -= done[offsets[:-1]][run]
    stretch = np.floor(done * (np.ceil(totals) / np.maximum(totals, 1e-9))[run])
    starts = np.diff(stretch, prepend=0) != 0
    starts[offsets[:-1]] = True
    return starts


def _hermite(starts: Floats, ends: Floats, first: Floats, last: Floats) -> Arcs:
    """Cubic arcs with these tangents at their ends, as far as they stay gently curved."""
    rising, falling = (np.tan(turn(ends - starts, tangent).clip(-_TURN, _TURN)) for tangent in (first, last))
    bulges = np.zeros((len(starts), TERMS))
    bulges[:, 0], bulges[:, 1] = (rising - falling) / 2, -(rising + falling) / 2
    return Arcs(starts, ends, np.where(np.abs(bulges) < 1e-9, 0, bulges))
