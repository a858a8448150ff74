"""Domains: level sets, drawings, simple shapes and their combinations. Each gives an `Outline` or a `Surface`."""

from vemtrim.geometry.domain import Domain
from vemtrim.geometry.planar.curves import Curves
from vemtrim.geometry.planar.drawing import Drawing, Face, Fill
from vemtrim.geometry.planar.level_set import LevelSet
from vemtrim.geometry.planar.outline import Outline
from vemtrim.geometry.planar.shapes import Curve, Disk, Ellipse, Polygon, Rectangle
from vemtrim.geometry.solid.shapes import Ball, Box, Cylinder
from vemtrim.geometry.solid.solid import Solid, SurfaceSolid
from vemtrim.geometry.solid.surface import Surface

__all__ = [
    "Ball",
    "Box",
    "Curve",
    "Curves",
    "Cylinder",
    "Disk",
    "Domain",
    "Drawing",
    "Ellipse",
    "Face",
    "Fill",
    "LevelSet",
    "Outline",
    "Polygon",
    "Rectangle",
    "Solid",
    "Surface",
    "SurfaceSolid",
]
