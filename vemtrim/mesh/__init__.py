"""The mesh, its cells in batches, its facets, and quadrature on them."""

from vemtrim.mesh.grid import Grid
from vemtrim.mesh.mesh import Mesh

__all__ = ["Grid", "Mesh"]
