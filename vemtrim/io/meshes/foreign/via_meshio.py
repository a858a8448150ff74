"""Conversion to and from `meshio.Mesh`, and reading by meshio of the formats that have no reader here."""

import re
import threading
from contextlib import redirect_stderr
from dataclasses import replace
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np

from vemtrim.exceptions import InputError
from vemtrim.io.meshes.raw_mesh import (
    BRICK,
    POLYHEDRON,
    PYRAMID,
    TETRAHEDRON,
    WEDGE,
    Elements,
    first_copies,
    numbered_groups,
)
from vemtrim.io.text import decode
from vemtrim.mesh.connectivity import Connectivity
from vemtrim.support.arrays import Floats, Ints, offsets_of, run_starts

PhysicalNames = dict[tuple[int, int], str]  # by the dimension and tag of a group in gmsh

_VERTICES = {"vertex": 0, "line": 2, "curve": 2, "triangle": 3, "quad": 4}
_SOLIDS = {"tetra": TETRAHEDRON, "pyramid": PYRAMID, "wedge": WEDGE, "hexahedron": BRICK, "polyhedron": POLYHEDRON}
# Two threads that redirect the standard error at once may leave it redirected.
_STDERR_LOCK = threading.Lock()


def formats_of(path: Path) -> list[str]:
    """The formats that meshio can read and that the file's name allows."""
    import meshio

    known = meshio.extension_to_filetypes
    names = (name for suffix in known if path.name.lower().endswith(suffix) for name in known[suffix])
    return [name for name in names if name != "svg"]  # which it only writes


def read(path: Path, file_format: str | None = None, names: PhysicalNames | None = None) -> Elements:
    import meshio

    file_format = file_format or formats_of(path)[0]
    source = _bulk_data(path) if file_format == "nastran" else str(path)
    # `meshio.read` ends the process when a file is damaged; the reader in the format's own module says what is wrong.
    reader = getattr(getattr(meshio, file_format.removesuffix("-xml"), None), "read", None)
    try:
        with _STDERR_LOCK, redirect_stderr(StringIO()), np.errstate(all="ignore"):
            mesh = reader(source) if reader else meshio.read(source, file_format)
    except ImportError as error:
        raise missing_package(error.name) from error
    except SystemExit:
        raise ValueError(f"meshio cannot read it as {file_format}") from None
    return from_meshio(mesh, names)


def missing_package(name: str | None) -> InputError:
    requirement = '"vemtrim[hdf5]"' if name == "h5py" else name
    return InputError(f"this format needs the Python package {name}: pip install {requirement}")


def from_meshio(mesh: Any, names: PhysicalNames | None = None) -> Elements:
    """The elements of a `meshio.Mesh`.

    `names` of gmsh's physical groups replace the mesh's own, among which a curve and a surface cannot share a name.
    """
    blocks = [block for block in mesh.cells if len(block)]
    if not blocks:
        raise InputError("it has no cells")
    vertices = np.repeat([_vertices(block) for block in blocks], [len(block) for block in blocks])
    cell_data = {name: np.concatenate([part for part in parts if len(part)]) for name, parts in mesh.cell_data.items()}
    groups = _cell_sets(mesh)
    if "gmsh:physical" in cell_data:
        names = names or {(int(a[1]), int(a[0])): name for name, a in mesh.field_data.items() if np.shape(a) == (2,)}
        groups = _physical_groups(cell_data.pop("gmsh:physical"), vertices, names) | groups
    elements = Elements(
        points=np.asarray(mesh.points),
        nodes=Connectivity.join([_nodes(block) for block in blocks]),
        vertices=vertices,
        faces=_polyhedron_faces(blocks, vertices),
        groups=groups,
        point_data=_numeric(mesh.point_data),
        cell_data=_numeric(cell_data),
        field_data=_numeric(mesh.field_data),
    )
    return _without_copies(elements) if "gmsh:geometrical" in cell_data else elements


def to_meshio(elements: Elements) -> Any:
    """Polygons or solid tiles as a `meshio.Mesh`, with a block for each run of one size to keep their order."""
    import meshio

    cells = elements.nodes
    starts = np.flatnonzero(run_starts(cells.sizes))
    runs = zip(np.split(cells.nodes.copy(), cells.offsets[starts[1:]]), cells.sizes[starts])
    types = {4: "tetra", 8: "hexahedron"} if elements.has_solids else {}
    return meshio.Mesh(
        elements.points,
        [(types.get(size, "polygon"), nodes.reshape(-1, size)) for nodes, size in runs],
        point_data=dict(elements.point_data),
        cell_data={name: list(np.split(values.copy(), starts[1:])) for name, values in elements.cell_data.items()},
        field_data=dict(elements.field_data),
    )


def _bulk_data(path: Path) -> StringIO:
    """A Nastran file with the heading BEGIN BULK, which meshio needs and which gmsh and other meshers leave out."""
    text, _ = decode(path.read_bytes())
    return StringIO(text if "BEGIN BULK" in text else f"BEGIN BULK\n{text}")


def _vertices(block: Any) -> int:
    known = _VERTICES if block.dim < 3 else _SOLIDS
    shape = re.search("|".join(known), block.type.lower())
    if block.type.startswith("polygon"):
        return block.data.shape[1]
    if not shape:
        raise InputError(f"it has cells of the type {block.type}, which cannot be used")
    return known[shape[0]]


def _nodes(block: Any) -> Connectivity:
    if _vertices(block) == POLYHEDRON:
        return _of_lists([np.concatenate(faces) for faces in block.data])
    return Connectivity.of(block.data.astype(np.int64))


def _polyhedron_faces(blocks: list[Any], vertices: Ints) -> tuple[Connectivity, Ints] | None:
    """meshio holds a list of faces for each polyhedron."""
    cells = [faces for block in blocks if _vertices(block) == POLYHEDRON for faces in block.data]
    if not cells:
        return None
    owners = np.flatnonzero(vertices == POLYHEDRON).repeat(list(map(len, cells)))
    return _of_lists([face for faces in cells for face in faces]), owners


def _of_lists(lists: list[Any]) -> Connectivity:
    return Connectivity(offsets_of(np.array(list(map(len, lists)))), np.concatenate(lists).astype(np.int64))


def _numeric(arrays: dict[str, Any]) -> dict[str, Floats]:
    found = {name: np.array(values) for name, values in arrays.items() if name != "gmsh:dim_tags"}
    return {name: a[:, 0] if a.shape[1:] == (1,) else a for name, a in found.items() if a.dtype.kind in "biuf"}


def _physical_groups(tags: Ints, vertices: Ints, names: PhysicalNames) -> dict[str, Ints]:
    """The elements of gmsh's physical groups, by name, or else by tag."""
    groups: dict[str, Ints] = {}
    for dimension, chosen in enumerate([vertices == 2, vertices > 2, vertices < 0], 1):
        for number, members in numbered_groups(np.where(chosen, tags, 0)).items():
            name = names.get((dimension, int(number)), number)
            groups[name] = np.r_[groups.get(name, members[:0]), members]
    return groups


def _cell_sets(mesh: Any) -> dict[str, Ints]:
    """The elements of each set, numbered through the whole mesh. meshio lists them block by block."""
    starts = offsets_of(np.array([len(block) for block in mesh.cells]))
    groups = {}
    for name, parts in mesh.cell_sets.items():
        if not name.startswith("gmsh:"):
            members = [start + np.array(part, int) for start, part in zip(starts, parts) if part is not None]
            groups[name] = np.concatenate([np.empty(0, int), *members])
    return groups


def _without_copies(elements: Elements) -> Elements:
    """Merge repeated elements. Version 2 of gmsh's format lists an element once for each group that it is in."""
    kept, number = np.unique(first_copies(elements.nodes), return_inverse=True)
    return replace(
        elements,
        nodes=elements.nodes.take(kept),
        vertices=elements.vertices[kept],
        groups={name: np.unique(number[members]) for name, members in elements.groups.items()},
        cell_data={name: values[kept] for name, values in elements.cell_data.items()},
    )
