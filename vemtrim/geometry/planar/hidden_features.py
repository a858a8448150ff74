"""Detection of holes, slits and thin pieces that lie between the samples of a level set.

The search starts at the *dips*: samples at which |φ| has a local minimum that is sharp enough to reach zero nearby.
"""

from collections.abc import Callable

import numpy as np

from vemtrim.exceptions import Notice, place
from vemtrim.geometry.planar.outline import OUTSIDE, Outline
from vemtrim.support.arrays import Bools, Floats, Ints, norm

# At most this many dips are searched for the warning, which needs only one.
_MOST_SUSPECTS = 200
# Features are looked for down to this share of the spacing.
_FINEST = 1e-6
# This many halvings of the spacing reach that share.
_HALVINGS = 21
# Values within this ratio of each other lie on the floor of a dip, which then stays clear of zero.
_FLAT = 1.1
_STENCIL = np.stack(np.meshgrid(*2 * [np.linspace(-1, 1, 5)]), axis=-1).reshape(-1, 1, 2)


def hidden_crossings(
    phi: Callable[[Floats], Floats], points: Floats, values: Floats, halvings: int
) -> tuple[Ints, Floats]:
    """Find where `phi` changes its sign and back between evenly spaced `points` (k, lines, 2) with these `values`.

    Returns the line of each such place, and a point (n, 2) of the other sign there. Features are found down to a width
    of about 2^-halvings of the spacing.
    """
    before, line = np.nonzero(_is_dip(values[:-2], values[1:-1], values[2:]))
    index = before + 1
    middle, step = points[index, line], (points[index + 1, line] - points[index - 1, line]) / 2
    return _descend(phi, line, middle, step, values[index, line], halvings)


def hidden_on_lattice(phi: Callable[[Floats], Floats], x: Floats, y: Floats, values: Floats, dips: Ints) -> Floats:
    """The points of `hidden_crossings` on all lines of the lattice x × y, given its `lattice_dips`."""
    row, column, axis = dips
    middle, step = np.column_stack([x[column], y[row]]), np.diag([x[1] - x[0], y[1] - y[0]])[axis]
    points = _descend(phi, axis, middle, step, values[row, column], _HALVINGS)[1]
    return points.clip((x[0], y[0]), (x[-1], y[-1]))


def lattice_dips(values: Floats) -> Ints:
    """The row, the column and the axis of each dip among `values` (rows, columns), also on the sides of the box."""
    found = []
    for axis, lines in enumerate([values, values.T]):
        line, index = _dips(lines)
        first, last = (
            np.flatnonzero(_is_dip(beyond_box(end), end, inner)) for end, inner in lines.T[[[0, 1], [-1, -2]], :]
        )
        line, index = np.r_[line, first, last], np.r_[index, 0 * first, 0 * last + lines.shape[1] - 1]
        found.append([*((index, line) if axis else (line, index)), np.full(len(line), axis)])
    return np.hstack(found)


def beyond_box(values: Floats) -> Floats:
    """Ghost values of φ beyond the box, beside these `values`. They make a dip of a side towards which |φ| falls."""
    return np.where(values < 0, -np.inf, np.inf)


def _descend(
    phi: Callable[[Floats], Floats], label: Ints, points: Floats, step: Floats, values: Floats, halvings: int
) -> tuple[Ints, Floats]:
    """Minimize |φ| within ± `step` of each point. Returns the labels and ends of the searches that pass zero."""
    sign = np.where(values < 0, -1.0, 1.0)
    height, labels, ends = sign * values, [label[:0]], [points[:0]]
    for _ in range(halvings):
        if not len(label):
            break
        step = step / 2
        back, ahead = sign * phi(np.stack([points - step, points + step]))
        lowest = np.minimum(np.minimum(back, ahead), height)
        points = points + np.where(lowest < height, np.where(back < ahead, -1, 1), 0)[:, None] * step
        has_passed = lowest < 0
        labels.append(label[has_passed])
        ends.append(points[has_passed])
        # A search ends once it has passed zero, or its three values are nearly equal.
        goes_on = ~has_passed & (np.maximum(np.maximum(back, ahead), height) > _FLAT * lowest)
        label, points, step, sign, height = (array[goes_on] for array in (label, points, step, sign, lowest))
    return np.concatenate(labels), np.vstack(ends)


def hidden_feature_warnings(
    phi: Callable[[Floats], Floats], x: Floats, y: Floats, values: Floats, dips: Ints, outline: Outline, blur: float
) -> tuple[Notice, ...]:
    """A warning if `phi`, sampled as `values` (len(y), len(x)), changes sign where the outline does not.

    `dips` are its `lattice_dips`. What is no wider than `blur` is the end of a tip, and passed over.
    """
    row, column, axis = dips
    is_inner = np.where(axis, row % (len(y) - 1), column % (len(x) - 1)) > 0
    row, column = row[is_inner], column[is_inner]
    if not len(row):
        return ()
    chosen = np.unique(np.linspace(0, len(row) - 1, _MOST_SUSPECTS).astype(int))
    row, column = row[chosen], column[chosen]
    points, sign = np.column_stack([x[column], y[row]]), np.where(values[row, column] < 0, -1, 1)
    spacing = max(x[1] - x[0], y[1] - y[0])
    # On the box's sides the outline cannot tell inside from outside.
    low, high = np.array([x[0], y[0]]) + _FINEST * spacing, np.array([x[-1], y[-1]]) - _FINEST * spacing
    # Walk down |φ| with ever smaller steps. A dip that is a feature takes the walk to the other side.
    for step in spacing / 2.0 ** np.arange(24):
        trial = np.clip(points + step * _STENCIL, low, high)
        points = trial[(sign * phi(trial)).argmin(axis=0), np.arange(len(points))]
    is_inside = phi(points) < 0
    missed = (sign * phi(points) < 0) & (is_inside != (outline.region_at(points) != OUTSIDE))
    # On the outline itself the two may differ by round-off.
    widths = _widths(phi, points[missed], spacing)
    real = widths > max(_FINEST * spacing, 2 * blur)
    if not real.any():
        return ()
    first = np.flatnonzero(missed)[real][0]
    what = "piece of the domain" if is_inside[first] else "hole or slit"
    text = (
        f"the level set has a {what}, about {widths[real][0]:.1g} wide, near {place(points[first])} that lies between "
        f"its samples and is not in the mesh; h ≤ {widths[real].min() / 2:.1g} resolves it"
    )
    return (Notice("hidden-feature", text),)


def _dips(values: Floats) -> np.ndarray:
    """(row, column) of the samples where |φ| has a minimum along the row, sharp enough to reach zero nearby."""
    rising = values[:, 1:] > values[:, :-1]
    row, column = np.nonzero(rising[:, 1:] != rising[:, :-1])
    return np.array([row, column + 1])[:, _is_dip(*(values[row, column + k].astype(float) for k in range(3)))]


def _is_dip(before: Floats, here: Floats, after: Floats) -> Bools:
    with np.errstate(all="ignore"):
        one_sign = ((before < 0) == (here < 0)) & ((after < 0) == (here < 0))
        is_lowest = np.abs(here) <= np.minimum(np.abs(before), np.abs(after))
        is_sharp = np.abs(before) + np.abs(after) - 2 * np.abs(here) > np.abs(here) / 2
    return one_sign & is_lowest & is_sharp


def _widths(phi: Callable[[Floats], Floats], points: Floats, spacing: float) -> Floats:
    """The approximate width of the feature around each point."""
    ring = _STENCIL[norm(_STENCIL[:, 0]) == 1]
    radii = spacing / np.sqrt(2) ** np.arange(48)
    fits = ((phi(points + radii[:, None, None, None] * ring) < 0) == (phi(points) < 0)).all(axis=1)
    return 2 * np.where(fits, radii[:, None], 0).max(axis=0)
