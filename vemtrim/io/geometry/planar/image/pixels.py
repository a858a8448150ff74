"""The pixels of an image file, as a viewer shows them on white paper."""

import struct
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from PIL import (
    BmpImagePlugin,
    ExifTags,
    Image,
    ImageOps,
    JpegImagePlugin,
    PngImagePlugin,
    PpmImagePlugin,
    TiffImagePlugin as tag,
)

from vemtrim.exceptions import InputError, warn
from vemtrim.io.geometry.planar.image import tiff
from vemtrim.io.text import check_file
from vemtrim.support.arrays import Floats

# Reading takes some 25 bytes for each pixel.
_MOST_PIXELS = 50_000_000
# `Image.open` would hand some other formats to other programs, and has a warning of its own for large images.
_FORMATS = (
    PngImagePlugin.PngImageFile,
    tag.TiffImageFile,
    JpegImagePlugin.JpegImageFile,
    BmpImagePlugin.BmpImageFile,
    PpmImagePlugin.PpmImageFile,
)
# The brightness of red, green and blue, by ITU-R BT.601.
LUMA = np.array([0.299, 0.587, 0.114], np.float32)
_PREMULTIPLIED_ALPHA, _ALPHA = 1, 2
_PNG_BIT_DEPTH_AT = 24
# Resolutions are stored as whole numbers, which may differ by rounding up to this ratio.
_SQUARE = 1.005


@dataclass(frozen=True)
class Pixels:
    """An image from its bottom row up."""

    grey: Floats  # (height, width)
    white: float  # the grey level of which a threshold may be a share
    colours: NDArray[np.uint8] | None = None  # (height, width, 3) unless all pixels are grey


def read_pixels(path: Path) -> Pixels:
    """The first image of a PNG, TIFF, JPEG, BMP or PNM file."""
    with _reading(path) as stream:
        pixels, pages, aspect = _decode(stream)
    if pages > 1:
        warn("image-pages", f"{path}: the file holds {pages} images, and only the first was read")
    if aspect > _SQUARE:
        warn(
            "image-aspect",
            f"{path}: by the file's resolutions, its pixels are {aspect:.3g} times as long one way as the other, but "
            "they were read as squares; resample it to one resolution",
        )
    if not np.isfinite(pixels.grey).all():
        raise InputError("some of the image's pixels are not finite numbers")
    return pixels


def read_pages(path: Path) -> Iterator[Pixels]:
    """All images of a TIFF file."""
    with _reading(path) as stream:
        pages = list(tiff.directories(stream))
        if not pages:
            raise InputError("this is not a TIFF file")
        if not all(tag.IMAGEWIDTH in tags and tag.IMAGELENGTH in tags for tags in pages):
            raise InputError("the image is damaged or cut short: a page has no size")
        image = None
        for number, tags in enumerate(pages):
            _check_size(tiff.first(tags, tag.IMAGEWIDTH), tiff.first(tags, tag.IMAGELENGTH))
            if tiff.needs_own_decoding(tags):
                yield _from_tiff(tiff.read_samples(stream, tags), tags)
            else:
                image = image or _opened(stream)
                image.seek(number)
                yield _from_pillow(ImageOps.exif_transpose(image) or image)


@contextmanager
def _reading(path: Path) -> Iterator[IO[bytes]]:
    try:
        # From a stream, since Pillow scrambles a turned TIFF that it maps into memory.
        with check_file(path).open("rb") as stream:
            yield stream
    except InputError:
        raise
    except (OSError, ValueError, SyntaxError, EOFError, KeyError, ZeroDivisionError, struct.error) as error:
        raise InputError(f"the image is damaged or cut short: {error}") from None
    except Image.DecompressionBombError:
        raise _too_large("too many") from None


def _decode(stream: IO[bytes]) -> tuple[Pixels, int, float]:
    """The first image, the number of images, and the ratio of a pixel's longer side to its shorter."""
    pages = tiff.directories(stream)
    if (tags := next(pages, None)) and tiff.needs_own_decoding(tags):
        _check_size(tiff.first(tags, tag.IMAGEWIDTH), tiff.first(tags, tag.IMAGELENGTH))
        return _from_tiff(tiff.read_samples(stream, tags), tags), 1 + sum(1 for _ in pages), _aspect(tags, {})
    with _opened(stream) as image:
        _check_size(*image.size)
        count = getattr(image, "n_frames", 1)
        image.load()
        if image.format == "PNG" and image.mode in ("L", "RGB") and "transparency" in image.info:
            stream.seek(_PNG_BIT_DEPTH_AT)
            image.info["transparency"] = _in_eight_bits(image.info["transparency"], stream.read(1)[0])
        return _from_pillow(ImageOps.exif_transpose(image) or image), count, _aspect(tags, image.info)


def _aspect(tags: tiff.Tags | None, info: Mapping[Any, Any]) -> float:
    """By a TIFF's tags, or else by what Pillow found. It is 1 unless both resolutions are stated."""
    stated = (tags.get(tag.X_RESOLUTION, 0), tags.get(tag.Y_RESOLUTION, 0)) if tags else ()
    resolutions = np.array(stated or info.get("aspect") or info.get("jfif_density") or info.get("dpi", 0), float)
    return float(resolutions.max() / resolutions.min()) if resolutions.min() > 0 else 1.0


def _opened(stream: IO[bytes]) -> Image.Image:
    for open_as in _FORMATS:
        stream.seek(0)
        with suppress(SyntaxError):
            return open_as(stream)
    raise InputError("this is not a PNG, TIFF, JPEG, BMP or PNM image of a kind that can be read")


def _check_size(width: int, height: int) -> None:
    if width * height > _MOST_PIXELS:
        raise _too_large(f"{width:,} × {height:,}")


def _too_large(size: str) -> InputError:
    return InputError(
        f"the image has {size} pixels, and the limit is {_MOST_PIXELS / 1e6:.0f} million; crop it, or scale it down"
    )


def _in_eight_bits(key: Any, bits: int) -> Any:
    """A PNG's transparent colour as Pillow gives the pixels. It leaves the colour itself in the file's depth."""
    if isinstance(key, tuple):
        return tuple(channel >> (bits - 8) for channel in key)
    return key * 255 // (2**bits - 1) if key < 2**bits else key


def _from_pillow(image: Image.Image) -> Pixels:
    if image.mode == "F" or image.mode.startswith("I"):
        grey = np.asarray(image)[::-1].astype(np.float32)
        if "transparency" in image.info:
            grey[grey == image.info["transparency"]] = 65535
        return Pixels(grey, 65535 if image.mode.startswith("I;16") else float(grey.max()))
    if image.has_transparency_data:
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    image = image if image.mode in ("1", "L") else image.convert("RGB")
    grey = np.asarray(image.convert("L"))[::-1].astype(np.float32)
    return Pixels(grey, 255, _unless_grey(np.asarray(image)[::-1]) if image.mode == "RGB" else None)


def _from_tiff(samples: NDArray[Any], tags: tiff.Tags) -> Pixels:
    """Apply the tags Orientation, PhotometricInterpretation and ExtraSamples to samples (height, width, count)."""
    bits, kind = tiff.first(tags, tag.BITSPERSAMPLE), samples.dtype.kind
    sense = tiff.first(tags, tag.PHOTOMETRIC_INTERPRETATION, tiff.WHITE_IS_ZERO)
    with np.errstate(over="ignore"):
        values: Floats = _upright(samples, tiff.first(tags, ExifTags.Base.Orientation))[::-1].astype(np.float32)
    shade, extra = np.split(values, [3 if sense == tiff.RGB else 1], axis=2)
    if not np.isfinite(values).all():
        return Pixels(values.sum(axis=2), 1)
    full = 1 if kind == "f" else 2 ** (bits - (kind == "i")) - 1
    black, paper = (
        (min(shade.min(), 0), max(shade.max(), 1)) if kind == "f" else (-full - 1 if kind == "i" else 0, full)
    )
    meanings = np.ravel(tags.get(tag.EXTRASAMPLES, _ALPHA)).tolist()[: extra.shape[2]]
    alphas = [index for index, meaning in enumerate(meanings) if meaning in (_PREMULTIPLIED_ALPHA, _ALPHA)]
    opacity = (extra[..., alphas[:1]] / np.float32(full)).clip(0, 1) if alphas else None
    if opacity is not None and meanings[alphas[0]] == _PREMULTIPLIED_ALPHA:
        shade = shade / np.where(opacity > 0, opacity, np.float32(1))
    if sense == tiff.WHITE_IS_ZERO:
        shade = np.float32(black + paper) - shade
    if opacity is not None:
        shade = opacity * shade + (1 - opacity) * np.float32(paper)
    # No matrix product, which may round equal colours differently.
    grey = np.ascontiguousarray((shade * LUMA).sum(axis=2) if sense == tiff.RGB else shade[..., 0])
    # Samples with a sign, or of more than 16 bits, are measurements that seldom fill their range.
    white = full if kind == "u" and bits <= 16 else float(grey.max())
    if sense != tiff.RGB:
        return Pixels(grey, white)
    colours = np.rint(255 * ((shade - shade.min()) / (np.ptp(shade) or 1))).astype(np.uint8)
    return Pixels(grey, white, _unless_grey(colours))


def _upright(samples: NDArray[Any], orientation: int) -> NDArray[Any]:
    """The samples with the top row first and the left column first."""
    turned = samples.swapaxes(0, 1) if 5 <= orientation <= 8 else samples
    return turned[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]


def _unless_grey(colours: NDArray[np.uint8]) -> NDArray[np.uint8] | None:
    return colours if (colours != colours[..., :1]).any() else None
