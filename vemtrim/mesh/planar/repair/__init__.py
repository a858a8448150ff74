"""From the polygons of another program to a `Mesh`: what can be mended is, and the rest is refused with its place."""

from vemtrim.mesh.planar.repair.draft import Draft
from vemtrim.mesh.planar.repair.mending import mend
from vemtrim.mesh.planar.repair.regions import label_regions

__all__ = ["Draft", "label_regions", "mend"]
