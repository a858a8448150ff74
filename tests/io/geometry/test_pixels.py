"""Each way of storing a picture gives the pixels that a viewer shows. The files are written from the specifications."""

import struct
import zlib

import numpy as np
import pytest
from PIL import Image, ImageOps
from pytest import approx
from scipy.ndimage import gaussian_filter

from vemtrim.exceptions import InputError, VemtrimWarning
from vemtrim.io.geometry import read_geometry
from vemtrim.io.geometry.planar.image.pixels import read_pixels

# No turn or reflection maps this onto itself.
SHAPE = np.zeros((21, 35), bool)
SHAPE[2:17, 3:9] = SHAPE[2:7, 9:30] = True


def packed(rows, bits):
    """Rows of whole numbers, with their highest bits first, each row padded to whole bytes."""
    digits = (rows.reshape(len(rows), -1, 1).astype(int) >> np.arange(bits)[::-1]) & 1
    return np.packbits(digits.reshape(len(rows), -1), axis=1)


def tiff(samples, sense, *, order="<", bits=None, tiled=False, planar=False, predictor=1, more=None):
    samples = np.atleast_3d(samples)
    height, width, count = samples.shape
    size, is_deflated = samples.itemsize, tiled or predictor > 1

    def encoded(block):
        if bits:
            return packed(block, bits)
        if predictor == 3:
            planes = block.astype(f">f{size}").view("u1").reshape(len(block), -1, size).swapaxes(1, 2)
            return np.diff(planes.reshape(len(block), -1, block.shape[2]), axis=1, prepend=np.uint8(0))
        if predictor == 2:
            block = np.diff(block, axis=1, prepend=block.dtype.type(0))
        return block.astype(block.dtype.newbyteorder(order))

    padded = np.pad(samples, [(0, -height % 16), (0, -width % 16), (0, 0)]) if tiled else samples
    across = 16 if tiled else width
    chunks = [
        encoded(np.ascontiguousarray(plane[y : y + 16, x : x + across])).tobytes()
        for plane in np.split(padded, count if planar else 1, axis=2)
        for y in range(0, height, 16)
        for x in range(0, width, across)
    ]
    chunks = [zlib.compress(chunk) if is_deflated else chunk for chunk in chunks]
    sizes = list(map(len, chunks))
    offsets = np.cumsum([8, *sizes[:-1]])
    tags = {256: width, 257: height, 258: [bits or 8 * size] * count, 259: 8 if is_deflated else 1, 262: sense}
    tags |= {277: count, 284: 1 + planar, 317: predictor, 339: [1 + "uif".index(samples.dtype.kind)] * count}
    tags |= {322: 16, 323: 16, 324: offsets, 325: sizes} if tiled else {273: offsets, 278: 16, 279: sizes}
    body, entries = b"".join(chunks), b""
    for tag, values in sorted((tags | (more or {})).items()):
        values = np.ravel(values)
        entries += struct.pack(f"{order}HHII", tag, 4, len(values), 8 + len(body) if len(values) > 1 else values[0])
        body += values.astype(f"{order}u4").tobytes()
    head = (b"II" if order == "<" else b"MM") + struct.pack(f"{order}HI", 42, 8 + len(body))
    return head + body + struct.pack(f"{order}H", len(entries) // 12) + entries + bytes(4)


def png(samples, bits, colour_type, key=None):
    chunks = {b"IHDR": struct.pack(">IIBBBBB", samples.shape[1], len(samples), bits, colour_type, 0, 0, 0)}
    chunks |= {} if key is None else {b"tRNS": np.array(key, ">u2").tobytes()}
    chunks |= {b"IDAT": zlib.compress(np.pad(packed(samples, bits), [(0, 0), (1, 0)]).tobytes()), b"IEND": b""}
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
        for name, data in chunks.items()
    )


@pytest.fixture
def dark(tmp_path):
    """Which pixels of a file are dark, from the top row down."""

    def dark(contents):
        (tmp_path / "a.tif").write_bytes(contents)
        grey = read_pixels(tmp_path / "a.tif").grey[::-1]
        return grey < grey.max()

    return dark


def two_values(inside, outside, dtype):
    return np.where(SHAPE[..., None], np.array(inside, dtype), np.array(outside, dtype))


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"])
def test_tiff_of_any_number_type_and_layout(dark, dtype, order):
    low, high = (-0.5, 3) if "f" in dtype else (np.iinfo(dtype).min + 9, np.iinfo(dtype).max - 9)
    for layout in ({}, {"tiled": True}, {"predictor": 3 if "f" in dtype else 2, "tiled": True}):
        assert (dark(tiff(two_values(low, high, dtype), 1, order=order, **layout)) == SHAPE).all()
        assert (dark(tiff(two_values(high, low, dtype), 0, order=order, **layout)) == SHAPE).all()
        for planar in (False, True):
            colours = two_values([high, low, low], [low, high, high], dtype)
            assert (dark(tiff(colours, 2, order=order, planar=planar, **layout)) == SHAPE).all()


@pytest.mark.parametrize("bits", [1, 2, 4, 6, 10, 12, 14])
def test_tiff_of_packed_bits(dark, bits):
    assert (dark(tiff(two_values(0, 2 ** (bits - 1), "u2"), 1, bits=bits)) == SHAPE).all()
    assert (dark(tiff(two_values(2 ** (bits - 1), 0, "u2"), 0, bits=bits, order=">")) == SHAPE).all()


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.parametrize("alpha", [1, 2])
def test_what_is_transparent_in_a_tiff_is_white(dark, dtype, alpha):
    full = 1 if "f" in dtype else np.iinfo(dtype).max
    for sense, count in ((0, 1), (1, 1), (2, 3)):
        samples = two_values([full / 2] * count + [full], [0] * (count + 1), dtype)
        assert (dark(tiff(samples, sense, more={338: alpha})) == SHAPE).all()


@pytest.mark.parametrize(("bits", "colour_type"), [(2, 0), (4, 0), (8, 0), (16, 0), (8, 2), (16, 2)])
def test_the_transparent_colour_of_a_png_is_white(dark, bits, colour_type):
    key, shade = [2 ** (bits - 2)] * (1 + colour_type), [2 ** (bits - 1)] * (1 + colour_type)
    assert (dark(png(two_values(shade, key, int), bits, colour_type, key)) == SHAPE).all()


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_turned_picture_is_set_upright(dark, tmp_path, orientation):
    image = Image.fromarray(two_values(0, 255, "u1")[..., 0])
    image.getexif()[274] = orientation
    image.save(tmp_path / "a.png", exif=image.getexif())
    shown = np.asarray(ImageOps.exif_transpose(image)) == 0
    assert np.array_equal(dark((tmp_path / "a.png").read_bytes()), shown)
    for dtype in ("u1", "u2"):
        for tiled in (False, True):
            assert np.array_equal(dark(tiff(two_values(0, 255, dtype), 1, tiled=tiled, more={274: orientation})), shown)


@pytest.mark.parametrize("compression", ["tiff_lzw", "packbits", "tiff_adobe_deflate"])
def test_deep_samples_keep_their_values_under_any_compression(tmp_path, compression):
    values = np.random.default_rng(0).integers(0, 65536, (300, 151), np.uint16)
    Image.fromarray(values).save(tmp_path / "a.tif", compression=compression)
    assert np.array_equal(read_pixels(tmp_path / "a.tif").grey[::-1], values)


def test_samples_that_are_not_read_are_refused_by_name(dark):
    with pytest.raises(InputError, match="64 bits in the SampleFormat 6"):
        dark(tiff(two_values(0, 1, "f8"), 1, more={339: 6}))


def two_disks(background, blur=0, noise=0):
    y, x = np.mgrid[:100, :160]
    colours = np.array([background, (255, 0, 0), (0, 130, 0)], float)
    pixels = colours[(np.hypot(x - 40, y - 50) < 30) + 2 * (np.hypot(x - 120, y - 50) < 20)]
    pixels = gaussian_filter(pixels, (blur, blur, 0)) + np.random.default_rng(0).normal(0, noise, pixels.shape)
    return Image.fromarray(np.rint(pixels.clip(0, 255)).astype(np.uint8))


@pytest.mark.parametrize(
    ("name", "blur", "noise"), [("a.png", 0, 0), ("a.png", 1, 0), ("a.png", 1, 8), ("a.jpg", 0, 0)]
)
def test_colours_of_equal_brightness_stay_apart(tmp_path, regions, name, blur, noise):
    two_disks((255, 255, 255), blur, noise).save(tmp_path / name, quality=90)
    areas = sorted(regions(read_geometry(tmp_path / name, all_faces=True)).values())
    assert areas == approx([400 * np.pi, 900 * np.pi, 16_000 - 1300 * np.pi], rel=0.02)


def test_of_equally_light_colours_that_on_the_rim_is_the_background(tmp_path):
    two_disks((0, 130, 0)).save(tmp_path / "a.png")
    with pytest.warns(VemtrimWarning["image-colours"], match="colour_008200, which has more of the rim"):
        assert read_geometry(tmp_path / "a.png").area == approx(900 * np.pi, rel=0.01)


@pytest.mark.parametrize(
    ("name", "dtype"), [("a.png", "u1"), ("a.jpg", "u1"), ("a.bmp", "u1"), ("a.tif", "u1"), ("a.tif", "u2")]
)
def test_oblong_pixels_are_a_warning(tmp_path, name, dtype):
    image = Image.fromarray(np.where(SHAPE, 0, 255).astype(dtype))
    image.save(tmp_path / name, dpi=(200, 100))
    with pytest.warns(VemtrimWarning["image-aspect"], match="2 times"):
        read_pixels(tmp_path / name)
    image.save(tmp_path / name, dpi=(200, 200))
    assert read_pixels(tmp_path / name).grey.shape == SHAPE.shape
