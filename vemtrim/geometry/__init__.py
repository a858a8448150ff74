"""Domains: level sets, drawings, simple shapes and their combinations. Each can give its `Outline`."""

from vemtrim.geometry.curves import Curves
from vemtrim.geometry.domain import Domain
from vemtrim.geometry.drawing import Drawing, Face, Fill
from vemtrim.geometry.level_set import LevelSet
from vemtrim.geometry.outline import Outline
from vemtrim.geometry.shapes import Curve, Disk, Ellipse, Polygon, Rectangle

__all__ = [
    "Curve",
    "Curves",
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
]
