"""Reading by VTK's own readers, and conversion to and from VTK's data sets, which are also pyvista's."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from vemtrim.exceptions import InputError
from vemtrim.io.meshes.native.vtu import POLYGON
from vemtrim.io.meshes.raw_mesh import SOLID, Elements, orders
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.support.arrays import Floats, Ints, expand, offsets_of

READERS = {
    ".vtu": ("vtkIOXML", "vtkXMLUnstructuredGridReader"),
    ".vtk": ("vtkIOLegacy", "vtkDataSetReader"),
    ".vtp": ("vtkIOXML", "vtkXMLPolyDataReader"),
    ".vts": ("vtkIOXML", "vtkXMLStructuredGridReader"),
    ".pvtu": ("vtkIOXML", "vtkXMLPUnstructuredGridReader"),
}
# VTK's cell types, by their number of vertices.
_TYPES = {0: (0, 1, 2), 2: (3, 4, 21, 35, 68, 75), 3: (5, 6, 22, 34, 69), 4: (8, 9, 23, 28, 70)}
_POLY_LINE, _STRIP, _PIXEL, _QUADRATIC_POLYGON, _LAGRANGE_QUADRILATERAL = 4, 6, 8, 36, 70
_UNSUPPORTED = {30: "quadratic-linear quadrilaterals", 76: "Bézier triangles", 77: "Bézier quadrilaterals"}


def read(path: Path) -> Elements:
    module, name = READERS[path.suffix.lower()]
    reader = getattr(import_module(f"vtkmodules.{module}"), name)()
    reader.SetFileName(str(path))
    if path.suffix.lower() == ".vtk":
        for attribute in ("Scalars", "Vectors", "Tensors", "Fields"):
            getattr(reader, f"ReadAll{attribute}On")()
    with captured_messages() as messages:
        reader.Update()
    if text := messages.GetOutput().strip():
        # VTK's first line names its own source file; the second starts with an object's address.
        raise ValueError(re.sub(r"^.*\(0x\w+\): ", "", text.splitlines()[:2][-1]))
    return from_vtk(reader.GetOutput())


@contextmanager
def captured_messages() -> Iterator[Any]:
    """Collect VTK's errors and warnings in the `vtkStringOutputWindow` that is yielded, not on the terminal."""
    from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow

    window, verbosity = vtkOutputWindow.GetInstance(), vtkLogger.GetCurrentVerbosityCutoff()
    messages = vtkStringOutputWindow()
    vtkOutputWindow.SetInstance(messages)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    try:
        yield messages
    finally:
        vtkLogger.SetStderrVerbosity(verbosity)
        vtkOutputWindow.SetInstance(window)


def from_vtk(data: Any) -> Elements:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    if data is None or not data.GetNumberOfCells():
        raise InputError("it has no cells")
    grid = _unstructured(data)
    nodes, types = _cells(grid)
    for code in np.intersect1d(types, list(_UNSUPPORTED)):
        raise InputError(f"its cells are {_UNSUPPORTED[code]}, which cannot be used")
    nodes, source = _split_chains(nodes, types)
    types = types[source]
    return Elements(
        points=vtk_to_numpy(grid.GetPoints().GetData()).astype(float),
        nodes=_in_cyclic_order(nodes, types),
        vertices=_vertices(types, nodes.sizes),
        point_data=_arrays(grid.GetPointData()),
        cell_data={name: values[source] for name, values in _arrays(grid.GetCellData()).items()},
        field_data=_arrays(data.GetFieldData()),
    )


def to_pyvista(elements: Elements) -> Any:
    """Polygons as a `pyvista.UnstructuredGrid` that shares no memory with them."""
    import pyvista

    cells = elements.nodes
    counted = np.insert(cells.nodes, cells.offsets[:-1], cells.sizes)
    grid = pyvista.UnstructuredGrid(counted, np.full(len(cells), POLYGON, np.uint8), elements.points.copy())
    for section in ("point_data", "cell_data", "field_data"):
        for name, values in getattr(elements, section).items():
            getattr(grid, section)[name] = values.copy()
    return grid


def _unstructured(data: Any) -> Any:
    from vtkmodules.vtkFiltersCore import vtkAppendFilter

    if data.IsA("vtkUnstructuredGrid"):
        return data
    converter = vtkAppendFilter()
    converter.AddInputData(data)
    converter.Update()
    return converter.GetOutput()


def _cells(grid: Any) -> tuple[Polygons, Ints]:
    """The nodes and the type of each cell."""
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkCommonCore import vtkVersion

    cells = grid.GetCells()
    offsets, nodes = vtk_to_numpy(cells.GetOffsetsArray()), vtk_to_numpy(cells.GetConnectivityArray())
    is_recent = (vtkVersion.GetVTKMajorVersion(), vtkVersion.GetVTKMinorVersion()) >= (9, 6)
    types = grid.GetCellTypes() if is_recent else grid.GetCellTypesArray()
    return Polygons(offsets.copy(), nodes.copy()), vtk_to_numpy(types)


def _vertices(types: Ints, sizes: Ints) -> Ints:
    vertices = np.select([types == POLYGON, types == _QUADRATIC_POLYGON], [sizes, sizes // 2], SOLID)
    for count, codes in _TYPES.items():
        vertices[np.isin(types, codes)] = count
    return vertices


def _arrays(section: Any) -> dict[str, Floats]:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    arrays = map(section.GetArray, range(section.GetNumberOfArrays()))
    return {a.GetName(): vtk_to_numpy(a).copy() for a in arrays if a and a.GetName() and not a.IsA("vtkBitArray")}


def _split_chains(cells: Polygons, types: Ints) -> tuple[Polygons, Ints]:
    """Split poly-lines into lines and strips into triangles. Also returns the cell that each comes from."""
    width = np.select([types == _POLY_LINE, types == _STRIP], [2, 3], cells.sizes)
    source, shift = expand(np.maximum(cells.sizes - width + 1, 0))
    part, rank = expand(width[source])
    return Polygons(offsets_of(width[source]), cells.nodes[(cells.offsets[source] + shift)[part] + rank]), source


def _in_cyclic_order(cells: Polygons, types: Ints) -> Polygons:
    """Order the nodes around each cell. Pixels and Lagrange quadrilaterals list theirs along the axes instead."""
    nodes = cells.nodes.copy()
    first = cells.offsets[:-1][types == _PIXEL, None]
    nodes[first + np.array([2, 3])] = nodes[first + np.array([3, 2])]
    lagrange = np.flatnonzero(types == _LAGRANGE_QUADRILATERAL)
    inner = orders(np.full(len(lagrange), 4), cells.sizes[lagrange]) - 1
    cell, rank = expand(inner)
    for side in (2, 3):
        start = (cells.offsets[lagrange] + 4 + side * inner)[cell]
        nodes[start + rank] = nodes[start + inner[cell] - 1 - rank]
    return Polygons(cells.offsets, nodes)
