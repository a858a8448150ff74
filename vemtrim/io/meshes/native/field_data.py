"""Packing of texts and named arrays into VTK field data, which must be flat and numeric for all programs to read it."""

import math
import zlib
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from vemtrim.support.arrays import Floats, Ints
from vemtrim.support.threads import parallel_map

_PREFIX = "vemtrim_"


def to_field_data(arrays: Mapping[str, Floats]) -> dict[str, Floats]:
    """The arrays that are not empty, with vemtrim's prefix on their names."""
    return {_PREFIX + name: values for name, values in arrays.items() if values.size}


def from_field_data(field_data: Mapping[str, Floats]) -> dict[str, Floats]:
    """The arrays that have vemtrim's prefix, flattened and without the prefix."""
    return {name.removeprefix(_PREFIX): a.ravel() for name, a in field_data.items() if name.startswith(_PREFIX)}


def pack_texts(texts: Iterable[str]) -> Ints:
    """The texts as UTF-8 bytes, each ended by 255, which UTF-8 never uses. meshio fails on arrays of strings."""
    return np.frombuffer(b"".join(text.encode(errors="replace") + b"\xff" for text in texts), np.uint8).copy()


def unpack_texts(codes: Ints) -> list[str]:
    return [text.decode() for text in codes.astype(np.uint8).tobytes().split(b"\xff")[:-1]]


def pack_arrays(group: str, arrays: Mapping[str, Floats]) -> dict[str, Floats]:
    """Arrays of any names and shapes as flat arrays whose names begin with `group`."""
    return {
        f"{group}_names": pack_texts(arrays),
        f"{group}_ranks": np.array([values.ndim for values in arrays.values()], np.int64),
        f"{group}_shapes": np.array([length for values in arrays.values() for length in values.shape], np.int64),
        **{f"{group}_{index}": values.ravel() for index, values in enumerate(arrays.values())},
    }


def unpack_arrays(group: str, packed: Mapping[str, Floats]) -> dict[str, Floats]:
    names, ranks, lengths = (packed.get(f"{group}_{part}", np.empty(0, int)) for part in ("names", "ranks", "shapes"))
    shapes = np.split(lengths, np.cumsum(ranks))
    return {
        name: packed[f"{group}_{index}"].reshape(shape) if math.prod(shape) else np.empty(shape)
        for index, (name, shape) in enumerate(zip(unpack_texts(names), shapes))
    }


def checksums(parts: Sequence[tuple[Floats, str]]) -> Ints:
    """The CRC-32 of each (array, dtype), taken after conversion to that dtype.

    The dtype is fixed because other programs change the width of integers when they save.
    """

    def checksum(part: tuple[Floats, str]) -> int:
        with np.errstate(invalid="ignore"):
            return zlib.crc32(np.ascontiguousarray(*part).data)

    return np.array(parallel_map(checksum, parts), np.int64)


def concatenated(arrays: Mapping[str, Floats], names: Iterable[str]) -> tuple[Floats, str]:
    """The named arrays, each preceded by its size, as a single (array, dtype) for `checksums`."""
    flat = [np.ravel(arrays.get(name, ())) for name in names]
    return np.concatenate([part for values in flat for part in ([values.size], values)], dtype=float), "<f8"
