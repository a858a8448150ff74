"""From values to colours: a continuous scale, or a colour for each category."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vemtrim.exceptions import InputError
from vemtrim.plotting.fields import ERRORS, ScalarField
from vemtrim.plotting.options import PlotOptions
from vemtrim.support.arrays import Floats, Ints

MISSING, EDGE, OUTLINE = "#999999", "#30343a", "#d7191c"
# A quiet grey for the bulk, then Okabe and Ito's colours, which colour-blind readers can tell apart.
_PALETTE = ("#e8eaed", "#56b4e9", "#009e73", "#f0e442", "#e69f00", "#d55e00", "#cc79a7", "#0072b2")
# For the names in a diagram: lines dark enough to be lettering too, and pale grounds that do not compete with them.
SIDE_COLOURS = ("#0072b2", "#d55e00", "#00865f", "#b0488c", "#a87400", "#5e3c99", "#c1121f", "#00838f", "#6b7f00")
AREA_COLOURS = ("#d6e9f8", "#fde3c8", "#d5efdc", "#f4dbea", "#faf3c0", "#e2dcf3", "#d2f0f0", "#ecdfd3")
# For the named faces of a solid, which must stand out from its regions even in the shade.
FACE_COLOURS = ("#56b4e9", "#e69f00", "#2fbf91", "#e58fc0", "#f0e442", "#f0703c", "#9a86d8", "#a6c94a", "#3d85c6")
UNNAMED_AREA = "#eceef1"
# The widest range of a logarithmic scale of errors.
_MOST_DECADES = 6
# Values that differ by less than this share differ by a solver's tolerance: that is noise, and no pattern.
CONSTANT = 1e-9


@dataclass(frozen=True, eq=False)
class ColourScale:
    """A colour map with its limits, or with the categories that its colours stand for."""

    label: str
    cmap: Any  # a matplotlib `Colormap`
    limits: tuple[float, float]
    is_log: bool = False
    extend: str = "neither"  # at which ends there are values beyond the limits
    codes: Ints | None = None  # if the values stand for categories: those that occur, in the order of `cmap`
    legend: Mapping[str, Any] = field(default_factory=dict)  # and the colour of each category

    def shades(self, values: Floats) -> Floats:
        """The position of each value on the scale: 0 to 1 between the limits. On a log scale, zero lies below 0."""
        low, high = self.limits
        if self.codes is not None:
            return (np.searchsorted(self.codes, values) + 0.5) / len(self.codes)
        values = np.where(np.isfinite(values), values, np.nan)
        if self.is_log:
            return np.log(np.maximum(values / low, 0.1)) / np.log(high / low)
        return (values - low) / (high - low)


def choose_colours(shown: ScalarField, samples: Floats, options: PlotOptions) -> ColourScale:
    """The colour scale for a field. `samples` of its values must include the extremes and every category."""
    from matplotlib import colormaps

    if shown.categories and options.cmap is None:
        return _by_category(shown, np.unique(samples).astype(int))
    finite = samples[np.isfinite(samples)]
    if not len(finite):
        raise InputError(f"the field '{shown.name}' has no finite value to show")
    low, high, cmap = finite.min(), finite.max(), "inferno" if shown.name in ERRORS else "viridis"
    is_log = options.log
    if is_log is None:
        is_positive = high > 0 and (options.clim is None or options.clim[0] > 0)
        is_log = is_positive and (shown.name in ERRORS or (shown.name == "aspect_ratio" and high > 30))
    if is_log:
        if (high if options.clim is None else options.clim[0]) <= 0:
            raise InputError(f"a log scale needs positive values of '{shown.name}', and positive limits")
        # A few slivers have errors that are smaller by many decades, and would use up the colours.
        least = np.percentile(finite[finite > 0], 2 if shown.name in ERRORS else 0) if high > 0 else 0
        low = np.clip(least, high / 10**_MOST_DECADES if shown.name in ERRORS else 0, high / 10)
    elif high - low <= CONSTANT * max(high, -low):
        low, high = low - (abs(low) / 10 or 1), high + (abs(high) / 10 or 1)
    elif min(-low, high) > max(-low, high) / 4:
        low, high, cmap = -max(-low, high), max(-low, high), "RdBu_r"
    if options.clim is not None:
        low, high = options.clim
    slack = CONSTANT * (low if is_log else high - low)
    extend = ("neither", "min", "max", "both")[int(finite.min() < low - slack) + 2 * int(finite.max() > high + slack)]
    colour_map = colormaps[options.cmap or cmap].with_extremes(bad=MISSING)
    return ColourScale(shown.label, colour_map, (float(low), float(high)), bool(is_log), extend)


def _by_category(shown: ScalarField, codes: Ints) -> ColourScale:
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap

    # A code has the same colour in every picture.
    palette = _PALETTE if codes.max() < len(_PALETTE) else colormaps["tab20"](range(20)).tolist()
    legend = {shown.categories.get(code, str(code)): palette[code % len(palette)] for code in codes.tolist()}
    cmap = ListedColormap([palette[code % len(palette)] for code in codes])
    return ColourScale(shown.label, cmap, (0, 1), codes=codes, legend=legend)
