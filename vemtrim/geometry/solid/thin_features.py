"""Walls, gaps and pores that pass between the nodes of a lattice, so that a contour would lose them."""

import numpy as np

from vemtrim.geometry.solid.contouring import Field
from vemtrim.geometry.solid.lattice import AXES, Cubes, Lattice
from vemtrim.support.arrays import Bools, Floats, dot, norm, unit

# Two sides whose normals have a cosine under this are a wall. A wedge of 37° has it.
_OPPOSED = -0.8
# Golden sections, which narrow a dip to 1e-4 of the distance between two samples.
_SECTIONS = 20
_GOLDEN = (np.sqrt(5) - 1) / 2
# Slopes are taken over this share of a leaf.
_NEARBY = 1e-4
_SAMPLES_AT_A_TIME = 1 << 19


def find_thin_features(field: Field, lattice: Lattice, leaves: Cubes, lines: int) -> Floats:
    """Points (n, 3) in features that are thinner than their leaf. `lines`² lines along each axis search a leaf."""
    count = max(_SAMPLES_AT_A_TIME // (lines + 1) ** 3, 1)
    parts = (leaves.take(np.arange(first, len(leaves.side))[:count]) for first in range(0, len(leaves.side), count))
    return np.vstack([np.empty((0, 3)), *(_search(field, lattice, part, lines) for part in parts)])


def _values(field: Field, points: Floats) -> Floats:
    return field(np.zeros(points.shape[:-1], int), points)


def _search(field: Field, lattice: Lattice, leaves: Cubes, lines: int) -> Floats:
    low, high = lattice.coordinates(np.array([leaves.corner, leaves.corner + leaves.side[:, None]]))
    shares = np.moveaxis(np.indices([lines + 1] * 3), 0, -1) / lines
    points = low[:, None, None, None] + (high - low)[:, None, None, None] * shares
    values, centres = _values(field, points), (low + high) / 2
    is_corner_inside = values[:, ::lines, ::lines, ::lines].reshape(-1, 8) < 0
    # What holds a leaf's centre and none of its corners may hold whole lines, too.
    found = [centres[(is_corner_inside != (_values(field, centres) < 0)[:, None]).all(axis=1)]]
    for axis in range(3):
        along, samples = np.moveaxis(values, axis + 1, 3), np.moveaxis(points, axis + 1, 3)
        is_inside = along[..., 0] < 0
        # Heights are positive at both ends of a line, and negative in a feature that it passes through.
        heights = np.where(is_inside[..., None], -along, along)
        may_dip = (is_inside == (along[..., -1] < 0)) & (heights.min(axis=3) <= np.ptp(heights, axis=3))
        starts, ends = samples[..., 0, :][may_dip], samples[..., -1, :][may_dip]
        is_inside = is_inside[may_dip]
        line, hidden = _dips(field, starts, ends, heights[may_dip], is_inside)
        widths = (high - low).max(axis=1)[np.nonzero(may_dip)[0][line]]
        found.append(hidden[_is_thin(field, starts[line], hidden, ends[line], is_inside[line], widths)])
    return np.vstack(found)


def _dips(field: Field, starts: Floats, ends: Floats, heights: Floats, is_inside: Bools) -> tuple[Floats, Floats]:
    """The lines on which the sign changes and changes back, and a point (n, 3) between the two changes on each."""
    last, signs = heights.shape[1] - 1, np.where(is_inside, -1, 1)

    def height(line: Floats, shares: Floats) -> Floats:
        return signs[line] * _values(field, starts[line] + shares[:, None] * (ends[line] - starts[line]))

    least, lowest = heights.min(axis=1), heights.argmin(axis=1) / last
    # Most lines just come nearest to the boundary at an end.
    line = np.arange(len(starts))
    line = line[
        (least >= 0) & (height(line, lowest.clip(_NEARBY, 1 - _NEARBY)) < least + (lowest % 1 != 0) * np.abs(least))
    ]
    a, b = (lowest[line] - 1 / last).clip(0), (lowest[line] + 1 / last).clip(None, 1)
    for _ in range(_SECTIONS if len(line) else 0):
        left, right = b - _GOLDEN * (b - a), a + _GOLDEN * (b - a)
        at_left, at_right = height(line, left), height(line, right)
        a, b = np.where(at_left < at_right, [a, right], [left, b])
        is_lower = np.minimum(at_left, at_right) < least[line]
        least[line[is_lower]] = np.minimum(at_left, at_right)[is_lower]
        lowest[line[is_lower]] = np.where(at_left < at_right, left, right)[is_lower]
    line = np.flatnonzero(least < 0)
    return line, starts[line] + lowest[line, None] * (ends[line] - starts[line])


def _is_thin(field: Field, starts: Floats, hidden: Floats, ends: Floats, is_inside: Bools, widths: Floats) -> Bools:
    """Which hidden points are not just in the rim or the edge of a body that the nodes do see."""
    inwards = []
    for tips in starts, ends:
        inner, outer = np.where(is_inside[:, None], [tips, hidden], [hidden, tips])
        crossings = inner + field.root(np.zeros(len(inner), int), inner, outer, _NEARBY**2)[:, None] * (outer - inner)
        steps = _NEARBY * norm(crossings - hidden).clip(_NEARBY * widths)[:, None, None] * AXES
        slopes = _values(field, crossings[:, None] + steps) - _values(field, crossings[:, None] - steps)
        inwards.append(unit(slopes) * np.where(is_inside, 1, -1)[:, None])
    is_shallow = (_values(field, hidden + widths[:, None] * unit(inwards[0] + inwards[1])) < 0) == is_inside
    return is_shallow | (dot(inwards[0], inwards[1]) < _OPPOSED)
