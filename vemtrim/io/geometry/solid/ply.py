"""PLY files, binary and text. meshio's reader fails on many that have further elements or properties."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vemtrim.exceptions import InputError
from vemtrim.geometry.solid.polygons import triangulate_polygons
from vemtrim.geometry.solid.soup import Soup
from vemtrim.io.text import decode, read_bytes
from vemtrim.support.arrays import Floats, Ints

_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"}
_TYPES |= {"float": "f4", "double": "f8"}
_BYTE_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}


class _Property(NamedTuple):
    name: str
    kind: np.dtype
    size_kind: np.dtype | None  # of a list's length


class _Element(NamedTuple):
    name: str
    rows: int
    properties: list[_Property]


def read(path: Path) -> tuple[Soup, list[str]]:
    """The triangles. The format has no names."""
    header, body = _parts(read_bytes(path))
    try:
        is_text, elements = _header(header)
    except (ValueError, TypeError, LookupError):
        raise InputError("the PLY header is damaged") from None
    tables, position = {}, 0
    try:
        # As doubles, the numbers of a text are a binary file too.
        body = np.array(decode(body)[0].split(), float).tobytes() if is_text else body
        for element in elements:
            tables[element.name], position = _table(body, position, element)
    except ValueError:
        raise InputError("the PLY file is cut short, or does not hold what its header says") from None
    vertices, faces = tables.get("vertex", {}), tables.get("face", {})
    if not {"x", "y", "z"} <= vertices.keys():
        raise InputError("the vertices lack x, y or z")
    corners, sizes = faces.get("vertex_indices") or faces.get("vertex_index") or ((), ())
    if not len(sizes):
        raise InputError("the file holds points and no faces; a point cloud is no solid")
    points, corners = np.column_stack([vertices[axis][0] for axis in "xyz"]).astype(float), np.array(corners, int)
    if min(sizes) < 3 or corners.min() < 0 or corners.max() >= len(points):
        raise InputError(f"a face has fewer than three vertices, or one that is not among the file's {len(points)}")
    return triangulate_polygons(points, corners, np.array(sizes), np.zeros(len(sizes), int)), []


def _parts(data: bytes) -> tuple[str, bytes]:
    """The header and the body."""
    if b"\0" in data[:4]:
        data = decode(data)[0].encode()
    # A binary body may begin with the byte of a line's end, so only the kind of end that the first line has is taken.
    start = re.match(rb"(?:\xef\xbb\xbf)?\s*ply[ \t]*(\r\n|\r|\n)", data)
    end = start and re.search(rb"[\r\n][ \t]*end_header[ \t]*(?:%b|\r\n|\r|\n)" % start[1], data)
    if not end:
        raise InputError("this is no PLY file: it does not begin with a header from 'ply' to 'end_header'")
    return data[: end.start()].decode("latin-1"), data[end.end() :]


def _header(text: str) -> tuple[bool, list[_Element]]:
    """Whether the body is text, and its elements."""
    lines = [words for line in re.split(r"[\r\n]", text) if (words := line.split())]
    order = _BYTE_ORDERS[{words[0]: words for words in lines}["format"][1]]

    def kind(name: str) -> np.dtype:
        return np.dtype(order + np.dtype(_TYPES.get(name, name)).str[1:] if order else float)

    elements: list[_Element] = []
    for keyword, *words in lines:
        if keyword == "element":
            elements.append(_Element(words[0], int(words[1]), []))
        elif keyword == "property":
            size_kind = kind(words[1]) if words[0] == "list" else None
            elements[-1].properties.append(_Property(words[-1], kind(words[-2]), size_kind))
    return not order, elements


def _table(body: bytes, position: int, element: _Element) -> tuple[dict[str, tuple[Floats, Ints]], int]:
    """For each property, its values end to end and their number in each row; and where the element ends."""
    if not element.rows or not element.properties:
        return {}, position
    first = _row(body, position, element)[0]
    # Nearly always all rows are as long as the first, and can be read at once.
    fields: list[tuple[str, np.dtype, tuple[int, ...]]] = []
    for (name, kind, size_kind), values in zip(element.properties, first):
        fields += [(f"{name} size", size_kind, ())] if size_kind is not None else []
        fields.append((name, kind, values.shape))
    record = np.dtype(fields)
    if (end := position + element.rows * record.itemsize) <= len(body):
        rows = np.frombuffer(body, record, element.rows, position)
        if all(np.ptp(rows[f"{name} size"]) == 0 for name, _, size_kind in element.properties if size_kind is not None):
            names = (name for name, _, _ in element.properties)
            return {name: (rows[name].ravel(), np.full(element.rows, rows[name].shape[1])) for name in names}, end
    ragged = []
    for _ in range(element.rows):
        row, position = _row(body, position, element)
        ragged.append(row)
    columns = zip(element.properties, zip(*ragged))
    return {p.name: (np.concatenate(column), np.array(list(map(len, column)))) for p, column in columns}, position


def _row(body: bytes, position: int, element: _Element) -> tuple[list[Floats], int]:
    """The values of each property in one row, and where the row ends."""
    row = []
    for _, kind, size_kind in element.properties:
        size = 1
        if size_kind is not None:
            size, position = int(np.frombuffer(body, size_kind, 1, position)[0]), position + size_kind.itemsize
        row.append(np.frombuffer(body, kind, max(size, 0), position))
        position += row[-1].nbytes
    return row, position
