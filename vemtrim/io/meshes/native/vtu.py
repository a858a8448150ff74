"""The VTU container: an XML header, and arrays appended as raw bytes, written and read at the speed of the disk."""

import re
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree import ElementTree

import numpy as np

from vemtrim.exceptions import InputError
from vemtrim.io.meshes.raw_mesh import BRICK, POLYHEDRON, TETRAHEDRON, Elements
from vemtrim.mesh.connectivity import Connectivity
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.support.arrays import Floats, Ints, offsets_of, run_starts
from vemtrim.support.threads import parallel_map

POLYGON, _TRIANGLE, _QUADRILATERAL, _TETRAHEDRON, _HEXAHEDRON, _POLYHEDRON = 7, 5, 9, 10, 12, 42
# Other programs drop the comment when they save the file, and so leave it to VTK's reader, which knows every dialect.
_OPENING = b'<?xml version="1.0" encoding="UTF-8"?>\n<!-- written by vemtrim -->\n'
# Releases that know no solids leave this to VTK's reader too, and then say that the file has 3D cells.
_SOLID_OPENING = _OPENING.replace(b"vemtrim", b"vemtrim, in 3D")
_DATA = b'  <AppendedData encoding="raw">\n'
_CLOSING = b"\n  </AppendedData>\n</VTKFile>\n"
_TYPES = {"f": "Float", "i": "Int", "u": "UInt"}
_SIZE = np.dtype("<u8")
# The bytes that are compressed at a time, each block by one thread.
_BLOCK = 2**18
# XML 1.0 has no way to write these. Python holds the bytes of a name that are not UTF-8 as surrogates.
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write(
    path: Path, elements: Elements, active: Mapping[str, Mapping[str, str]], compress: bool, are_tiles: bool = False
) -> None:
    """Write polygons, or solid cells. `active` gives the attributes of PointData and CellData."""
    root = ElementTree.Element("VTKFile", type="UnstructuredGrid", version="1.0", byte_order="LittleEndian")
    root.set("header_type", "UInt64")
    if compress:
        root.set("compressor", "vtkZLibDataCompressor")
    grid, cells = ElementTree.SubElement(root, "UnstructuredGrid"), elements.nodes
    arrays = _declare(ElementTree.SubElement(grid, "FieldData"), elements.field_data)
    piece = ElementTree.SubElement(grid, "Piece", NumberOfPoints=str(len(elements.points)))
    piece.set("NumberOfCells", str(len(cells)))
    types = cell_types(elements, are_tiles)
    for section, content in [
        ("PointData", elements.point_data),
        ("CellData", elements.cell_data),
        ("Points", {"Points": elements.points}),
        (
            "Cells",
            {"connectivity": cells.nodes, "offsets": cells.offsets[1:], "types": types, **_face_arrays(elements)},
        ),
    ]:
        arrays += _declare(ElementTree.SubElement(piece, section, dict(active.get(section, {}))), content)

    # Last array first: meshio renumbers the offsets as it goes, and in any other order mistakes a new one for an old.
    encoded = [_encode(values, compress) for _, values in reversed(arrays)]
    starts = offsets_of(np.array([sum(map(len, parts)) for parts in encoded]))
    for (tag, _), start in zip(reversed(arrays), starts):
        tag.set("offset", str(start))
    ElementTree.indent(root)
    header = ElementTree.tostring(root, encoding="unicode").removesuffix("</VTKFile>")
    with path.open("wb") as file:
        file.write((_SOLID_OPENING if elements.has_solids else _OPENING) + header.encode() + _DATA + b"_")
        file.writelines(part for parts in encoded for part in parts)
        file.write(_CLOSING)


def cell_types(elements: Elements, are_tiles: bool = False) -> Ints:
    """Planar tiles are triangles and quadrilaterals, within which VTK interpolates better than within polygons."""
    sizes = elements.nodes.sizes
    if elements.has_solids:
        kinds = [elements.vertices == TETRAHEDRON, elements.vertices == BRICK]
        return np.select(kinds, [_TETRAHEDRON, _HEXAHEDRON], _POLYHEDRON).astype(np.uint8)
    if are_tiles:
        return np.where(sizes == 3, _TRIANGLE, _QUADRILATERAL).astype(np.uint8)
    return np.full(len(sizes), POLYGON, np.uint8)


def face_stream(faces: Connectivity, owners: Ints) -> Connectivity:
    """VTK's description of each polyhedron: its number of faces, and then the size and the vertices of each."""
    counted, starts = np.insert(faces.nodes, faces.offsets[:-1], faces.sizes), faces.offsets + np.arange(len(faces) + 1)
    first = np.r_[np.flatnonzero(run_starts(owners)), len(faces)]
    return Connectivity(starts[first] + np.arange(len(first)), np.insert(counted, starts[first[:-1]], np.diff(first)))


def check_name(name: str) -> None:
    """Raise unless XML can hold this name of a file or an array."""
    if _NOT_XML.search(name):
        raise InputError(
            f"cannot write {name!r}: XML cannot hold a name with a control character or a byte that is not UTF-8"
        )


def is_native(path: Path) -> bool:
    """Whether the file is as `write` left it."""
    with path.open("rb") as file:
        return file.read(len(_SOLID_OPENING)).startswith((_OPENING, _SOLID_OPENING))


def read(path: Path) -> Elements:
    """Read what `write` wrote."""
    with path.open("rb") as file:
        file.seek(-len(_CLOSING), 2)
        if file.read() != _CLOSING:
            raise InputError("it is cut short")
        root, start = read_header(file), file.tell() + 1

        def section(name: str) -> dict[str, Floats]:
            tags = root.iterfind(f".//{name}/DataArray")
            return {tag.attrib["Name"]: _load(file, start, tag, "compressor" in root.attrib) for tag in tags}

        cells = section("Cells")
        polygons = Polygons(np.r_[0, cells["offsets"]], cells["connectivity"])
        types, sizes = cells["types"], polygons.sizes
        return Elements(
            points=section("Points")["Points"],
            nodes=polygons,
            vertices=np.select([types == _POLYHEDRON, types >= _TETRAHEDRON], [POLYHEDRON, -sizes], sizes),
            faces=_read_faces(cells["faces"], cells["faceoffsets"]) if "faces" in cells else None,
            point_data=section("PointData"),
            cell_data=section("CellData"),
            field_data=section("FieldData"),
        )


def read_header(file: BinaryIO) -> ElementTree.Element:
    """The XML of a file that `write` wrote. The file is left at its data."""
    file.seek(0)
    return ElementTree.fromstring(b"".join(iter(lambda: file.readline() or _DATA, _DATA)) + b"</VTKFile>")


def _face_arrays(elements: Elements) -> dict[str, Ints]:
    if elements.faces is None:
        return {}
    stream, ends = face_stream(*elements.faces), np.full(len(elements.nodes), -1)
    ends[elements.vertices == POLYHEDRON] = stream.offsets[1:]
    return {"faces": stream.nodes, "faceoffsets": ends}


def _read_faces(stream: Ints, ends: Ints) -> tuple[Connectivity, Ints]:
    """The inverse of `_face_arrays`. All polyhedra are read at once, a face at a time."""
    cells = np.flatnonzero(ends >= 0)
    stops, is_size = ends[cells], np.zeros(len(stream), bool)
    starts = np.r_[0, stops[:-1]]
    cursors, limits = starts + 1, stops
    while (is_open := cursors < limits).any():
        cursors, limits = cursors[is_open], limits[is_open]
        is_size[cursors] = True
        cursors = cursors + 1 + stream[cursors].clip(0)
    sizes = np.flatnonzero(is_size)
    is_size[starts] = True
    return Connectivity(offsets_of(stream[sizes]), stream[~is_size]), cells[np.searchsorted(stops, sizes, "right")]


def _declare(section: ElementTree.Element, arrays: Mapping[str, Floats]) -> list[tuple[ElementTree.Element, Floats]]:
    declared = []
    for name, values in arrays.items():
        check_name(name)
        kind = f"{_TYPES[values.dtype.kind]}{8 * values.itemsize}"
        tag = ElementTree.SubElement(section, "DataArray", type=kind, Name=name, NumberOfTuples=str(len(values)))
        if values.ndim > 1:
            tag.set("NumberOfComponents", str(values.shape[1]))
        tag.set("format", "appended")
        declared.append((tag, values))
    return declared


def _encode(values: Floats, compress: bool) -> list[Any]:
    """The bytes of an array in the file, in parts."""
    data = np.ascontiguousarray(values, values.dtype.newbyteorder("<")).reshape(-1).view(np.uint8)
    if not compress:
        return [np.array(len(data), _SIZE).tobytes(), data]
    blocks = parallel_map(
        lambda start: zlib.compress(data[start : start + _BLOCK].data, 1), range(0, len(data), _BLOCK)
    )
    return [np.array([len(blocks), _BLOCK, len(data) % _BLOCK, *map(len, blocks)], _SIZE).tobytes(), *blocks]


def _load(file: BinaryIO, start: int, tag: ElementTree.Element, compressed: bool) -> Floats:
    dtype = np.dtype(tag.attrib["type"].lower()).newbyteorder("<")
    file.seek(start + int(tag.attrib["offset"]))
    size = int(np.fromfile(file, _SIZE, 1)[0])
    if compressed:
        blocks = [file.read(length) for length in np.fromfile(file, _SIZE, size + 2)[2:]]
        values = np.frombuffer(bytearray().join(parallel_map(zlib.decompress, blocks)), dtype)
    else:
        values = np.fromfile(file, dtype, size // dtype.itemsize)
    return values.reshape(
        [int(tag.attrib[key]) for key in ("NumberOfTuples", "NumberOfComponents") if key in tag.attrib]
    )
