"""Small separate pieces of a domain, such as the letters of outlined text beside a part."""

from pathlib import Path

import numpy as np
import shapely

from vemtrim.exceptions import InputError, option, place, warn
from vemtrim.geometry import Domain, Drawing
from vemtrim.geometry.planar.areas import UNBOUNDED
from vemtrim.geometry.planar.outline import OUTSIDE
from vemtrim.io.geometry.planar.linework.planar_graph import CurveNetwork
from vemtrim.io.geometry.planar.linework.sketch import faces_of
from vemtrim.support import tolerances
from vemtrim.support.arrays import label_components

# A piece is small under this share of the largest one. A letter a fifth as high as a square part has about 1 %.
_SMALL = 0.02


def warn_of_small_pieces(domain: Domain, path: Path) -> None:
    """Warn of separate pieces that are far smaller than the largest, and name a `--min-area` that leaves them out."""
    outline = domain.outline()
    pieces = shapely.get_parts(outline.polygon(1e-4 * tolerances.diagonal(outline.extent)))
    sizes = shapely.area(pieces)
    is_small = sizes < _SMALL * sizes.max(initial=0)
    if not is_small.any():
        return
    count, most = is_small.sum(), sizes[is_small].max()
    where = place(shapely.get_coordinates(pieces[is_small][sizes[is_small].argmax()])[0])
    between = float(f"{np.sqrt(most * sizes[~is_small].min()):.3g}")
    warn(
        "small-pieces",
        f"{path}: the domain has {count:,} small separate piece{'s' * int(count > 1)}, of area up to {most:.3g} at "
        f"{where}, as outlined text or arrowheads make; {option('min_area', between)} leaves "
        f"out what is smaller, and {option('min_area', 0)} keeps all",
    )


def without_small_pieces(domain: Domain, min_area: float) -> Domain:
    """The connected pieces of at least this area, with their regions and named curves."""
    outline = domain.outline()
    network = CurveNetwork.of([outline.curves])
    areas = network.areas
    region = np.full(areas.count, OUTSIDE)
    bounded = np.arange(areas.count) != UNBOUNDED
    region[bounded] = outline.region_at(areas.inner_points[bounded])
    inside = region != OUTSIDE
    joins = inside[areas.left] & inside[areas.right]
    piece = label_components(areas.count, areas.left[joins], areas.right[joins])
    sizes = np.bincount(piece, areas.sizes * inside)[piece]
    kept = inside & (sizes >= min_area)
    if not kept.any():
        raise InputError(f"no piece has an area of {min_area:g}; the largest has {sizes.max():.6g}")
    if (kept == inside).all():
        return domain
    names = np.array(["", "", *outline.region_names], object)[region]
    is_inner = kept[areas.left] & (region[areas.left] == region[areas.right])
    return Drawing(faces_of(network, kept, names), [network.edges[is_inner]], cracks=outline.cracks)
