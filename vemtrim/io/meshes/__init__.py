"""Mesh and solution files: vemtrim's own, and those of other programs."""

from vemtrim.io.meshes.formats import is_mesh_file, read_raw
from vemtrim.io.meshes.raw import RawMesh

__all__ = ["RawMesh", "is_mesh_file", "read_raw"]
