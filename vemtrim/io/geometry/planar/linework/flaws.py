"""The healing tolerance, the report of the flaws (geometric defects) that were healed, and the errors for the rest."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from vemtrim.exceptions import InputError, VemtrimError, place, warn
from vemtrim.geometry.planar.arcs import Arcs
from vemtrim.geometry.planar.winding import ray_crossings
from vemtrim.support.arrays import Floats

T = TypeVar("T")

# Flaws up to this share of the diagonal are healed by default. That is under a pixel of a screen that shows the whole
# drawing, so nobody saw them; gaps of half as much occur in real drawings.
INVISIBLE_SHARE = 5e-4
# No value of `heal` over this share of the diagonal is suggested: what is that large is no flaw.
_LARGEST_FLAW = 0.1


@dataclass(frozen=True)
class Flaws:
    """The healed flaws of one kind, such as "gap" or "overshoot"."""

    kind: str
    sizes: Floats  # (n,)
    places: Floats  # (n, 2)

    def __str__(self) -> str:
        count = len(self.sizes)
        counted = f"1 {self.kind} of" if count == 1 else f"{count:,} {self.kind}s, the largest of"
        return f"{counted} {self.sizes.max():.3g} at {place(self.places[self.sizes.argmax()])}"


class FlawError(InputError):
    """A flaw of about this `size` is too large to heal. `remedy` is a tolerance that was tried and heals it."""

    def __init__(self, message: str, size: float = 0.0) -> None:
        super().__init__(message)
        self.size = size
        self.remedy: float | None = None


class CrossingError(FlawError):
    """Curves cross, so that nesting does not say what is inside."""


def with_healing(attempt: Callable[[float], T], heal: float | None, diagonal: float) -> T:
    """Call `attempt(tolerance)` with `heal`, or by default with the invisible share of the `diagonal`.

    If it raises a `FlawError`, larger tolerances are tried, and the first that works becomes the error's `remedy`.
    """
    tolerance = INVISIBLE_SHARE * diagonal if heal is None else heal
    try:
        return attempt(tolerance)
    except FlawError as error:
        refusal = error
    for value in _larger_values(max(refusal.size, tolerance, 1e-9 * diagonal), _LARGEST_FLAW * diagonal):
        with suppress(VemtrimError):
            attempt(value)
            refusal.remedy = value
            break
    raise refusal


def _larger_values(least: float, most: float) -> Iterator[float]:
    """Numbers of two digits, from just over `least`, each about twice the last."""
    while least < most:
        digit = 10 ** (math.floor(math.log10(least)) - 1)
        yield float(f"{math.ceil(1.001 * least / digit) * digit:.2g}")
        least *= 2


def by_kind(flaws: Sequence[Flaws]) -> Iterator[Flaws]:
    """Merge the records of each kind, and drop the kinds that do not occur."""
    for kind in dict.fromkeys(some.kind for some in flaws if len(some.sizes)):
        alike = [some for some in flaws if some.kind == kind]
        yield Flaws(kind, np.concatenate([some.sizes for some in alike]), np.vstack([some.places for some in alike]))


def report_flaws(flaws: Sequence[Flaws], path: Path) -> None:
    """Issue one warning, which gives for each kind of flaw the count, the largest size and its place."""
    if parts := [str(some) for some in by_kind(flaws)]:
        warn("outline-mended", f"{path}: mended {'; '.join(parts)}")


def warn_of_welds(doubled: Arcs, boundary: Arcs, path: Path) -> None:
    """Warn if some arcs that an outline runs along twice lie inside its `boundary`: with no tip, they are no crack."""
    if not len(doubled) or not len(boundary):
        return
    lips = doubled[ray_crossings(boundary, doubled.at(0.5)).sum(axis=1) % 2 == 1]
    if len(lips):
        warn(
            "crack-closed",
            f"{path}: the slit through {place(lips.at(0.5)[lips.lengths.argmax()])} has no width and no tip, and is "
            "welded shut as the way to a hole; if it is a cut, give it as a crack",
        )
