"""The options of a picture, checked before any work is done."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from vemtrim.exceptions import InputError, unknown_name
from vemtrim.support.arrays import Floats

BACKENDS = ("auto", "pyvista", "matplotlib")
_PIXELS = (200, 8000)
_MOST_CONTOURS = 200
_CUT = re.compile(r"\s*([xyz])\s*(?:=\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*)?", re.IGNORECASE)


@dataclass(frozen=True, eq=False, kw_only=True)
class PlotOptions:
    """See `plot_dataset`."""

    outline: Floats | None = None
    zoom: Sequence[float] | None = None
    cut: bool | str | None = None
    camera: Sequence[float] | None = None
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

    @property
    def cut_plane(self) -> tuple[int | None, float | None]:
        """The axis across which to cut and the coordinate along it, as far as they are given."""
        if not (match := _CUT.fullmatch(str(self.cut))):
            return None, None
        return "xyz".index(match[1].lower()), float(match[2]) if match[2] else None

    def check_dimension(self, dim: int) -> None:
        """Refuse the options that do not suit a mesh with so many coordinates."""
        if dim == 2 and (self.cut or self.camera is not None):
            raise InputError(f"{'cut' if self.cut else 'camera'} is for solids, and this mesh is planar")
        if self.zoom is not None and np.size(self.zoom) != 2 * dim:
            raise InputError(f"zoom must be a box of {2 * dim} numbers for a mesh in {dim}D, not {self.zoom}")
        if self.outline is not None and np.shape(self.outline)[2] != dim:
            raise InputError(f"the mesh is in {dim}D, but the outline of the true boundary is not")

    def __post_init__(self) -> None:
        from matplotlib import colormaps
        from matplotlib.textpath import TextPath

        if self.backend not in BACKENDS:
            raise unknown_name("backend", self.backend, BACKENDS)
        if self.cmap is not None and not (isinstance(self.cmap, str) and self.cmap in colormaps):
            raise InputError(f"unknown colour map {self.cmap!r}; give one of matplotlib's names, such as viridis")
        if self.outline is not None and np.shape(self.outline)[1:] not in ((2, 2), (2, 3)):
            raise InputError(f"outline must be segments (n, 2, 2) or (n, 2, 3), not of shape {np.shape(self.outline)}")
        if self.zoom is not None and not (_is_rising(self.zoom, 4) or _is_rising(self.zoom, 6)):
            raise InputError(
                "zoom must be a box (x0, y0, x1, y1) with x0 < x1 and y0 < y1, or for a solid "
                f"(x0, y0, z0, x1, y1, z1), not {self.zoom}"
            )
        if not (isinstance(self.cut, bool | None) or (isinstance(self.cut, str) and _CUT.fullmatch(self.cut))):
            raise InputError(f"cut must be an axis such as 'y', or a plane such as 'y=0.5', not {self.cut!r}")
        if self.camera is not None and not (_is_within(self.camera, 3) and np.any(self.camera)):
            raise InputError(f"camera must be the direction (x, y, z) from the solid to the viewer, not {self.camera}")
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
