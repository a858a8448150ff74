"""Conversion of a `Mesh` to and from the objects of meshio and pyvista, which get the same arrays as a file."""

from collections.abc import Callable
from typing import Any

from vemtrim.exceptions import InputError
from vemtrim.io.meshes.datasets import decode_dataset, encode_dataset
from vemtrim.io.meshes.foreign import via_meshio, via_vtk
from vemtrim.io.meshes.raw_mesh import Elements
from vemtrim.mesh.dataset import Dataset
from vemtrim.mesh.mesh import Mesh


def to_meshio(mesh: Mesh) -> Any:
    # meshio cannot hold polyhedra beside other cells.
    return via_meshio.to_meshio(encode_dataset(Dataset(mesh), with_polyhedra=False))


def to_pyvista(mesh: Mesh) -> Any:
    grid = via_vtk.to_pyvista(encode_dataset(Dataset(mesh)))
    grid.set_active_scalars("kind")
    return grid


def from_meshio(mesh: Any) -> Mesh:
    if not hasattr(mesh, "cell_sets"):
        raise InputError(f"expected a meshio.Mesh, not a {type(mesh).__name__}")
    return _to_mesh(via_meshio.from_meshio, mesh)


def from_pyvista(data: Any) -> Mesh:
    if not hasattr(data, "GetCellData"):
        raise InputError(f"expected a pyvista data set, not a {type(data).__name__}")
    return _to_mesh(via_vtk.from_vtk, data)


def _to_mesh(convert: Callable[[Any], Elements], source: Any) -> Mesh:
    try:
        return decode_dataset(convert(source)).mesh
    except InputError as error:
        raise InputError(f"cannot use this mesh: {error}") from error
