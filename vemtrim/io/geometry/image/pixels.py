"""An image file → its grey levels."""

import warnings
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from vemtrim.exceptions import InputError, warn
from vemtrim.io.text import check_file
from vemtrim.support.arrays import Floats

# Reading takes some 25 bytes for each pixel.
MOST_PIXELS = 50_000_000
# Pillow goes by a file's contents, and would hand some formats to other programs.
_FORMATS = ("PNG", "TIFF", "JPEG", "BMP", "PPM")


def read_pixels(path: Path) -> tuple[Floats, float]:
    """The grey levels (height, width), from the bottom row up, and that of white. Transparent is white."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(check_file(path), formats=_FORMATS)
        with image:
            if image.width * image.height > MOST_PIXELS:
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
        f"the image has {size} pixels, and the limit is {MOST_PIXELS / 1e6:.0f} million; crop it, or scale it down"
    )


def _grey_levels(image: Image.Image) -> tuple[Floats, float]:
    if image.mode == "F" or image.mode.startswith("I"):
        grey = np.asarray(image).astype(np.float32)
        return grey, 65535 if image.mode.startswith("I;16") else float(grey.max())
    if not image.has_transparency_data:
        return np.asarray(image.convert("L")).astype(np.float32), 255
    grey, opacity = (np.asarray(band).astype(np.float32) for band in image.convert("RGBA").convert("LA").split())
    return 255 - (255 - grey) * opacity / 255, 255
