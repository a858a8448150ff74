"""Repair of polygon meshes from other programs. A fault that cannot be repaired is an error that gives its place."""

from vemtrim.mesh.planar.repair.pipeline import repair_mesh
from vemtrim.mesh.planar.repair.polygon_soup import PolygonSoup
from vemtrim.mesh.planar.repair.regions import label_regions

__all__ = ["PolygonSoup", "label_regions", "repair_mesh"]
