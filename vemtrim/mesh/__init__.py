"""The polygon mesh, its measures and topology, and quadrature on its cells."""

from vemtrim.mesh.dataset import Dataset
from vemtrim.mesh.grid import Grid
from vemtrim.mesh.kinds import Kind
from vemtrim.mesh.mesh import Mesh
from vemtrim.mesh.polygons import Polygons

__all__ = ["Dataset", "Grid", "Kind", "Mesh", "Polygons"]
