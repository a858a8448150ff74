"""XDMF files, with their arrays inside or in HDF5 files beside them.

meshio takes only a file with one grid. FEniCSx writes further ones, for the tags of cells and of facets and for each
function, and FEniCS and meshio write series in time.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from vemtrim.exceptions import InputError
from vemtrim.io.meshes.foreign import via_meshio
from vemtrim.io.meshes.raw_mesh import LABELS, Elements, first_copies, numbered_groups
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.support.arrays import Floats, Ints

_NUMBER_TYPES = {"Float": "f", "Int": "i", "UInt": "u", "Char": "i", "UChar": "u"}


@dataclass(frozen=True)
class _XdmfGrid:
    """One <Grid> element. Its blocks or points are None if it includes them from another grid."""

    blocks: list[Any] | None  # meshio's blocks of cells
    points: Floats | None
    point_data: dict[str, Floats]
    cell_data: dict[str, Floats]


def read(path: Path) -> Elements:
    """The first grid, at its last time, with the tags and values that the other grids put on it."""
    root = ElementTree.parse(path).getroot()
    reader = _GridReader(root, path.parent)
    grids = [reader.grid(element) for element in _uniform_grids(root.iterfind("Domain/Grid"))]
    # In a series, the later steps may include the mesh from the first.
    first = next((grid for grid in root.iter("Grid") if grid.find("Topology") is not None), None)
    if first is None:
        raise InputError("it has no cells")
    base = next((grid for grid in grids if grid.blocks and grid.points is not None), None) or reader.grid(first)
    if base.points is None:
        raise InputError("it has no points")
    if any(grid.points is not None and not np.array_equal(grid.points, base.points) for grid in grids):
        raise InputError("it holds several meshes; save the one that is meant in a file of its own")

    on_base = [grid for grid in grids if grid is base or grid.blocks is None]
    mesh = _elements(
        replace(
            base,
            point_data={name: values for grid in grids for name, values in grid.point_data.items()},
            cell_data={name: values for grid in on_base for name, values in grid.cell_data.items()},
        )
    )
    tags = [_elements(replace(grid, points=base.points)) for grid in grids if grid is not base and grid.blocks]
    return _tagged(mesh, tags)


def _uniform_grids(grids: Iterator[Element]) -> Iterator[Element]:
    for grid in grids:
        members = grid.findall("Grid")
        if not members:
            yield grid
        else:
            yield from _uniform_grids(iter(members[-1:] if grid.get("CollectionType") == "Temporal" else members))


class _GridReader:
    """Loads the arrays of grids, following references within the file and to the files beside it."""

    def __init__(self, root: Element, folder: Path) -> None:
        self._root, self._folder = root, folder

    def grid(self, grid: Element) -> _XdmfGrid:
        topology, geometry = grid.find("Topology"), grid.find("Geometry")
        data: dict[str, dict[str, Floats]] = {"Node": {}, "Cell": {}}
        for attribute in grid.iterfind("Attribute"):
            # Those with several arrays are checkpoints of finite element functions.
            if (centre := attribute.get("Center", "Node")) in data and len(attribute) == 1:
                data[centre][attribute.attrib["Name"]] = self._array(attribute[0])
        return _XdmfGrid(
            None if topology is None else self._blocks(topology),
            None if geometry is None else self._points(geometry),
            data["Node"],
            data["Cell"],
        )

    def _blocks(self, topology: Element) -> list[Any]:
        from meshio import CellBlock
        from meshio.xdmf.common import translate_mixed_cells, xdmf_to_meshio_type

        if reference := topology.get("Reference"):
            return self._blocks(self._target(topology, reference))
        kind = topology.get("TopologyType") or topology.attrib["Type"]
        if kind == "Mixed":
            return translate_mixed_cells(self._array(topology[0]).ravel().astype(np.int64))
        known = {name.lower(): shape for name, shape in xdmf_to_meshio_type.items()} | {"polygon": "polygon"}
        if kind.lower() not in known:
            raise InputError(f"it is an XDMF grid of the topology {kind}, which is not read; save it as .vtu")
        nodes = self._array(topology[0]).astype(np.int64) - int(topology.get("BaseOffset", 0))
        if nodes.ndim == 1:
            nodes = nodes.reshape(int(topology.get("NumberOfElements") or topology.attrib["Dimensions"]), -1)
        return [CellBlock(known[kind.lower()], nodes)]

    def _points(self, geometry: Element) -> Floats:
        if reference := geometry.get("Reference"):
            return self._points(self._target(geometry, reference))
        kind = geometry.get("GeometryType") or geometry.get("Type", "XYZ")
        if kind in ("X_Y", "X_Y_Z"):
            return np.column_stack([self._array(item).ravel() for item in geometry])
        return self._array(geometry[0]).reshape(-1, {"XY": 2, "XYZ": 3}[kind])

    def _array(self, item: Element) -> Floats:
        if reference := item.get("Reference"):
            return self._array(self._target(item, reference))
        if (item_type := item.get("ItemType", "Uniform")) != "Uniform":
            raise InputError(f"it is an XDMF file with arrays of the type {item_type}, which are not read")
        text, storage = (item.text or "").strip(), item.get("Format", "XML")
        if storage == "HDF":
            name, _, dataset = text.rpartition(":")
            return _hdf5_array(self._beside(name), dataset)
        number_type = item.get("NumberType") or item.get("DataType", "Float")
        precision = "1" if "Char" in number_type else item.get("Precision", "4")
        dtype = np.dtype(_NUMBER_TYPES[number_type] + precision)
        if storage == "Binary":
            stored = dtype.newbyteorder(">" if item.get("Endian") == "Big" else "<")
            values = np.fromfile(self._beside(text), stored, offset=int(item.get("Seek", 0))).astype(dtype)
        else:
            # Text keeps all of its digits unless a precision is stated.
            values = np.array(text.split(), dtype if "Precision" in item.attrib or dtype.kind != "f" else float)
        shape = [int(length) for length in item.attrib["Dimensions"].split()]
        return values[: np.prod(shape)].reshape(shape)

    def _target(self, element: Element, reference: str) -> Element:
        path = (element.text or "" if reference == "XML" else reference).strip()
        target = self._root.find(path.removeprefix("/Xdmf/"))
        if target is None:
            raise InputError(f"it refers to {path}, which it does not hold")
        return target

    def _beside(self, name: str) -> Path:
        # meshio names a binary file as seen from the folder in which it ran.
        for file in (self._folder / name, self._folder / Path(name).name):
            if file.is_file():
                return file
        raise InputError(f"its arrays are in {self._folder / name}, which is missing")


def _hdf5_array(file: Path, dataset: str) -> Floats:
    try:
        import h5py
    except ImportError:
        raise via_meshio.missing_package("h5py") from None
    with h5py.File(file, "r") as contents:
        return contents[dataset][()]


def _elements(grid: _XdmfGrid) -> Elements:
    import meshio

    assert grid.blocks is not None
    ends = np.cumsum([len(block) for block in grid.blocks])[:-1]
    cell_data = {name: np.split(values, ends) for name, values in grid.cell_data.items()}
    return via_meshio.from_meshio(meshio.Mesh(grid.points, grid.blocks, grid.point_data, cell_data))


def _tagged(mesh: Elements, tags: list[Elements]) -> Elements:
    """The mesh with the lines of the `tags`, and with their labels on its cells."""
    if not tags and (mesh.groups or mesh.cell_data.keys() & LABELS):
        return mesh
    labels = _labels(mesh)
    for tag in tags:
        is_line = tag.vertices == 2
        if len(cells := np.flatnonzero(tag.vertices > 2)):
            labels[_same_cells(mesh.nodes, tag.nodes.take(cells))] = _labels(tag)[cells]
        labels = np.r_[labels, _labels(tag)[is_line]]
        mesh = _with_lines(mesh, tag.nodes.take(np.flatnonzero(is_line)))
    return replace(mesh, groups=numbered_groups(labels))


def _same_cells(cells: Polygons, some: Polygons) -> Ints:
    """The index among `cells` of each of `some`, which may list their nodes in another order."""
    both = Polygons.join([cells, some])
    in_order = Polygons(both.offsets, both.nodes[np.lexsort((both.nodes, both.owners()))])
    found = first_copies(in_order)[len(cells) :]
    if (found >= len(cells)).any():
        raise InputError("it has tags on cells that are not those of its mesh")
    return found


def _labels(elements: Elements) -> Ints:
    """The tag of each element: the integer array with a known name or else the first, as XDMF fixes no name."""
    data = elements.cell_data
    names = [*(name for name in LABELS if name in data), *data]
    arrays = (data[name] for name in names if data[name].ndim == 1 and data[name].dtype.kind in "iu")
    return next(arrays, np.zeros(len(elements.vertices))).astype(np.int64)


def _with_lines(mesh: Elements, lines: Polygons) -> Elements:
    def padded(values: Floats) -> Floats:
        return np.concatenate([values, np.zeros((len(lines), *values.shape[1:]), values.dtype)])

    return replace(
        mesh,
        nodes=Polygons.join([mesh.nodes, lines]),
        vertices=np.r_[mesh.vertices, np.full(len(lines), 2)],
        cell_data={name: padded(values) for name, values in mesh.cell_data.items()},
    )
