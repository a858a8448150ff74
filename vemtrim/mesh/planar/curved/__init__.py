"""The cells of elements of degree 2 and more: a mesh's own, mended so that they are star-shaped when curved."""

from vemtrim.mesh.planar.curved.mending import curved_mesh
from vemtrim.mesh.planar.curved.rebuilding import CurvedMesh

__all__ = ["CurvedMesh", "curved_mesh"]
