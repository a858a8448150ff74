"""What stands behind `Mesh.to_meshio` and its kin. The objects hold the same arrays as a file."""

from collections.abc import Callable
from typing import Any

from vemtrim.exceptions import InputError
from vemtrim.io.meshes import meshio_objects, vtk_objects
from vemtrim.io.meshes.decoding import decode
from vemtrim.io.meshes.encoding import encode
from vemtrim.io.meshes.raw import Elements
from vemtrim.mesh import Mesh
from vemtrim.mesh.dataset import Dataset


def to_meshio(mesh: Mesh) -> Any:
    return meshio_objects.to_meshio(encode(Dataset(mesh)))


def to_pyvista(mesh: Mesh) -> Any:
    grid = vtk_objects.to_pyvista(encode(Dataset(mesh)))
    grid.set_active_scalars("kind")
    return grid


def from_meshio(mesh: Any) -> Mesh:
    if not hasattr(mesh, "cell_sets"):
        raise InputError(f"expected a meshio.Mesh, not a {type(mesh).__name__}")
    return _to_mesh(meshio_objects.from_meshio, mesh)


def from_pyvista(data: Any) -> Mesh:
    if not hasattr(data, "GetCellData"):
        raise InputError(f"expected a pyvista data set, not a {type(data).__name__}")
    return _to_mesh(vtk_objects.from_vtk, data)


def _to_mesh(convert: Callable[[Any], Elements], source: Any) -> Mesh:
    try:
        return decode(convert(source).planar()).mesh
    except InputError as error:
        raise InputError(f"cannot use this mesh: {error}") from error
