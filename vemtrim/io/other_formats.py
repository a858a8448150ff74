"""Mesh and CAD formats that are not read, so that a refusal can call them by their names.

Several programs use .msh, .mesh, .inp or .geo for formats of their own, so a file's first bytes count before its name.
"""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from vemtrim.exceptions import InputError

_HEAD_BYTES = 4096
_AS_MESH = "convert it to .vtu or to gmsh's .msh"
_AS_CAD = "export a face as STEP or DXF"


class _Format(NamedTuple):
    """A format that is not read, how to recognise it, and what to do instead."""

    name: str
    advice: str
    start: str = ""  # a regular expression for its `first_text`
    suffixes: str = ""  # that are its alone
    only: str = ""  # the suffixes under which alone its start is telling


_FORMATS = (
    _Format("a mesh in version 1 of gmsh's format", "save it again from gmsh", r"\$NOD\s"),
    _Format("a mesh in version 3 of gmsh's format", "save it again from gmsh", r"\$MeshFormat\s+3"),
    _Format("a gmsh view", "give the mesh itself", r'\$PostFormat|View\s+"', ".pos"),
    _Format("an MFEM NURBS mesh", _AS_MESH, r"MFEM NURBS"),
    _Format("an MFEM inline mesh", _AS_MESH, r"MFEM INLINE"),
    _Format("a GiD mesh", _AS_MESH, r"(?i)(#.*+\s++)*+MESH\s.*dimension\s.*ElemType"),
    _Format("a JIGSAW mesh", _AS_MESH, r"(?i)(#.*+\s++)*+MSHID\s*="),
    _Format("a FrontISTR mesh", _AS_MESH, r"(?i)((#|!!).*+\s++)*+!(HEADER|NODE)\b"),
    _Format("an AVS UCD mesh", "name it .avs", r"(#.*+\s++)*+\d+([ \t]+\d+){4}[ \t]*\n", only=".inp"),
    _Format("an ANSYS APDL file", _AS_MESH, r"(?i)(!.*+\s++)*+/(PREP7|COM|BATCH|TITLE)\b", ".cdb"),
    _Format("an LS-DYNA keyword file", _AS_MESH, r"(?i)(\$.*+\s++)*+\*KEYWORD", ".k .key .dyn"),
    _Format("an EPANET or SWMM network", "it holds no mesh", r"\[(TITLE|JUNCTIONS|OPTIONS)\]"),
    _Format("a Gambit neutral file", _AS_MESH, r"CONTROL INFO", ".neu"),
    _Format("an I-deas universal file", _AS_MESH, r"-1\s+(151|164|2411|2420)\s", ".unv"),
    _Format("a COMSOL mesh", _AS_MESH, r"# Created by COMSOL", ".mphtxt .mphbin"),
    _Format("an OpenFOAM case", "convert it with foamToVTK", r"(?s).{0,1000}\bFoamFile\s*\{", ".foam"),
    _Format("an EnSight file", _AS_MESH, r"(C|Fortran) Binary|.*\n.*\nnode id ", ".case"),
    _Format(
        "a mesh of the program Triangle",
        _AS_MESH,
        r"(#.*+\s++)*+\d+ +(2 +\d+ +[01]|[36] +\d+) *\n",
        only=".node .ele",
    ),
    _Format("a VTK file of several blocks", "merge the blocks and save a .vtu", suffixes=".vtm .vtmb .vtpc"),
    _Format("a VTK image or rectilinear grid", "save it as .vtu", suffixes=".vti .vtr"),
    _Format("a VTKHDF file", "save it as .vtu", suffixes=".vtkhdf"),
    _Format("an HDF5 file", "give the .xdmf file that goes with it", suffixes=".h5 .hdf5"),
    _Format("an Abaqus model or result", "write an input file (.inp)", suffixes=".cae .odb"),
    _Format("a Houdini geometry", _AS_CAD, r'PGEOMETRY|\[\s*"fileversion"'),
    _Format("a TRUMPF sheet-metal part", "export it as DXF", r"#~1\s"),
    _Format("a Netgen geometry", _AS_CAD, r"(#.*+\s++)*+(algebraic3d|splinecurves2d)", ".in2d"),
    _Format("an IFC building model", _AS_CAD, r"(?s)ISO-10303-21.*FILE_SCHEMA\s*\(\s*\(\s*'IFC", ".ifc"),
    _Format("STEP in its XML form", _AS_CAD, r"(?si)<\?xml.*iso[_:]?10303", ".stpx"),
    _Format("a binary BREP file", "save it as text", r"(?s)Open CASCADE Topology V\d.*\x00"),
    _Format("a Parasolid model", _AS_CAD, r"\*\*ABCDEFGHIJKLMNOPQRSTUVWXYZ", ".x_t .x_b"),
    _Format("an ACIS model", _AS_CAD, r"A(CIS|SM) BinaryFile", ".sat .sab"),
    _Format("a Git LFS pointer", "fetch the file itself with git lfs pull", r"version https://git-lfs"),
    _Format("a zip archive", "unpack it", r"PK\x03\x04"),
    _Format("a gzip archive", "unpack it", r"\x1f\x8b"),
)


def first_text(path: Path) -> str:
    """The start of any file as text, with a character for each byte unless it has a byte-order mark."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES).removeprefix(codecs.BOM_UTF8)
    is_wide = head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return re.sub(r"\r\n?", "\n", head.decode("utf-16" if is_wide else "latin-1", errors="replace"))


def _refuse_other_format(path: Path) -> None:
    """Raise if the file is in one of these formats."""
    try:
        head = first_text(path).lstrip(" \t\n")
    except OSError:
        return
    suffix = path.suffix.lower()
    for known in _FORMATS:
        is_telling = known.start and (not known.only or suffix in known.only.split())
        if suffix in known.suffixes.split() or (is_telling and re.match(known.start, head)):
            raise InputError(f"it is {known.name}, which is not read; {known.advice}")


@contextmanager
def naming_other_formats(path: Path) -> Iterator[None]:
    """If reading fails and the file is in one of these formats, say that in place of the reader's complaint."""
    try:
        yield
    except InputError:
        if path.is_file():
            _refuse_other_format(path)
        raise
