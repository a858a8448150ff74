"""Parametric curves in space, as files give them, before any projection or approximation."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from vemtrim.support.arrays import Floats

# Blocks and clones can multiply a short file without bound.
MOST_ELEMENTS = 500_000
# A block that contains itself would recurse without end.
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


def _in_space(points: ArrayLike) -> Floats:
    given = np.asarray(points, float)
    return given if given.shape[1] == 3 else np.column_stack([given, np.zeros(len(given))])
