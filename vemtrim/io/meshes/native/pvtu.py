"""PVTU files of distributed runs: `name.pvtu` lists one VTU file per rank, in the folder `name_parts`."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from uuid import uuid4
from xml.etree import ElementTree

from vemtrim.exceptions import InputError
from vemtrim.io.atomic import atomic_output, check_output
from vemtrim.io.meshes.native import vtu
from vemtrim.io.meshes.native.arrays import PART_MARK
from vemtrim.io.meshes.planar.decoding import decode_dataset
from vemtrim.io.meshes.planar.encoding import encode_dataset
from vemtrim.io.meshes.planar.submeshes import POINT_NUMBERS, join_parts
from vemtrim.io.meshes.raw_mesh import Elements
from vemtrim.mesh.dataset import Dataset

_OPENING = '<?xml version="1.0" encoding="UTF-8"?>\n<!-- written by vemtrim, in parts -->\n'
_PART_NAME = re.compile(r"[0-9a-f]{8}-\d+\.vtu")


def check_list(path: str | os.PathLike[str]) -> None:
    """Raise unless a result in parts can be written here."""
    vtu.check_name(Path(path).name)
    check_output(path, [".pvtu"])
    folder = _folder_of(path)
    if folder.is_dir():
        check_output(folder / "part.vtu")
    elif folder.exists():
        raise InputError(f"cannot write {path}: its parts belong in {folder}, which is not a folder")


def new_part_names(path: str | os.PathLike[str], count: int) -> list[Path]:
    """Paths for `count` parts that no earlier result uses. The parts' folder is created."""
    check_list(path)
    folder, run = _folder_of(path), uuid4().hex[:8]
    folder.mkdir(exist_ok=True)
    return [folder / f"{run}-{number}.vtu" for number in range(count)]


def publish(path: str | os.PathLike[str], parts: Sequence[Path]) -> None:
    """Write the list of these parts atomically, and delete the parts of the result that it replaces.

    If writing fails, the new parts are deleted instead.
    """
    earlier = own_files(Path(path))
    try:
        with atomic_output(path) as temporary:
            temporary.write_text(_OPENING + _listing(parts), encoding="utf-8")
    finally:
        for part in {*earlier, *parts} - set(own_files(Path(path))):
            discard(part)


def discard(part: Path) -> None:
    """Delete a part, and its folder if that is then empty."""
    with suppress(OSError):
        part.unlink(missing_ok=True)
        part.parent.rmdir()


def read(path: Path) -> Elements:
    """Join the parts into the elements that a single file of the whole result would hold."""
    return encode_dataset(join_parts([_read_part(part) for part in own_parts(path)]))


def read_piece(path: Path) -> Elements:
    """A .vtu file that vemtrim wrote, unless it is a part of a solid."""
    if PART_MARK in (elements := vtu.read(path)).field_data:
        raise InputError(
            "a solid's result from MPI ranks holds no whole mesh, and is only for viewers; open the .pvtu in ParaView"
        )
    return elements


def own_parts(path: Path) -> list[Path]:
    """The parts of a list that vemtrim wrote, or none for any other file."""
    if path.suffix.lower() != ".pvtu" or not path.is_file():
        return []
    with path.open(encoding="utf-8", errors="replace") as file:
        return listed_files(path) if file.read(len(_OPENING)) == _OPENING else []


def listed_files(path: Path) -> list[Path]:
    """The parts that any .pvtu file names, or none if it cannot be read."""
    try:
        pieces = ElementTree.parse(path).iterfind(".//Piece[@Source]")
    except (OSError, ElementTree.ParseError):
        return []
    return [Path(os.path.realpath(path)).parent / piece.attrib["Source"] for piece in pieces]


def own_files(path: Path) -> list[Path]:
    """The parts to delete when the list is replaced. A list that was copied or renamed owns none."""
    folder = _folder_of(path)
    return [part for part in own_parts(path) if part.parent == folder and _PART_NAME.fullmatch(part.name)]


def _read_part(part: Path) -> Dataset:
    if not part.is_file():
        raise InputError(f"its part {part} is missing")
    try:
        if vtu.is_native(part) and POINT_NUMBERS in (dataset := decode_dataset(read_piece(part).planar())).state:
            return dataset
    except InputError as error:
        raise InputError(f"its part {part} cannot be read: {error}") from None
    raise InputError(f"its part {part} was changed since vemtrim wrote it, and no longer fits the others")


def _folder_of(path: str | os.PathLike[str]) -> Path:
    real = Path(os.path.realpath(path))
    return real.with_name(f"{real.stem}_parts")


def _listing(parts: Sequence[Path]) -> str:
    """The XML of the list. It declares the arrays that the first part has."""
    with parts[0].open("rb") as file:
        header = vtu.read_header(file)
    root = ElementTree.Element("VTKFile", type="PUnstructuredGrid", version="1.0", byte_order="LittleEndian")
    grid = ElementTree.SubElement(root, "PUnstructuredGrid", GhostLevel="0")
    for name in ("PointData", "CellData", "Points"):
        section = next(header.iter(name))
        declared = ElementTree.SubElement(grid, f"P{name}", section.attrib)
        for array in section:
            kept = {key: value for key, value in array.items() if key in ("type", "Name", "NumberOfComponents")}
            ElementTree.SubElement(declared, "PDataArray", kept)
    for part in parts:
        ElementTree.SubElement(grid, "Piece", Source=f"{part.parent.name}/{part.name}")
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="unicode") + "\n"
