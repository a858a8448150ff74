"""The options of a picture, checked before any work is done."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from vemtrim.exceptions import InputError, unknown_name
from vemtrim.support.arrays import Floats

BACKENDS = ("auto", "pyvista", "matplotlib")
_PIXELS = (200, 8000)
_MOST_CONTOURS = 200


@dataclass(frozen=True, eq=False, kw_only=True)
class PlotOptions:
    """See `plot_dataset`."""

    outline: Floats | None = None
    zoom: Sequence[float] | None = None
    edges: bool | None = None
    peak: bool | None = None
    warp: bool | float | None = None
    contours: int = 0
    log: bool | None = None
    cmap: str | None = None
    clim: Sequence[float] | None = None
    title: str | None = None
    size: Sequence[int] | None = None
    backend: str = "auto"

    @staticmethod
    def of(given: dict[str, Any], known: Sequence[str] = ()) -> "PlotOptions":
        """Build from keyword arguments. If `known` is given, only those names are allowed."""
        known = known or [option.name for option in fields(PlotOptions)]
        for name in given.keys() - known:
            raise unknown_name("option", name, known)
        return PlotOptions(**given)

    def __post_init__(self) -> None:
        from matplotlib import colormaps
        from matplotlib.textpath import TextPath

        if self.backend not in BACKENDS:
            raise unknown_name("backend", self.backend, BACKENDS)
        if self.cmap is not None and not (isinstance(self.cmap, str) and self.cmap in colormaps):
            raise InputError(f"unknown colour map {self.cmap!r}; give one of matplotlib's names, such as viridis")
        if self.outline is not None and np.shape(self.outline)[1:] != (2, 2):
            raise InputError(f"outline must be segments (n, 2, 2), not of shape {np.shape(self.outline)}")
        if self.zoom is not None and not _is_rising(self.zoom, 4):
            raise InputError(f"zoom must be a box (x0, y0, x1, y1) with x0 < x1 and y0 < y1, not {self.zoom}")
        if self.clim is not None and not _is_rising(self.clim, 2):
            raise InputError(f"clim must be (low, high) with low < high, not {self.clim}")
        if self.size is not None and not _is_within(self.size, 2, *_PIXELS):
            raise InputError(f"size must be (width, height), each {_PIXELS[0]} to {_PIXELS[1]} pixels, not {self.size}")
        if not isinstance(self.contours, int | np.integer) or not 0 <= self.contours <= _MOST_CONTOURS:
            raise InputError(f"contours must be a number of lines from 0 to {_MOST_CONTOURS}, not {self.contours}")
        if self.warp is not None and not _is_within(self.warp, 1):
            raise InputError(f"warp must be True, False or a factor, not {self.warp!r}")
        try:
            if self.title and "$" in self.title:
                TextPath((0, 0), self.title)
        except ValueError as error:
            raise InputError(f"the formula between the dollar signs of the title {self.title!r} is faulty") from error


def _is_within(values: Any, count: int, low: float = -1e300, high: float = 1e300) -> bool:
    """Whether these are `count` numbers from `low` to `high`."""
    numbers = np.array(values, object).ravel()
    return len(numbers) == count and all(isinstance(n, int | float | np.number) and low <= n <= high for n in numbers)


def _is_rising(bounds: Any, count: int) -> bool:
    """Whether these are `count` numbers: lower bounds, and then upper bounds above them."""
    return _is_within(bounds, count) and bool(np.less(*np.reshape(bounds, (2, -1))).all())
