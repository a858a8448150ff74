"""Curves as files give them, in space and by their own formulas, and their way to `Curves` in the plane."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from vemtrim.exceptions import InputError, place
from vemtrim.geometry import Curves
from vemtrim.geometry.planar.arcs import SAMPLES
from vemtrim.geometry.planar.curve_fitting import Spans, fit_arcs
from vemtrim.io.geometry.plane import plane_axes
from vemtrim.support import tolerances
from vemtrim.support.arrays import Floats, Ints, offsets_of

# Blocks and clones can multiply a short file without bound.
MOST_ELEMENTS = 500_000
MOST_NESTING = 100


@dataclass(frozen=True)
class Stroke:
    """One connected curve through `points` (n, 3): straight between them, or along `gamma` from break to break.

    The first and last point may be a little off `gamma`, where the file says that the curve ends on a neighbour.
    """

    points: Floats
    gamma: Callable[[Floats], Floats] | None = None  # parameters (m,) → points (m, 3)
    breaks: Floats | None = None  # (n,) rising
    names: frozenset[str] = frozenset()

    @staticmethod
    def straight(points: ArrayLike) -> "Stroke":
        """Lines through points (n, 2) or (n, 3)."""
        return Stroke(_in_space(points))

    @staticmethod
    def curved(gamma: Callable[[Floats], Floats], breaks: Floats) -> "Stroke":
        """The curve `gamma`, to points (m, 2) or (m, 3). It should be smooth between its `breaks`."""
        return Stroke(_in_space(gamma(breaks)), lambda t: _in_space(gamma(t)), breaks)

    @staticmethod
    def elliptic(centre: ArrayLike, u: ArrayLike, v: ArrayLike, start: float, sweep: float) -> "Stroke":
        """The arc centre + u cos t + v sin t, for t from `start` to `start + sweep`."""
        origin, first, second = _in_space(np.array([centre, u, v]))

        def gamma(t: Floats) -> Floats:
            angle = start + sweep * t[:, None]
            return origin + np.cos(angle) * first + np.sin(angle) * second

        return Stroke.curved(gamma, np.linspace(0, 1, 3 + int(5 * min(abs(sweep), 7))))

    def named(self, names: Iterable[str]) -> "Stroke":
        return replace(self, names=frozenset(names))

    def between(self, start: ArrayLike, end: ArrayLike) -> "Stroke":
        """The stroke with its two ends put exactly at these points."""
        first, last = _in_space(np.array([start, end]))
        return replace(self, points=np.vstack([first, self.points[1:-1], last]))

    def mapped(self, matrix: Floats) -> "Stroke":
        """The stroke under the affine `matrix` (4, 4), which multiplies rows (x, y, z, 1) from the right."""

        def move(points: Floats) -> Floats:
            # Term by term, so that equal points stay equal to the last bit.
            return sum((points[:, [axis]] * matrix[axis, :3] for axis in range(3)), matrix[3, :3])

        gamma = self.gamma
        return replace(self, points=move(self.points), gamma=(lambda t: move(gamma(t))) if gamma else None)


def flatten(strokes: Sequence[Stroke], coplanar: Sequence[Floats] = ()) -> list[Curves]:
    """Each stroke as curves in the plane that all of them share with the `coplanar` points, arrays (n, 3)."""
    if not strokes:
        return []
    points = np.vstack([*(stroke.points for stroke in strokes), *coplanar])
    if (wild := ~(np.abs(points) < 1e100).all(axis=1)).any():
        raise InputError(f"the point {place(points[wild][0])} is not a usable position")
    axes = plane_axes(points)
    speck = tolerances.snap_distance(points @ axes)
    curved = [i for i, stroke in enumerate(strokes) if stroke.gamma and np.ptp(stroke.points, axis=0).max() > speck]
    fitted = dict(zip(curved, _fit([strokes[i] for i in curved], axes))) if curved else {}
    return [
        fitted[i] if i in fitted else Curves.polyline(_project(stroke.points, axes), names=stroke.names)
        for i, stroke in enumerate(strokes)
    ]


def flatten_groups(groups: Sequence[Sequence[Stroke]]) -> list[list[Curves]]:
    """`flatten` for the strokes of all groups together, group by group."""
    flat = iter(flatten([stroke for group in groups for stroke in group]))
    return [[next(flat) for _ in group] for group in groups]


def _fit(strokes: Sequence[Stroke], axes: Floats) -> list[Curves]:
    """All strokes in one fit: it costs less, and its tolerance is that of the whole drawing."""
    gammas = [stroke.gamma for stroke in strokes if stroke.gamma]
    breaks = [stroke.breaks for stroke in strokes if stroke.breaks is not None]

    def evaluate(curve: Ints, t: Floats) -> Floats:
        points, order = np.empty((*t.shape, 2)), np.argsort(curve, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(curve[order])) + 1):
            points[rows] = _project(gammas[curve[rows[0]]](t[rows].ravel()), axes).reshape(len(rows), -1, 2)
        if not np.isfinite(points).all():
            broken = strokes[curve[~np.isfinite(points).all(axis=(1, 2))][0]]
            raise InputError(f"the curve that starts at {place(broken.points[0])} cannot be evaluated")
        return points

    def sample(spans: Spans) -> Floats:
        return evaluate(spans.curve, spans.interval[:, :1] + SAMPLES * np.diff(spans.interval))

    curve = np.repeat(np.arange(len(strokes)), [len(t) - 1 for t in breaks])
    interval = np.vstack([np.column_stack([t[:-1], t[1:]]) for t in breaks])
    spans = Spans(curve, interval, *evaluate(curve, interval).swapaxes(0, 1))
    arcs, curve = fit_arcs(spans, sample, closed=False)
    bounds = offsets_of(np.bincount(curve, minlength=len(strokes)))
    parts = [arcs[np.arange(start, stop)] for start, stop in pairwise(bounds)]
    for part, stroke in zip(parts, strokes):
        part.starts[:1], part.ends[-1:] = _project(stroke.points[[0, -1]], axes)
    return [Curves.named(part, stroke.names) for part, stroke in zip(parts, strokes)]


def _project(points: Floats, axes: Floats) -> Floats:
    # No matrix product, whose rounding depends on the number of rows: ends that meet must go on meeting.
    return points[:, [0]] * axes[0] + points[:, [1]] * axes[1] + points[:, [2]] * axes[2]


def _in_space(points: ArrayLike) -> Floats:
    given = np.asarray(points, float)
    return given if given.shape[1] == 3 else np.column_stack([given, np.zeros(len(given))])
