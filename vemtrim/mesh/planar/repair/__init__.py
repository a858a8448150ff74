"""Repair of polygon meshes from other programs. A fault that cannot be repaired is an error that gives its place."""

from vemtrim.mesh.planar.repair.pipeline import repair_mesh
from vemtrim.mesh.planar.repair.polygon_soup import PolygonSoup

__all__ = ["PolygonSoup", "repair_mesh"]
