"""An image → the area that is dark, or a region for each grey level. A pixel is 1 wide, and y runs upwards."""

from pathlib import Path

import numpy as np

from vemtrim.exceptions import InputError, option, warn
from vemtrim.geometry import Curves, Domain, Drawing, Face, Fill
from vemtrim.geometry.planar.outline import SIDE_NAMES
from vemtrim.io.geometry.planar.image.colours import segment
from vemtrim.io.geometry.planar.image.contours import BEYOND, trace_contours
from vemtrim.io.geometry.planar.image.pixels import read_pixels
from vemtrim.io.geometry.planar.image.segmentation import (
    Segmentation,
    despeckled,
    segment_by_threshold,
)
from vemtrim.io.geometry.planar.image.smoothing import smooth_arcs
from vemtrim.support.arrays import Floats


def read(path: Path, threshold: float | None, all_faces: bool, scale: float) -> Domain:
    """What is darker than the `threshold`; by default, all but the lightest level. `all_faces` takes every level."""
    pixels = read_pixels(path)
    if threshold is None:
        phases = segment(pixels, path)
    else:
        phases = segment_by_threshold(pixels.grey, grey_level(threshold, pixels.grey, pixels.white))
    if phases is None:
        raise InputError(f"the image is blank: all its pixels have the grey level {pixels.grey.min():g}")
    phases = despeckled(phases, path)
    if not all_faces:
        warn_of_levels(phases, path)
    return _draw(phases, all_faces, scale)


def warn_of_levels(phases: Segmentation, path: Path) -> None:
    """Say so if several grey levels become one material."""
    if len(phases.names) > 2:
        levels = ", ".join(name.removeprefix("grey_") for name in phases.names)
        warn(
            "image-levels",
            f"{path}: the image has the grey levels {levels}, and all but the lightest are the domain; choose another "
            f"limit with {option('threshold')}, or make each a region with {option('all_faces', True)}",
        )


def grey_level(threshold: float, grey: Floats, white: float) -> float:
    level = threshold * white if 0 < threshold < 1 else threshold
    if not grey.min() < level <= grey.max():
        raise InputError(
            f"the threshold {level:g} parts nothing: the image's grey levels run from {grey.min():g} to {grey.max():g}"
        )
    return level


def _draw(phases: Segmentation, all_faces: bool, scale: float) -> Domain:
    contours = trace_contours(phases)
    arcs, contour = smooth_arcs(contours, phases.blur)
    sides = contours.phases[contour]

    height, width = phases.labels.shape
    x, y = arcs.at(0.5).T
    nearest_side = np.argmin([y, width - x, height - y, x], axis=0)
    names = np.array([frozenset([name]) for name in SIDE_NAMES], object)[nearest_side]
    names[(sides != BEYOND).all(axis=1)] = frozenset()
    curves = Curves(arcs, names, np.zeros(len(arcs), bool)).moved(lambda points: scale * points)

    *darker, _ = every = range(len(phases.names))
    members_of = {phases.names[phase]: [phase] for phase in every} if all_faces else {"": darker}
    faces = []
    for name, members in members_of.items():
        if (is_border := np.isin(sides, members).sum(axis=1) == 1).any():
            faces.append(Face(curves[is_border], name or None, Fill.EVEN_ODD))
    if not faces:
        raise InputError("the domain is empty: the image has no dark area of more than a few pixels")
    return Drawing(faces)
