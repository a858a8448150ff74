"""The samples of a TIFF image as they are stored (TIFF 6.0, and Adobe's Technical Note 3 on floating point).

Pillow knows only some combinations of depth, sign and byte order, and takes some for others. So it is shown the strips
or tiles as a plain image of whole bytes, and does no more than decompress them.
"""

import struct
from collections.abc import Iterator, Mapping, Sequence
from io import BytesIO
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from PIL import TiffImagePlugin as tiff

from vemtrim.exceptions import InputError

Tags = Mapping[int, Any]

WHITE_IS_ZERO, BLACK_IS_ZERO, RGB = 0, 1, 2
_KINDS = {1: "u", 2: "i", 3: "f", 4: "u"}
_HORIZONTAL_DIFFERENCES, _FLOATING_POINT_DIFFERENCES = 2, 3
_SEPARATE_PLANES = 2


def directories(stream: IO[bytes]) -> Iterator[Tags]:
    """The tags of each image in the file; none if it is no TIFF."""
    stream.seek(0)
    if (header := stream.read(16))[:4] not in tiff.PREFIXES:
        return
    header = header if b"+" in header[2:4] else header[:8]
    offset, seen = tiff.ImageFileDirectory_v2(header).next, set()
    while offset and offset not in seen:
        seen.add(offset)
        stream.seek(offset)
        tags = tiff.ImageFileDirectory_v2(header)
        tags.load(stream)
        yield tags
        offset = tags.next


def first(tags: Tags, tag: int, default: int = 1) -> int:
    """The value of a tag, or that for the first sample if it has one for each."""
    return int(np.ravel(tags.get(tag, default))[0])


def needs_own_decoding(tags: Tags) -> bool:
    """Whether the samples are other than the common ones, which Pillow reads rightly."""
    bits, sense = first(tags, tiff.BITSPERSAMPLE), first(tags, tiff.PHOTOMETRIC_INTERPRETATION, WHITE_IS_ZERO)
    is_unsigned, is_planar = first(tags, tiff.SAMPLEFORMAT) == 1, first(tags, tiff.PLANAR_CONFIGURATION) > 1
    if sense == RGB:
        return not (is_unsigned and (bits == 8 or (bits == 16 and not is_planar)))
    is_plain = is_unsigned and bits in (1, 2, 4, 8) and first(tags, tiff.SAMPLESPERPIXEL) == 1
    return sense in (WHITE_IS_ZERO, BLACK_IS_ZERO) and not is_plain


def read_samples(stream: IO[bytes], tags: Tags) -> NDArray[Any]:
    """The samples (height, width, samples per pixel), in the order of the file's rows and columns."""
    bits, kind = first(tags, tiff.BITSPERSAMPLE), _KINDS.get(first(tags, tiff.SAMPLEFORMAT))
    is_whole = bits in (16, 32, 64) or (bits == 8 and kind != "f")
    if not kind or not (is_whole or (kind == "u" and 0 < bits < 16)) or np.ptp(tags.get(tiff.BITSPERSAMPLE, 1)):
        raise InputError(
            f"its samples of {bits} bits in the SampleFormat {first(tags, tiff.SAMPLEFORMAT)} are not read; "
            "save it with 8, 16 or 32 bits"
        )
    stream.seek(0)
    dtype = np.dtype(f"{'<' if stream.read(2) == b'II' else '>'}{kind}{bits // 8 if is_whole else 2}")
    is_tiled = tiff.TILEWIDTH in tags
    places = (tiff.TILEOFFSETS, tiff.TILEBYTECOUNTS) if is_tiled else (tiff.STRIPOFFSETS, tiff.STRIPBYTECOUNTS)
    count = first(tags, tiff.SAMPLESPERPIXEL)
    planes = count if first(tags, tiff.PLANAR_CONFIGURATION) == _SEPARATE_PLANES else 1
    width, height = first(tags, tiff.IMAGEWIDTH), first(tags, tiff.IMAGELENGTH)
    # Rows are padded and predicted within each tile, so a column of tiles is decoded as an image of strips.
    across = first(tags, tiff.TILEWIDTH, width)
    chunks = np.column_stack([tags[tag] for tag in places]).reshape(planes, -1, -(-width // across), 2)
    rows = first(tags, tiff.TILELENGTH) if is_tiled else min(first(tags, tiff.ROWSPERSTRIP, height), height)
    shape = (rows * chunks.shape[1] if is_tiled else height, across, count // planes)

    def column(strips: NDArray[Any]) -> NDArray[Any]:
        data = _decompressed(stream, tags, strips.tolist(), shape[0], -(-across * shape[2] * bits // 8), rows)
        return _numbers(data, dtype, shape, first(tags, tiff.PREDICTOR)) if is_whole else _unpacked(data, bits, shape)

    return np.dstack([np.hstack([*map(column, plane.swapaxes(0, 1))]) for plane in chunks])[:height, :width]


def _decompressed(
    stream: IO[bytes], tags: Tags, strips: Sequence[Sequence[int]], height: int, row_bytes: int, rows_per_strip: int
) -> NDArray[np.uint8]:
    """The bytes (height, row_bytes) in the `strips`, each given by its offset and its size."""
    body = bytearray()
    for offset, size in strips:
        stream.seek(offset)
        body += stream.read(size)
        if stream.tell() != offset + size:
            raise EOFError("a strip runs past the end of the file")
    sizes = [size for _, size in strips]
    # The widest unit that fits keeps the image under Pillow's limit on the number of pixels.
    unit = 1 if first(tags, tiff.FILLORDER) != 1 else next(unit for unit in (4, 2, 1) if row_bytes % unit == 0)
    entries = {
        tiff.IMAGEWIDTH: [row_bytes // unit],
        tiff.IMAGELENGTH: [height],
        tiff.BITSPERSAMPLE: [8 * unit],
        tiff.COMPRESSION: [first(tags, tiff.COMPRESSION)],
        tiff.PHOTOMETRIC_INTERPRETATION: [BLACK_IS_ZERO],
        tiff.FILLORDER: [first(tags, tiff.FILLORDER)],
        tiff.STRIPOFFSETS: np.cumsum([8, *sizes[:-1]]).tolist(),
        tiff.ROWSPERSTRIP: [rows_per_strip],
        tiff.STRIPBYTECOUNTS: sizes,
        tiff.SAMPLEFORMAT: [2 if unit == 4 else 1],
    }
    directory = struct.pack("<H", len(entries))
    for tag, values in entries.items():
        directory += struct.pack("<HHII", tag, 4, len(values), 8 + len(body) if values[1:] else values[0])
        body += struct.pack(f"<{len(values)}I", *values)
    with tiff.TiffImageFile(
        BytesIO(b"II*\0" + struct.pack("<I", 8 + len(body)) + body + directory + bytes(4))
    ) as plain:
        return np.asarray(plain).astype(f"<u{unit}").view(np.uint8)


def _numbers(
    data: NDArray[np.uint8], dtype: np.dtype[Any], shape: tuple[int, int, int], predictor: int
) -> NDArray[Any]:
    """The samples of this `shape` in rows of bytes, with the predictor undone."""
    height, _, count = shape
    if predictor == _FLOATING_POINT_DIFFERENCES:
        # A row holds the highest bytes of all its samples, then the next, and so on, as differences.
        summed = data.reshape(height, -1, count).cumsum(axis=1, dtype=np.uint8)
        data = np.ascontiguousarray(summed.reshape(height, dtype.itemsize, -1).swapaxes(1, 2))
        dtype = dtype.newbyteorder(">")
    samples = data.view(dtype).reshape(shape).astype(dtype.newbyteorder("="))
    if predictor == _HORIZONTAL_DIFFERENCES:
        unsigned = f"u{dtype.itemsize}"
        return samples.view(unsigned).cumsum(axis=1, dtype=unsigned).view(samples.dtype)
    return samples


def _unpacked(data: NDArray[np.uint8], bits: int, shape: tuple[int, int, int]) -> NDArray[np.uint16]:
    """The samples of this `shape` in rows of bytes, if they have a number of bits that fills no whole bytes."""
    digits = np.unpackbits(data, axis=1, count=shape[1] * shape[2] * bits).reshape(*shape, bits)
    return digits @ (1 << np.arange(bits, dtype=np.uint16)[::-1])
