"""The cells that elements of degree 2 and more live on: a mesh's own, mended so that they are valid when curved."""

from vemtrim.mesh.planar.curved.mending import curved_mesh
from vemtrim.mesh.planar.curved.result import CurvedMesh

__all__ = ["CurvedMesh", "curved_mesh"]
