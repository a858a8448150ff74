"""An image → the area that is dark, or a region for each grey level. A pixel is 1 wide, and y runs upwards."""

import warnings
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from vemtrim.exceptions import InputError, warn
from vemtrim.geometry import Curves, Domain, Drawing, Face, Fill
from vemtrim.geometry.planar.outline import SIDE_NAMES
from vemtrim.io.geometry.planar.image.contours import BEYOND, trace_contours
from vemtrim.io.geometry.planar.image.segmentation import (
    Segmentation,
    despeckled,
    segment_by_levels,
    segment_by_threshold,
)
from vemtrim.io.geometry.planar.image.smoothing import smooth_arcs
from vemtrim.io.text import check_file
from vemtrim.support.arrays import Floats

# Reading takes some 25 bytes for each pixel.
_MOST_PIXELS = 50_000_000
# Pillow goes by a file's contents, and would hand some formats to other programs.
_FORMATS = ("PNG", "TIFF", "JPEG", "BMP", "PPM")


def read(path: Path, threshold: float | None, all_faces: bool, scale: float) -> Domain:
    """What is darker than the `threshold`; by default, all but the lightest level. `all_faces` takes every level."""
    grey, white = _read_pixels(path)
    if grey.min() == grey.max():
        raise InputError(f"the image is blank: all its pixels have the grey level {grey.min():g}")
    phases = (
        segment_by_levels(grey, path)
        if threshold is None
        else segment_by_threshold(grey, _grey_level(threshold, grey, white))
    )
    phases = despeckled(phases, path)
    lightest = len(phases.names) - 1
    if lightest > 1 and not all_faces:
        levels = ", ".join(name.removeprefix("grey_") for name in phases.names)
        warn(
            "image-levels",
            f"{path}: the image has the grey levels {levels}, and all but the lightest are the domain; choose another "
            "limit with --threshold LEVEL, or make each a region with --all-faces",
        )
    return _draw(phases, all_faces, scale)


def _grey_level(threshold: float, grey: Floats, white: float) -> float:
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


def _read_pixels(path: Path) -> tuple[Floats, float]:
    """The grey levels (height, width), from the bottom row up, and the level of white. Transparent is white."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(check_file(path), formats=_FORMATS)
        with image:
            if image.width * image.height > _MOST_PIXELS:
                raise _too_large(f"{image.width:,} × {image.height:,}")
            if (pages := getattr(image, "n_frames", 1)) > 1:
                warn("image-pages", f"{path}: the file holds {pages} images, and only the first was read")
            grey, white = _grey_levels(ImageOps.exif_transpose(image) or image)
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise _too_large("too many") from None
    except UnidentifiedImageError:
        raise InputError("this is not a PNG, TIFF, JPEG, BMP or PNM image of a kind that can be read") from None
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        raise InputError(f"the image is damaged or cut short: {error}") from None
    if not np.isfinite(grey).all():
        raise InputError("some of the image's pixels are not finite numbers")
    return np.ascontiguousarray(grey[::-1]), white


def _too_large(size: str) -> InputError:
    return InputError(
        f"the image has {size} pixels, and the limit is {_MOST_PIXELS / 1e6:.0f} million; crop it, or scale it down"
    )


def _grey_levels(image: Image.Image) -> tuple[Floats, float]:
    if image.mode == "F" or image.mode.startswith("I"):
        grey = np.asarray(image).astype(np.float32)
        return grey, 65535 if image.mode.startswith("I;16") else float(grey.max())
    if not image.has_transparency_data:
        return np.asarray(image.convert("L")).astype(np.float32), 255
    grey, opacity = (np.asarray(band).astype(np.float32) for band in image.convert("RGBA").convert("LA").split())
    return 255 - (255 - grey) * opacity / 255, 255
