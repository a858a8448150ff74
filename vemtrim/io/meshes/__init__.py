"""Mesh and solution files: vemtrim's own, and those of other programs."""

from vemtrim.io.meshes.files import read_dataset, read_mesh, read_raw, write_dataset
from vemtrim.io.meshes.formats import is_mesh_file
from vemtrim.io.meshes.raw import RawMesh
from vemtrim.io.meshes.series import Series

__all__ = ["RawMesh", "Series", "is_mesh_file", "read_dataset", "read_mesh", "read_raw", "write_dataset"]
